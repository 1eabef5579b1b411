"""Slow polls hold up no quick ones."""

from senlin_lite.engine.polling.lanes import Lanes


def test_slow_polls_leave_the_quick_lane_free_up_to_a_bound():
    lanes = Lanes(8, [("a", True)] * 15)

    assert not lanes.admit("b", slow=True)
    assert [lanes.admit("a", slow=False) for _ in range(2)] == [True, False]
    assert [lanes.admit("b", slow=False) for _ in range(3)] == [True, True, False]
    assert not Lanes(8, [(name, True) for name in "abcd" * 8]).admit("e", slow=False)
