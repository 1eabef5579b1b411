"""Keeps the services on loopback, and makes them collect garbage less often.

Whatever my_ip says, Nova and Neutron work out its default on import, by connecting a UDP socket to
an outside address.
"""

import gc

from oslo_utils import netutils

netutils.get_my_ipv4 = lambda: "127.0.0.1"
netutils.get_my_ipv6 = lambda: "::1"
gc.set_threshold(20_000)
