"""Takes the manual's picture of the console, from a real service. It needs about two minutes.

    tools/test -e console -- python -m tests.console.screenshot [DIRECTORY]

With a directory, it writes light, dark and narrow pictures there instead.
"""

import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import expect

from tests.console.chromium import chromium
from tests.support.api import spec
from tests.support.autoscale import EVERY_SECOND, await_size, reported
from tests.support.console import Console, hooked
from tests.support.deployment import Deployment
from tests.support.waiting import until

FIGURE = Path(__file__).parents[2] / "doc/source/figures/console.png"
# One figure for each second. The policy keeps a node for every 10, and at most 24.
RISE = [78, 80, 76, 81, 79, 84, 82, 86, 104, 131, 152, 157, 155, 160, 158, 163, 159, 166, 161, 170]
RISE += [204, 226, 238, 236, 240]
PEAK = [247, 255, 251, 262, 270, 266, 259, 268, 277, 274, 281, 272, 279, 286, 283]


def report(api, cluster, figures):
    for figure in figures:
        api.call("POST", f"clusters/{cluster}/metrics", {"metrics": {"backlog": figure}})
        time.sleep(1)


def lively_cluster(api):
    """A cluster that has grown with its load up to its max_size, and is now in a rollout."""
    old, new = (
        api.create("profiles", name=name, spec=spec("local.dummy", delay=2))
        for name in ("worker-v1", "worker-v2")
    )
    named = {"name": "workers", "config": {"node.name.format": "worker-$2I"}}
    cluster = api.cluster(8, profile=old, min_size=2, max_size=24, deletion=hooked(90), **named)
    report(api, cluster, RISE[:1])
    following = {"metrics": [reported(name="backlog")], "interval": 1, "warm_up": 0}
    policy = api.create(
        "policies", name="follow", spec=spec("senlin.policy.autoscale", **following)
    )
    api.attach(cluster, policy)
    report(api, cluster, RISE)
    report(api, cluster, PEAK[:5])
    await_size(api, cluster, 24)
    api.call("PATCH", f"nodes/{api.node_ids(cluster)[15]}", {"node": {"protected": True}})
    checks = [{"name": "error-rate", "source": "reported", "max": 0.05}]
    terms = {"max_surge": 4, "checkpoints": [75], "checks": checks, "check_interval": 1}
    api.act(cluster, "rollout", profile_id=new, **terms)

    def four_hooks():
        for node in api.nodes(cluster):
            if node["profile_id"] == new:
                path = node["lifecycle_url"].removeprefix(api.url)
                api.call("POST", path, {"metrics": {"error-rate": 0.002}})
        return len(found := api.hooks(cluster)) == 4 and found

    for count in 4, 2, 1, 1:
        waiting = until(four_hooks)
        report(api, cluster, PEAK[5:8] if count == 4 else PEAK[8 + count :][:4])
        for hook in waiting[:count]:
            api.complete(cluster, hook["lifecycle_action_token"])
    until(four_hooks)
    report(api, cluster, PEAK[-2:])
    return cluster


def main(directory=None):
    views = [(FIGURE, "light", 1280, 940)]
    if directory:
        looks = [("light", "light", 1280), ("dark", "dark", 1280), ("narrow", "light", 390)]
        views = [(Path(directory, f"{name}.png"), *rest, 860) for name, *rest in looks]
    with (
        tempfile.TemporaryDirectory() as state,
        Deployment(Path(state), EVERY_SECOND) as service,
        Console(Path(state, "clouds.yaml"), cloud="senlin-lite") as console,
        chromium() as browser,
    ):
        cluster = lively_cluster(service.client())
        for path, scheme, width, height in views:
            page = browser.new_page(
                color_scheme=scheme, viewport={"width": width, "height": height}
            )
            page.goto(console.address_of(cluster))
            expect(page.locator(".square[data-left]").first).to_be_visible()
            if directory:
                page.locator(".square[data-left]").first.click()
            page.screenshot(path=path, full_page=bool(directory))
            page.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
