"""Authenticates callers, by a Keystone token or by the one admin token.

Both strategies leave the caller's identity in the headers that keystonemiddleware sets.
"""

import contextlib
import hmac
import os
import secrets
from collections.abc import Iterable
from pathlib import Path
from tempfile import NamedTemporaryFile
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from senlin_lite.api import keystone
from senlin_lite.conf import Conf, ConfigError
from senlin_lite.model.errors import Unauthorized

ADMIN = {
    "HTTP_X_USER_ID": "admin",
    "HTTP_X_PROJECT_ID": "default",
    "HTTP_X_ROLES": "admin,member,reader",
}


def guard(conf: Conf, app: WSGIApplication) -> WSGIApplication:
    """Wraps the application in the authentication that ``[api] auth_strategy`` names."""
    if conf.api.auth_strategy == "keystone":
        guarded: WSGIApplication = keystone.middleware(conf, app)
        return guarded
    token = admin_token(conf).encode()

    def check(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        if not hmac.compare_digest(environ.get("HTTP_X_AUTH_TOKEN", "").encode(), token):
            raise Unauthorized("Send the token from the state directory as X-Auth-Token.")
        environ.update(ADMIN)
        return app(environ, start_response)

    return check


def token_path(conf: Conf) -> Path:
    return Path(conf.state_dir, "token")


def admin_token(conf: Conf) -> str:
    """Reads the admin token from the state directory, and creates it on first use.

    The file appears whole or not at all, however many processes race to create it.
    """
    path = token_path(conf)
    if not path.exists():
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with NamedTemporaryFile(dir=path.parent, buffering=0) as draft:  # its mode is 0600
            draft.write(secrets.token_hex(24).encode())
            with contextlib.suppress(FileExistsError):
                os.link(draft.name, path)
    if token := path.read_text(encoding="utf-8-sig", errors="replace").strip():
        return token
    raise ConfigError(f"{path} is empty. Delete it to get a new token.")
