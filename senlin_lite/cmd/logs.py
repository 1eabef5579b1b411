"""Sets up oslo.log, so that each line has its request id and none has a configured secret."""

import logging
from collections.abc import Callable

from oslo_log import handlers, log

from senlin_lite.conf import Conf
from senlin_lite.engine import logs
from senlin_lite.files.ini import Key

LOG = logging.getLogger(__name__)

QUIET = ["alembic=WARN", "oslo_policy=WARN", "keystonemiddleware=ERROR"]
NO_JOURNAL = "The package systemd-python is not installed, so the log goes to standard error."


def tell_remarks(conf: Conf) -> None:
    """Logs the configuration's unknown options and warnings, neither of which stops a start."""
    for remark in (*conf.remarks.unknown, *conf.remarks.warnings):
        LOG.warning("%s", remark)


def set_up(conf: Conf) -> None:
    """Sets up logging. Raises ``ConfigError`` with the name of an option that cannot work."""
    conf.set_default("default_log_levels", [*log.get_default_log_levels(), *QUIET])
    conf.set_default("use_stderr", not (conf.log_file or conf.log_dir or conf.use_journal))
    if conf.log_dir and not conf.log_file:  # else the file is named after the running program
        conf.set_override("log_file", "senlin-lite.log")
    if conf.use_journal and not conf.log_config_append and not vars(handlers)["journal"]:
        conf.remarks.warnings.append(f"{conf.written('DEFAULT', 'use_journal')}: {NO_JOURNAL}")
        conf.set_override("use_journal", False)
        conf.set_override("use_stderr", True)  # which systemd puts in the journal
    _try_levels_and_formats(conf)
    with conf.blame(_destination(conf)):
        log.setup(conf, "senlin-lite", fix_eventlet=False)
    if conf.log_config_append:
        _inherit_from_senlin()
    for handler in all_handlers():
        handler.addFilter(logs.add_context)
        handler.setFormatter(_Masked(handler.formatter or logging.Formatter(), conf.mask))


def all_handlers() -> set[logging.Handler]:
    loggers = [logging.root, *logging.root.manager.loggerDict.values()]
    return {handler for logger in loggers for handler in getattr(logger, "handlers", ())}


def _destination(conf: Conf) -> Key:
    """Gives the option that says where the log goes, to be named if setting it up fails."""
    names = "log_config_append", "log_dir", "log_file", "use_syslog"
    return "DEFAULT", next((name for name in names if conf[name]), "syslog_log_facility")


def _try_levels_and_formats(conf: Conf) -> None:
    """Raises ``ConfigError`` if a configured log level or format string is not valid.

    With a bad format, every line of the log would be lost and a traceback printed in its place.
    """
    with conf.blame(("DEFAULT", "default_log_levels")):
        for level in (pair.partition("=")[2] for pair in conf.default_log_levels):
            logging.NullHandler(int(level) if level.isdecimal() else level)
    for name in "logging_context_format_string", "logging_default_format_string":
        with conf.blame(("DEFAULT", name)):
            logging.Formatter(conf[name])


def _inherit_from_senlin() -> None:
    """Gives our logger the handlers and the level of the logger 'senlin', unless it has its own.

    Senlin's logging.conf may keep the lines of that logger and drop all others.
    """
    theirs, ours = logging.getLogger("senlin"), logging.getLogger("senlin_lite")
    if not (ours.handlers or ours.level):
        ours.handlers, ours.propagate = list(theirs.handlers), theirs.propagate
        ours.setLevel(theirs.level)


class _Masked(logging.Formatter):
    """A formatter that hides the configuration's secrets in what another formatter writes."""

    def __init__(self, inner: logging.Formatter, mask: Callable[[str], str]) -> None:
        super().__init__()
        self._inner, self._mask = inner, mask

    def format(self, record: logging.LogRecord) -> str:
        return self._mask(self._inner.format(record))
