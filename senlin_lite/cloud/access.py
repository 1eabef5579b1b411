"""Reaching the other OpenStack services as one user: by their token, or by their trust."""

import functools
import re
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from senlin_lite.cloud.rest import Service
from senlin_lite.conf import Conf, ConfigError
from senlin_lite.db import trusts
from senlin_lite.db.database import Database
from senlin_lite.model.errors import Condition, Forbidden

if TYPE_CHECKING:
    from keystoneauth1.access import AccessInfo
    from keystoneauth1.session import Session
    from openstack.connection import Connection

_SCOPE_OPTIONS = {
    "project_id",
    "project_name",
    "project_domain_id",
    "project_domain_name",
    "domain_id",
    "domain_name",
    "system_scope",
}


class Cloud:
    """One user's access to one project. Nothing is contacted until it is used."""

    def __init__(self, conf: Conf, authenticate: Callable[[], Any]) -> None:
        self.conf = conf
        self._authenticate = authenticate
        self._connections: dict[str | None, Connection] = {}
        self._services: dict[tuple[str, str | None], Service] = {}
        self._connecting = threading.Lock()

    @functools.cached_property
    def session(self) -> "Session":
        from keystoneauth1.session import Session, TCPKeepAliveAdapter

        class Shared(Session):
            def invalidate(self, auth: Any = None) -> bool:
                """Has a 401 tried again, even if another thread was first to drop the token."""
                super().invalidate(auth)
                return True

        options = self.conf.cloud
        made = Shared(
            self._authenticate(),
            timeout=options.timeout,
            verify=False if options.insecure else options.cafile or True,
            cert=(options.certfile, options.keyfile) if options.keyfile else options.certfile,
        )
        for scheme in ("http://", "https://"):
            made.mount(scheme, TCPKeepAliveAdapter(pool_maxsize=self.conf.engine.workers))
        return made

    def api(self, service_type: str, region: str | None = None) -> Service:
        """Gives the client for a service in a region. Callers share it, and so share its caches."""
        fresh = Service(service_type, lambda: self.sdk(region))
        return self._services.setdefault((service_type, region), fresh)

    def offers(self, service_type: str, region: str | None) -> bool:
        """Says whether a region has the service. The configured region is assumed to have all."""
        from keystoneauth1.exceptions import EndpointNotFound

        options = self.conf.cloud
        try:
            return region in (None, options.region_name) or bool(
                self.session.get_endpoint(
                    service_type=service_type, interface=options.interface, region_name=region
                )
            )
        except EndpointNotFound:
            return False

    def has(self, service_type: str, region: str | None) -> bool:
        """Says whether a service that a cloud need not have can be found in the region."""
        from keystoneauth1.exceptions import EndpointNotFound
        from openstack.exceptions import ServiceDisabledException

        try:
            return bool(getattr(self.sdk(region), service_type).get_endpoint())
        except (EndpointNotFound, ServiceDisabledException):
            return False

    def endpoint(self, service_type: str) -> str:
        """Gives a service's URL in the configured region: its override, or else the catalog's."""
        options = self.conf.cloud
        return str(
            options.endpoint_overrides.get(service_type)
            or self.session.get_endpoint(
                service_type=service_type,
                interface=options.interface,
                region_name=options.region_name,
            )
        )

    def sdk(self, region: str | None = None) -> "Connection":
        """Gives the openstacksdk connection to a region, by default the configured one.

        ``[cloud] endpoint_overrides`` applies only to the configured region.
        """
        options = self.conf.cloud
        region = region or options.region_name
        with self._connecting:
            if region not in self._connections:
                import openstack

                overrides = options.endpoint_overrides if region == options.region_name else {}
                self._connections[region] = openstack.connection.Connection(
                    session=self.session,
                    region_name=region,
                    interface=options.interface,
                    **{
                        f"{service.replace('-', '_')}_endpoint_override": url
                        for service, url in overrides.items()
                    },
                )
            return self._connections[region]


class Clouds:
    """Hands out a ``Cloud`` for each trust, and one for the service user.

    They are cached, so that tokens and connections are reused.
    """

    def __init__(self, conf: Conf, database: Database) -> None:
        self._conf, self._database = conf, database
        self.by_trust = functools.lru_cache(maxsize=256)(self._by_trust)
        self.service = Cloud(conf, lambda: _service_user(conf))

    def as_user(self, user: str, project: str) -> Cloud:
        """Gives access through the user's trust, or raises ``Forbidden`` if they gave none."""
        if (trust_id := self.trust_of(user, project)) is None:
            raise Forbidden(
                f"User {user} has given senlin-lite no trust for project {project}.",
                Condition.TRUST_NEEDED,
            )
        return self.by_trust(trust_id)

    def trust_of(self, user: str, project: str) -> str | None:
        """Gives the id of the user's trust for a project, or None if there is none.

        The id is never cached, since the user may have replaced the trust.
        """
        with self._database.read() as db:
            return trusts.get(db, user, project)

    def try_trust(self, trust_id: str) -> "AccessInfo":
        """Logs in with a trust, and gives what Keystone grants through it now.

        It gets a new token, so the cached one that calls in flight share is not disturbed.
        """
        access: AccessInfo = _service_user(self._conf, trust_id).get_access(self.service.session)
        return access

    def keystone_url(self) -> str:
        """Gives the root of Keystone's version 3 API."""
        url = self.service.session.get_endpoint(
            service_type="identity", interface=self._conf.cloud.interface, version=(3, 0)
        )
        return str(url).rstrip("/")

    def own_url(self, interface: str) -> str:
        """Gives the root of this service in the catalog, or "" if that does not have it."""
        from keystoneauth1.exceptions import EndpointNotFound

        try:
            url = self.service.session.get_endpoint(
                service_type="clustering",
                interface=interface,
                region_name=self._conf.cloud.region_name,
            )
        except EndpointNotFound:
            return ""
        return re.sub(r"(?<!/)/v1(\.0)?(/.*)?$", "", str(url)).rstrip("/")

    def _by_trust(self, trust_id: str) -> Cloud:
        return Cloud(self._conf, lambda: _service_user(self._conf, trust_id))


def login_options(conf: Conf, section: str) -> tuple[str, dict[str, Any]]:
    """Gives the ``auth_type`` that a section names, and the values of that plugin's options."""
    from keystoneauth1 import loading

    loading.register_auth_conf_options(conf, section)
    if not (auth_type := conf[section].auth_type):
        raise ConfigError(f"Set auth_type and the service user in [{section}].")
    opts = loading.get_auth_plugin_conf_options(auth_type)
    section = conf[section].auth_section or section
    conf.register_opts(opts, section)
    return auth_type, {opt.dest: conf[section][opt.dest] for opt in opts}


def _service_user(conf: Conf, trust_id: str | None = None) -> Any:
    """Makes the keystoneauth plugin that logs in as the service user.

    With a trust, the configured scope is dropped, since Keystone accepts no other beside it.
    """
    from keystoneauth1 import loading

    auth_type, values = login_options(conf, conf.cloud.auth_section)
    if trust_id:
        values |= dict.fromkeys(_SCOPE_OPTIONS & values.keys()) | {"trust_id": trust_id}
    return loading.get_plugin_loader(auth_type).load_from_options(**values)
