"""Checks the message broker, and whether an engine answers through it."""

import time
from typing import Any

import oslo_messaging as messaging

from senlin_lite import rpc
from senlin_lite.cmd import brokers
from senlin_lite.cmd.check.finding import Finding, Findings
from senlin_lite.conf import Conf
from senlin_lite.engine.requests.ping import ping
from senlin_lite.internals.oslo_messaging import driver_options
from senlin_lite.model.errors import ServiceUnavailable
from senlin_lite.model.records import Caller
from senlin_lite.rpc.bus import Bus

CONNECT_SECONDS = 3
ENGINE_SECONDS = 4


def is_configured(conf: Conf) -> bool:
    return bool(messaging.TransportURL.parse(conf).hosts)


def probe(conf: Conf, embedded: bool) -> Findings:
    """Logs in to each RabbitMQ host and pings an engine.

    ``embedded`` means that the check is for 'serve', which needs no broker to reach its engine.
    """
    if embedded:
        brokers.prepare(conf, "serve")
        yield Finding("skip", "'serve' needs none.")
        return
    url = messaging.TransportURL.parse(conf)
    if not url.hosts:
        yield Finding("FAIL", "Set [DEFAULT] transport_url; or, for 'serve', give --state-dir.")
        return
    brokers.prepare(conf, "check")
    if url.transport == "rabbit":  # a queue of a fixed name may be the one that an API reads
        conf.set_override("use_queue_manager", False, brokers.RABBIT)
    conf.set_override("engine_timeout", ENGINE_SECONDS, "api")
    client = rpc.EngineClient(conf, Bus(conf))
    reached = url.transport != "rabbit"
    for host in url.hosts if url.transport == "rabbit" else ():
        finding = _log_in(conf, url, host)
        reached |= finding.verdict == "ok"
        yield finding
    if reached:
        yield _ask_engine(conf, client)


def _log_in(conf: Conf, url: Any, host: Any) -> Finding:
    """Logs in to one RabbitMQ host, and reports how that went.

    It uses kombu directly, since oslo.messaging retries for ever and does not give the reason.
    """
    from kombu.connection import Connection

    options = driver_options(conf, url, brokers.RABBIT)
    files = {
        "ca_certs": options.ssl_ca_file,
        "certfile": options.ssl_cert_file,
        "keyfile": options.ssl_key_file,
    }
    connection = Connection(
        host.hostname,
        host.username,
        host.password,
        url.virtual_host or "/",
        host.port or 5672,
        ssl=options.ssl and ({key: path for key, path in files.items() if path} or True),
        login_method=options.rabbit_login_method,
        connect_timeout=CONNECT_SECONDS,
    )
    where = f"RabbitMQ at {host.hostname} port {connection.port}"
    try:
        with connection:
            connection.connect()
    except Exception as error:  # kombu's and amqp's errors share no base
        return Finding("FAIL", f"{where}: {str(error).rstrip('.')}. Check [DEFAULT] transport_url.")
    return Finding("ok", f"{where}.")


def _ask_engine(conf: Conf, client: rpc.EngineClient) -> Finding:
    """Pings an engine, and compares its clock with ours."""
    asked = time.time()
    try:
        its_time = client.call(Caller(user="", project=""), ping())
    except ServiceUnavailable as error:
        if not error.__cause__:  # an engine sent this error, so the bus works
            return Finding("FAIL", f"An engine answers: {error}")
        topic = conf.engine.topic
        return Finding("warn", f"No engine answers on '{topic}'. Start 'senlin-lite engine'.")
    if (skew := max(asked - its_time, its_time - time.time())) > rpc.MARGIN_SECONDS:
        return Finding("FAIL", f"An engine's clock is {skew:.0f} s off this one. Run NTP on both.")
    return Finding("ok", "An engine answers.")
