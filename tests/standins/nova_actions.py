"""The stand-in Nova's ``POST /servers/ID/action``."""

from tests.standins.service import is_admin, refusal

TASK = "OS-EXT-STS:task_state"
ON_OR_OFF = ("ACTIVE", "SHUTOFF")
# The statuses that each may start from, and the one that it leads to.
SWITCHES = {
    "os-stop": (("ACTIVE", "ERROR"), "SHUTOFF"),
    "os-start": (("SHUTOFF",), "ACTIVE"),
    "pause": (("ACTIVE",), "PAUSED"),
    "unpause": (("PAUSED",), "ACTIVE"),
    "suspend": (("ACTIVE",), "SUSPENDED"),
    "resume": (("SUSPENDED",), "ACTIVE"),
    "rescue": (ON_OR_OFF, "RESCUE"),
    "unrescue": (("RESCUE",), "ACTIVE"),
    "changePassword": (("ACTIVE",), "ACTIVE"),
}


class Actions:
    def __init__(self, nova, call, server):
        self._nova, self._call, self._server = nova, call, server

    def run(self, name, params):
        nova, server = self._nova, self._server
        if name in ("lock", "unlock"):
            server["locked"] = name == "lock"
            return None
        if server["locked"]:
            raise refusal(409, f"Instance {server['id']} is locked")
        same = "SHUTOFF" if server["status"] == "SHUTOFF" else "ACTIVE"
        match name:
            case "reboot":
                hard = ("SHUTOFF", "PAUSED", "SUSPENDED", "ERROR") * (params["type"] == "HARD")
                self._begin(name, ("ACTIVE", *hard), status="ACTIVE")
            case "rebuild":
                image = nova.image(params["imageRef"])
                self._rebuild(name, same, image=image)
            case "resize":
                done = {"flavor": nova.flavor(params["flavorRef"]), "status": "VERIFY_RESIZE"}
                before = {"flavor": server["flavor"], "status": same}
                self._begin(name, ON_OR_OFF, before=before, **{} if nova.no_valid_host else done)
            case "confirmResize" | "revertResize" if server.get("confirming"):
                raise refusal(400, "Instance has not been resized.")
            case "confirmResize":
                status = server.get("before", {}).get("status")
                self._begin(name, ("VERIFY_RESIZE",))
                server.update({TASK: None, "confirming": True})  # no task state shows it
                nova.region.later(
                    nova.delay, lambda: server.update(status=status, confirming=False)
                )
            case "revertResize":
                self._begin(name, ("VERIFY_RESIZE",), **server.get("before", {}))
            case "forceDelete":
                server[TASK] = "deleting"
                nova.region.later(nova.delay, lambda: nova.destroy(server["id"]))
            case "evacuate":
                self._evacuate(same)
            case "createImage":
                return {"image_id": nova.glance.add(params["name"])}
            case _:
                self._begin(name, SWITCHES[name][0], status=SWITCHES[name][1])
        return None

    def _evacuate(self, status):
        nova, host = self._nova, self._server["OS-EXT-SRV-ATTR:host"]
        if not is_admin(self._call):
            raise refusal(403, "Policy doesn't allow os_compute_api:os-evacuate to be performed.")
        if nova.host_status[host] != "DOWN":
            raise refusal(400, f"Compute service of {host} is still in use.")
        self._rebuild("evacuate", status)
        nova.region.later(nova.delay, lambda: nova.schedule(self._server, avoid=host))

    def _rebuild(self, name, status, **outcome):
        """As in Nova, a server that was off comes up ACTIVE for a moment, and is stopped again."""
        self._begin(name, (*ON_OR_OFF, "ERROR"), status="ACTIVE", **outcome)
        if status == "SHUTOFF":
            later = self._nova.region.later  # twice, so that exactly one call sees it ACTIVE
            later(self._nova.delay, lambda: later(0, lambda: self._server.update(status=status)))

    def _begin(self, name, statuses, **outcome):
        server = self._server
        if server[TASK] or server["status"] not in statuses:
            state = server[TASK] or server["status"]
            raise refusal(409, f"Cannot '{name}' instance {server['id']} while it is {state}")

        def finish():
            if server[TASK] == name:
                server.update(outcome | {TASK: None})

        server[TASK] = name
        if name in ("reboot", "rebuild", "os-start"):
            self._nova.boot_guest(server)
        if name == "os-stop":
            self._nova.on_host(server, finish)
        else:
            self._nova.region.later(self._nova.delay, finish)
