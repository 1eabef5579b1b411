import socket

import pytest

from tests.terraform.tofu import Tofu, environment_in


@pytest.fixture
def environment(tmp_path):
    """A test fails if OpenTofu has tried to reach a registry."""
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        yield environment_in(tmp_path, f"http://127.0.0.1:{proxy.getsockname()[1]}")
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()


@pytest.fixture
def tofu(tmp_path, environment):
    return Tofu(tmp_path, environment)
