"""An API's sign that answers get through. See ``model.outages``."""

import logging

from senlin_lite.db import pulses
from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.outages import GAP_SECONDS, INTERRUPTED_GAP_SECONDS
from senlin_lite.model.records import Caller

LOG = logging.getLogger(__name__)


@request("pulse")
def pulse(
    tx: Txn,
    caller: Caller,
    *,
    api: str,
    sent_at: float,
    unread: dict[str, float],
    interrupted: bool,
    reached: str = "",
    blocked: bool = False,
) -> None:
    """Stores the pulse, and any outage before it.

    ``interrupted`` says that the API has just started, or that its last pulse has failed.
    ``reached`` stands for a public address that APIs have got through to, which may be ``blocked``.
    """
    limit = INTERRUPTED_GAP_SECONDS if interrupted else GAP_SECONDS
    ended = []
    if not blocked and tx.now - (pulses.last_heard(tx.db, tx.now) or tx.now) > limit:
        ended = tx.hearing.gaps(tx.now, tx.context.busy.span, limit)
    row = {"api": api, "sent_at": sent_at, "heard_at": tx.now, "unread": unread}
    pulses.add(tx.db, row | {"reached": reached, "blocked": blocked}, ended)
    for start, end in ended:
        tx.after_commit(_log, end - start)


def _log(seconds: float) -> None:
    LOG.info("Hooks could not be answered for %.0f s. No timeout counts that time.", seconds)
