"""These tests need memcached, nginx, HAProxy, promtool, Alertmanager, openssl and the testbed."""

import subprocess

import pytest


@pytest.fixture(scope="session")
def tls(tmp_path_factory):
    """A directory with ``cert.pem`` and ``key.pem``, for 127.0.0.1 and signed by themselves."""
    directory = tmp_path_factory.mktemp("tls")
    command = (
        "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 "
        "-subj /CN=test -addext subjectAltName=IP:127.0.0.1 -keyout key.pem -out cert.pem"
    )
    subprocess.run(command.split(), cwd=directory, check=True, capture_output=True)
    return directory
