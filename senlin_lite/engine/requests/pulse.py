"""An API's sign that answers get through. See ``model.outages``."""

import logging

from senlin_lite.db import pulses
from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.outages import GAP_SECONDS, INTERRUPTED_GAP_SECONDS, Hearing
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
) -> None:
    """Stores the pulse, and any outage before it.

    ``interrupted`` says that the API has just started, or that its last pulse has failed.
    """
    before = Hearing(heard_at=pulses.last_heard(tx.db, tx.now))
    limit = INTERRUPTED_GAP_SECONDS if interrupted else GAP_SECONDS
    ended = before.gaps(tx.now, tx.context.busy.span, limit)
    pulses.add(tx.db, api, sent_at, tx.now, unread, ended)
    for start, end in ended:
        tx.after_commit(_log, end - start)


def _log(seconds: float) -> None:
    LOG.info("No answer could be heard for %.0f s. That time counts towards nothing.", seconds)
