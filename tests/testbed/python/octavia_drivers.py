"""Octavia's no-op drivers, with networks, subnets and VIP ports from the real Neutron.

The stock network driver accepts any subnet id, and gives every load balancer a made-up port and
the same address, which is outside loopback.
"""

import functools

import sqlalchemy
from octavia.compute.drivers.noop_driver import driver as noop_compute
from octavia.network.drivers.neutron import allowed_address_pairs
from octavia.network.drivers.noop_driver import driver as noop_network


def create_engine(url, **options):
    """Keep the drivers' state in the working directory, not in one file for the whole machine."""
    return sqlalchemy.create_engine("sqlite:///noop.db?timeout=30", **options)


noop_compute.create_engine = noop_network.create_engine = create_engine
ComputeDriver = noop_compute.NoopComputeDriver
# Made on first use, since Neutron may start after Octavia.
neutron = functools.cache(allowed_address_pairs.AllowedAddressPairsDriver)


class NetworkDriver(noop_network.NoopNetworkDriver):
    def get_network(self, network_id, context=None):
        return neutron().get_network(network_id, context)

    def get_subnet(self, subnet_id, context=None):
        return neutron().get_subnet(subnet_id, context)

    def allocate_vip(self, loadbalancer):
        return neutron().allocate_vip(loadbalancer)

    def deallocate_vip(self, vip):
        neutron().deallocate_vip(vip)
