"""Takes safeguards out of the product, to show that the checks notice.

Python imports this at start-up in a process that has this folder on its ``PYTHONPATH``.
"""

import os


def look_before_create():
    from senlin_lite.profiles.tracking import Tracker

    Tracker.find = lambda self: None


def receipts():
    from senlin_lite.db import receipts

    receipts.put = lambda *_: None


def hook_wait():
    from senlin_lite.engine.actions import hooks

    hooks.Wait = lambda *_: None


def short_lease():
    os.environ["OS_ENGINE__LEASE_SECONDS"] = "15"


SAFEGUARDS = {
    each.__name__.replace("_", "-"): each
    for each in (look_before_create, receipts, hook_wait, short_lease)
}

if __name__ == "sitecustomize":
    from senlin_lite.cmd import concurrency

    concurrency.keep_eventlet_out()
    for name in os.environ["WITHOUT_SAFEGUARDS"].split(","):
        SAFEGUARDS[name]()
