"""Dates, property expressions, and the choice of hosts."""

import itertools
import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from senlin_lite.model.errors import BadRequest, Conflict
from senlin_lite.model.leases import allocation, dates, properties
from senlin_lite.model.leases.records import Host, Reservation


@pytest.mark.parametrize(
    "text",
    [
        "2030-03-04 05:00",
        "2030-3-4 5:00",
        "2030-03-04T05:00:00",
        "2030-03-04T05:00:00.000000",
        "2030-03-04T05:00:00Z",
        "2030-03-04T07:30:00+02:30",
    ],
)
def test_every_form_of_a_date_means_the_same(text):
    assert dates.show(dates.parse("date", text, now=0)) == "2030-03-04T05:00:00.000000"


@pytest.mark.parametrize("text", ["", "2030-2-30 5:00", "0001-01-01T00:00+23:00", "5 o'clock"])
def test_what_is_no_date(text):
    with pytest.raises(BadRequest, match="'date' must be"):
        dates.parse("date", text, now=0)


def test_all_of_the_current_minute_is_the_present():
    dates.check_not_past("date", 600, now=659.9)
    with pytest.raises(BadRequest):
        dates.check_not_past("date", 599.9, now=600)


@pytest.mark.parametrize(
    ("expression", "holds"),
    [
        ([], True),
        ([">=", "$memory_mb", "4096"], True),  # as text, "16384" is less
        (["<", "$memory_mb", 4096], False),
        (["=", "$speed", "2.50"], True),
        (["==", "$gpu", "a100"], True),
        (["==", "$ssd", "true"], True),
        (["==", "$ssd", True], True),
        (["==", "$ssd", "1"], True),  # as Blazar's MySQL stores it
        (["==", "$ssd", "False"], False),
        (["==", "$ssd", "maybe"], False),
        (["!=", "$gpu", "a100"], False),
        (["!=", "$missing", "a"], False),
        (["and", [">", "$speed", "2"], ["and", ["<=", "$speed", "3"]]], True),
        (["and", [">", "$speed", "2"], ["==", "$gpu", "A100"]], False),
    ],
)
def test_an_expression(expression, holds):
    host = {"memory_mb": 16384, "speed": "2.5", "gpu": "a100", "ssd": True}

    assert all(each.holds(host) for each in properties.parse("p", json.dumps(expression))) is holds


@pytest.mark.parametrize(
    "text", ["{}", '["==", "key", "1"]', '["~", "$a", "1"]', '["and", 1]', "["]
)
def test_what_is_no_expression(text):
    with pytest.raises(BadRequest, match="'p' must be"):
        properties.parse("p", text)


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
