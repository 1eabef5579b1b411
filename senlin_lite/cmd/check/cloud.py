"""Checks Keystone and Zaqar, by calling them as the service user."""

from typing import Any

from keystoneauth1 import exceptions

from senlin_lite.api import keystone
from senlin_lite.cloud.access import Cloud, Clouds
from senlin_lite.cmd import startup
from senlin_lite.cmd.check.finding import Finding, Findings
from senlin_lite.conf import Conf, ConfigError
from senlin_lite.internals import keystonemiddleware as internals
from senlin_lite.model.queues import CLIENT_ID

VALIDATING_ROLES = {"service", "admin"}


def probe_keystone(conf: Conf) -> Findings:
    """Checks that the service user can log in, and that tokens can be validated and cached."""
    if conf.api.auth_strategy != "keystone":
        yield Finding("skip", "[api] auth_strategy is not keystone.")
        return
    middleware = keystone.middleware(conf, None)
    cloud = _log_in(conf)
    access = cloud.session.auth.get_access(cloud.session)  # type: ignore[union-attr]
    yield Finding("ok", f"User '{access.username}' logs in at {_endpoint(cloud, 'identity')}.")
    yield from _validate(middleware, access.auth_token)
    options = conf[keystone.SECTION]
    shared = options.memcached_servers or options.get("use_oslo_cache")
    if shared and not keystone.cache_keeps_entries(middleware):
        advice = f"Check [{keystone.SECTION}] memcached_servers, or [cache] with use_oslo_cache."
        yield Finding("warn", f"The token cache keeps nothing, so each request asks. {advice}")


def _validate(middleware: Any, token: str) -> Findings:
    """Checks that keystonemiddleware can log in and validate a token.

    This needs its own check, since the middleware has its own login, interface and TLS options.
    """
    section = f"[{keystone.SECTION}]"
    try:
        access = internals.log_in(middleware)
        internals.validate(middleware, token)
    except Exception as error:  # keystoneauth's and the middleware's errors share no base
        advice = f"Check the login, interface, region_name and cafile in {section}."
        yield Finding("FAIL", f"Tokens cannot be validated: {_words(error)}. {advice}")
        return
    if VALIDATING_ROLES.isdisjoint(access.role_names):
        advice = f"Give it the role 'service' on the project that {section} names."
        yield Finding("FAIL", f"User '{access.username}' cannot validate tokens. {advice}")


def probe_zaqar(conf: Conf) -> Findings:
    """Checks that Zaqar is in the catalog and answers, if hooks are posted to it."""
    if conf.hooks.queue_backend != "zaqar":
        yield Finding("skip", "[hooks] queue_backend is the built-in queue.")
        return
    if conf.api.auth_strategy != "keystone":
        raise ConfigError("Zaqar needs Keystone's trusts. Set [hooks] queue_backend = builtin.")
    try:
        cloud = _log_in(conf)
    except ConfigError:
        yield Finding("skip", "It cannot be found without Keystone.")
        return
    advice = "Without Zaqar, set [hooks] queue_backend = builtin."
    root = _endpoint(cloud, "messaging", advice).rstrip("/").removesuffix("/v2")
    try:
        cloud.session.get(f"{root}/v2/queues?limit=1", headers={"Client-ID": CLIENT_ID})
    except exceptions.ClientException as error:
        yield Finding("FAIL", f"{root}: {_words(error)}. Check that Zaqar runs there. {advice}")
    else:
        yield Finding("ok", f"Zaqar answers at {root}.")


def _log_in(conf: Conf) -> Cloud:
    section = f"[{conf.cloud.auth_section}]"
    cloud = Clouds(conf, startup.open_database(conf)).service
    try:
        cloud.session.get_token()
    except exceptions.Unauthorized as error:
        advice = f"Check the user, password, project and their domains in {section}."
        raise ConfigError(f"Keystone refuses the service user. {advice}") from error
    except (exceptions.ConnectionError, exceptions.DiscoveryFailure) as error:
        raise ConfigError(
            f"Keystone does not answer. Check {section} auth_url, and [cloud] cafile."
        ) from error
    except exceptions.ClientException as error:
        raise ConfigError(f"{_words(error)}. Check {section}.") from error
    return cloud


def _endpoint(cloud: Cloud, service_type: str, advice: str = "") -> str:
    try:
        return cloud.endpoint(service_type)
    except exceptions.CatalogException as error:
        raise ConfigError(
            f"The catalog has no '{service_type}' endpoint for [cloud] interface and region_name. "
            + advice
        ) from error


def _words(error: Exception) -> str:
    unreachable = isinstance(error, exceptions.ConnectionError)
    return "It does not answer" if unreachable else str(error).rstrip(".")
