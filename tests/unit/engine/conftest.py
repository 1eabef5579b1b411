import pytest

from senlin_lite.model.availability import is_ready


@pytest.fixture
def served(s):
    """Two ready nodes, with a page and a monitor, in a registry."""
    s.create(0, timeout=600)
    s.attach("registry")
    s.attach("doorman")
    s.attach("doorman", needs_work=True)
    s.scale(2)
    s.run_for(1)
    assert all(map(is_ready, s.nodes))
    return s
