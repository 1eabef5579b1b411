"""These tests need the real services, and --stack to say which."""

import pytest


@pytest.fixture(autouse=True)
def _real_services(request):
    assert request.config.getoption("--stack"), "Give --stack; see pytest --help."
