import pytest

from tests.support.health import Application
from tests.support.rig import open_catalog
from tests.support.scene import Scene


@pytest.fixture(scope="module")
def scene_catalog(tmp_path_factory):
    return open_catalog(tmp_path_factory.mktemp("scenes"))


@pytest.fixture
def s(scene_catalog, caplog):
    """An empty scene. The test fails if the engine logs a bug in it."""
    yield Scene(scene_catalog)
    assert not [each.message for each in caplog.get_records("call") if each.exc_info]


@pytest.fixture
def page():
    """The nodes' health pages."""
    with Application() as application:
        yield application
