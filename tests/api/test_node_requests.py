"""What a node says for itself: over HTTP, with the Python client, and with ``senlin-lite self``."""

import itertools
from urllib.parse import urlsplit

import pytest

from senlin_lite.api.agents.allowance import BURST
from senlin_lite.client import ApiError, LifecycleUrl
from tests.support.api import Api
from tests.support.autoscale import await_size, conditions
from tests.support.cli import clean_environment
from tests.support.process import run
from tests.support.waiting import until

HOOKED = {"version": "1.3", "hooks": {"type": "none", "timeout": 600}}


@pytest.fixture
def say(api):
    """Posts to a node's URL as the node would: with no token and no microversion."""
    nobody = Api(api.url, None, None)
    return lambda node, body, expect=204: nobody.call(
        "POST", urlsplit(node["lifecycle_url"]).path, body, expect=expect
    )


@pytest.mark.main_flow
def test_a_node_protects_itself_and_leaves(api, say):
    cluster = api.cluster(2, deletion=HOOKED)
    busy, idle = api.nodes(cluster)

    say(busy, {"protected": True})
    shrink = api.act(cluster, "scale_in")

    shown = api.get(f"nodes/{busy['id']}")
    assert (shown["protected"], shown["self_protected"]) == (False, True)
    assert "self_protected" not in api.at("1.16").get(f"nodes/{busy['id']}")
    assert "must take no work" in say(idle, {"protected": True}, 409).text
    say(idle, {"leave": True})
    api.wait(shrink)

    say(busy, {"leave": True})
    until(lambda: not api.exists(f"nodes/{busy['id']}"))
    await_size(api, cluster, 1)
    say(busy, {"leave": True}, 404)


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({}, "exactly one of"),
        ({"protected": True, "leave": True}, "exactly one of"),
        ({"leave": True, "metrics": {"load": 1}}, "exactly one of"),
        ({"protected": True, "shrink": True}, "only with 'leave'"),
        ({"leave": False}, "must be true"),
        ({"protected": "perhaps"}, "protected"),
        ({"protected": None}, "protected"),
        ({"protect": True}, "protect"),
    ],
)
def test_an_unclear_request_changes_nothing(api, say, body, words):
    (node,) = api.nodes(cluster := api.cluster(1))

    assert words in say(node, body, 400).text
    assert api.nodes(cluster) == [node]


def test_only_its_own_key_speaks_for_a_node(api, say):
    node, other = api.nodes(cluster := api.cluster(2))
    wrong = {"lifecycle_url": other["lifecycle_url"].replace(other["id"], node["id"])}

    for body in {"protected": True}, {"leave": True}:
        say(wrong, body, 404)

    assert api.nodes(cluster) == [node, other]


def test_repeats_are_free_and_a_flood_of_changes_is_turned_away(api, say):
    node, other = api.nodes(cluster := api.cluster(2))
    before = api.get("actions", cluster_id=cluster)
    for _ in range(2 * BURST):
        say(node, {"protected": True})

    wishes = itertools.islice(itertools.cycle([False, True]), 1000)
    replies = ((wish, say(node, {"protected": wish}, ...)) for wish in wishes)
    wish, refusal = next(each for each in replies if not each[1].ok)

    assert (refusal.status_code, refusal.headers["Retry-After"]) == (429, "2")
    assert api.get(f"nodes/{node['id']}")["self_protected"] != wish
    assert api.get("actions", cluster_id=cluster) == before
    say(other, {"protected": True})
    say(node, {"leave": True})


def test_a_condition_names_nodes_that_keep_leaving_early(api, say):
    cluster = api.cluster(1)

    def is_slowed():
        for node in api.nodes(cluster):
            say(node, {"leave": True}, ...)
        return conditions(api, cluster).get("NODES_LEAVE_EARLY")

    assert "replaced ever more slowly" in until(is_slowed)
    await_size(api, cluster, 1)


@pytest.mark.client
def test_the_python_client_tells_a_refusal_from_an_error(api):
    (node,) = api.nodes(cluster := api.cluster(1, deletion=HOOKED))
    url = LifecycleUrl(node["lifecycle_url"])
    assert url.protect()
    url.unprotect()
    shrink = api.act(cluster, "scale_in")

    assert not url.protect() and "on its way out" in url.refusal

    url.leave()
    api.wait(shrink)
    with pytest.raises(ApiError, match="HTTP 404"):
        url.protect()


@pytest.mark.client
def test_the_command_exits_with_0_only_if_the_node_may_take_work(api):
    (node,) = api.nodes(cluster := api.cluster(1, deletion=HOOKED))
    given = clean_environment(SENLIN_LIFECYCLE_URL=node["lifecycle_url"])
    assert run("self", "protect", env=given).returncode == 0
    assert api.nodes(cluster)[0]["self_protected"]
    assert run("self", "unprotect", env=given).returncode == 0
    shrink = api.act(cluster, "scale_in")

    refused = run("self", "protect", env=given)
    assert run("self", "leave", env=given).returncode == 0
    api.wait(shrink)
    gone = run("self", "protect", env=given)

    assert (refused.returncode, gone.returncode) == (3, 1) and "on its way out" in refused.stderr
    assert node["lifecycle_url"][-32:] not in refused.stderr + gone.stderr
