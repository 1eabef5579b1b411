"""Which hosts a lease may take."""

import pytest

from senlin_lite.engine.requests import leases
from senlin_lite.model.errors import Conflict
from senlin_lite.model.leases.records import Allocation


def test_an_active_lease_takes_no_host_that_is_still_being_cleared(rig):
    def ask(lease, **terms):
        rig.call(leases.update(lease_id=lease, fields={"reservations": [terms]}))

    ask(rig.book(), min=1, max=1)
    rig.tied(1, {"delay": 30})
    terms = {"min": 1, "max": 1, "hypervisor_properties": "", "resource_properties": ""}
    fields = {"name": "l", "start_date": "now", "end_date": "2999-1-1 0:00"}
    other = rig.call(leases.create(fields=fields | {"reservations": [terms]}))["id"]

    rig.run_until(1010)
    with pytest.raises(Conflict, match="1 are free"):
        ask(other, min=2, max=2)
    rig.run_until(1040)
    ask(other, min=2, max=2)

    assert [each.lease_id for each in rig.all(Allocation)] == [other] * 2
