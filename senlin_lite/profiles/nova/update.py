"""Updates a server to another profile.

Every call compares the server with its goal and takes the next step, so it may resume anywhere.
"""

import time

from senlin_lite.cloud.errors import status_of
from senlin_lite.model.errors import ActionFailed, BadRequest
from senlin_lite.model.records import AGENT_INSTALLED, Json
from senlin_lite.profiles.nova import (
    address,
    floating_ips,
    kept_ports,
    labels,
    plugged,
    ports,
    schema,
    state,
    user_data,
    verification,
)
from senlin_lite.profiles.nova.servers import Servers, busy, image_of
from senlin_lite.profiles.nova.settings import SETTINGS, STOP_TIMEOUT
from senlin_lite.profiles.tagged_resources import NotYet

# This key is in a node's data while an update has its server stopped. It is not in the memo, since
# ``start_again`` needs it after the update has ended.
STOPPED = "stopped_for_update"


class Update:
    """Changes a server from the ``old`` profile's properties to the ``new`` one's."""

    def __init__(self, servers: Servers, old: Json, new: Json) -> None:
        self._servers, self._memo, self._old, self._new = servers, servers.memo, old, new

    def run(self) -> None:
        """Takes the next steps of the update, and returns once it is complete.

        For a new flavor, image or networks, a running server is stopped first and started after.
        """
        servers, memo = self._servers, self._memo
        if "goal" not in memo:
            self._plan()
        server = servers.require()
        if "outcome" not in memo:
            try:
                self._change(server)
                memo["outcome"] = None
            except BadRequest as failure:
                memo["outcome"] = str(failure)
        # Start it after a failure too: a failed update should not leave the server off.
        if memo["restart"] and server["status"] == "SHUTOFF":
            servers.once(server, "os-start")
            servers.idle(server)
        if memo["outcome"]:
            raise ActionFailed(memo["outcome"])
        if memo["restart"]:
            servers.expect(server, "ACTIVE")
        servers.node.data.pop(STOPPED, None)

    def _plan(self) -> None:
        """Works out the update's goal, and raises ``NotYet`` to have it stored in the memo.

        Only what differs between the two profiles is changed. An image's name that both have may
        mean a newer image by now, which must not cause a rebuild.
        """
        old, new, lookups = self._old, self._new, self._servers.lookups
        cluster = self._servers.task.cluster
        given = cluster.config.get(STOP_TIMEOUT) if cluster else None
        patience = SETTINGS[STOP_TIMEOUT].value.resolve_stored(given, STOP_TIMEOUT)
        server, goal = self._servers.idle(self._servers.require()), {}
        if new["flavor"] != old["flavor"]:
            flavor = lookups.flavor(new["flavor"])
            if flavor["name"] != server["flavor"]["original_name"]:
                if self._servers.reserved_host:
                    raise ActionFailed(
                        "A resize would move the server off its reserved host. Update the cluster "
                        "with profile_only, and replace its nodes."
                    )
                goal["flavor"] = {"id": flavor["id"], "name": flavor["name"]}
        if new["image"] and new["image"] != old["image"]:
            image_id = lookups.image_id(new["image"])
            if not image_of(server):
                raise ActionFailed("The server boots from a volume, so it cannot be rebuilt.")
            if image_id != image_of(server):
                goal["image"] = {"id": image_id, "off": server["status"] in ("ACTIVE", "SHUTOFF")}
        if ports.keyed(new).keys() != ports.keyed(old).keys():
            # The old ports go first, so all that the new ones need must be there.
            verification.resolve_networks(lookups, new)
            ports.Ports(self._servers).check_free(new)
            if self._servers.node.stateful:
                state.note(self._servers, old, server)
            else:
                floating_ips.store(self._servers.node, [])  # they go with their ports
                ports.Ports(self._servers).identify(old, self._interfaces())
                plugged.remember(self._servers)
            goal["networks"] = {}
        restart = bool(goal) and server["status"] == "ACTIVE"
        self._memo.update(goal=goal, restart=restart, patience=patience)
        self._servers.node.data.pop(STOPPED, None)
        self._note(rebuilding=False)
        raise NotYet  # stores the plan: once stopped, the server no longer shows that it ran

    def _change(self, server: Json) -> None:
        servers, goal = self._servers, self._memo["goal"]
        if self._memo["restart"] and not self._memo.get("stopped"):
            self._stop(server)
        servers.idle(server)
        if "flavor" in goal:
            self._resize(server, goal["flavor"])
        if "image" in goal:
            if image_of(server) != goal["image"]["id"]:
                self._note(rebuilding=True)
                servers.once(server, "rebuild", rebuilding(servers, goal["image"]["id"], self._new))
            if goal["image"]["off"]:
                servers.await_off_again(server)
            self._note(rebuilding=False)
            servers.expect(server, "SHUTOFF", "ACTIVE")
            if image_of(server) != goal["image"]["id"]:
                raise ActionFailed("Nova could not rebuild the server, which has its old image.")
        if "networks" in goal:
            self._replug()
        if self._new["name"] != self._old["name"]:
            name = self._new["name"] or servers.node.name
            servers.api.call("PUT", servers.path, {"server": {"name": name}})
        wanted = schema.metadata(self._new) | labels.of(servers.task)
        labels.write(servers, server, wanted, {*schema.metadata(self._old), *labels.OF_MEMBERS})

    def _note(self, rebuilding: bool) -> None:
        """Notes in the node that ``start_again`` must start the server if the update ends early."""
        if self._memo["restart"]:
            self._servers.node.data[STOPPED] = {"rebuilding": rebuilding}

    def _stop(self, server: Json) -> None:
        if server["status"] == "SHUTOFF":
            self._memo["stopped"] = True
            return
        since = self._memo.setdefault("stopping_since", time.time())
        if not busy(server):
            self._servers.once(server, "os-stop")
            raise ActionFailed(f"Nova could not stop the server. {self._servers.trouble(server)}")
        if time.time() > since + self._memo["patience"]:
            raise ActionFailed(
                f"The server did not stop within {self._memo['patience']} s ({STOP_TIMEOUT})."
            )
        self._servers.wait()

    def _resize(self, server: Json, flavor: Json) -> None:
        servers = self._servers
        if server["status"] == "VERIFY_RESIZE":
            servers.confirm_resize()
        if server["flavor"]["original_name"] != flavor["name"]:
            servers.once(server, "resize", {"flavorRef": flavor["id"]})
            raise ActionFailed(
                f"Nova could not resize the server to '{flavor['name']}'. {servers.trouble(server)}"
            )

    def _replug(self) -> None:
        """Changes the server's ports to those of the new profile.

        Old ports are removed first, since a new one may want the same address.
        """
        servers, memo, own = self._servers, self._memo, ports.Ports(self._servers)
        path = f"{servers.path}/os-interface"
        attached = {interface["port_id"] for interface in self._interfaces()}
        records = ports.records(servers.node)
        if not memo.get("has_ports") and servers.node.stateful:  # it loses none
            kept_ports.restore(servers, self._new)
            kept_ports.provide(servers, self._new)
            memo["has_ports"] = True
            raise NotYet
        if not memo.get("has_ports"):
            kept = [record for record in records if record.get("key") in ports.keyed(self._new)]
            # No profile has asked for these, which are on record since the node was stateful.
            extra = [each for each in records if each.get("extra") and each["id"] in attached]
            going = {each["id"] for each in records if each not in kept + extra}
            if leaving := attached & going:
                for port_id in leaving - {*memo.get("detached", ())}:
                    servers.api.delete(f"{path}/{port_id}")
                    memo["detached"] = [*memo.get("detached", ()), port_id]
                servers.wait()
            own.release(kept + extra)
            address.note_ports(servers.node)
            try:
                own.provide(self._new, kept)
            except BadRequest:
                own.release(kept + extra)
                raise
            servers.node.data["internal_ports"] += extra
            memo["has_ports"] = True
            raise NotYet  # stores the ports before they are attached
        for record in records:
            if record["id"] not in attached:
                servers.task.check_lease()
                servers.api.call("POST", path, {"interfaceAttachment": {"port_id": record["id"]}})
        own.release(kept=records)  # deletes duplicate ports, if there are any
        if servers.node.stateful:
            state.finish(servers, self._new)
        plugged.note_left_behind(servers)
        address.note_ports(servers.node)

    def _interfaces(self) -> list[Json]:
        return self._servers.api.list(f"{self._servers.path}/os-interface", "interfaceAttachments")


