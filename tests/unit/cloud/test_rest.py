"""Calls to a service: which errors pass, and what is never sent."""

import time

import pytest
from keystoneauth1.noauth import NoAuth
from keystoneauth1.session import Session
from openstack.connection import Connection

from senlin_lite import conf
from senlin_lite.cloud import errors
from senlin_lite.cloud.access import Cloud
from senlin_lite.cloud.rest import MAX_TARGET, Service
from senlin_lite.model.errors import BadRequest, ServiceUnavailable
from tests.standins.faults import ALWAYS
from tests.standins.http import StandIn, on


class Agreeable(StandIn):
    @on("GET", ".*")
    @on("POST", ".*")
    def agree(self, call):
        links = [{"rel": "self", "href": self.url}]
        return 200, {"version": {"id": "v2.1", "status": "CURRENT", "links": links}}


@pytest.fixture(scope="module")
def server():
    with Agreeable() as running:
        yield running


@pytest.fixture
def nova(server):
    server.faults.reset()
    connection = Connection(session=Session(NoAuth()), compute_endpoint_override=server.url)
    service = Service("compute", lambda: connection)
    service.call("GET", "/")
    server.faults.reset()
    return service


@pytest.mark.parametrize(
    ("status", "kind"),
    [(s, BadRequest) for s in (400, 403, 409, 414, 501)]
    + [(s, ServiceUnavailable) for s in (408, 500, 502, 503, 504)],
)
def test_an_error_is_permanent_or_passing_and_keeps_its_words(server, nova, status, kind):
    server.faults.fail("POST", status, "Its own words.")
    with pytest.raises(kind, match="Its own words"):
        nova.call("POST", "/servers", {})


@pytest.mark.parametrize(
    ("method", "others_work", "ends"),
    [("POST", True, BadRequest), ("POST", False, None), ("GET", True, None)],
)
def test_a_500_is_permanent_only_for_a_change_that_fails_alone(
    server, nova, monkeypatch, method, others_work, ends
):
    monkeypatch.setattr(errors, "FAULT_SECONDS", 0)
    server.faults.fail("os-interface", 500, "Failed to attach.", times=ALWAYS)
    kinds = []
    for _ in range(errors.FAULT_TRIES):
        if others_work:
            nova.call("GET", "/servers")
        with pytest.raises((BadRequest, ServiceUnavailable), match="Failed to attach") as raised:
            nova.call(method, "/os-interface")
        kinds.append(raised.type)
    assert kinds == [ServiceUnavailable, ServiceUnavailable, ends or ServiceUnavailable]


def test_an_outage_behind_nova_is_never_permanent(server, nova, monkeypatch):
    monkeypatch.setattr(errors, "FAULT_SECONDS", 0)
    words = "Unexpected API Error.\n<class 'keystoneauth1.exceptions.connection.ConnectFailure'>"
    server.faults.fail("POST", 500, words, times=ALWAYS)
    for _ in range(errors.FAULT_TRIES + 1):
        nova.call("GET", "/servers")
        with pytest.raises(ServiceUnavailable):
            nova.call("POST", "/servers")


def test_a_500_is_given_time_to_pass():
    faults, began, verdicts = errors.RepeatedFaults(), time.monotonic() - 60, []
    for second in (0, 1, 2, 14, 15):
        faults.worked("another")
        verdicts.append(faults.is_permanent("attach", began + second))
    assert verdicts == [False, False, False, False, True]


@pytest.mark.parametrize("status", [200, 404])
def test_a_proxys_page_is_no_answer(server, nova, status):
    server.faults.fail("GET", status, headers={"Content-Type": "text/html"})
    with pytest.raises(ServiceUnavailable, match="other than Nova"):
        nova.get("/servers/1", "server")


def test_the_longest_url_passes_and_a_longer_or_climbing_one_is_not_sent(server, nova):
    tokens = dict.fromkeys(("X-Auth-Token", "X-Service-Token"), "t" * 255)
    nova.call("GET", "/" + "x" * (MAX_TARGET - 1), headers=tokens | {"User-Agent": "u" * 90})
    for path, query in [("/servers", {"name": "é" * 255}), ("/servers/1/metadata/..", None)]:
        with pytest.raises(BadRequest):
            nova.call("GET", path, query=query)
    assert len(server.faults.log) == 1


def test_a_401_is_tried_again_though_there_is_no_token_left_to_drop(server):
    """That is how it is for the second of two threads that meet a revoked token."""
    server.faults.reset()
    server.faults.fail("GET", 401, "The token is revoked.", times=1)

    assert Cloud(conf.load(), NoAuth).session.get(server.url).ok
