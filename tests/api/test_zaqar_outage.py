"""Hooks that are posted to a Zaqar that is down."""

import contextlib
from urllib.parse import urlsplit

import pytest

from tests.support.api import WAITING_ON_HOOK, unique
from tests.support.deployment import Deployment
from tests.support.link import Link
from tests.support.waiting import until

pytestmark = pytest.mark.main_flow


@pytest.fixture
def remote(deployment, request, tmp_path):
    """A deployment that posts over a link. Without --stack, the shared one plays its Zaqar."""
    if request.config.getoption("--stack"):
        yield deployment, deployment.links["zaqar"]
        return
    with contextlib.closing(Link(urlsplit(deployment.url).port)) as link:
        overrides = {
            "cloud": {"endpoint_overrides": f"messaging:http://127.0.0.1:{link.port}/messaging"}
        }
        with Deployment(tmp_path, overrides, auth_url=deployment.auth_url) as second:
            yield second, link


def test_delivery_is_retried_until_the_deadline(deployment, remote):
    service, link = remote
    api, name = service.client(), unique("hooks")
    patient, hasty = (
        api.cluster(1, deletion={"hooks": {"timeout": timeout, "params": {"queue": queue}}})
        for timeout, queue in ((300, name), (1, unique("lost")))
    )

    with link.down():
        (child,) = api.children(api.act(patient, "scale_in"))
        until(lambda: "not delivered" in api.action(child["id"])["status_reason"])
        api.run(hasty, "scale_in")

    (message,) = until(lambda: list(deployment.queue(name).messages()))
    assert message.body["lifecycle_action_token"] == child["id"]
    assert api.action(child["id"])["status"] == WAITING_ON_HOOK
