"""Configuration. It is loaded once and passed to whoever needs it; nothing is global."""

import ipaddress
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from oslo_config import cfg
from oslo_db import options as db_options
from oslo_log import log

from senlin_lite.conf import options

Conf = cfg.ConfigOpts


class ConfigError(Exception):
    """The configuration cannot work; the message says what to mend."""


def load(files: Sequence[str] = ()) -> Conf:
    """Reads the files, and ``OS_GROUP__OPTION`` variables from the environment."""
    conf = Conf()
    for group, opts in options.list_opts():
        conf.register_opts(opts, None if group == "DEFAULT" else group)
    conf.register_opts(db_options.database_opts, "database")
    log.register_options(conf)
    try:
        conf([], project="senlin-lite", default_config_files=list(files), default_config_dirs=[])
        # Values are parsed on first use. A bad one must stop the start, not a later request.
        for group, opts in options.list_opts():
            for opt in opts:
                (conf if group == "DEFAULT" else conf[group])[opt.dest]
        for network in conf.outbound.allowed_networks:
            ipaddress.ip_network(network)
    except (cfg.Error, ValueError) as error:
        raise ConfigError(str(error)) from error
    if conf.api.auth_strategy == "token":
        conf.set_default("queue_backend", "builtin", "hooks")
    return conf


def embed(conf: Conf, state_dir: Path) -> None:
    """Gives the defaults of 'serve' to whatever the files leave unsaid."""
    literal = str(state_dir).replace("$", "$$")  # oslo.config expands $name in values
    conf.set_override("state_dir", literal)
    url = "sqlite:///" + quote(f"{state_dir}/senlin-lite.db")
    conf.set_default("connection", url, "database")
    conf.set_default("auth_strategy", "token", "api")
    conf.set_default("allowed_networks", ["127.0.0.0/8", "::1/128"], "outbound")
    if conf.api.auth_strategy == "token":
        conf.set_default("queue_backend", "builtin", "hooks")
