"""What a server's record in Nova says of its life."""

from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova.servers import Servers, busy

POWER, SHUT_DOWN = "OS-EXT-STS:power_state", 4
# The statuses that only somebody's request leads to.
SET_ASIDE = {
    "PAUSED": "paused",
    "SUSPENDED": "suspended",
    "RESCUE": "rescued",
    "SHELVED": "shelved",
    "SHELVED_OFFLOADED": "shelved",
}


def of(servers: Servers, server: Json | None) -> Finding:
    """Judges what ``servers.look`` has given. Nothing is known of a server that Nova works on."""
    if not server:
        return Finding(Life.DEAD, servers.forget())
    status = server["status"]
    set_aside = SET_ASIDE.get(status) or ("locked" if server.get("locked") else "")
    if busy(server):
        return Finding(
            Life.UNKNOWN, f"The server is {status}, and Nova is at work on it.", set_aside
        )
    if status == "ERROR":
        return Finding(Life.DEAD, servers.trouble(server), set_aside)
    if status == "SHUTOFF" or status in SET_ASIDE:
        return Finding(Life.OFF, f"The server is {status}.", set_aside)
    # The status of an unconfirmed resize does not say whether the server is on.
    if status == "ACTIVE" or (status == "VERIFY_RESIZE" and server.get(POWER) != SHUT_DOWN):
        return Finding(Life.ALIVE, "", set_aside)
    return Finding(Life.UNKNOWN, f"The server is {status}.", set_aside)
