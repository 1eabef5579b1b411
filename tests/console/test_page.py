"""What the page shows, and what its buttons do."""

import re
from urllib.parse import quote

from playwright.sync_api import expect

from senlin_lite.client import LifecycleUrl
from tests.console.using import NAMED, confirm, is_cut_off
from tests.support.api import unique
from tests.support.autoscale import autoscale, await_size, reported
from tests.support.console import hooked
from tests.support.waiting import until

MARKUP = "<img src=x onerror=alert(1)><b>&amp;"


def test_clusters_are_told_apart_and_found_by_name(page, console, api):
    name, twin = unique("集群"), unique("w" * 200)
    api.cluster(name=name)
    twins = [api.cluster(name=twin) for _ in range(2)]
    page.goto(console.address_of(twin))
    expect(page.locator("tbody code")).to_have_count(2)
    assert {*page.locator("tbody code").all_inner_texts()} == {each[:8] for each in twins}
    assert not is_cut_off(page.locator("#list"))

    page.goto(console.address_of(twins[0][:8]))
    expect(page.locator("#heading")).to_contain_text(f"ID {twins[0][:8]}")
    page.get_by_role("link", name="All clusters").click()
    expect(page.get_by_role("link", name=name)).to_be_visible()
    page.goto(console.address_of("nowhere"))
    expect(page.locator("#list")).to_have_text("This project has none of that name.")

    page.goto(console.address_of(quote(name)))
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    for words in "Nothing is wrong.", "has no nodes.", "No hook waits.", "asked for the creation":
        expect(page.locator("#cluster")).to_contain_text(words)
    assert console.key not in page.url


def test_hooks_count_down_and_are_answered(page, console, api):
    consumer = "W" * 64
    cluster = api.cluster(4, deletion=hooked(consumers=[consumer]), config=NAMED)
    ids = {node["name"]: node["id"] for node in api.nodes(cluster)}
    action = api.act(cluster, "del_nodes", nodes=[ids["n-1"], ids["n-2"]])
    page.goto(console.address_of(cluster))

    square, timer = (
        page.get_by_role("option", name="n-1: draining"),
        page.get_by_role("timer").first,
    )
    expect(square).to_have_attribute("data-left", re.compile(r"^(9|10):\d\d$"))
    expect(timer).not_to_have_text(timer.inner_text())
    expect(page.locator("#hooks li").first).to_contain_text("at 0:00 the node goes")

    page.get_by_role("button", name="Complete n-2").click()
    expect(page.get_by_role("dialog")).to_contain_text("The node is removed")
    expect(page.get_by_role("radio", name=consumer)).to_be_checked()
    assert not is_cut_off(page.get_by_role("dialog"))
    page.keyboard.press("Enter")  # the focus begins on Cancel
    expect(page.get_by_role("dialog")).to_be_hidden()
    assert len(api.hooks(cluster)) == 2

    confirm(page, "#hooks", "Complete n-1")
    confirm(page, "#hooks", "Abandon n-2")
    outputs = api.wait(action, "CANCELLED")["outputs"]
    assert (outputs["nodes_removed"], outputs["nodes_kept"]) == ([ids["n-1"]], [ids["n-2"]])
    expect(page.locator("#legend")).to_have_text("3 serving")
    expect(page.locator("#changes")).to_contain_text("1 node removed. 1 node kept. Gone: n-1.")
    expect(page.locator("#removals li", has_text="n-2")).to_contain_text("Stayed")
    expect(page.locator("#hooks")).to_be_focused()


def test_a_node_that_protects_itself_is_marked(page, console, api):
    cluster = api.cluster(2, config=NAMED)
    assert LifecycleUrl(api.nodes(cluster)[1]["lifecycle_url"]).protect()

    page.goto(console.address_of(cluster))

    marked = page.locator("#squares .square.protected")
    expect(marked).to_have_attribute("title", "n-2: serving, protects itself")


