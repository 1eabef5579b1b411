"""How a rollout stands, and steering it."""

import re

from playwright.sync_api import expect

from tests.console.using import NAMED, ask, confirm
from tests.support.api import spec, unique
from tests.support.console import hooked
from tests.support.health import Application, watch
from tests.support.waiting import until


def versions(api, **first):
    """The names of two profiles. ``first`` has the properties of the first."""
    names = unique("v1"), unique("v2")
    for name, properties in zip(names, (first, {}), strict=True):
        api.create("profiles", name=name, spec=spec("local.dummy", **properties))
    return names


def await_checkpoint(api, action, share):
    def paused():
        return (api.action(action)["outputs"]["rollout"]["pause"] or {}).get("checkpoint")

    until(lambda: paused() == share)


def test_a_rollout_is_paused_resumed_and_rolled_back(page, console, api):
    old, new = versions(api)
    cluster = api.cluster(2, profile=old, deletion=hooked())
    action = api.act(cluster, "rollout", profile_id=new)
    page.goto(console.address_of(cluster))
    card, phase = page.locator("#rollout"), page.locator("#rollout .title .badge")
    expect(page.get_by_role("listbox", name=new).get_by_role("option")).to_have_count(1)
    expect(card).to_contain_text(f"Rollout to {new}")
    expect(page.get_by_role("progressbar")).to_have_attribute("aria-valuenow", "50")

    confirm(page, "#rollout", "Pause")
    expect(page.locator("#conditions")).to_contain_text("Rollout paused.")
    expect(page.get_by_role("button", name="Resume")).to_be_focused()
    assert api.action(action)["outputs"]["needs_resuming"] == "request"

    confirm(page, "#rollout", "Resume")
    expect(phase).to_have_text("Rolling out")

    confirm(page, "#rollout", "Roll back")
    expect(phase).to_have_text("Rolling back")
    confirm(page, "#rollout", "Pause")
    expect(phase).to_have_text("Rolling back, paused")
    expect(card).to_contain_text(re.compile(f"Rollback to {old}.*2 may stay.*From {new}"))
    expect(card.get_by_role("button")).to_have_text(["Resume"])

    confirm(page, "#rollout", "Resume")
    (surplus,) = api.hooks(cluster, wait=30)
    api.complete(cluster, surplus["lifecycle_action_token"])
    expect(phase).to_have_text("Rolled back")
    steered = ["Resume rollout", "Pause rollout"]
    expect(page.locator("#changes b")).to_have_text(
        [*steered, "Rollback", *steered, "Rollout", "Create"]
    )


def test_a_late_resume_passes_no_second_checkpoint_and_a_rollback_is_offered_once(
    page, console, api
):
    old, new = versions(api)
    cluster = api.cluster(4, profile=old)
    action = api.act(cluster, "rollout", profile_id=new, checkpoints=[25, 50])
    await_checkpoint(api, action, 25)
    page.goto(console.address_of(cluster))

    dialog, yes = ask(page, "#rollout", "Resume")
    expect(dialog).to_contain_text("passes its checkpoint at 25%")
    api.run(cluster, "resume_rollout")
    await_checkpoint(api, action, 50)
    yes.click()
    expect(dialog).to_contain_text("checkpoint at 50%. Nothing was done.")
    assert api.action(action)["outputs"]["rollout"]["pause"]["checkpoint"] == 50
    page.keyboard.press("Escape")

    expect(page.locator("#rollout")).to_contain_text("checkpoint at 50%")
    confirm(page, "#rollout", "Resume")
    expect(page.locator("#rollout .badge")).to_have_text("Complete")
    dialog, yes = ask(page, "#rollout", "Roll back")
    expect(dialog).to_contain_text(f"Roll back to {old}?")
    yes.click()
    expect(page.locator("#rollout .title")).to_have_text(f"Last rollback to {old}Rolled back")
    expect(page.locator("#changes b").first).to_have_text("Rollback")


def test_a_cancelled_rollout_and_a_failed_rollback_show(page, console, api):
    old, new = versions(api, fail=["create"], fail_indexes=[*range(3, 40)])
    cluster = api.cluster(2, profile=old, config=NAMED)
    action = api.act(cluster, "rollout", profile_id=new, checkpoints=[50])
    await_checkpoint(api, action, 50)
    api.cancel(action)
    api.wait(action, "CANCELLED")
    page.goto(console.address_of(cluster))
    expect(page.locator("#rollout .badge")).to_have_text("Cancelled")
    expect(page.locator("#conditions")).to_contain_text(re.compile("Nodes off profile.*n-3"))

    confirm(page, "#rollout", "Roll back")
    expect(page.locator("#rollout .badge")).to_have_text("Rollback failed")
    expect(page.locator("#changes li").first).to_contain_text("RollbackFailed")
    expect(page.locator("#conditions")).to_contain_text("Nodes off profile")


def test_a_rollback_that_replaces_no_node_is_not_well(page, console, api):
    old, new = versions(api, fail=["create"], fail_indexes=[*range(2, 40)])
    cluster = api.cluster(1, profile=old)
    api.run(cluster, "rollout", profile_id=new)
    api.run(cluster, "rollback", ends="FAILED")
    for node in api.nodes(cluster):
        if node["status"] == "ERROR":
            api.wait(api.delete(f"nodes/{node['id']}"))
    api.run(cluster, "check")
    page.goto(console.address_of(cluster))

    expect(page.locator("#conditions")).to_have_text(f"The nodes have not got to {old}.")


def test_it_shows_what_a_rollout_waits_for(page, console, api):
    with Application() as application:
        application.replies["n-2"] = 500, b"warming up"
        cluster = api.cluster(1, config=NAMED)
        watch(api, cluster, application.mode(), node_update_timeout=600)
        checks = [{"name": "errors", "source": "reported", "max": 0.1}]
        terms = {"checks": checks, "check_interval": 1}
        action = api.act(cluster, "rollout", profile_id=api.profile(), **terms)
        page.goto(console.address_of(cluster))
        card = page.locator("#rollout")

        page.get_by_role("option", name="n-2: not ready").click()
        expect(page.locator("#node")).to_contain_text(re.compile(r"ReadyNo\. .*500"))
        expect(card).to_contain_text("Waiting: Node 'n-2' is not ready.")
        expect(card.locator(".checks")).to_have_text("Pending errors no reading · max 0.1")

        application.replies.clear()
        expect(card.locator(".title .badge")).to_have_text("Rolling out, held")
        expect(card.locator(".checks")).to_contain_text("Unknown errors")

        url = api.nodes(cluster)[-1]["lifecycle_url"].removeprefix(api.url)

        def report():
            """Each report counts once, and the node may be gone before the rollout has ended."""
            api.call("POST", url, {"metrics": {"errors": 0.25}}, expect=...)
            return api.action(action)["end_time"]

        until(report)
        api.wait(action, "FAILED")
        expect(card.locator(".checks")).to_contain_text("Bad errors reads 0.25 · max 0.1")
        expect(card.locator(".title .badge")).to_have_text("Rolled back")
