"""The page when something is missing or goes wrong, and when nobody looks."""

import re
import signal

from playwright.sync_api import expect

from senlin_lite.client.console import browser as opener
from tests.support.autoscale import autoscale, reported
from tests.support.cli import write_clouds
from tests.support.console import Console, hooked
from tests.support.deployment import Deployment
from tests.support.waiting import until

# A headless browser never hides a tab by itself.
SET_HIDDEN = """hidden => {
    Object.defineProperty(document, "hidden", {value: hidden, configurable: true});
    document.dispatchEvent(new Event("visibilitychange"));
}"""
COUNT_CALLS = """{
    const real = fetch;
    window.calls = 0;
    window.fetch = (...args) => (window.calls++, real(...args));
}"""


def calls_in_a_minute(page):
    """How many calls the page makes while its clock is moved on."""
    before = page.evaluate("calls")
    page.clock.run_for(60_000)
    return page.evaluate("calls") - before


def test_without_the_key_there_is_nothing_to_see(page, console, api, tmp_path):
    cluster = api.cluster(1)
    page.goto(f"{console.root}/?cluster={cluster}")
    expect(page.locator("#trouble")).to_contain_text("no valid key")
    expect(page.locator("#cluster")).to_be_hidden()

    forwarding = tmp_path / "open.html"
    forwarding.write_text(opener.FORWARDING_PAGE.format(address=console.address_of(cluster)))
    page.goto(forwarding.as_uri())
    expect(page.get_by_role("option")).to_have_count(1)
    page.reload()
    expect(page.get_by_role("option")).to_have_count(1)


def test_a_hidden_tab_rests_and_so_does_that_of_a_deleted_cluster(page, console, api):
    cluster = api.cluster(1)
    page.clock.install()
    page.add_init_script(COUNT_CALLS)
    page.goto(console.address_of(cluster))
    expect(page.get_by_role("option")).to_have_count(1)
    assert until(lambda: calls_in_a_minute(page))

    page.evaluate(SET_HIDDEN, True)
    api.wait(api.delete(f"clusters/{cluster}", force=True))
    assert calls_in_a_minute(page) == 0

    page.evaluate(SET_HIDDEN, False)
    expect(page.locator("#trouble")).to_contain_text("does not exist any more")
    expect(page.locator("#cluster")).to_be_hidden()
    assert calls_in_a_minute(page) == 0


def test_it_says_which_part_is_old(page, console, api):
    cluster = api.cluster(2, deletion=hooked())
    api.act(cluster, "scale_in")
    page.goto(console.address_of(cluster))
    expect(page.locator(".square[data-left]")).to_have_count(1)
    outage = {"status": 502, "json": {"kind": "outage", "message": "It is down."}}

    for part in "hooks", "nodes":
        page.unroute_all()
        page.route(f"**/{part}", lambda route: route.fulfill(**outage))
        expect(page.locator("#freshness")).to_have_text(f"Not live: the {part}")
        expect(page.locator("#trouble")).to_contain_text(f"The {part} are from")
        expect(page.locator(".old:visible")).to_have_id(part)
        expect(page.locator(".square[data-left]")).to_have_count(int(part == "nodes"))
    expect(page.get_by_role("slider")).to_have_attribute("aria-valuetext", re.compile("g unknown"))


def test_a_hang_leaves_a_gap_in_the_charts(page, console, api, deployment):
    plain, following = api.cluster(1), api.cluster(1, min_size=1)
    autoscale(api, following, reported())
    until(lambda: api.get(f"clusters/{following}/autoscale")["history"])
    tabs = {plain: page, following: page.context.new_page()}
    for cluster, tab in tabs.items():
        tab.goto(console.address_of(cluster))
        expect(tab.locator("#freshness")).to_have_text("Live")
    charts = page.get_by_role("slider")

    deployment.engine.send(signal.SIGSTOP)
    try:
        expect(page.locator("#freshness")).to_contain_text("behind")
        last = charts.get_attribute("aria-valuetext")
        expect(page.locator("#trouble")).to_contain_text("slow to answer")
        expect(page.locator("#freshness")).to_have_text("Not live")
        expect(page.locator("#conditions")).to_contain_text("Nothing was wrong at")
        assert charts.get_attribute("aria-valuetext") == last
    finally:
        deployment.engine.send(signal.SIGCONT)

    for tab in tabs.values():
        expect(tab.locator("path.size")).to_have_attribute("d", re.compile("M.+M"))
        expect(tab.locator("#freshness")).to_have_text("Live")


def test_a_reader_through_an_outage_and_a_lost_login(page, keystone, tmp_path):
    user, uncached = "alpha-reader_console", {"keystone_authtoken": {"token_cache_time": -1}}
    with (
        Deployment(tmp_path, uncached, auth_url=keystone.auth_url) as service,
        Console(write_clouds(tmp_path, service, [user]), cloud=user) as console,
    ):
        trouble, retry = page.locator("#trouble"), page.get_by_role("button", name="Try again")
        page.goto(console.address_of(service.client().cluster(1)))
        page.get_by_role("option").click()
        expect(page.locator("#heading")).to_contain_text("Read only")
        expect(page.locator("#node button")).to_have_count(0)

        service.engine.kill()
        expect(trouble).to_contain_text("The service does not answer. Cannot reach 127.0.0.1")
        expect(page.locator("#freshness")).to_have_text("Not live")
        expect(page.get_by_role("option")).to_have_count(1)
        service.revive()
        keystone.tokens.clear()  # an expired token is replaced, since there is a password
        expect(page.locator("#freshness")).to_contain_text("Live")

        keystone.disable(user)
        expect(trouble).to_contain_text("Your credentials no longer work.")

        console.process.kill()
        retry.click()
        expect(trouble).to_contain_text("The console has stopped.")
