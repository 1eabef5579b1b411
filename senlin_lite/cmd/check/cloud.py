"""Keystone and Zaqar, as the service user."""

from keystoneauth1 import exceptions

from senlin_lite.cloud.access import SERVICE_USER_GROUP, Cloud, Clouds
from senlin_lite.cmd.check.finding import Finding, Findings
from senlin_lite.conf import Conf, ConfigError
from senlin_lite.db.database import Database
from senlin_lite.hooks.zaqar import CLIENT_ID

GROUP = f"[{SERVICE_USER_GROUP}]"
VALIDATING_ROLES = {"service", "admin"}


def probe_keystone(conf: Conf) -> Findings:
    if conf.api.auth_strategy != "keystone":
        yield Finding("skip", "[api] auth_strategy is not keystone.")
        return
    cloud = _log_in(conf)
    access = cloud.session.auth.get_access(cloud.session)  # type: ignore[union-attr]
    endpoint = _endpoint(cloud, "identity")
    if VALIDATING_ROLES.isdisjoint(access.role_names):
        advice = f"Give it the role 'service' on the project that {GROUP} names."
        yield Finding("FAIL", f"User '{access.username}' cannot validate tokens. {advice}")
    else:
        yield Finding("ok", f"User '{access.username}' logs in at {endpoint}.")


def probe_zaqar(conf: Conf) -> Findings:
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
    cloud = Clouds(conf, Database(conf)).service
    try:
        cloud.session.get_token()
    except exceptions.Unauthorized as error:
        advice = f"Check the user, password, project and their domains in {GROUP}."
        raise ConfigError(f"Keystone refuses the service user. {advice}") from error
    except (exceptions.ConnectionError, exceptions.DiscoveryFailure) as error:
        raise ConfigError(
            f"Keystone does not answer. Check {GROUP} auth_url, and [cloud] cafile."
        ) from error
    except exceptions.ClientException as error:
        raise ConfigError(f"{_words(error)}. Check {GROUP}.") from error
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
