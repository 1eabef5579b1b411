"""Nodes that are to go, and why those that are gone went."""

import re
from datetime import datetime, timedelta

from playwright.sync_api import expect

from tests.console.using import NAMED, ask, search
from tests.support.api import Api, action_id
from tests.support.console import hooked
from tests.support.waiting import until


def test_it_tells_why_any_node_went(page, console, api):
    profile = api.profile(fail=["check"], fail_indexes=[4])
    cluster = api.cluster(66, profile=profile, deletion=hooked(0), config=NAMED)
    ids = {node["name"]: node["id"] for node in api.nodes(cluster)}
    api.run(cluster, "del_nodes", nodes=[ids["n-6"]])
    api.run(cluster, "del_nodes", nodes=[ids[f"n-{index}"] for index in range(7, 60)])
    api.attach(cluster, api.policy("capacity", "1.0"))
    api.act(cluster, "check")
    until(lambda: not api.exists(f"nodes/{ids['n-4']}") and api.state(cluster)[0] == "ACTIVE")
    api.run(cluster, "scale_in")
    fields = {"name": "alarm", "type": "webhook", "action": "CLUSTER_SCALE_IN"}
    receiver = api.get(f"receivers/{api.create('receivers', cluster_id=cluster, **fields)}")
    path = receiver["channel"]["alarm_url"].removeprefix(api.url)
    api.wait(action_id(Api(api.url, None, None).call("POST", path)))
    page.goto(console.address_of(cluster))

    rows, details = page.locator("#removals li"), page.locator("#node")
    expect(rows.nth(0)).to_contain_text(re.compile("Removed.*'alarm'.*OLDEST_FIRST.*timeout of 0"))
    expect(rows.nth(1)).to_contain_text(re.compile("User admin asked for a scale-in.*OLDEST_FIRST"))
    expect(rows.nth(2)).to_contain_text(re.compile("n-4 Removed.*asked for a repair"))
    expect(page.locator("#changes")).to_contain_text("Gone: n-4.")

    # It is no longer among the last removals, and its name begins those of living nodes.
    search(page, "n-60")
    expect(details).to_contain_text("n-60")
    search(page, "n-6")
    expect(rows.first).to_contain_text(re.compile("n-6 Removed.*asked for the removal of nodes"))
    expect(page.get_by_role("option", selected=True)).to_have_count(0)
    expect(details.get_by_role("button")).to_have_count(0)


def test_an_exact_name_wins_and_those_that_go_next_are_marked(page, console, api):
    deletion = hooked(default_result="ABANDON") | {"max_draining": 1, "grace_period": 600}
    cluster = api.cluster(12, deletion=deletion, config=NAMED)
    ids = {node["name"]: node["id"] for node in api.nodes(cluster)}
    api.act(cluster, "del_nodes", nodes=[ids["n-10"], ids["n-11"], ids["n-12"]])
    (hook,) = api.hooks(cluster, wait=30)
    page.goto(console.address_of(cluster))
    details, going = page.locator("#node"), page.locator("#departures li")

    expect(page.locator("#hooks li")).to_contain_text("at 0:00 the node stays")
    expect(going).to_contain_text(["It drains next", "It drains after 1 other."])
    expect(page.get_by_role("option", name="queued to drain")).to_have_count(2)
    going.first.get_by_role("button").click()
    expect(details).to_contain_text("It drains next")
    expect(details.get_by_role("button")).to_have_count(0)

    search(page, "n-1")
    expect(details.get_by_role("button")).to_have_accessible_name("Protect n-1")
    search(page, "nowhere")
    expect(details.locator("h3, button")).to_have_count(0)

    search(page, "")
    api.complete(cluster, hook["lifecycle_action_token"])
    expect(going.first).to_contain_text("In its grace period")
    goes_at = api.get(f"nodes/{hook['node_id']}")["removal"]["goes_at"]
    local = datetime.fromisoformat(goes_at) + timedelta(hours=5, minutes=45)
    expect(going.first).to_contain_text(f"{local:%H:%M:%S}, in ")
    expect(page.get_by_role("option", name="grace")).to_have_attribute("data-left", re.compile(":"))

    # The service's own words have ids and UTC.
    api.run(cluster, "suspend", reason=f"see {ids['n-2']} by {goes_at}")
    expect(page.locator("#conditions")).to_contain_text(re.compile(f"n-2 by .*{local:%H:%M:%S}"))


def test_an_answer_after_the_timeout_says_what_had_happened(page, console, api):
    cluster = api.cluster(2, deletion=hooked(5), config=NAMED)
    page.goto(console.address_of(cluster))
    expect(page.get_by_role("option")).to_have_count(2)
    action = api.act(cluster, "scale_in")
    (hook,) = api.hooks(cluster, wait=30)
    token = hook["lifecycle_action_token"]

    def shown():
        api.act(cluster, "heartbeat_lifecycle", lifecycle_action_token=token)
        return page.get_by_role("timer").count()

    until(shown)
    dialog, yes = ask(page, "#hooks", "Complete")
    api.wait(action)
    yes.click()

    expect(dialog).to_contain_text("timed out, with the result CONTINUE. Nothing was done.")
    expect(yes).to_be_hidden()
    expect(page.locator("#done")).to_be_empty()
