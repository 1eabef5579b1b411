"""Times the console on a cluster of 10,000 nodes, and measures what it costs the service.

tools/test -e console -- python -m tests.console.bench [PICTURE]
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil
from playwright.sync_api import expect

from tests.console.chromium import chromium
from tests.support.console import Console, hooked
from tests.support.deployment import Deployment
from tests.support.waiting import until

SIZE, HOOKS = 10_000, 300
WATCH_SECONDS = 60
# Gives the milliseconds from a key's press until the frame that shows its effect has been drawn.
PRESS = """async key => {
    const began = performance.now();
    document.activeElement.dispatchEvent(new KeyboardEvent("keydown", {key}));
    await new Promise(done => requestAnimationFrame(() => setTimeout(done)));
    return performance.now() - began;
}"""
NOTE_STALLS = """{
    window.stalls = [0];
    const note = list => stalls.push(...list.getEntries().map(each => each.duration));
    new PerformanceObserver(note).observe({type: "longtask"});
}"""


def large_cluster(api):
    """A cluster of ``SIZE`` nodes, of which ``HOOKS`` drain."""
    cluster = api.cluster(config={"node.name.format": "n-$5I"})
    for _ in range(10):  # on a busy machine, one request for all would miss its deadline
        api.run(cluster, "scale_out", count=SIZE // 10)
    api.attach(cluster, api.policy(**hooked(3000)))
    api.act(cluster, "scale_in", count=HOOKS)
    until(lambda: len(api.hooks(cluster)) == HOOKS)
    return cluster


def share_of_a_core(process, page):
    """The share of a core that a process uses while the page is left open."""
    process.cpu_percent()
    page.wait_for_timeout(WATCH_SECONDS * 1000)
    return f"{process.cpu_percent():.0f}% of a core"


def main(picture=None):
    with (
        tempfile.TemporaryDirectory() as state,
        Deployment(Path(state)) as service,
        Console(Path(state, "clouds.yaml"), cloud="senlin-lite") as console,
        chromium() as browser,
    ):
        api, serve = service.client(), psutil.Process(service.engine.pid)
        cluster = large_cluster(api)
        page = browser.new_page(viewport={"width": 1280, "height": 900})
        page.add_init_script(NOTE_STALLS)

        began = time.monotonic()
        page.goto(console.address_of(cluster))
        expect(page.locator("#squares .square")).to_have_count(SIZE)
        print(f"all squares shown after {time.monotonic() - began:.1f} s")
        page.locator(".box").focus()
        times = [page.evaluate(PRESS, key) for key in ["ArrowRight", "ArrowDown"] * 20]
        print(f"an arrow key: median {statistics.median(times):.0f} ms, worst {max(times):.0f} ms")

        print("the service, with the page open:", share_of_a_core(serve, page))
        page.evaluate("stalls = [0]")
        began = time.monotonic()
        api.complete(cluster, api.hooks(cluster)[0]["lifecycle_action_token"])
        expect(page.locator("#squares .square")).to_have_count(SIZE - 1)
        print(f"a node's removal shown after {time.monotonic() - began:.1f} s")
        if picture:
            page.screenshot(path=picture, full_page=True)
        print(f"the longest stall for that: {page.evaluate('Math.max(...stalls)'):.0f} ms")


if __name__ == "__main__":
    main(*sys.argv[1:])
