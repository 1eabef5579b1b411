"""The expressions with which a reservation chooses hosts."""

import json

import pytest

from senlin_lite.model.errors import BadRequest
from senlin_lite.model.leases import properties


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
def test_an_expression_holds_by_the_hosts_properties(expression, holds):
    host = {"memory_mb": 16384, "speed": "2.5", "gpu": "a100", "ssd": True}

    assert all(each.holds(host) for each in properties.parse("p", json.dumps(expression))) is holds


@pytest.mark.parametrize(
    "text", ["{}", '["==", "key", "1"]', '["~", "$a", "1"]', '["and", 1]', "["]
)
def test_what_is_no_expression(text):
    with pytest.raises(BadRequest, match="'p' must be"):
        properties.parse("p", text)
