"""Our own calls, to a stand-in Keystone behind an nginx that asks for a client certificate."""

import pytest
from keystoneauth1 import exceptions

from senlin_lite import conf as configuration
from senlin_lite.cloud.access import Clouds
from tests.support.deployment import merged, reserve_port, under_keystone, write_config
from tests.support.nginx import nginx

SITE = """
server {{
    listen 127.0.0.1:{port} ssl;
    ssl_certificate {tls}/cert.pem;
    ssl_certificate_key {tls}/key.pem;
    ssl_client_certificate {tls}/cert.pem;
    ssl_verify_client on;
    location / {{ proxy_pass {upstream}; }}
}}
"""
CLIENT = {"certfile": "cert.pem", "keyfile": "key.pem"}


@pytest.fixture(scope="module")
def auth_url(tmp_path_factory, keystone, tls):
    with reserve_port() as reserved:
        port = reserved.getsockname()[1]
        site = SITE.format(port=port, tls=tls, upstream=keystone.url)
        with nginx(tmp_path_factory.mktemp("nginx"), port, site):
            yield f"https://127.0.0.1:{port}/v3"


@pytest.fixture
def log_in(tmp_path, auth_url, tls, monkeypatch):
    monkeypatch.chdir(tls)

    def log_in(section, options):
        no_discovery = {"keystone_authtoken": {"auth_type": "v3password"}}
        settings = merged(under_keystone(auth_url), no_discovery, {section: options})
        del settings["api"]  # which would show that the file is not Senlin's
        conf = configuration.load([str(write_config(tmp_path / "senlin.conf", settings))])
        return Clouds(conf, None).service.session.get_token()

    return log_in


@pytest.mark.parametrize("section", ["cloud", "authentication", "keystone_authtoken"])
@pytest.mark.parametrize("trust", [{"cafile": "cert.pem"}, {"insecure": True}])
def test_the_tls_options_of_each_section_apply(log_in, section, trust):
    assert log_in(section, CLIENT | trust)


def test_without_them_the_call_fails(log_in):
    with pytest.raises(exceptions.SSLError):
        log_in("cloud", CLIENT)
    with pytest.raises(exceptions.BadRequest):
        log_in("cloud", {"cafile": "cert.pem"})
