"""One embedded service, one console and one Chromium for all tests, and a new tab for each."""

import pytest

from tests.console.chromium import chromium
from tests.support.autoscale import EVERY_SECOND
from tests.support.console import Console
from tests.support.deployment import Deployment

# Most of a test's time would go to waiting for the page's next poll.
HASTE = """{
    const real = setTimeout;
    window.setTimeout = (call, milliseconds) => real(call, milliseconds / 5);
}"""


@pytest.fixture(scope="session")
def shared_deployment(tmp_path_factory):
    settings = EVERY_SECOND | {"DEFAULT": {"health_check_interval_min": 1}}
    with Deployment(tmp_path_factory.mktemp("embedded"), settings) as running:
        yield running


@pytest.fixture(scope="session")
def console(shared_deployment):
    with Console(shared_deployment.directory / "clouds.yaml", cloud="senlin-lite") as running:
        yield running


@pytest.fixture(scope="session")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def page(browser):
    """A test fails if a script throws during it, or the page breaks its own security policy."""
    bugs = []
    viewer = {"timezone_id": "Asia/Kathmandu", "locale": "en-GB"}  # 5:45 ahead of UTC
    with browser.new_context(viewport={"width": 1280, "height": 900}, **viewer) as context:
        context.add_init_script(HASTE)
        context.on("weberror", lambda each: bugs.append(each.error))
        context.on("console", lambda each: "Policy" in each.text and bugs.append(each.text))
        yield context.new_page()
    assert bugs == []
