"""``senlin-lite self``: on a node, says that it is busy, free or finished, or asks who it is."""

from __future__ import annotations

import argparse
import logging
import random
import sys
import time
from collections.abc import Callable
from typing import TypeVar

from senlin_lite.backoff import backoff
from senlin_lite.client import secret_url
from senlin_lite.client.agent import identity, learning, options, setting_up
from senlin_lite.client.hooks import LifecycleUrl
from senlin_lite.client.http import ApiError, ClientError

LOG = logging.getLogger(__name__)

T = TypeVar("T")

REFUSED = 3  # the exit status if the node must take no work
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 8


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "verb",
        choices=("protect", "unprotect", "leave", *learning.QUESTIONS),
        help=f"protect exits with 0 if the node may take work, and with {REFUSED} if it must not; "
        "peers prints a line for each member: index, name, address, port and ready",
    )
    add("--shrink", action="store_true", help="with leave: make no node in this one's place")
    add("--wait", action="store_true", help="with peers or address: wait for missing addresses")
    add(
        "--timeout",
        type=options.seconds,
        default=600,
        metavar="SECONDS",
        help="for which it tries again while the service is unavailable (default: 600)",
    )
    add(
        "--lifecycle-url", metavar="URL", help="default: $SENLIN_LIFECYCLE_URL, or the config drive"
    )
    options.add_config_drive(parser)
    options.add_cacert(parser)


def run(args: argparse.Namespace) -> int:
    """Sends the request, and gives the exit status."""
    if args.shrink and args.verb != "leave":
        raise ClientError("--shrink goes only with leave.")
    if args.wait and args.verb not in ("peers", "address"):
        raise ClientError("--wait goes only with peers and address.")
    setting_up.start_logging("self")
    if args.cacert:
        secret_url.trust(secret_url.tls_context(), args.cacert, "--cacert")
    url = LifecycleUrl(identity.lifecycle_url(args))
    if args.verb in learning.QUESTIONS:
        patience = args.timeout if args.wait else 0
        print(learning.answer(args.verb, lambda: _patiently(url.show, args.timeout), patience))
    elif args.verb == "leave":
        _patiently(lambda: url.leave(shrink=args.shrink), args.timeout)
    elif args.verb == "unprotect":
        _patiently(url.unprotect, args.timeout)
    elif not _patiently(url.protect, args.timeout):
        print(f"senlin-lite self: {url.refusal}", file=sys.stderr)
        return REFUSED
    return 0


def _patiently(call: Callable[[], T], seconds: float) -> T:
    """Makes a call, which is harmless to repeat, through an outage of so many seconds."""
    deadline, failures, trouble = time.monotonic() + seconds, 0, ""
    while True:
        try:
            return call()
        except ApiError as error:
            pause = backoff(failures := failures + 1, FIRST_PAUSE, LONGEST_PAUSE)
            pause = error.retry_after + random.uniform(pause / 2, pause)
            if not error.transient or time.monotonic() + pause > deadline:
                raise
            if trouble != (trouble := str(error)):
                LOG.warning("%s Trying again.", trouble)
        time.sleep(pause)
