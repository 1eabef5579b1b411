"""Watches who holds each volume and address in a stand-in cloud, after every change in it.

It goes by the guests and not by Nova's books. A guest on a host that nobody reaches keeps all that
it had, whatever is deleted or moved meanwhile, until the host is fenced or the guest is reaped.
"""

from collections import defaultdict

from tests.standins.nova_inventory import HOST


class Witness:
    def __init__(self, cloud):
        self._cloud, self._held = cloud, {}
        self.shared = {}  # each volume or address that two servers had at once, and those servers

    def __enter__(self):
        self._cloud.watchers.append(self.look)
        return self

    def __exit__(self, *_):
        self._cloud.watchers.remove(self.look)

    def look(self):
        nova, floating = self._cloud.nova, defaultdict(list)
        for each in self._cloud.neutron.floating_ips.values():
            floating[each["port_id"]].append(each["floating_ip_address"])
        held, holders = {}, {}
        for key, server in (nova.servers | nova.strays).items():
            has = {m.volume_id for m in nova.mappings.get(key, ()) if nova.connected(m)}
            for port in nova.ports_of(server):
                has |= {each["ip_address"] for each in port["fixed_ips"]}
                has |= set(floating[port["id"]])
            if key in nova.strays or not nova.reaches(server[HOST]):
                has |= self._held.get(key, set())
            if nova.host_status.get(server[HOST]) == "DOWN":  # fenced, so its guests are dead
                nova.strays.pop(key, None)
                continue
            held[key] = has
            for thing in has:
                if holders.setdefault(thing, key) != key:
                    self.shared[thing] = (holders[thing], key)
        self._held = held
