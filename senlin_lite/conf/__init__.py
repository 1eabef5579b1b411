"""Configuration. It is loaded once and passed to whoever needs it; nothing is global."""

import ipaddress
import os
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from oslo_config import cfg
from oslo_db import options as db_options
from oslo_log import log

from senlin_lite.conf import files, options

Conf = cfg.ConfigOpts


class ConfigError(Exception):
    """The configuration cannot work; the message says what to mend."""


def load(paths: Sequence[str] = ()) -> Conf:
    """Reads the files, and ``OS_GROUP__OPTION`` variables from the environment."""
    conf = Conf()
    groups = [*options.list_opts(), ("database", db_options.database_opts)]
    for group, opts in groups:
        conf.register_opts(opts, None if group == "DEFAULT" else group)
    log.register_options(conf)
    try:
        for path in paths:
            files.read(path)
        conf([], project="senlin-lite", default_config_files=list(paths), default_config_dirs=[])
        # Values are parsed on first use. A bad one must stop the start, not a later request.
        for group, opts in groups:
            for opt in opts:
                (conf if group == "DEFAULT" else conf[group])[opt.dest]
        for network in conf.outbound.allowed_networks:
            ipaddress.ip_network(network)
    except cfg.NoSuchOptError as error:  # its text would quote part of the value
        raise ConfigError(files.STRAY_DOLLAR) from error
    except (cfg.Error, ValueError) as error:
        raise ConfigError(str(error)) from error
    if conf.api.auth_strategy == "token":
        conf.set_default("queue_backend", "builtin", "hooks")
    return conf


def embed(conf: Conf, state_dir: Path | str | None) -> None:
    """Gives the defaults of 'serve' to whatever the files and the command line leave unsaid."""
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state"
    conf.set_default("state_dir", _literal(Path(home, "senlin-lite")))
    state_dir = Path(state_dir or conf.state_dir).expanduser().resolve()
    conf.set_override("state_dir", _literal(state_dir))
    url = "sqlite:///" + quote(f"{state_dir}/senlin-lite.db")
    conf.set_default("connection", url, "database")
    conf.set_default("auth_strategy", "token", "api")
    conf.set_default("access_log", False, "api")
    conf.set_default("allowed_networks", ["127.0.0.0/8", "::1/128"], "outbound")
    if conf.api.auth_strategy == "token":
        conf.set_default("queue_backend", "builtin", "hooks")


def _literal(path: Path) -> str:
    return str(path).replace("$", "$$")  # oslo.config expands $name in values
