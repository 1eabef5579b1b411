"""Mistakes in the configuration that would not stop a start: oslo.config ignores what it lacks."""

import contextlib
import difflib
from collections import defaultdict
from collections.abc import Iterator
from importlib import metadata
from typing import Any

from keystoneauth1 import exceptions, loading
from oslo_config import cfg

from senlin_lite.cloud.access import SERVICE_USER_GROUP
from senlin_lite.cmd.check.finding import Finding, Findings
from senlin_lite.conf import Conf, ConfigError, files

NAMESPACES = (
    "senlin_lite",
    "keystonemiddleware.auth_token",
    "oslo.config",
    "oslo.db",
    "oslo.log",
    "oslo.messaging",
    "oslo.policy",
)

Known = dict[str, dict[str, cfg.Opt[Any]]]  # by section and name


def probe(conf: Conf, paths: list[str], embedded: bool) -> Findings:
    # A copy of its own, so that the libraries can still register their options as they like.
    trial = Conf()
    trial([], default_config_files=paths, default_config_dirs=[])
    known = _known(trial)
    problems = [
        f"{path}: {problem}"
        for path in paths
        for section, options in files.read(path).items()
        for problem in _problems(trial, known, section, list(options))
    ]
    yield from (Finding("FAIL", problem) for problem in problems)
    if not problems:
        commands = "'serve'" if embedded else "'api' and 'engine'"
        yield Finding("ok", f"{', '.join(paths) or 'The defaults'}, for {commands}.")


def _problems(trial: Conf, known: Known, section: str, names: list[str]) -> Iterator[str]:
    section = section if section == "DEFAULT" else section.lower()
    if section not in known:
        close = difflib.get_close_matches(section, [each.lower() for each in known], n=1)
        right = "DEFAULT" if close == ["default"] else "".join(close)
        yield f"Nothing reads [{section}]. " + (
            f"Did you mean [{right}]?" if right else "Remove it."
        )
        return
    for name in names:
        if name not in known[section]:
            yield f"[{section}] has no option '{name}'. {_advice(known, section, name)}"
        elif problem := _bad_value(trial, section, known[section][name]):
            yield f"[{section}] {name}: {problem}"


def _advice(known: Known, section: str, name: str) -> str:
    if homes := [f"[{other}]" for other, options in known.items() if name in options]:
        return f"It belongs in {' or '.join(homes)}."
    close = difflib.get_close_matches(name, known[section], n=1)
    return f"Did you mean '{close[0]}'?" if close else "Remove it."


def _bad_value(trial: Conf, section: str, opt: cfg.Opt[Any]) -> str | None:
    with contextlib.suppress(cfg.DuplicateOptError):
        trial.register_opt(opt, None if section == "DEFAULT" else section)
    try:
        (trial if section == "DEFAULT" else trial[section])[opt.dest]
    except cfg.NoSuchOptError:
        return files.STRAY_DOLLAR
    except (cfg.Error, ValueError) as error:
        return "Its value is not valid." if opt.secret else str(error)
    return None


def _known(trial: Conf) -> Known:
    known: Known = defaultdict(dict)
    listed = [
        pair
        for entry in metadata.entry_points(group="oslo.config.opts")
        if entry.name.startswith(NAMESPACES)
        for pair in entry.load()()
    ]
    for group, opts in [*listed, *_service_user_options(trial)]:
        section = str(getattr(group, "name", group) or "DEFAULT")
        for opt in opts:
            known[section][opt.dest] = opt
            with contextlib.suppress(cfg.DuplicateOptError):  # for values that refer to it
                trial.register_opt(opt, None if section == "DEFAULT" else section)
            for former in opt.deprecated_opts:
                name = (former.name or opt.dest).replace("-", "_")
                known[former.group or section].setdefault(name, opt)
    return known


def _service_user_options(trial: Conf) -> list[tuple[str, list[cfg.Opt[Any]]]]:
    """They depend on ``auth_type``. Without one, Keystone's probe tells what is missing."""
    loading.register_auth_conf_options(trial, SERVICE_USER_GROUP)
    group = trial[SERVICE_USER_GROUP]
    try:
        opts = loading.get_auth_plugin_conf_options(group.auth_type or "password")
    except exceptions.NoMatchingPlugin as error:
        raise ConfigError(
            f"[{SERVICE_USER_GROUP}] auth_type {group.auth_type!r} is not installed. "
            "The usual one is 'password'."
        ) from error
    return [(group.auth_section or SERVICE_USER_GROUP, opts)]
