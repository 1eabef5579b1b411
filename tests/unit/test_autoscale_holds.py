"""What a decision says of a size that it does not go to."""

import pytest

from senlin_lite.model.autoscale import Asked, Memory, Reading, Standing, Terms, decide
from senlin_lite.model.sizing import Bounds

FAILED = Asked(size=9, grows=True, serving=6, tries=1, again_at=160)


@pytest.mark.parametrize(
    ("load", "terms", "protected", "memory", "held"),
    [
        (60, {}, 0, {}, None),
        (10, {"scale_in_window": 0}, 0, {}, None),
        (10, {}, 0, {"window": [(40, 6)]}, ("SCALE_IN_WINDOW", 340)),
        (10, {}, 0, {"window": [(40, 8)]}, ("SCALE_IN_WINDOW", 340)),
        (10, {}, 6, {}, ("PROTECTED_NODES", None)),
        (10, {"max_step_in": 1}, 0, {}, ("MAX_STEP_IN", None)),
        (90, {"max_step_out": 1}, 0, {}, ("MAX_STEP_OUT", None)),
        (10, {"mode": "GROW_ONLY"}, 0, {}, ("MODE", None)),
        (90, {"mode": "GROW_ONLY"}, 0, {}, None),
        (90, {"mode": "RECOMMEND"}, 0, {}, ("MODE", None)),
        (90, {}, 0, {"asked": FAILED}, ("FAILED_RESIZE", 160)),
    ],
)
def test_it_names_what_holds_a_cluster_of_six(load, terms, protected, memory, held):
    reading = Reading("load", 10, load, load, load)
    cluster = Standing(6, Bounds(0, 20), protected=protected, serving=6)

    assert decide(Terms(**terms), [reading], cluster, Memory(size=6, **memory), 100).held == held
