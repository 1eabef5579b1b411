"""The part of Nova that enrolling a host needs: hypervisors, compute services and aggregates."""

import contextlib

from tests.standins.http import on
from tests.standins.keystone import Keystone
from tests.standins.service import Region, Service, is_admin, new_id, refusal
from tests.support.deployment import Deployment

PAGE = 1000  # Nova's max_limit


class NovaPool(Service):
    root = "/v2.1"
    version = {"id": "v2.1", "min_version": "2.1", "version": "2.96"}

    def __init__(self, region, hosts):
        super().__init__(region)
        self.hosts = {new_id(): name for name in hosts}
        self.without_service, self.in_another_zone = set(), set()
        self.aggregates = []

    @property
    def fenced(self):
        return [host for aggregate in self.aggregates for host in aggregate["hosts"]]

    @on("GET", "/os-hypervisors(?:/detail)?")
    def hypervisors(self, call):
        """Like Nova, it cuts the page first and leaves out what has no service afterwards."""
        if not is_admin(call):
            raise refusal(403, "Policy doesn't allow os_compute_api:os-hypervisors:list.")
        ids = list(self.hosts)
        start = ids.index(call.query["marker"]) + 1 if "marker" in call.query else 0
        facts = {"hypervisor_type": "QEMU", "hypervisor_version": 8002002}
        facts |= {"vcpus": 8, "memory_mb": 4096, "local_gb": 100, "cpu_info": {"arch": "x86_64"}}
        found = [
            facts | {"id": key, "hypervisor_hostname": name, "service": {"host": name}}
            for key in ids[start : start + PAGE]
            if (name := self.hosts[key]) not in self.without_service
        ]
        return 200, {"hypervisors": found}

    @on("GET", "/os-services")
    def compute_services(self, call):
        return 200, {"services": [{"host": call.query["host"], "zone": "nova"}]}

    @on("GET", "/os-aggregates")
    def list_aggregates(self, call):
        return 200, {"aggregates": self.aggregates}

    @on("POST", "/os-aggregates")
    def create_aggregate(self, call):
        aggregate = call.json["aggregate"] | {"id": len(self.aggregates), "hosts": []}
        self.aggregates.append(aggregate)
        return 200, {"aggregate": aggregate}

    @on("POST", r"/os-aggregates/(\d+)/action")
    def change_aggregate(self, call, number):
        aggregate = self.aggregates[int(number)]
        match call.json:
            case {"add_host": {"host": host}} if host in aggregate["hosts"]:
                raise refusal(409, f"The aggregate already has host {host}.")
            case {"add_host": {"host": host}} if host in self.in_another_zone:
                raise refusal(409, "One or more hosts already in availability zone(s).")
            case {"add_host": {"host": host}}:
                aggregate["hosts"].append(host)
            case {"remove_host": {"host": host}} if host not in aggregate["hosts"]:
                raise refusal(404, f"Cannot remove host {host} in aggregate {number}")
            case {"remove_host": {"host": host}}:
                aggregate["hosts"].remove(host)
            case {"set_metadata": {"metadata": metadata}}:
                aggregate["metadata"] = metadata
        return 200, {"aggregate": aggregate}


@contextlib.contextmanager
def with_hypervisors(directory, hosts):
    """A deployment that enrols the hosts of a stand-in, which is its ``nova``."""
    settings = {"DEFAULT": {"enabled_profile_types": "os.nova.server"}}
    with (
        Keystone() as keystone,
        contextlib.closing(NovaPool(Region(keystone.auth_url), hosts)) as nova,
    ):
        keystone.register("compute", nova.endpoint)
        with Deployment(directory, settings, auth_url=keystone.auth_url) as running:
            running.nova = nova
            yield running
