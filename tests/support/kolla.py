"""An API and an engine on a ``senlin.conf`` of the shape that Kolla-Ansible writes for Senlin."""

import contextlib
import uuid

from tests.support import stack
from tests.support.daemon import memcached
from tests.support.deployment import DOMAINS, Deployment, merged


def senlin_conf(*, port, log_dir, auth_url, connection, memcache):
    """The settings of all four Senlin services in one. Kolla leaves ``cafile`` empty for HTTP."""
    keystone = auth_url.removesuffix("/v3")
    return {
        "DEFAULT": {"debug": False, "log_dir": log_dir, "transport_url": stack.BROKER},
        "senlin_api": {"bind_host": "127.0.0.1", "bind_port": port, "workers": 2},
        "authentication": {
            "auth_url": keystone,
            "cafile": "",
            "interface": "internal",
            "service_username": "senlin",
            "service_password": "secret",
            "service_project_name": "service",
            "service_user_domain": "default",
            "service_project_domain": "default",
        },
        "conductor": {"workers": 2},
        "database": {
            "connection": connection,
            "connection_recycle_time": 10,
            "max_pool_size": 1,
            "max_retries": -1,
        },
        "engine": {"workers": 2},
        "health_manager": {"workers": 2},
        "keystone_authtoken": {
            "service_type": "clustering",
            "www_authenticate_uri": keystone,
            "auth_url": keystone,
            "auth_type": "password",
            **DOMAINS,
            "project_name": "service",
            "username": "senlin",
            "password": "secret",
            "service_token_roles_required": False,
            "cafile": "",
            "region_name": "RegionOne",
            "memcache_security_strategy": "ENCRYPT",
            "memcache_secret_key": uuid.uuid4().hex,
            "memcached_servers": memcache,
        },
        "oslo_messaging_notifications": {"transport_url": stack.BROKER, "driver": "noop"},
        "oslo_messaging_rabbit": {"heartbeat_in_pthread": False},
    }


class Kolla(Deployment):
    config_name = "senlin.conf"

    def __init__(self, directory, settings, connection, memcache):
        self.connection, self.memcache, self.log_dir = connection, memcache, directory / "log"
        self.log_dir.mkdir(parents=True, exist_ok=True)
        super().__init__(directory, settings, auth_url=stack.testbed("OS_AUTH_URL"), split=True)
        self.queue_url = stack.testbed("ZAQAR_URL")

    def base_settings(self):
        rendered = senlin_conf(
            port=self.port,
            log_dir=self.log_dir,
            auth_url=self.auth_url,
            connection=self.connection,
            memcache=self.memcache,
        )
        # Other tests' engines listen on the same broker, so the topic is one of its own.
        return merged(rendered, stack.bus_settings())

    def logs(self):
        return super().logs() + "".join(log.read_text() for log in self.log_dir.iterdir())


@contextlib.contextmanager
def kolla(directory, settings=None):
    """Yields it running on MariaDB, RabbitMQ, memcached, and the testbed's Keystone and Zaqar.

    It logs to ``log_dir``, so read ``logs()`` and not the output of its processes.
    """
    with stack.database("mariadb") as url, memcached(directory) as memcache:
        connection = url.render_as_string(hide_password=False)
        with Kolla(directory, settings, connection, memcache) as running:
            yield running
