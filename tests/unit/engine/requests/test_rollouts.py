"""Requests that start or steer a rollout, and those that it refuses."""

import pytest

from senlin_lite.model.errors import ActionConflict, BadRequest, ResourceInUse
from senlin_lite.model.records import Action
from tests.support.engine.rollouts import summary
from tests.support.engine.scenes import drains


def test_nothing_else_moves_the_cluster_or_takes_its_profile_away(s):
    s.create(1)
    drains(s, "1.2")
    new = s.get(Action, s.roll_out(2)).inputs["profile_id"]

    with pytest.raises(ActionConflict):
        s.roll_out(3)
    with pytest.raises(ActionConflict):
        s.update({"profile_id": new})
    with pytest.raises(ResourceInUse):
        s.ask("spec.delete", kind="profile", record_id=new)


def test_shares_that_both_round_to_nothing_are_refused(s):
    s.create(3)
    with pytest.raises(BadRequest, match="both come to 0 of 3 nodes"):
        s.roll_out(2, max_surge=0, max_unavailable="25%")


def test_a_resume_that_names_a_checkpoint_passes_no_other(s):
    s.create(4)
    rollout = s.roll_out(2, checkpoints=[25, 50])
    s.ask("rollout.resume", cluster_id=s.id, checkpoint=25)
    s.settle()

    with pytest.raises(ActionConflict, match="checkpoint of 25%"):
        s.ask("rollout.resume", cluster_id=s.id, checkpoint=25)
    assert summary(s, rollout)["pause"]["checkpoint"] == 50
