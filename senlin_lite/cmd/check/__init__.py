"""``senlin-lite check``: tests the configuration and what it points to, and says what to mend."""

import argparse
import logging
import threading
from collections.abc import Callable

from senlin_lite import conf as configuration
from senlin_lite.cmd import concurrency, startup
from senlin_lite.cmd.check import bus, cloud, config, database, owners, quotas
from senlin_lite.cmd.check.finding import Finding, Findings
from senlin_lite.conf import Conf, ConfigError
from senlin_lite.model.errors import Error

# SECTIONS has the prefixes of the sections that each probe reads; STORED is the default. A probe is
# skipped if one of its sections has a bad value. That value is left out, so the probe would report
# on a default that nobody meant.
LOGIN = ("keystone_authtoken", "authentication", "cloud", "api")
STORED = ("DEFAULT", "database", "outbound")
SECTIONS = {
    "broker": ("DEFAULT", "database", "engine", "oslo_messaging"),
    "keystone": (*LOGIN, "database", "cache"),
    "zaqar": (*LOGIN, "database", "hooks"),
    "owners": (*LOGIN, *STORED),
    "quotas": (*LOGIN, "DEFAULT", "oslo_limit"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    concurrency.add_config_argument(parser)
    parser.add_argument("--state-dir", metavar="DIR", help="check for 'serve' with this directory")
    parser.add_argument(
        "--timeout",
        type=_seconds,
        default=15,
        metavar="SECONDS",
        help="how long to wait for each service (default: 15)",
    )


def run(args: argparse.Namespace) -> int:
    """Runs every probe and prints its findings. Gives the exit status, which is 1 if any failed."""
    logging.disable()  # the findings say it all
    paths = args.config_file if args.state_dir else concurrency.or_default(args.config_file)
    try:
        conf = configuration.read(paths)
    except ConfigError as error:
        return _report("config", [Finding("FAIL", str(error))])
    broken = set().union(*conf.remarks.errors.values())
    # With neither a database nor a broker, nothing but 'serve' can run.
    embedded = bool(args.state_dir or not (conf.database.connection or bus.is_configured(conf)))
    if embedded:
        configuration.embed(conf, args.state_dir)
    status = _report("config", _collect(lambda _: config.probe(conf, embedded), conf, []))

    probes: dict[str, Callable[[Conf], Findings]] = {
        "database": lambda conf: _probe_database(conf, embedded),
        "broker": lambda conf: bus.probe(conf, embedded),
        "keystone": cloud.probe_keystone,
        "zaqar": cloud.probe_zaqar,
        "urls": database.probe_urls,
        "plugins": owners.probe_plugins,
        "owners": owners.probe_owners,
        "quotas": quotas.probe,
    }
    for name, probe in probes.items():
        if any(section.startswith(SECTIONS.get(name, STORED)) for section in broken):
            _report(name, [Finding("skip", "Mend the configuration first.")])
        else:
            status |= _report(name, _within(args.timeout, probe, conf))
    return status


def _probe_database(conf: Conf, embedded: bool) -> Findings:
    startup.open_database(conf)  # so that a bad URL gets the same message as at start-up
    with conf.blame(startup.CONNECTION):
        yield from database.probe(conf, embedded)


def _within(seconds: float, probe: Callable[[Conf], Findings], conf: Conf) -> list[Finding]:
    """Runs a probe for at most ``seconds``, and gives its findings.

    The probe runs in a thread that can be left behind, because not every client library keeps to a
    timeout.
    """
    found: list[Finding] = []
    thread = threading.Thread(target=_collect, args=(probe, conf, found), daemon=True)
    thread.start()
    thread.join(seconds)
    if thread.is_alive():
        advice = "Check its address, and any firewall on the way."
        return [*found, Finding("FAIL", f"No answer within {seconds:g} s. {advice}")]
    return found


def _collect(probe: Callable[[Conf], Findings], conf: Conf, found: list[Finding]) -> list[Finding]:
    """Appends a probe's findings to ``found``, and turns any exception into a failed finding."""
    try:
        for verdict, text in probe(conf):  # one by one, so that a time-out keeps the earlier ones
            found.append(Finding(verdict, conf.mask(text) if verdict == "FAIL" else text))
    except (ConfigError, Error) as error:
        found.append(Finding("FAIL", conf.mask(str(error))))
    except Exception as error:  # a library's error; the other probes are still of use
        found.append(Finding("FAIL", conf.mask(f"{type(error).__name__}: {error}")))
    return found


def _report(name: str, findings: list[Finding]) -> int:
    """Prints the findings, and gives 1 if any of them is a failure, or else 0."""
    for verdict, text in findings:
        print(f"{verdict:<5} {name:<9} {' '.join(text.split())}", flush=True)
    return int(any(finding.verdict == "FAIL" for finding in findings))


def _seconds(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) <= 3600:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number from 1 to 3600")
    return int(text)
