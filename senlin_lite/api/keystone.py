"""Builds keystonemiddleware, and tries its token cache before a request has to."""

import importlib.util
import uuid
from typing import Any
from wsgiref.types import WSGIApplication

from senlin_lite.conf import Conf
from senlin_lite.internals.keystonemiddleware import token_cache

SECTION = "keystone_authtoken"


def middleware(conf: Conf, app: WSGIApplication | None) -> Any:
    """Raises ``ConfigError`` for options with which every request would fail."""
    from keystonemiddleware import auth_token

    with conf.blame(SECTION):
        settings = {"oslo_config_config": conf, "delay_auth_decision": "false"}
        built = auth_token.AuthProtocol(app, settings)
    options = conf[SECTION]
    if not (options.auth_type or options.auth_section):
        cause = "Set it and the service user, or set [api] auth_strategy = token."
        raise conf.refuse((SECTION, "auth_type"), cause)
    if getattr(options, "use_oslo_cache", False):  # older releases lack some options
        culprit = "cache", "backend"
    else:
        culprit = SECTION, "memcached_servers"
        _require_memcached_client(conf)
    with conf.blame(culprit):
        token_cache(built).initialize({})
        token_cache(built).get("a token that is not there")
    return built


def cache_keeps_entries(built: Any) -> bool:
    """Stores an entry and reads it back. The middleware does without a cache that is down."""
    key = uuid.uuid4().hex
    token_cache(built).set(key, "probe")
    return bool(token_cache(built).get(key) == "probe")


def _require_memcached_client(conf: Conf) -> None:
    options = conf[SECTION]
    if not options.memcached_servers:
        return
    if getattr(options, "memcache_tls_enabled", False) and not options.memcache_use_advanced_pool:
        cause = "It needs memcache_use_advanced_pool; without that, tokens would go in the clear."
        raise conf.refuse((SECTION, "memcache_tls_enabled"), cause)
    for name in "memcache_sasl_enabled", "memcache_tls_enabled":
        if getattr(options, name, False) and not importlib.util.find_spec("bmemcached"):
            cause = "It needs the package python-binary-memcached, which is not installed."
            raise conf.refuse((SECTION, name), cause)
