"""An option that cannot work stops a start with one line, and ``check`` says the same."""

import pytest

from senlin_lite import conf as configuration
from senlin_lite.api import keystone as middleware
from senlin_lite.cmd import brokers, startup
from senlin_lite.conf import ConfigError
from tests.support.check import check
from tests.support.daemon import memcached
from tests.support.deployment import (
    Deployment,
    merged,
    under_keystone,
    write_config,
)
from tests.support.process import run

AUTH, RABBIT = "keystone_authtoken", "oslo_messaging_rabbit"
CACHED = {"memcached_servers": "127.0.0.1:1"}


@pytest.fixture
def configure(tmp_path, keystone, monkeypatch):
    """Writes a sound configuration with the given settings on top, and returns its path."""
    monkeypatch.chdir(tmp_path)
    sound = {
        "DEFAULT": {"transport_url": "rabbit://me:hush@127.0.0.1:1/", "state_dir": tmp_path},
        "api": {"bind_port": 0},
        "database": {"connection": f"sqlite:///{tmp_path}/db"},
        "hooks": {"queue_backend": "builtin"},
    }
    base = merged(under_keystone(keystone.auth_url), sound)
    return lambda settings: write_config(tmp_path / "conf", merged(base, settings))


@pytest.mark.parametrize(
    ("command", "settings", "words"),
    [
        ("engine", {"DEFAULT": {"log_dir": "absent"}}, "log_dir: [Errno 2] No such file"),
        ("api", {"DEFAULT": {"log_config_append": "tabs.yaml"}}, "[DEFAULT] log_config_append: "),
        ("serve", {"DEFAULT": {"default_log_levels": "a=LOUD"}}, "default_log_levels: Unknown"),
        ("serve", {"oslo_policy": {"policy_file": "tabs.yaml"}}, "tabs.yaml:2: Not valid YAML"),
        ("serve", {AUTH: CACHED | {"memcache_sasl_enabled": True}}, "python-binary-memcached"),
        ("engine", {AUTH: {"password": "se$hush1"}}, "write '$$'"),
        ("engine", {"database": {"connection": "mysql://127.0.0.1:1/db?plugn=a"}}, "plugn"),
    ],
)
def test_a_start_and_the_check_name_the_cause(configure, tmp_path, command, settings, words):
    (tmp_path / "tabs.yaml").write_text('"nodes:get": "!"\n\t"nodes:delete": "!"\n')
    config = configure(settings)

    started = run(command, "--config-file", config)
    status, found = check("--config-file", config, "--state-dir", tmp_path)

    (line,) = started.stderr.splitlines()
    assert (started.returncode, status) == (1, 1)
    assert words in line
    assert f"FAIL {line.removeprefix('senlin-lite: ')}\n" in "".join(found.values())
    assert "hush" not in line + str(found)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({AUTH: CACHED | {"memcache_tls_enabled": True}}, "memcache_tls_enabled: It needs the"),
        (
            {AUTH: CACHED | {"memcache_tls_enabled": True, "memcache_use_advanced_pool": False}},
            "memcache_tls_enabled: It needs memcache_use_advanced_pool",
        ),
        ({AUTH: {"memcached_servers": "127.0.0.1:port"}}, "memcached_servers: "),
        ({AUTH: {"memcache_security_strategy": "encrypt"}}, "secret_key must be defined"),
        ({AUTH: {"auth_url": "", "auth_type": ""}}, "auth_type: Set it"),
        (
            {
                AUTH: {"use_oslo_cache": True},
                "cache": {"enabled": True, "backend": "dogpile.cache.pylibmc"},
            },
            "[cache] backend: It needs a Python package that is not installed",
        ),
        ({"DEFAULT": {"transport_url": "amqp://me:hush@127.0.0.1/"}}, "transport_url: Failed to"),
        ({"DEFAULT": {"transport_url": "kafka://127.0.0.1:1/"}}, "cannot carry calls"),
        ({"DEFAULT": {"transport_url": "rabbit://127.0.0.1:1/?tls=1"}}, "no such option tls"),
        ({"health": {"event_transport_url": "kafka://127.0.0.1:1/"}}, "event_transport_url: "),
        (
            {
                "notifications": {"enabled": True},
                "oslo_messaging_notifications": {"transport_url": "zmq://127.0.0.1:1/"},
            },
            "[oslo_messaging_notifications] transport_url: Failed to load",
        ),
        ({RABBIT: {"ssl": True, "ssl_ca_file": "absent"}}, "ssl_ca_file: Cannot read absent"),
        ({RABBIT: {"ssl": True, "ssl_version": "TLSv9"}}, "ssl_version: Invalid SSL version"),
        ({RABBIT: {"rabbit_stream_fanout": True}}, "rabbit_stream_fanout: It needs"),
        ({RABBIT: {"rpc_conn_pool_size": 1}}, "rpc_conn_pool_size: 1 must be greater"),
        ({"database": {"connection": "postgresql+pg8000://127.0.0.1/db"}}, "connection"),
        ({"database": {"connection": "postgresql+none://127.0.0.1/db"}}, "connection"),
    ],
)
def test_what_a_library_would_find_at_first_use_is_found_at_once(configure, settings, words):
    with pytest.raises(ConfigError) as refusal:
        conf = configuration.load([str(configure(settings))])
        startup.open_database(conf)
        brokers.prepare(conf, "engine")
        middleware.middleware(conf, None)

    assert words in str(refusal.value)
    assert "hush" not in str(refusal.value)


@pytest.mark.parametrize("advanced", [True, False])
@pytest.mark.parametrize("strategy", ["None", "mac", "ENCRYPT"])
def test_each_pool_and_strategy_keeps_tokens(configure, tmp_path, advanced, strategy):
    with memcached(tmp_path) as address:
        options = {
            "memcached_servers": address,
            "memcache_use_advanced_pool": advanced,
            "memcache_security_strategy": strategy,
            "memcache_secret_key": "key",
        }
        built = middleware.middleware(configuration.load([str(configure({AUTH: options}))]), None)
        assert middleware.cache_keeps_entries(built)

    assert not middleware.cache_keeps_entries(built)


def test_the_check_warns_of_a_dead_memcached_and_leaves_no_log_file(configure, tmp_path):
    (tmp_path / "log").mkdir()
    config = configure({AUTH: CACHED, "DEFAULT": {"log_dir": "log"}})

    status, found = check("--config-file", config, "--state-dir", tmp_path)

    assert status == 0, found
    assert "warn The token cache keeps nothing" in found["keystone"]
    assert not list((tmp_path / "log").iterdir())


@pytest.mark.parametrize("concurrency", ["threading", "eventlet"])
def test_oslo_cache_works_and_its_debug_line_has_no_password(tmp_path, keystone, concurrency):
    with memcached(tmp_path) as address:
        settings = {
            "DEFAULT": {"debug": True, "default_log_levels": "", "concurrency": concurrency},
            AUTH: {"use_oslo_cache": True},
            "cache": {
                "enabled": True,
                "backend": "oslo_cache.memcache_pool",
                "memcache_servers": address,
                "backend_argument": "password:hush",
            },
        }
        with Deployment(tmp_path, settings, auth_url=keystone.auth_url) as service:
            assert [service.client().get("clusters") for _ in range(2)] == [[], []]

    assert "Oslo Cache Config" in service.logs()
    for secret in "hush", '"secret"', service.token():
        assert secret not in service.logs()