def test_the_keyboard_is_enough_and_refreshes_do_not_disturb_it(page, console, api):
    cluster = api.cluster(3, config=NAMED)
    page.goto(console.address_of(cluster))
    expect(page.get_by_role("option")).to_have_count(3)

    for key in "/", "Tab", "Tab", "ArrowRight", "ArrowRight", "Enter", "Enter":
        page.keyboard.press(key)
    expect(page.get_by_role("dialog")).to_contain_text("Protect n-2?")
    api.run(cluster, "scale_out")
    expect(page.locator("#squares .square")).to_have_count(4)
    expect(page.get_by_role("button", name="Cancel")).to_be_focused()

    for key in "Tab", "Enter":
        page.keyboard.press(key)
    expect(page.get_by_role("button", name="Unprotect n-2")).to_be_focused()
    assert [node["name"] for node in api.nodes(cluster) if node["protected"]] == ["n-2"]

    page.keyboard.press("Escape")
    api.run(cluster, "del_nodes", nodes=[api.nodes(cluster)[0]["id"]])
    expect(page.get_by_role("option")).to_have_count(3)
    expect(page.get_by_role("listbox")).to_be_focused()
    expect(page.get_by_role("option", selected=True)).to_have_accessible_name(
        "n-2: serving, protected"
    )


def test_what_is_wrong_comes_first_and_text_stays_text(page, console, api):
    cluster = api.cluster(3, profile=api.profile(fail=["check"], fail_indexes=[3]), config=NAMED)
    api.act(cluster, "check")
    until(lambda: api.state(cluster)[0] == "WARNING")
    api.run(cluster, "suspend", reason=MARKUP)
    page.goto(console.address_of(cluster))

    expect(page.locator("#conditions strong")).to_have_text(["Below capacity.", "Suspended."])
    expect(page.locator("#conditions")).to_contain_text(MARKUP)
    expect(page.locator("main img, #conditions b")).to_have_count(0)
    expect(page).to_have_title(re.compile(r"^\(2\) "))
    expect(page.get_by_role("option").first).to_have_accessible_name("n-3: unhealthy")

    page.get_by_role("button", name="1 unhealthy").click()
    page.get_by_role("option").click()
    expect(page.locator("#node")).to_contain_text("'check' fails")


def test_load_and_size_over_time(page, console, api):
    cluster = api.cluster(1, max_size=9)
    policy = autoscale(api, cluster, reported(), scale_in_window=600)
    until(lambda: api.get(f"clusters/{cluster}/autoscale")["history"])
    api.call("POST", f"clusters/{cluster}/metrics", {"metrics": {"load": 45}})
    await_size(api, cluster, 5)
    page.goto(console.address_of(cluster))

    charts = page.get_by_role("slider")
    latest = re.compile("load 45, serving 5, size 5, wanted 5$")
    expect(charts).to_have_attribute("aria-valuetext", latest)
    expect(page.locator("#changes")).to_contain_text("because load is 45")
    charts.press("Home")
    expect(charts).to_have_attribute("aria-valuetext", re.compile("load unknown, serving 1"))
    charts.press("End")

    api.call("POST", f"clusters/{cluster}/metrics", {"metrics": {"load": 5}})
    expect(charts).to_have_attribute("aria-valuetext", re.compile("size 5, wanted 1$"))
    expect(page.locator("#history")).to_contain_text(re.compile(r"scale-in window.* until .*:\d\d"))

    api.run(cluster, "policy_update", policy_id=policy, enabled=False)
    api.run(cluster, "scale_out", count=2)
    expect(charts).to_have_attribute("aria-valuetext", re.compile("size 7, wanted unknown$"))
    expect(page.locator("#history")).to_contain_text("The policy is disabled.")
    assert "NaN" not in charts.inner_html()


def test_it_follows_the_colour_scheme_and_fits_a_phone(page, console, api):
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto(console.address_of(api.cluster(2, name=unique("w" * 200))))
    expect(page.get_by_role("option")).to_have_count(2)

    assert page.evaluate("document.documentElement.scrollWidth") == 360
    for scheme, colour in ("dark", "rgb(15, 19, 24)"), ("light", "rgb(243, 245, 247)"):
        page.emulate_media(color_scheme=scheme)
        expect(page.locator("body")).to_have_css("background-color", colour)
