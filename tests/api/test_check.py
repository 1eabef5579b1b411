"""``senlin-lite check``, for ``serve``. With real services it is tested in tests/stack."""

import os
import socket

import pytest

from tests.support.check import check
from tests.support.deployment import merged, under_keystone, write_config
from tests.support.rig import Rig, open_catalog

pytestmark = pytest.mark.standalone


def test_without_a_file_it_checks_for_serve_and_creates_nothing(tmp_path):
    status, found = check(env=os.environ | {"XDG_STATE_HOME": str(tmp_path)})

    assert status == 0
    assert list(found) == [
        "config",
        "database",
        "broker",
        "keystone",
        "zaqar",
        "urls",
        "plugins",
        "owners",
        "quotas",
    ]
    assert list(tmp_path.iterdir()) == []


def test_it_names_every_mistake_in_a_file_and_every_refused_url(tmp_path, keystone):
    rig = Rig(open_catalog(tmp_path))
    for url in "http://127.0.0.1/hush", "http://127.0.0.2/hush":
        rig.spec(
            "policy",
            "senlin.policy.deletion",
            "1.1",
            hooks={"type": "webhook", "params": {"url": url}},
        )
    mistakes = {
        "DEFAULT": {"debug": "true", "bind_port": 1},
        "api": {"treads": 2},
        "databse": {"connection": "hush"},
        "oslo_messaging_rabbit": {"heartbeat_rate": "often", "ssl_key_file": "$hush"},
        "outbound": {"allowed_networks": "127.0.0.1/32"},
    }
    config = write_config(tmp_path / "conf", merged(under_keystone(keystone.auth_url), mistakes))

    status, found = check("--config-file", config, "--state-dir", tmp_path)

    assert status == 1
    assert found["config"].count("FAIL") == 5
    for words in "belongs in [api]", "mean 'threads'?", "mean [database]?", "'often'", "'$$'":
        assert words in found["config"]
    assert found["database"].startswith("ok")
    assert found["keystone"].startswith("ok User 'senlin'")
    assert found["zaqar"].startswith("FAIL The catalog has no 'messaging' endpoint")
    assert found["urls"].count("FAIL") == 1
    assert "127.0.0.2 is not public" in found["urls"]
    assert "hush" not in str(found)


def test_a_silent_service_is_given_up_and_the_others_are_still_checked(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"127.0.0.1:{silent.getsockname()[1]}"
        own = {
            "database": {"connection": f"sqlite:///{tmp_path}/absent"},
            "hooks": {"queue_backend": "builtin"},
        }
        config = write_config(tmp_path / "conf", merged(under_keystone(f"http://{address}"), own))
        status, found = check("--config-file", config, "--timeout", 3)

    assert status == 1
    assert found["keystone"].startswith("FAIL No answer within 3 s")
    assert "run 'senlin-lite db upgrade'" in found["database"]
    assert "Set [DEFAULT] transport_url" in found["broker"]
    assert found["urls"].startswith("skip")
