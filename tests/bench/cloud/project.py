"""A contender's project, as the benchmark itself sees it."""

import contextlib
import uuid

from keystoneauth1.adapter import Adapter

from tests.support import stack
from tests.support.cloud import IMAGE
from tests.support.deployment import login
from tests.support.senlin import new_member
from tests.support.waiting import until

# Calls that bear this user agent are the benchmark's own, and are not counted.
OWN_AGENT = "benchmark"
ENDPOINTS = {
    "nova": {"service_type": "compute", "default_microversion": "2.52"},
    "neutron": {"service_type": "network"},
    "glance": {"service_type": "image"},
    "heat": {"service_type": "orchestration"},
    "zaqar": {"service_type": "messaging", "additional_headers": {"Client-ID": str(uuid.uuid4())}},
}


class Project:
    """Has a client for each of ``ENDPOINTS``, and the ids that every server is made from."""

    def __init__(self, user):
        self.session = login(stack.testbed("OS_AUTH_URL"), user)
        self.session.timeout, self.session.user_agent = 600, OWN_AGENT
        self.nova, self.neutron, self.glance, self.heat, self.zaqar = map(self.client, ENDPOINTS)
        (image,) = self.glance.get(f"/v2/images?name={IMAGE}").json()["images"]
        (network,) = self.neutron.get("/v2.0/networks?name=private").json()["networks"]
        self.flavor, self.image, self.network = "1", image["id"], network["id"]

    def client(self, service, user_agent=OWN_AGENT):
        return Adapter(self.session, user_agent=user_agent, **ENDPOINTS[service])

    def servers(self):
        # Nova puts a page's ids into one URL to Neutron, which refuses more than about 85.
        found, query = [], {"limit": 25}
        while page := self.nova.get("/servers/detail", params=query).json()["servers"]:
            found += page
            query["marker"] = page[-1]["id"]
        return found

    def ports(self):
        query = {"project_id": self.session.get_project_id()}
        return self.neutron.get("/v2.0/ports", params=query).json()["ports"]

    def verify(self, count):
        """Checks that there are so many servers, all active, each with one port, and no more."""
        servers = self.servers()
        statuses = [server["status"] for server in servers]
        assert statuses == ["ACTIVE"] * count, f"Wanted {count} active servers, not {statuses}."
        owners = sorted(port["device_id"] for port in self.ports())
        assert owners == sorted(server["id"] for server in servers), f"The ports are on {owners}."


@contextlib.contextmanager
def new_project():
    """Gives an empty project, and afterwards deletes it with whatever a failed run has left."""
    with new_member() as user:
        project = Project(user)
        try:
            yield project
        finally:
            for server in project.servers():
                project.nova.delete(f"/servers/{server['id']}", raise_exc=False)
            until(lambda: not project.nova.get("/servers?limit=1").json()["servers"], 600)
            for port in project.ports():
                project.neutron.delete(f"/v2.0/ports/{port['id']}")
