"""Configuration. It is loaded once and passed to whoever needs it; nothing is global."""

import os
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import quote

from oslo_db import options as db_options
from oslo_log import log

from senlin_lite.conf import options, values
from senlin_lite.conf.base import Conf, ConfigError, literal
from senlin_lite.conf.review import Review, silenced
from senlin_lite.files import ini, text

__all__ = ["Conf", "ConfigError", "embed", "load", "read"]


def load(paths: Sequence[str] = (), *, api: bool = True) -> Conf:
    """Loads the configuration, and raises ``ConfigError`` for the first bad value.

    It reads the files and directories, and then ``OS_SECTION__OPTION`` from the environment. If
    ``api`` is false, the options of libraries that only the API uses are not checked.
    """
    conf = read(paths, api=api)
    for error in conf.remarks.errors:
        raise ConfigError(error)
    return conf


def read(paths: Sequence[str], *, api: bool = True) -> Conf:
    """Loads the configuration like ``load``, but leaves bad values out instead of raising.

    They are all listed in ``conf.remarks``. It still raises ``ConfigError`` for a file or a source
    that cannot be read, and for a bad value that shows only after the review.
    """
    paths = list(ini.expand(paths))
    try:
        review = Review(ini.read(paths), api)
    except text.BadFile as error:
        raise ConfigError(str(error)) from None
    conf = Conf(review.accepted, paths)
    conf.remarks, conf.mask = review.remarks, review.mask
    groups = [*options.list_opts(), ("database", db_options.database_opts)]
    for section, opts in groups:
        conf.register_opts(opts, None if section == "DEFAULT" else section)
    log.register_options(conf)
    with silenced("oslo_config.cfg"):
        conf.parse()
    if conf.count_open_sources() < len(conf.config_source):  # oslo.config would go on without it
        raise conf.refuse(("DEFAULT", "config_source"), "A source cannot be opened.")
    # Check the values once more. The review has not seen those from a 'config_source'. It also
    # accepts a '$' that names a library's option, which may not be registered yet.
    for section, opts in groups:
        for opt in opts:
            if cause := values.problem(conf, section, opt):
                raise conf.refuse((section, opt.dest), conf.mask(cause))
    _add_connection_parameters(conf)
    if conf.api.auth_strategy == "token":
        conf.set_default("queue_backend", "builtin", "hooks")
    return conf


def embed(conf: Conf, state_dir: Path | str | None) -> None:
    """Applies the defaults of 'serve' to the options that the operator has not set.

    Those are SQLite in the state directory, one admin token, the built-in queue, no access log,
    outbound requests allowed to loopback, and autoscaling that may look every second.
    """
    home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state"
    conf.set_default("state_dir", literal(Path(home, "senlin-lite")))
    state_dir = Path(state_dir or conf.state_dir).expanduser().resolve()
    conf.set_override("state_dir", literal(state_dir))
    url = "sqlite:///" + quote(f"{state_dir}/senlin-lite.db")
    conf.set_default("connection", url, "database")
    conf.set_default("auth_strategy", "token", "api")
    conf.set_default("access_log", False, "api")
    conf.set_default("allowed_networks", ["127.0.0.0/8", "::1/128"], "outbound")
    conf.set_default("min_interval", 1, "autoscale")
    if conf.api.auth_strategy == "token":
        conf.set_default("queue_backend", "builtin", "hooks")


def _add_connection_parameters(conf: Conf) -> None:
    url, parameters = conf.database.connection, conf.database.connection_parameters
    if url and parameters:
        joined = f"{url}{'&' if '?' in url.rpartition('@')[2] else '?'}{parameters}"
        conf.set_override("connection", literal(joined), "database")
