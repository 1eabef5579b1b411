"""A health policy with several detection modes."""

import pytest

from tests.support.engine.health import DEAD
from tests.support.engine.scenes import DOWN
from tests.support.health import STATUS


@pytest.mark.parametrize(("rule", "recovered"), [("ANY_FAILED", [1, 2, 3]), ("ALL_FAILED", [2])])
def test_the_rule_says_whether_one_failed_mode_is_enough(health_rig, page, rule, recovered):
    profile = DEAD | {"fail_indexes": [1, 2]}
    cluster = health_rig.watched(4, page.mode(), STATUS, profile=profile, recovery_conditional=rule)
    page.replies = {node.name: DOWN for node in health_rig.nodes(cluster)[1:3]}

    health_rig.round()

    assert health_rig.recovered(cluster) == recovered
