"""A clock that does not step back."""

import pytest

from senlin_lite.model.times import SteadyClock


@pytest.mark.parametrize(
    ("step", "later", "lead"), [(-30, 10, 30), (-9000, 10, 300), (-30, 4000, 0), (30, 10, 0)]
)
def test_a_steady_clock_leads_by_a_step_back_within_limits(step, later, lead):
    wall, elapsed = 10_000, 0
    steady = SteadyClock(lambda: wall, lambda: elapsed)

    wall, elapsed = wall + step + later, later

    assert steady() - wall == lead
