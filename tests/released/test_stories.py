"""A release is killed after each turn of its engine, and today's code brings its work to an end."""

import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from senlin_lite.db import schema
from senlin_lite.model import rollout_summary
from senlin_lite.model.availability import is_ready
from senlin_lite.model.records import Node
from tests.released import checkout, recording, stories
from tests.support.rig import open_catalog
from tests.support.scene import Scene
from tests.support.world import Machine

DOWN_SECONDS = 3

pytestmark = pytest.mark.xdist_group("stories")  # so that they are recorded once


@pytest.fixture(scope="module", params=checkout.WITH_SCENES)
def recordings(request, tmp_path_factory):
    release = tmp_path_factory.mktemp("release")
    env = checkout.unpack(request.param, release, "tests/__init__.py", "tests/support")
    shutil.copytree(Path(__file__).parent, release / "tests/released")
    command = [sys.executable, "-m", recording.__name__, release / "recordings"]
    subprocess.run(command, env=env, check=True)
    return release / "recordings"


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    return open_catalog(tmp_path_factory.mktemp("today"))


def upgraded(catalog, kind, path):
    """Gives the story at a recorded moment, on today's code, and the time that it has to reach."""
    s, moment = Scene(catalog), pickle.loads(path.read_bytes())
    recording.copy_database(path.with_suffix(".db"), recording.database_of(catalog))
    schema.upgrade(catalog.database)
    vars(s.world).update(moment["world"])
    s.world.machines = {key: Machine(**each) for key, each in s.world.machines.items()}
    s.id, s.now = moment["cluster"], moment["now"] + DOWN_SECONDS
    for node in (node for node in s.nodes if node.halted):
        s.world.machine(node).off = True  # the release's world only pretends to stop one
    s.use_batches_of(kind.batch)
    s.outage(0)  # an API is heard, which ends the outage that the upgrade was
    return kind(s), moment["until"]


def check_rest(story):
    s, world = story.s, story.s.world
    size = story.size if story.final_size is None else story.final_size
    assert {kind: story.last(kind).status for kind in story.ends} == story.ends
    stands = [(node.status, node.lifecycle_state, node.action_id) for node in s.nodes]
    assert stands == [("ACTIVE", "IN_SERVICE", None)] * size
    assert all(world.registry.get(node.id, "serving") == "serving" for node in s.nodes)
    if cluster := s.cluster:
        assert (cluster.status, cluster.desired_capacity) == ("ACTIVE", size)
        assert not (cluster.rollout_id or cluster.repair_id or cluster.batching_id)
    assert sorted(world.machines) == sorted(node.physical_id for node in s.all(Node))
    assert all(world.is_alive(node) and (is_ready(node) or node.halted) for node in s.nodes)
    if cluster and (rollouts := s.actions("CLUSTER_ROLLOUT")):  # a rollback undoes only the latest
        way = rollout_summary.of(rollouts[-1])
        expected = way["from_profile_id"] if way["direction"] == "FORWARD" else None
        assert rollout_summary.rollback_profile_id(cluster) == expected
    untold = [key for _, key, alive in world.removed if alive and not world.told(key)]
    assert story.forced or not untold


@pytest.mark.parametrize("name", stories.ALL)
def test_a_story_comes_to_its_end_from_every_turn(name, recordings, catalog, caplog):
    moments = sorted((recordings / name).glob("*.pickle"))
    assert moments
    for path in moments:
        print(path.with_suffix(".db"))  # the last one is where it has failed
        story, until = upgraded(catalog, stories.ALL[name], path)

        story.play(until)

        check_rest(story)
        story.check()
        assert not [each.message for each in caplog.get_records("call") if each.exc_info]
