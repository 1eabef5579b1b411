"""The spec of a rollout's checks."""

import pytest

from senlin_lite.model.errors import InvalidSpec
from tests.support.engine.rollouts import LOAD_CHECK


@pytest.mark.parametrize(
    ("check", "words"),
    [
        ({"max": None}, "'checks.0.' needs a 'max' or a 'min'"),
        ({"min": 2}, "'checks.0..min'"),
        ({"source": "graphite"}, "'checks.0..source'"),
        ({"maxx": 1}, "Did you mean 'max'"),
        ({"query": "up"}, "'checks.0..query' is for the source prometheus"),
        ({"source": "prometheus", "query": "sum(", "url": "http://a"}, "is not PromQL"),
    ],
)
def test_a_bad_check_is_named(s, check, words):
    s.create(1)
    with pytest.raises(InvalidSpec, match=words):
        s.roll_out(2, checks=[LOAD_CHECK[0] | check])
