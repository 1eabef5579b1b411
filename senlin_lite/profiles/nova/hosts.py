"""The state of a server's host, which Nova tells only to an administrator."""

from senlin_lite.model.errors import Forbidden, ServiceUnavailable
from senlin_lite.model.records import Json
from senlin_lite.profiles.nova.servers import Servers

AILMENTS = {"DOWN": "is down", "UNKNOWN": "has fallen silent", "MAINTENANCE": "is disabled"}


class Hosts(Servers):
    """Tracks a node's server as the service user, to whom Nova also shows its host."""

    def list_tagged(self, tags: list[str]) -> list[Json]:
        query = {"tags-any": ",".join(tags), "all_tenants": True}
        return self.api.list("/servers/detail", "servers", query)

    def request_delete(self, resource: Json) -> None:
        """Does nothing, so that no twin is deleted with the service user's rights.

        Any project can put a node's tag on a server, so a seeming twin may be someone else's.
        """

    def ailment(self) -> str | None:
        """Says what is wrong with the server's host, or that the server is gone, or gives None."""
        if not (server := self.look()):
            return self.forget()
        if "host_status" not in server:
            raise Forbidden("Nova does not show the service user the state of the server's host.")
        status = server["host_status"]
        if status == "UNKNOWN" and not self.api.remember("any host is up", self._any_is_up):
            raise ServiceUnavailable("Nova hears from no host at all, so the fault may be its own.")
        return f"The server's host {AILMENTS[status]}." if status in AILMENTS else None

    def _any_is_up(self) -> bool:
        return any(
            each["state"] == "up" for each in self.api.list("/os-hypervisors", "hypervisors")
        )
