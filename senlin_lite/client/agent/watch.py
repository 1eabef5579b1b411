"""``senlin-lite watch``: runs a command with a cluster's endpoints, whenever they change."""

from __future__ import annotations

import argparse
import contextlib
import logging
import os
import select
import shutil
import signal
import socket
import subprocess
import tempfile
import threading
import time

from senlin_lite.backoff import backoff
from senlin_lite.client import secret_url
from senlin_lite.client.agent import options, setting_up
from senlin_lite.client.agent.discovery import Discovery, Listed
from senlin_lite.client.agent.guard import running
from senlin_lite.client.http import ClientError

LOG = logging.getLogger(__name__)

VARIABLE = "SENLIN_DISCOVERY_URL"
FIRST_PAUSE, LONGEST_PAUSE = 0.5, 30  # before a command that has failed is run again
STOP_SECONDS = 10  # between SIGTERM and SIGKILL


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _add_options(parser)
    # argparse cannot tell an optional URL from the first word after "--".
    parser.add_argument(
        "words",
        nargs=argparse.REMAINDER,
        metavar="[URL] -- COMMAND",
        help=f"the cluster's discovery_url (default: ${VARIABLE}), and the command, which gets "
        "the list as JSON on its standard input",
    )


def _add_options(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [OPTIONS] [URL] -- COMMAND..."
    parser.add_argument(
        "--timeout",
        type=options.seconds,
        default=60,
        metavar="SECONDS",
        help="after which the command is stopped, and run again (default: 60)",
    )
    options.add_cacert(parser)


def run(args: argparse.Namespace) -> None:
    """Follows the list until its URL is no longer valid, or a signal says to stop."""
    at = args.words.index("--") if "--" in args.words else len(args.words)
    _add_options(parser := argparse.ArgumentParser(prog="senlin-lite watch"))
    parser.add_argument("url", nargs="?")
    if not (command := args.words[at + 1 :]):
        raise ClientError("Name the command after '--': watch [URL] -- COMMAND...")
    parser.parse_args(args.words[:at], args)
    inherited = os.environ.pop(VARIABLE, "")  # the command has no need of the secret
    if not (url := (args.url or inherited).strip()):
        raise ClientError(f"Give the cluster's discovery_url, as an argument or in {VARIABLE}.")
    if not shutil.which(command[0]):
        raise ClientError(f"The command '{command[0]}' is not found, or is not executable.")
    setting_up.start_logging("watch")
    setting_up.complete_environment()
    if args.cacert:
        secret_url.trust(secret_url.tls_context(), args.cacert, "--cacert")
    Watch(Discovery(url), command, args.timeout).run()


class Watch:
    """One thread follows the list. The main one runs the command, always with the newest."""

    def __init__(self, discovery: Discovery, command: list[str], timeout: float) -> None:
        self._discovery, self._command, self._timeout = discovery, command, timeout
        self._newest: Listed | None = None
        self._ending: Exception | None = None  # why it follows the list no more
        self._is_stopped = False
        self._woken, self._waker = socket.socketpair()

    def run(self) -> None:
        self._waker.setblocking(False)
        signal.set_wakeup_fd(self._waker.fileno(), warn_on_full_buffer=False)
        signal.signal(signal.SIGCHLD, lambda *_: None)  # so that the command's end wakes us
        for number in signal.SIGTERM, signal.SIGINT:
            signal.signal(number, self._stop)
        threading.Thread(target=self._follow, daemon=True).start()
        tried, retry_at, failures = None, None, 0
        while not self._is_stopped:
            ending, newest = self._ending, self._newest
            is_due = retry_at is not None and retry_at <= time.monotonic() and not ending
            if newest and (newest.version != tried or is_due):
                tried, trouble = newest.version, self._apply(newest)
                if not trouble:
                    LOG.info("The command has taken the list. Endpoints: %d.", newest.size)
                    retry_at, failures = None, 0
                elif not self._is_stopped:
                    pause = backoff(failures := failures + 1, FIRST_PAUSE, LONGEST_PAUSE)
                    LOG.warning("The command %s. Trying again in %g s.", trouble, pause)
                    retry_at = time.monotonic() + pause
            elif ending:
                raise ending
            else:
                self._sleep(retry_at)

    def _stop(self, *_: object) -> None:
        self._is_stopped = True

    def _follow(self) -> None:
        while not self._ending:
            try:
                self._newest = self._discovery.next()
            except Exception as error:
                self._ending = error
            with contextlib.suppress(OSError):
                self._waker.send(b"\0")

    def _sleep(self, until: float | None) -> None:
        """Waits for a signal, for news, or until this time."""
        seconds = None if until is None else max(0, until - time.monotonic())
        if select.select([self._woken], [], [], seconds)[0]:
            self._woken.recv(4096)

    def _apply(self, listed: Listed) -> str:
        """Runs the command to its end, and says what went wrong, if anything did."""
        try:
            # A pipe would hold us up if the command read nothing, and could end in half a list.
            with tempfile.TemporaryFile() as given:
                given.write(listed.content + b"\n")
                given.seek(0)
                with running(self._command, STOP_SECONDS, stdin=given) as process:
                    return self._await(process)
        except OSError as error:
            return f"cannot be run: {error.strerror}"

    def _await(self, process: subprocess.Popen[bytes]) -> str:
        deadline = time.monotonic() + self._timeout
        while (status := process.poll()) is None:
            if self._is_stopped or time.monotonic() >= deadline:
                return f"was stopped after {self._timeout:g} s"
            self._sleep(deadline)
        if status < 0:
            return f"was ended by signal {-status}"
        return f"has exited with {status}" if status else ""
