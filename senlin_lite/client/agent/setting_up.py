"""What the agent and ``watch`` both do as they start."""

import contextlib
import logging
import os
import pwd


def complete_environment() -> None:
    """Gives commands what a login sets, and what systemd, cron and cloud-init may leave out."""
    with contextlib.suppress(KeyError):  # a container's user may have no account
        user = pwd.getpwuid(os.geteuid())
        names = dict.fromkeys(("USER", "LOGNAME"), user.pw_name)
        for name, value in {"HOME": user.pw_dir, "SHELL": user.pw_shell, **names}.items():
            os.environ[name] = os.environ.get(name) or value


def start_logging(program: str) -> None:
    """Shows only our own log lines, since those of libraries quote URLs, which are secret."""
    logging.getLogger().addHandler(logging.NullHandler())
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter(f"senlin-lite {program}: %(message)s"))
    log = logging.getLogger("senlin_lite.client")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
