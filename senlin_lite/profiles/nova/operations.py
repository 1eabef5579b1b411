"""The operations that a user, or a recovery, can run on a server."""

import re
from dataclasses import dataclass

from senlin_lite.model.errors import ActionFailed, BadRequest, Condition
from senlin_lite.model.records import Json
from senlin_lite.model.spec import Boolean, Secrecy, String, is_true, suggest
from senlin_lite.plugin.types import Operation
from senlin_lite.profiles.nova import schema
from senlin_lite.profiles.nova.servers import Servers, busy, image_of
from senlin_lite.profiles.nova.update import rebuilding
from senlin_lite.profiles.tagged_resources import NotYet

ON_OR_OFF = ("ACTIVE", "SHUTOFF")
REBOOTS = ("SOFT", "HARD")
HOST_NAME = re.compile(r"[a-zA-Z0-9._-]{1,255}")
NOT_REBUILT = "The server boots from a volume, so it cannot be rebuilt."


@dataclass(frozen=True, kw_only=True)
class ServerAction(Operation):
    """An operation, and the server action in Nova that carries it out."""

    action: str  # Nova's name for it
    ends: tuple[str, ...] = ("ACTIVE",)  # statuses that mean success; empty if it is instant
    switch: bool = False  # whether to skip it if the server's status is already in ``ends``


def _switch(description: str, action: str, status: str) -> ServerAction:
    return ServerAction(description, action=action, ends=(status,), switch=True)


OPERATIONS = {
    "reboot": ServerAction(
        "Reboot the server.",
        {"type": String("SOFT asks it; HARD does not.", default="SOFT", allowed=REBOOTS)},
        action="reboot",
    ),
    "rebuild": ServerAction(
        "Put the server's image on its disk again.", action="rebuild", ends=ON_OR_OFF
    ),
    "change_password": ServerAction(
        "Set the administrator's password.",
        {"admin_pass": String("The new password.", secrecy=Secrecy.MEMBERS)},
        action="changePassword",
    ),
    "rescue": ServerAction(
        "Boot the server from a rescue image.",
        {"image_ref": String("The name or id of the image. By default, Nova picks one.")},
        action="rescue",
        ends=("RESCUE",),
        switch=True,
    ),
    "evacuate": ServerAction(
        "Rebuild the server elsewhere, because its host is down.",
        {
            "host": String("The new host. By default, Nova picks one."),
            "force": String("Whether to use that host without asking the scheduler."),
        },
        action="evacuate",
        ends=ON_OR_OFF,
    ),
    "lock": ServerAction("Lock the server against changes.", action="lock", ends=()),
    "unlock": ServerAction("Unlock the server.", action="unlock", ends=()),
    "unrescue": _switch("Boot the server from its own disk again.", "unrescue", "ACTIVE"),
    "start": _switch("Start the server.", "os-start", "ACTIVE"),
    "stop": _switch("Stop the server.", "os-stop", "SHUTOFF"),
    "pause": _switch("Pause the server, keeping it in memory.", "pause", "PAUSED"),
    "unpause": _switch("Let a paused server go on.", "unpause", "ACTIVE"),
    "suspend": _switch("Suspend the server to disk.", "suspend", "SUSPENDED"),
    "resume": _switch("Let a suspended server go on.", "resume", "ACTIVE"),
}


def check(name: str, params: Json, properties: Json) -> None:
    """Raises ``BadRequest`` for an operation that Nova is sure to refuse.

    A recovery has its name in capitals, and no schema has seen its parameters.
    """
    if name.isupper():
        for key in params.keys() - {"type"}:
            raise BadRequest(
                f"{name} has no parameter {key!r:.80}. {suggest(key, ['type'])}",
                Condition.UNKNOWN_FIELD,
            )
        if str(kind := params.get("type", "HARD")).upper() not in REBOOTS:
            raise BadRequest(
                f"The 'type' of {name} must be SOFT or HARD, not {kind!r:.80}.",
                Condition.INVALID_VALUE,
            )
    match name.lower():
        case "rebuild" if schema.boots_from_volume(properties):
            raise BadRequest(NOT_REBUILT)
        case "change_password" if not params["admin_pass"]:
            raise BadRequest(
                "'change_password' needs an 'admin_pass'.",
                Condition.MISSING_FIELD,
                field="admin_pass",
            )
        case "rescue" if len(params["image_ref"] or "") > 255:
            raise BadRequest(
                "'rescue.image_ref' must have at most 255 characters.",
                Condition.INVALID_VALUE,
                field="image_ref",
            )
        case "evacuate":
            force = Boolean().resolve(params["force"] or None, "evacuate.force")
            if force and not params["host"]:
                raise BadRequest(
                    "'evacuate.force' needs a 'host'.", Condition.INVALID_VALUE, field="host"
                )
            if params["host"] and not HOST_NAME.fullmatch(params["host"]):
                raise BadRequest(
                    "'evacuate.host' may have up to 255 letters, digits and '._-'.",
                    Condition.INVALID_VALUE,
                    field="host",
                )


def operate(servers: Servers, server: Json, name: str, params: Json, properties: Json) -> None:
    """Runs one of ``OPERATIONS`` on the server, and returns once it is done."""
    operation = OPERATIONS[name]
    if operation.switch and not busy(server) and server["status"] in operation.ends:
        return
    if operation.ends == ON_OR_OFF and "before" not in servers.memo:
        servers.memo["before"] = {"host": server["hostId"], "status": server["status"]}
        raise NotYet  # stores "before", since only a comparison with it shows the outcome
    if name == "evacuate":
        _evacuate(servers, server, params)
    else:
        servers.once(server, operation.action, _params(servers, server, name, params, properties))
    if operation.ends == ON_OR_OFF and servers.memo["before"]["status"] == "SHUTOFF":
        servers.await_off_again(server)
    if operation.ends:
        servers.expect(server, *operation.ends)


def _evacuate(servers: Servers, server: Json, given: Json) -> None:
    """Evacuates the server, and raises ``ActionFailed`` if it ends up on the same host."""
    if server["hostId"] == servers.memo["before"]["host"]:
        target = {"host": given["host"], "force": is_true(given["force"])} if given["host"] else {}
        servers.once(server, "evacuate", target)
        raise ActionFailed(f"Nova did not move it. {servers.trouble(servers.idle(server))}")


def _params(
    servers: Servers, server: Json, name: str, given: Json, properties: Json
) -> Json | None:
    """Gives the parameters of Nova's action for an operation, or None if it takes none."""
    match name:
        case "reboot":
            return {"type": given["type"]}
        case "rebuild":
            if not (image_id := image_of(server)):
                raise ActionFailed(NOT_REBUILT)
            return rebuilding(servers, image_id, properties)
        case "change_password":
            check(name, given, properties)  # an earlier release stored such requests unchecked
            return {"adminPass": given["admin_pass"]}
        case "rescue" if given["image_ref"]:
            return {"rescue_image_ref": servers.lookups.image_id(given["image_ref"])}
    return None
