"""Manages the reservable hosts in Nova, as the service user.

They are in an aggregate that is open to no project, so the scheduler sends no server there. Only a
request that names the host can put a server on one.
"""

import orjson

from senlin_lite.cloud.access import Clouds
from senlin_lite.cloud.rest import only
from senlin_lite.conf import Conf
from senlin_lite.model.errors import BadRequest, Error
from senlin_lite.model.leases.records import HYPERVISOR_FACTS, RESOURCE_TYPE
from senlin_lite.model.records import Json

FENCE = {"filter_tenant_id": "reserved-by-senlin-lite"}
# In earlier microversions a page's marker is a row number, which is not unique across cells.
HYPERVISORS_MICROVERSION = "2.53"
HOST = "OS-EXT-SRV-ATTR:host"


class Pool:
    """The aggregate of reservable hosts. A ``service`` is the host name of a compute service."""

    def __init__(self, conf: Conf, clouds: Clouds) -> None:
        self._name, self._nova = conf[RESOURCE_TYPE].aggregate, clouds.service.api("compute")

    def describe(self, name: str) -> Json:
        """Gives a host's names, zone and hardware, by its hypervisor's or its service's name."""
        everything = self._hypervisors()
        named = [h for h in everything if name in (h["hypervisor_hostname"], h["service"]["host"])]
        hypervisor = only(named, "hypervisor", name)
        service = hypervisor["service"]["host"]
        if sum(each["service"]["host"] == service for each in everything) > 1:
            raise BadRequest(f"Nova fences whole hosts, and '{service}' has several hypervisors.")
        query = {"host": service, "binary": "nova-compute"}
        zone = only(self._nova.list("/os-services", "services", query), "host", service)["zone"]
        figures = ("hypervisor_hostname", "vcpus", "memory_mb", "local_gb")
        described = {key: hypervisor[key] for key in figures}
        described |= {key: hypervisor.get(key) for key in HYPERVISOR_FACTS}
        cpu_info = orjson.dumps(described["cpu_info"] or {}).decode()  # text, as in Blazar
        return described | {
            "service_name": service,
            "availability_zone": zone,
            "cpu_info": cpu_info,
        }

    def add(self, service: str) -> None:
        """Adds a host to the aggregate, and creates the aggregate if there is none.

        Like ``remove``, it is safe to repeat and to run concurrently: Nova refuses what is already
        done.
        """
        if not self._find():
            body = {"aggregate": {"name": self._name}}
            self._nova.call("POST", "/os-aggregates", body, tolerate=[409])
        path = f"/os-aggregates/{only(self._find(), 'aggregate', self._name)['id']}/action"
        self._nova.call("POST", path, {"set_metadata": {"metadata": FENCE}})
        try:
            self._nova.call("POST", path, {"add_host": {"host": service}})
        except Error:
            # Nova answers 409 both if the host is there already and if its zone forbids this.
            if not self.holds(service):
                raise

    def remove(self, service: str) -> None:
        for aggregate in [each for each in self._find() if service in each["hosts"]]:
            path = f"/os-aggregates/{aggregate['id']}/action"
            self._nova.call("POST", path, {"remove_host": {"host": service}}, tolerate=[404])

    def holds(self, service: str) -> bool:
        return any(service in aggregate["hosts"] for aggregate in self._find())

    def servers_on(self, service: str) -> list[Json]:
        """Lists the servers of all projects on a host."""
        found = self._nova.list("/servers/detail", "servers", {"all_tenants": 1, "host": service})
        return [server for server in found if server.get(HOST) == service]

    def _hypervisors(self) -> list[Json]:
        """Lists all hypervisors, reading pages until one is empty.

        Nova's links cannot be relied on: it leaves out a hypervisor whose service was deleted,
        takes the short page for the last one, and gives no link to the next.
        """
        found: list[Json] = []
        while page := self._nova.call(
            "GET",
            "/os-hypervisors/detail",
            query={"marker": found[-1]["id"]} if found else None,
            microversion=HYPERVISORS_MICROVERSION,
        )["hypervisors"]:
            found += page
        return found

    def _find(self) -> list[Json]:
        return [
            a for a in self._nova.list("/os-aggregates", "aggregates") if a["name"] == self._name
        ]
