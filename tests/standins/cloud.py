"""One region of a cloud: Nova, Neutron, Glance, Cinder and Heat, under any Keystone."""

from tests.standins.cinder import Cinder
from tests.standins.glance import Glance
from tests.standins.heat import Heat
from tests.standins.neutron import Neutron
from tests.standins.nova import Nova
from tests.standins.service import Region


class StandInCloud(Region):
    def __init__(self, auth_url):
        super().__init__(auth_url)
        self.neutron, self.glance, self.heat = Neutron(self), Glance(self), Heat(self)
        self.cinder = Cinder(self, self.glance)  # Nova's alone, until ``register_cinder``
        self.nova = Nova(self, self.neutron, self.glance, self.cinder)
        self.services = {
            "compute": self.nova,
            "network": self.neutron,
            "image": self.glance,
            "orchestration": self.heat,
        }

    @property
    def endpoint_overrides(self):
        """The value of that option, for a Keystone whose catalog lists other services."""
        return ",".join(f"{kind}:{service.endpoint}" for kind, service in self.services.items())

    def register(self, keystone, region="RegionOne"):
        """In a stand-in Keystone's catalog, which only tokens that are issued later show."""
        for kind, service in self.services.items():
            keystone.register(kind, service.endpoint, region)
        keystone.register("identity", keystone.auth_url, region)

    def register_cinder(self, keystone, region="RegionOne"):
        self.services["block-storage"] = self.cinder
        keystone.register("block-storage", self.cinder.endpoint, region)

    def reset(self):
        """Ends every fault, and forgets the calls."""
        self.nova.reset()
        self.neutron.reset()
        self.cinder.reset()
        for service in self.services.values():
            service.faults.reset()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for service in {self.cinder, *self.services.values()}:
            service.close()
