"""The state of a server's host, which Nova tells only to an administrator."""

from dataclasses import replace

from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.errors import Forbidden, ServiceUnavailable
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova import standing
from senlin_lite.profiles.nova.servers import Servers

DEATHS = {"DOWN": "is down", "UNKNOWN": "has fallen silent"}


class Hosts(Servers):
    """Tracks a node's server as the service user, to whom Nova also shows its host."""

    def list_tagged(self, tags: list[str]) -> list[Json]:
        query = {"tags-any": ",".join(tags), "all_tenants": True}
        return self.api.list("/servers/detail", "servers", query)

    def request_delete(self, resource: Json) -> None:
        """Does nothing, so that no twin is deleted with the service user's rights.

        Any project can put a node's tag on a server, so a seeming twin may be someone else's.
        """

    def finding(self) -> Finding:
        """Says how the server stands, given the state of its host."""
        server = self.look()
        own = standing.of(self, server)
        if not server:
            return own
        if "host_status" not in server:
            raise Forbidden("Nova does not show the service user the state of the server's host.")
        status = server["host_status"]
        if status == "MAINTENANCE" and own.life == Life.ALIVE:
            return replace(own, reason="The server's host is disabled.", retiring=True)
        # A server that is being evacuated stays on the dead host's books until it has arrived.
        if status not in DEATHS or server["status"] in ("REBUILD", "SHELVED"):
            return own
        if status == "UNKNOWN" and not self.api.remember("any host is up", self._any_is_up):
            raise ServiceUnavailable("Nova hears from no host at all, so the fault may be its own.")
        return replace(own, life=Life.DEAD, reason=f"The server's host {DEATHS[status]}.")

    def _any_is_up(self) -> bool:
        return any(
            each["state"] == "up" for each in self.api.list("/os-hypervisors", "hypervisors")
        )
