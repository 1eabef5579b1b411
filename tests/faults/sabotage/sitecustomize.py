"""Takes safeguards out of the product, to show that the checks notice.

Python imports this at start-up in a process that has this folder on its ``PYTHONPATH``.
"""

import os
import uuid
from unittest.mock import patch


def look_before_create():
    patch("senlin_lite.profiles.tagged_resources.Tracker._usable", lambda *_: None).start()


def receipts():
    from senlin_lite.db.receipts import put

    def under_another_key(db, _key, *rest):
        put(db, str(uuid.uuid4()), *rest)

    patch("senlin_lite.db.receipts.put", under_another_key).start()


def hook_wait():
    patch("senlin_lite.engine.actions.hooks.Wait", lambda *_: None).start()


def short_lease():
    os.environ["OS_ENGINE__LEASE_SECONDS"] = "15"


def outage_record():
    from senlin_lite.model.outages import Hearing

    patch("senlin_lite.db.pulses.hearing", lambda *_: Hearing()).start()


def pulse():
    """For the API through which the checks look. No agent can reach it, so it must not count."""
    patch("senlin_lite.api.agents.pulse.Pulse.start", lambda *_: None).start()


SAFEGUARDS = {
    each.__name__.replace("_", "-"): each
    for each in (look_before_create, receipts, hook_wait, short_lease, outage_record)
}

if __name__ == "sitecustomize":
    from senlin_lite.cmd import concurrency

    concurrency.keep_eventlet_out()
    for name in os.environ["WITHOUT_SAFEGUARDS"].split(","):
        try:
            (SAFEGUARDS | {"pulse": pulse})[name]()
        except Exception as error:  # Python would only print it, and go on
            raise SystemExit(f"Cannot take out {name}: {error}") from error
