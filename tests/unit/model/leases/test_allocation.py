"""The choice of hosts for a lease."""

import itertools
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from senlin_lite.model.errors import Conflict
from senlin_lite.model.leases import allocation
from senlin_lite.model.leases.records import Host, Reservation


@given(
    st.lists(
        st.tuples(st.integers(1, 2), st.integers(0, 2), st.sets(st.integers(0, 4))), max_size=3
    )
)
def test_hosts_are_found_whenever_they_can_be(wishes):
    hosts = [Host(id=str(n), hypervisor_hostname=str(n), created_at=0) for n in range(5)]
    reservations = [
        Reservation(
            lease_id="",
            position=position,
            min=least,
            max=least + spare,
            hypervisor_properties="",
            resource_properties=json.dumps(
                ["and", *(["!=", "$hypervisor_hostname", n] for n in shunned)]
            ),
            before_end_action="",
        )
        for position, (least, spare, shunned) in enumerate(wishes)
    ]
    places = [shunned for least, _, shunned in wishes for _ in range(least)]
    possible = any(
        all(host not in shunned for host, shunned in zip(chosen, places, strict=True))
        for chosen in itertools.permutations(range(5), len(places))
    )
    if not possible:
        with pytest.raises(Conflict):
            allocation.allocate(reservations, hosts)
        return

    holders = allocation.allocate(reservations, hosts)

    for each, (_, _, shunned) in zip(reservations, wishes, strict=True):
        own = {int(host) for host, holder in holders.items() if holder == each.id}
        assert each.min <= len(own) <= each.max
        assert not own & shunned
        assert len(own) == each.max or {*range(5)} - shunned <= {*map(int, holders)}
