"""Nothing that was released has disappeared."""

import pytest

from tests.released import checkout, surface


@pytest.mark.parametrize("kind", surface.KINDS)
def test_all_that_was_released_is_still_there(kind):
    released = surface.released(kind)

    assert released
    assert sorted(released - set(surface.KINDS[kind]())) == []


def test_only_python_names_that_a_manual_shows_are_promised(tmp_path):
    promised = surface.released("python")
    shown = surface.shown(promised, surface.MANUAL)
    for commit in checkout.RELEASES.values():
        checkout.unpack(commit, tmp_path / commit, "doc/source")
        shown |= surface.shown(promised, tmp_path / commit / "doc/source")

    assert sorted(promised - shown) == []


def test_a_release_promises_what_its_manual_shows_and_no_more(tmp_path):
    (tmp_path / "python.rst").write_text(
        "Python\n------\n\n``senlin_lite.client`` has ``Client``, and you may wait.\n\n"
        ".. code-block:: python\n\n    client.act(hook.token)\n\nOther\n-----\n\n``children``\n"
    )
    shown = {"client.Client.act(0: kind)", "client.Hook.token", "plugin.PolicyType.after"}
    others = {"client.Client.wait", "client.Client.children", "client.Queue", "plugin.Node.index"}

    assert surface.shown(shown | others, tmp_path) == shown
