"""Each project's quotas, as Keystone's unified limits set them."""

import functools
import threading
import time
from dataclasses import dataclass, field
from typing import Any

from senlin_lite.cloud.access import login_options
from senlin_lite.conf import Conf
from senlin_lite.conf.base import literal
from senlin_lite.model.errors import ServiceUnavailable

GROUP = "oslo_limit"
REMEMBER_SECONDS = 5
KEYSTONE_SECONDS = 5  # for each call, unless [oslo_limit] timeout says otherwise


@dataclass
class _Reading:
    """One project's cached limits."""

    fetching: threading.Lock = field(default_factory=threading.Lock)
    fresh_until: float = 0
    limits: dict[str, int] = field(default_factory=dict)


class Limits:
    """Reads limits through oslo.limit, and remembers them for a few seconds.

    A project's own limit overrides the registered one. A resource with neither is left out.
    """

    def __init__(self, conf: Conf) -> None:
        self._conf = conf
        self._readings = functools.lru_cache(maxsize=1024)(lambda _project: _Reading())
        self._connecting = threading.Lock()
        self._enforcer: Any = None

    def remembered(self, project: str) -> dict[str, int] | None:
        """Gives a project's limits by resource, or None if they must be fetched. It does no I/O."""
        reading = self._readings(project)
        return reading.limits if reading.fresh_until > time.monotonic() else None

    def fetch(self, project: str) -> dict[str, int]:
        """Gives a project's limits by resource, asking Keystone unless they are remembered."""
        reading = self._readings(project)
        with reading.fetching:
            if self.remembered(project) is None:
                reading.limits = self._ask(project)
                reading.fresh_until = time.monotonic() + REMEMBER_SECONDS
            return reading.limits

    def _ask(self, project: str) -> dict[str, int]:
        try:
            enforcer = self._connect()
            registered = enforcer.get_registered_limits(None)
            return dict([*registered, *enforcer.get_project_limits(project, None)])
        except NotImplementedError as error:
            cause = "oslo.limit supports only Keystone's 'flat' enforcement model"
            raise ServiceUnavailable(f"The quotas cannot be read: {cause}.") from error
        except Exception as error:  # oslo.limit raises ValueError, the SDK's errors and its own
            raise ServiceUnavailable(f"The quotas cannot be read from Keystone: {error}") from error

    def _connect(self) -> Any:
        with self._connecting:
            if not self._enforcer:
                import openstack  # noqa: F401 (see this package's docstring)
                from oslo_limit import limit

                configure(self._conf)
                # We count usage in the transaction that adds to it, so the callback reports none.
                self._enforcer = limit.Enforcer(lambda _project, _resources: {}, cache=False)
            return self._enforcer


def configure(conf: Conf) -> None:
    """Copies our settings into oslo.config's global object, the only one that oslo.limit reads.

    Options that ``[oslo_limit]`` does not set default to the service user and the clustering
    endpoint. It contacts nothing, and raises if the login options are incomplete.
    """
    from keystoneauth1 import loading
    from oslo_config import cfg
    from oslo_limit import opts

    loading.register_auth_conf_options(conf, GROUP)
    loading.register_session_conf_options(conf, GROUP)
    loading.register_adapter_conf_options(conf, GROUP, include_deprecated=False)
    opts.register_opts(conf)
    opts.register_opts(cfg.CONF)
    values = {name: value for name, value in conf[GROUP].items() if value is not None}
    auth_type, login = login_options(
        conf, GROUP if conf[GROUP].auth_type else conf.cloud.auth_section
    )
    defaults = {
        "timeout": KEYSTONE_SECONDS,
        **{name: conf.cloud[name] for name in ("cafile", "certfile", "keyfile")},
        "valid_interfaces": [conf.cloud.interface],
        "endpoint_region_name": conf.cloud.region_name,
        "endpoint_service_type": None if "endpoint_service_name" in values else "clustering",
    }
    cfg.CONF.register_opts(loading.get_auth_plugin_conf_options(auth_type), GROUP)
    chosen = defaults | values | login | {"auth_type": auth_type, "auth_section": None}
    chosen["insecure"] = values.get("insecure") or conf.cloud.insecure
    for name, value in chosen.items():
        if name in cfg.CONF[GROUP]:
            cfg.CONF.set_override(name, literal(value) if isinstance(value, str) else value, GROUP)
    loading.load_auth_from_conf_options(cfg.CONF, GROUP)
