"""The parts of oslo.messaging that check a broker's options, run calls and report a failed send."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any


def driver_options(conf: Any, url: Any, section: str) -> Any:
    """Gives a driver's options, as the query of its URL overrides them."""
    from oslo_messaging._drivers.common import ConfigOptsProxy

    return ConfigOptsProxy(conf, url, section)[section]


def url_of(transport: Any) -> Any:
    """Gives the ``TransportURL`` that a transport was made from."""
    return transport._driver._url


def check_ssl_version(version: str) -> None:
    """Raises an error if the RabbitMQ driver does not know this version of TLS."""
    from oslo_messaging._drivers.impl_rabbit import Connection

    Connection.validate_ssl_version(version)


def send_notification(transport: Any, target: Any, message: dict[str, Any]) -> None:
    """Sends a notification once. The public ``Notifier`` hides failures, and changes the id."""
    transport._send_notification(target, {}, message, 2.0, retry=0)


def use_standard_threads(server: Any) -> None:
    """Has a server that is not yet started run its calls on the standard library's pool.

    Its own pool grows to 64 threads however few calls there are, and each wakes once a second.
    """
    if server.executor_type == "threading":
        server._executor_cls = ThreadPoolExecutor
