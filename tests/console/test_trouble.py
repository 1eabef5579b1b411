"""The page when something is missing or goes wrong, and when nobody looks."""

from playwright.sync_api import expect

from senlin_lite.client.console import browser as opener
from tests.support.cli import write_clouds
from tests.support.console import Console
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


def test_a_reader_through_an_outage_and_a_lost_login(page, keystone, tmp_path):
    user, uncached = "alpha-reader_console", {"keystone_authtoken": {"token_cache_time": -1}}
    with (
        Deployment(tmp_path, uncached, auth_url=keystone.auth_url) as service,
        Console(write_clouds(tmp_path, service, [user]), cloud=user) as console,
    ):
        trouble, retry = page.locator("#trouble"), page.get_by_role("button", name="Try again")
        page.goto(console.address_of(service.client().cluster(1)))
        page.get_by_role("option").click()
        page.get_by_role("button", name="Protect").click()
        page.get_by_role("dialog").get_by_role("button", name="Protect").click()
        expect(page.get_by_role("dialog")).to_contain_text("Your role may not do this.")
        page.keyboard.press("Escape")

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
