"""Engines on a clock that the test holds."""

import pytest

from senlin_lite.engine.requests import clusters
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Cluster
from tests.support.engine.health import HealthRig
from tests.support.engine.troubles import Troubles
from tests.support.health import Application
from tests.support.rig import Rig, open_catalog
from tests.support.scene import Scene


@pytest.fixture
def no_bug_is_logged(caplog):
    yield
    assert not [each.message for each in caplog.get_records("call") if each.exc_info]


@pytest.fixture(scope="module")
def scene_catalog(tmp_path_factory):
    return open_catalog(tmp_path_factory.mktemp("scenes"))


@pytest.fixture
def s(scene_catalog, no_bug_is_logged):
    """An empty scene: one cluster, whose nodes are machines in a small world of the test's."""
    scene = Scene(scene_catalog)
    troubles = scene.world.troubles = Troubles()
    yield scene
    assert not troubles.missed, "The test planted a trouble that no call met."


@pytest.fixture
def rig(tmp_path, no_bug_is_logged):
    """An engine for any number of clusters of ``local.dummy`` nodes."""
    return Rig(open_catalog(tmp_path))


@pytest.fixture(scope="module")
def health_catalog(tmp_path_factory):
    return open_catalog(tmp_path_factory.mktemp("health"))


@pytest.fixture
def health_rig(health_catalog):
    """A rig for health policies. The test fails if a poll outlives its cluster."""
    rig = HealthRig(health_catalog)
    yield rig
    for cluster in rig.all(Cluster):
        rig.call(clusters.delete(cluster_id=cluster.id, force=True))
    for _ in range(5):
        rig.now += 10
        rig.settle()
    assert not rig.all(Watch)


@pytest.fixture
def page():
    """The nodes' health pages."""
    with Application() as application:
        yield application
