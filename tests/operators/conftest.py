"""They need memcached, nginx, HAProxy, promtool, Alertmanager, etcd, openssl, the testbed."""

import pytest

from tests.support.tls import self_signed


@pytest.fixture(scope="session")
def tls(tmp_path_factory):
    """A directory with ``cert.pem`` and ``key.pem``, for 127.0.0.1 and signed by themselves."""
    return self_signed(tmp_path_factory.mktemp("tls"))
