"""Keeps the services on loopback.

Whatever my_ip says, Nova and Neutron work out its default on import, by connecting a UDP socket to
an outside address.
"""

from oslo_utils import netutils

netutils.get_my_ipv4 = lambda: "127.0.0.1"
netutils.get_my_ipv6 = lambda: "::1"
