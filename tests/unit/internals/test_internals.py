"""The private parts of libraries that we use are still there, and their versions are capped."""

import configparser
import inspect
import pkgutil
import re
import ssl
import sys
import threading
from concurrent.futures import Future
from pathlib import Path

import oslo_messaging
import pymysql
import pytest
from keystonemiddleware import auth_token
from oslo_config import cfg

from senlin_lite import conf as configuration
from senlin_lite import internals
from senlin_lite.internals import keystonemiddleware, oslo_concurrency, oslo_log, oslo_policy
from senlin_lite.internals import oslo_messaging as messaging
from senlin_lite.internals.concurrent import share_condition
from senlin_lite.internals.oslo_config import PreloadedOpts
from senlin_lite.internals.pymysql import CachedTlsConnection
from senlin_lite.internals.re import expansion

ROOT = Path(__file__).parents[3]


def parameters(function):
    return list(inspect.signature(function).parameters)


def test_each_library_has_an_upper_bound():
    setup = configparser.ConfigParser()
    setup.read(ROOT / "setup.cfg")
    lines = setup["options"]["install_requires"].lower().replace(".", "_").split()
    capped = {re.match(r"\w+", line)[0] for line in lines if "<" in line}
    used = {each.name for each in pkgutil.iter_modules(internals.__path__)}

    assert capped == used - sys.stdlib_module_names


def test_no_other_module_imports_a_private_name():
    private = re.compile(r"^\s*(from \S*\._\w.*|from \S+ import (.*, )?_[a-z].*)$", re.MULTILINE)
    sources = [p for p in (ROOT / "senlin_lite").rglob("*.py") if p.parent.name != "internals"]

    assert [path.name for path in sources if private.search(path.read_text())] == []


def test_oslo_config_takes_preloaded_settings():
    conf = PreloadedOpts("memory", {"DEFAULT": {"size": ["3"]}})
    conf.register_opt(cfg.IntOpt("size"))
    conf([], default_config_files=[], default_config_dirs=[], use_env=False)

    assert (conf.size, conf.count_open_sources()) == (3, 0)


def test_option_lists_and_parsers():
    assert "debug" in {opt.name for _, opts in oslo_log.list_opts() for opt in opts}
    assert "lock_path" in {opt.name for opt in oslo_concurrency.OPTIONS}
    assert [str(oslo_policy.parse_rule(r)) for r in ("role:a", "role:a and")] == ["role:a", "!"]
    assert expansion("(a{9}){9}") > 81 > expansion("(a*)*")


def test_futures_share_a_condition_and_still_end_one_by_one():
    first, second = Future(), Future()
    fields = set(vars(first))
    share_condition(first), share_condition(second)

    first.set_result(1)

    assert (set(vars(first)), first.result(), second.done()) == (fields, 1, False)


def test_oslo_messaging():
    conf = configuration.load()
    transport = oslo_messaging.get_notification_transport(conf, "rabbit://127.0.0.1:9/?ssl=true")
    url = messaging.url_of(transport)

    assert messaging.driver_options(conf, url, "oslo_messaging_rabbit").ssl is True
    assert parameters(transport._send_notification) == [
        "target",
        "ctxt",
        "message",
        "version",
        "retry",
    ]
    with pytest.raises(RuntimeError, match="Invalid SSL version"):
        messaging.check_ssl_version("unheard of")


def test_calls_that_come_one_by_one_share_a_few_threads():
    class Endpoint:
        def thread(self, _context):
            return threading.get_ident()

    transport = oslo_messaging.get_rpc_transport(configuration.load(), "fake://")
    target = oslo_messaging.Target(topic="threads", server="here")
    server = oslo_messaging.get_rpc_server(transport, target, [Endpoint()])
    messaging.use_standard_threads(server)
    server.start()
    try:
        client = oslo_messaging.get_rpc_client(transport, target)
        threads = {client.call({}, "thread") for _ in range(20)}
    finally:
        server.stop()
        server.wait()

    assert len(threads) < 10


def test_keystonemiddleware():
    middleware = auth_token.AuthProtocol(None, {"oslo_config_config": configuration.load()})
    cache = keystonemiddleware.token_cache(middleware)
    cache.initialize({})
    cache.set("key", "value")

    assert cache.get("key") == "value"
    assert {"_auth", "_session"} <= vars(middleware).keys()
    assert parameters(middleware._identity_server.verify_token)[0] == "user_token"


def test_pymysql_shares_its_tls_context():
    first, second = (
        CachedTlsConnection(ssl={"check_hostname": False}, defer_connect=True) for _ in "12"
    )

    assert isinstance(first.ctx, ssl.SSLContext)
    assert first.ctx is second.ctx
    assert (
        pymysql.Connection(ssl={"check_hostname": False}, defer_connect=True).ctx is not first.ctx
    )
