"""Stateful nodes, their recreations, and what is retained of them."""

import re
import subprocess

from playwright.sync_api import expect

from tests.console.using import ask, search
from tests.support.console import hooked
from tests.support.stateful import process, resize, stateful_cluster


def test_it_shows_what_is_kept_and_what_a_recreation_waits_for(page, console, api, deployment):
    cluster = stateful_cluster(api, 2)
    first, second = (node["id"] for node in api.nodes(cluster))
    resize(api, cluster, 1)
    page.goto(console.address_of(cluster))
    kept, removals = page.locator("#retained li"), page.locator("#removals li")

    expect(kept).to_contain_text(re.compile(f"db-2 index 2.*directory nodes/{second}"))
    expect(removals).to_contain_text(re.compile(f"db-2 Removed.*Retained.*nodes/{second}"))
    search(page, "db-1")
    expect(page.locator("#node")).to_contain_text(re.compile(f"nodes/{first}.*that is retained"))
    search(page, "")

    api.attach(cluster, api.policy(**hooked()))
    new = api.create("profiles", spec=process(2))
    with subprocess.Popen("cat", stdin=subprocess.PIPE, cwd=deployment.directory / "nodes" / first):
        rollout = api.act(cluster, "rollout", profile_id=new, min_ready=0)
        expect(page.locator("#recreations li")).to_contain_text("db-1 Waits for its hook")
        expect(page.locator("#hooks li")).to_contain_text("at 0:00 the node is recreated")
        dialog, yes = ask(page, "#hooks", "Complete db-1")
        expect(dialog).to_contain_text("recreated with its state")
        yes.click()
        expect(page.locator("#conditions")).to_contain_text(re.compile("State held.*'db-1'"))
    api.wait(rollout)

    expect(removals.first).to_contain_text(re.compile("db-1 Recreated.*rollout"))
    expect(page.locator("#recreations")).to_be_hidden()
    api.wait(api.delete(f"clusters/{cluster}/retained/2"))
    expect(page.locator("#retained")).to_be_hidden()
    api.wait(api.delete(f"clusters/{cluster}", force=True))
