"""What an empty string means in a spec."""

import pytest

from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.spec import Boolean, Integer, List, Map, String
from senlin_lite.policies.health import properties as health
from senlin_lite.profiles.nova import schema as nova

SERVER, HEALTH = Map(children=nova.PROPERTIES), Map(children=health.schema(brakes=True))


@pytest.mark.parametrize(
    "name", ["security_groups", "networks", "personality", "block_device_mapping_v2"]
)
def test_a_servers_lists_may_be_empty_strings(name):
    assert SERVER.resolve({"flavor": "f", name: ""}, "") == SERVER.resolve({"flavor": "f"}, "")


def test_so_may_lists_and_choices_further_down():
    port = {"network": "private"}
    empty = port | {"security_groups": "", "vnic_type": ""}
    recovery = HEALTH.children["recovery"]

    assert SERVER.resolve({"flavor": "f", "networks": [empty]}, "") == SERVER.resolve(
        {"flavor": "f", "networks": [port]}, ""
    )
    assert recovery.resolve({"actions": "", "fencing": ""}, "") == recovery.resolve({}, "")


@pytest.mark.parametrize(
    ("kind", "value", "words"),
    [
        (List(item=String(), required=True), "", "is required"),
        (List(item=String()), "default", "must be a list"),
        (List(item=String(allowed=("COMPUTE",))), [""], r"\[0\]' is empty"),
        (String(allowed=("A", "B"), default="A"), "", "one of A, B"),
        (Integer(default=3600), "", "a number"),
        (Boolean(default=True), "", "true or false"),
        (Map(), "", "a map"),
    ],
)
def test_what_is_still_refused(kind, value, words):
    with pytest.raises(InvalidSpec, match=words):
        kind.resolve(value, "property")


def test_free_text_stays_as_it_is():
    assert String(default="worker").resolve("", "property") == ""


@pytest.mark.parametrize(("value", "stored"), [(0.5, 1), ("0.5", 1), (2.7, 2), (-0.5, 0)])
def test_a_fraction_is_refused_unless_it_is_stored(value, stored):
    schema = Map(children={"a": List(item=Integer()), "b": Map()})
    given = {"a": [value, 3.0, "4.0"], "b": {"c": value}}
    with pytest.raises(InvalidSpec, match=r"'a\[0\]' must be a whole number"):
        schema.resolve(given, "")
    assert schema.resolve_stored(given, "") == {"a": [stored, 3, 4], "b": {"c": value}}


def test_a_name_loses_a_final_newline_and_a_script_keeps_it():
    given = {"flavor": "small\n", "key_name": "ops\r\n", "user_data": "#!/bin/sh\n"}
    found = Map(children=nova.PROPERTIES).resolve(given, "")
    assert [found[key] for key in given] == ["small", "ops", "#!/bin/sh\n"]
