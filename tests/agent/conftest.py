"""These tests need root, apt-get, Python 3.9, nginx, openssl and systemd-analyze."""

import os
import subprocess

import pytest

from tests.support.tls import self_signed


@pytest.fixture(scope="session")
def python39():
    """The oldest Python that the agent runs on. With pyenv, it need only be installed."""
    named = os.environ.get("TEST_PYTHON39", "python3.9")
    asking = [
        named,
        "-c",
        "import sys; assert sys.version_info[:2] == (3, 9); print(sys.executable)",
    ]
    return subprocess.check_output(
        asking, env=os.environ | {"PYENV_VERSION": "3.9"}, text=True
    ).strip()


@pytest.fixture(scope="session")
def cloud_init(tmp_path_factory):
    """Debian's cloud-init, to import. It is not installed, lest it act on this machine."""
    directory = tmp_path_factory.mktemp("cloud-init")
    unpack = "apt-get download -qq cloud-init && dpkg --extract cloud-init_*.deb ."
    subprocess.run(unpack, shell=True, cwd=directory, check=True, capture_output=True)
    return directory / "usr/lib/python3/dist-packages"


@pytest.fixture(scope="session")
def tls(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("tls"))
