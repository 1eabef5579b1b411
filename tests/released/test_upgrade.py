"""A release is killed in the middle of every kind of wait, and today's code finishes them all."""

import contextlib
from types import SimpleNamespace

import pytest

from tests.released import checkout, waits
from tests.standins.cloud import StandInCloud
from tests.standins.keystone import Keystone
from tests.standins.octavia import Octavia
from tests.support import stack
from tests.support.api import FINAL
from tests.support.cloud import ALL_PROFILE_TYPES
from tests.support.deployment import Deployment, merged
from tests.support.health import FAST
from tests.support.leases import HOSTS
from tests.support.sink import Sink
from tests.support.tenants import PatientApi
from tests.support.waiting import until

OWN = {"hooks": {"queue_backend": "builtin"}, "cloud": {"poll_seconds": 0.2}}


@pytest.fixture
def scene():
    with Keystone() as keystone, StandInCloud(keystone.auth_url) as cloud, Sink() as sink:
        octavia = Octavia(cloud)
        cloud.register(keystone)
        yield SimpleNamespace(keystone=keystone, cloud=cloud, octavia=octavia, sink=sink)


@pytest.fixture(params=["sqlite", *stack.DATABASES])
def settings(request):
    settings = merged(ALL_PROFILE_TYPES, FAST, OWN)
    if request.param == "sqlite":
        yield settings
        return
    with stack.database(request.param) as url:
        yield settings | {"database": {"connection": url.render_as_string(hide_password=False)}}


@contextlib.contextmanager
def serving(scene, directory, settings, env=None):
    with Deployment(directory, settings, auth_url=scene.keystone.auth_url, env=env) as running:
        scene.deployment, scene.api = running, PatientApi(running.url, running.token())
        yield running


@pytest.mark.parametrize(("schema", "commit"), checkout.RELEASES.items())
def test_every_wait_is_finished_after_an_upgrade(schema, commit, scene, settings, tmp_path):
    state = tmp_path / "state"
    scenes = {each.__name__: each(scene) for each, since in waits.ALL.items() if since <= schema}
    release = checkout.unpack(commit, tmp_path / "release")
    # Without Nova, whose stand-in has no hosts to reserve.
    local = merged(settings, {"DEFAULT": {"enabled_profile_types": "local.dummy"}})
    with serving(scene, state, local, release) as old:
        old.client("admin").call("POST", HOSTS, {"name": "host-1", "rack": waits.RACK})
    with serving(scene, state, settings, release) as old:
        assert scene.api.get("build-info")["api"]["revision"] == "0"
        for each in scenes.values():
            next(each)
        waiting = {name: next(each) for name, each in scenes.items()}
        for name, actions in waiting.items():
            assert not [a for a in actions if scene.api.action(a)["status"] in FINAL], name

    # On the same port, since callback URLs are stored.
    same_address = {"api": {"bind_port": old.settings["api"]["bind_port"]}}
    with serving(scene, state, merged(settings, same_address)) as new:
        assert scene.api.get("build-info")["api"]["revision"] != "0"
        # The last first: those that hold up a stand-in must let go before others can end.
        for each in reversed(scenes.values()):
            assert next(each, "ended") == "ended"
        until(lambda: all(each["status"] in FINAL for each in scene.api.at(None).get("actions")))
        assert " ERROR " not in new.logs()
