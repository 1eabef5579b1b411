"""The elasticity benchmark's fleet does what the engine does."""

import random

import pytest

from tests.bench.elasticity import replay, rules
from tests.support.world import mail


def test_the_engine_boots_drains_and_reclaims_as_the_replay_does(s):
    rng = random.Random(1)
    demand = [load for _ in range(14) for load in [rng.uniform(0, 8)] * rng.choice([2, 9, 25])]
    demand[0], expected, found = 1, [], []

    def counts(fleet):
        expected.append((fleet.serving, len(fleet.booting), len(fleet.draining), fleet.created))

    replay.replay(demand, rules.Ours(), counts)

    s.create(1, min_size=1)
    # A moment less, so that a wait is over when the policy looks, as it is in the replay.
    s.attach("launch", hooks=mail(timeout=replay.BOOT_SECONDS - 1, default_result="CONTINUE"))
    hooks = mail(timeout=replay.DRAIN_SECONDS - 1)
    s.attach("deletion", "1.3", reclaim=True, criteria="YOUNGEST_FIRST", hooks=hooks)
    for step, load in enumerate(demand):
        s.report(load)
        if step:
            s.run_for(replay.STEP)
        else:
            s.attach("autoscale", metrics=[{"name": "load", "source": "reported", "target": 1}])
        states = [node.lifecycle_state for node in s.nodes]
        sizes = (states.count(state) for state in ("IN_SERVICE", "LAUNCHING", "DRAINING"))
        found.append((*sizes, s.cluster.next_index - 2))

    assert found == expected
    assert any("nodes_reclaimed" in each.outputs for each in s.actions("CLUSTER_RESIZE"))


def test_a_trace_is_sorted_interpolated_and_scaled(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("\ufefftimestamp,value\r\n1970-01-01 00:01:00,4\r\n\r\n0,0\r\n", "utf-8")
    assert replay.read_demand(path) == [0, 12.5, 25, 37.5]

    path.write_text("0,1\n60,nan\n")
    with pytest.raises(ValueError, match="line 2"):
        replay.read_demand(path)
