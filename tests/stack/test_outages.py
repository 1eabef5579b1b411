"""With the broker, the engine or the database down, a request gets a 503, and service returns."""

import contextlib

import pytest

from tests.support.api import error, spec, unique
from tests.support.schema import differences
from tests.support.waiting import until

pytestmark = pytest.mark.main_flow


@contextlib.contextmanager
def outage(deployment, part):
    if part == "engine":
        deployment.engine.kill()
        yield
        deployment.revive()
    else:
        with deployment.links[part].down():
            yield


def create_profile(api, name):
    return api.call(
        "POST", "profiles", {"profile": {"name": name, "spec": spec("local.dummy")}}, expect=...
    )


@pytest.mark.parametrize("part", ["database", "broker", "engine"])
def test_an_outage_gets_a_503_and_a_drain_outlasts_it(api, deployment, sink, part):
    cluster = api.cluster(1, deletion={"hooks": sink.hook(timeout=2)})
    parent, name = api.act(cluster, "scale_in"), unique("never")

    with outage(deployment, part):
        refused = create_profile(api, name)
        assert (refused.status_code, error(refused)[0]) == (503, "ServiceUnavailable")
        api.call("GET", f"clusters/{cluster}", expect=503 if part == "database" else 200)

    until(lambda: create_profile(api, "again").status_code == 201, patience=90)
    api.wait(parent)
    assert api.get("profiles", name=name) == []


def test_the_migrations_make_the_tables_that_the_code_expects(deployment):
    assert differences(deployment.settings["database"]["connection"]) == []
