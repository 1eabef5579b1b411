"""Checks the message brokers' options at start-up.

oslo.messaging itself would read them only when it connects.
"""

import os
import tempfile
from typing import Any

from senlin_lite.conf import Conf, ConfigError, values
from senlin_lite.conf.review import silenced
from senlin_lite.files.ini import Key
from senlin_lite.internals import oslo_messaging as internals

RABBIT = "oslo_messaging_rabbit"
TLS_FILES = "ssl_ca_file", "ssl_cert_file", "ssl_key_file"


def prepare(conf: Conf, command: str) -> None:
    """Checks the options of each broker that the command uses, without connecting to any.

    Raises ``ConfigError`` for one that cannot work. Also sets up RabbitMQ's queue manager, if
    ``use_queue_manager`` is on.
    """
    urls: dict[Key, str | None] = {}
    if command != "serve":
        urls["DEFAULT", "transport_url"] = None
    if command != "api" and conf.health.event_transport_url:
        urls["health", "event_transport_url"] = conf.health.event_transport_url
    if command != "api" and conf.notifications.enabled:
        own = conf.written("oslo_messaging_notifications", "transport_url")
        urls[own.key if own and own.value else ("DEFAULT", "transport_url")] = None
    for option, url in urls.items():
        with conf.blame(option), silenced("stevedore.extension"), silenced("stevedore.named"):
            _try(conf, option, url, command)


def _try(conf: Conf, option: Key, text: str | None, command: str) -> None:
    import oslo_messaging as messaging

    if option[0] == "oslo_messaging_notifications":
        url = internals.url_of(messaging.get_notification_transport(conf))
    else:
        url = messaging.TransportURL.parse(conf, text)
    if option[0] == "DEFAULT" and command != "serve" and url.transport in ("kafka", "fake"):
        raise conf.refuse(
            option, f"{url.transport}:// cannot carry calls to engines. Use rabbit://."
        )
    messaging.get_notification_transport(conf, url)  # this loads the driver
    if url.transport.startswith(("rabbit", "kombu")):
        _try_rabbit(conf, internals.driver_options(conf, url, RABBIT))
        if conf[RABBIT].use_queue_manager:
            _prepare_queue_manager(conf, command)


def _try_rabbit(conf: Conf, options: Any) -> None:
    if options.ssl:
        for name in TLS_FILES:
            if options[name] and (
                cause := values.file_problem(options[name], name == "ssl_ca_file")
            ):
                raise conf.refuse((RABBIT, name), cause)
        if options.ssl_version:
            with conf.blame((RABBIT, "ssl_version")):
                internals.check_ssl_version(options.ssl_version)
    if options.rabbit_stream_fanout and not (
        options.rabbit_transient_quorum_queue and options.rabbit_qos_prefetch_count > 0
    ):
        cause = "It needs rabbit_transient_quorum_queue, and a rabbit_qos_prefetch_count above 0."
        raise conf.refuse((RABBIT, "rabbit_stream_fanout"), cause)


def _prepare_queue_manager(conf: Conf, command: str) -> None:
    """Gives oslo.messaging's queue manager a lock directory and a process name.

    The manager locks a file in the global ``lock_path``, and names its queues after the process.
    """
    from oslo_concurrency import lockutils

    from senlin_lite.internals.oslo_concurrency import OPTIONS

    conf.register_opts(OPTIONS, "oslo_concurrency")
    directory = conf.oslo_concurrency.lock_path or tempfile.gettempdir()
    if os.path.exists(directory) and not os.access(directory, os.W_OK):
        raise ConfigError(f"[oslo_concurrency] lock_path: Cannot write to {directory}.")
    lockutils.set_defaults(directory)
    # Under one name, two commands on a machine would take each other's replies.
    conf.set_default("processname", f"senlin-lite-{command}", RABBIT)
