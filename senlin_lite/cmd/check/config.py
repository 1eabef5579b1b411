"""Checks the configuration, and all that a start loads without calling another service."""

import contextlib
import os
import socket
import time
from collections.abc import Callable

from senlin_lite.api import auth, middleware, policy_file, rules
from senlin_lite.cmd import logs
from senlin_lite.cmd.check.finding import Finding, Findings
from senlin_lite.conf import Conf, ConfigError


def probe(conf: Conf, embedded: bool) -> Findings:
    """Reports bad settings, and tries the logging, policy files, middleware and admin token."""
    failures = [*conf.remarks.errors, *conf.remarks.unknown]
    steps: list[Callable[[], object]] = [
        lambda: _start_logging(conf),
        lambda: policy_file.Enforcer(conf, rules.defaults()),
        lambda: middleware.wrap(conf, lambda _environ, _start_response: []),
        lambda: _read_token(conf),
    ]
    for step in steps:
        try:
            step()
        except ConfigError as error:
            failures.append(str(error))
    yield from (Finding("FAIL", text) for text in failures)
    if not failures:
        commands = "'serve'" if embedded else "'api' and 'engine'"
        yield Finding("ok", f"{', '.join(conf.paths) or 'The defaults'}, for {commands}.")
    yield from (Finding("warn", text) for text in conf.remarks.warnings)
    yield from _address(conf)
    if conf.cloud.insecure:
        yield Finding("warn", str(conf.refuse(("cloud", "insecure"), "No service is verified.")))


def _start_logging(conf: Conf) -> None:
    """Sets up logging as a start would, and removes any empty log file that this creates.

    Such a file would belong to whoever runs the check.
    """
    began = time.time() - 1  # file times are coarser than the clock
    try:
        logs.set_up(conf)
    finally:
        for handler in logs.all_handlers():
            with contextlib.suppress(OSError):
                status = os.stat(path := vars(handler).get("baseFilename", ""))
                if os.path.isfile(path) and not status.st_size and status.st_mtime > began:
                    os.unlink(path)


def _read_token(conf: Conf) -> None:
    if conf.api.auth_strategy == "token" and auth.token_path(conf).exists():
        with conf.blame(("DEFAULT", "state_dir")):
            auth.admin_token(conf)


def _address(conf: Conf) -> Findings:
    """Warns if the API could not listen at ``[api] bind_host`` on this machine.

    It is only a warning, since the API may run on another machine. The configured port is not
    tried, since the API may be running here already.
    """
    host = conf.api.bind_host
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        with socket.socket(family) as trial:
            trial.bind((host, 0))
    except OSError as error:
        cause = f"The API cannot listen there on this machine: {error.strerror}."
        yield Finding("warn", str(conf.refuse(("api", "bind_host"), cause)))