def start_again(servers: Servers) -> None:
    """Starts a server that an update left stopped when it failed, timed out or was cancelled."""
    if not (note := servers.node.data.get(STOPPED)):
        return
    try:
        server = servers.idle(servers.require())
        if note["rebuilding"]:
            servers.await_off_again(server)
        if server["status"] == "VERIFY_RESIZE":  # the node keeps its old profile
            _revert_resize(servers, server)
        if server["status"] == "SHUTOFF":
            servers.once(server, "os-start")
        if server["status"] == "ERROR":
            servers.once(server, "reboot", {"type": "HARD"})
        servers.expect(server, "ACTIVE")
    except BadRequest:
        del servers.node.data[STOPPED]
        raise
    del servers.node.data[STOPPED]


def _revert_resize(servers: Servers, server: Json) -> None:
    try:
        servers.once(server, "revertResize")
    except BadRequest as refusal:
        if status_of(refusal) != 400:
            raise
        servers.wait()  # the resize is being confirmed, which no task state shows


def rebuilding(servers: Servers, image_id: str, properties: Json) -> Json:
    """Gives the parameters of Nova's ``rebuild`` action."""
    extras = {"adminPass": properties["admin_pass"], "personality": properties["personality"]}
    # The old user data may pin an agent that is no longer served, or hold a revoked URL. No
    # version of Nova takes both new user data and a personality.
    is_ours = servers.node.data.get(AGENT_INSTALLED) and user_data.installs_agent(servers.task)
    if is_ours and not properties["personality"]:
        extras["user_data"] = user_data.encoded(servers.task, properties, servers.catalog.conf)
    return {"imageRef": image_id} | {name: value for name, value in extras.items() if value}
