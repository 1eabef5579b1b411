"""A cluster of the largest size. ``python -m tests.console.bench`` times the same."""

from playwright.sync_api import expect

from tests.console.bench import HOOKS, SIZE, large_cluster


def test_ten_thousand_nodes_are_one_tab_stop(page, console, api):
    cluster = large_cluster(api)
    page.goto(console.address_of(cluster))
    # Playwright's search by role is slow among so many elements.
    squares, details = page.locator("#squares .square"), page.locator("#node h3")
    expect(squares).to_have_count(SIZE)
    expect(page.locator("#hooks")).to_contain_text(f"{HOOKS - 8} more end later")

    page.locator(".box").press("End")
    expect(page.locator(".box > :last-child")).to_be_in_viewport()
    page.keyboard.press("Tab")
    expect(page.locator("#node button")).to_be_focused()

    page.keyboard.press("/")
    page.keyboard.type("n-07777")
    page.keyboard.press("Enter")
    expect(squares).to_have_count(1)
    expect(details).to_contain_text("n-07777")
