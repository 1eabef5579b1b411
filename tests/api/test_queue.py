"""What a consumer may expect of the queue: the built-in one, or with --stack real Zaqar."""

import uuid
from types import SimpleNamespace

import pytest
from zaqarclient.transport import errors

from senlin_lite.client.http import Endpoint
from senlin_lite.client.queue import Queue
from senlin_lite.cloud import zaqar
from senlin_lite.model.errors import BadRequest
from tests.support.api import Api, spec, unique
from tests.support.waiting import until

pytestmark = pytest.mark.main_flow


@pytest.fixture
def name():
    return unique("queue")


@pytest.fixture
def consumer(deployment, name):
    """The queue, after another client has posted 0 to 11 to it."""
    posted = deployment.queue(name).post([{"body": {"n": n}, "ttl": 300} for n in range(12)])
    assert len(posted["resources"]) == 12
    return deployment.queue(name)


def numbers(messages):
    return [message.body["n"] for message in messages]


def test_listing_gives_the_oldest_ten_and_a_link_to_more(consumer):
    assert numbers(consumer.messages()) == list(range(10))
    assert numbers(consumer.messages(limit=2)) == [0, 1]
    page = consumer.messages()
    assert [
        each["body"]["n"] for each in consumer.client.follow(page._links[0]["href"])["messages"]
    ] == [10, 11]


def test_a_client_sees_its_own_messages_only_with_echo(deployment, name):
    queue = deployment.queue(name)
    queue.post({"body": {"n": 1}, "ttl": 60})

    assert numbers(queue.messages()) == []
    assert [(each.body, each.ttl) for each in queue.messages(echo=True)] == [({"n": 1}, 60)]


def test_a_claim_hides_its_messages_until_it_is_released(consumer):
    first = consumer.claim(ttl=60, grace=60, limit=5)

    assert numbers(first) == [0, 1, 2, 3, 4]
    assert numbers(consumer.claim(ttl=60, grace=60, limit=20)) == list(range(5, 12))
    assert numbers(consumer.claim(ttl=60, grace=60)) == numbers(consumer.messages()) == []

    first.update(ttl=120, grace=60)
    assert consumer.claim(id=first.id).ttl == 120
    first.delete()
    assert numbers(consumer.messages()) == [0, 1, 2, 3, 4]


def test_a_claimed_message_is_deleted_only_with_its_claim(consumer):
    (claimed,) = consumer.claim(ttl=60, grace=60, limit=1)
    bystander = consumer.message(claimed.id)
    bystander.href = bystander.href.partition("?")[0]

    with pytest.raises(errors.ForbiddenError):
        bystander.delete()
    claimed.delete()

    with pytest.raises(errors.ResourceNotFound):
        consumer.message(claimed.id)
    assert consumer.stats["messages"]["total"] == 11


def test_deleting_and_popping(consumer):
    first, second, third = consumer.messages(limit=3)

    first.delete()
    consumer.delete_messages(second.id, third.id)

    assert numbers(consumer.pop(2)) == [3, 4]
    assert numbers(consumer.messages()) == list(range(5, 12))
    consumer.delete()
    assert numbers(consumer.messages()) == []


def test_a_queue_belongs_to_its_project(consumer, deployment, name):
    assert numbers(deployment.queue(name, "beta-member").claim(ttl=60, grace=60)) == []


@pytest.mark.parametrize("form", ["app.{}", "{}.json", ".{}..", "{:.<64}"])
def test_a_hook_reaches_a_queue_with_any_name_that_zaqar_allows(api, deployment, name, form):
    name = form.format(name)
    hooks = {"type": "zaqar", "timeout": 300, "params": {"queue": name}}
    cluster = api.cluster(1, deletion={"hooks": hooks})
    queue = Queue(Endpoint(deployment.queue_url, token=deployment.token()), name)

    removal = api.act(cluster, "scale_in")

    (message,) = until(lambda: {each.id: each for each in queue.read()}).values()  # it may repeat
    api.complete(cluster, message.body["lifecycle_action_token"])
    api.wait(removal)
    queue.delete(message.id)
    assert not list(queue.read(from_start=True))


@pytest.mark.parametrize("name", [".", "..", "a b", "a\nb", "é", "a" * 65])
def test_a_name_that_zaqar_or_a_url_cannot_take_is_refused(api, name):
    policy = spec("senlin.policy.deletion", "1.1", hooks={"params": {"queue": name}})

    refusal = api.call("POST", "policies/validate", {"policy": {"spec": policy}}, expect=400)

    assert "'hooks.params.queue' must be" in refusal.text


def test_a_post_that_is_too_large_goes_in_parts_and_a_refusal_keeps_its_words(deployment, name):
    cloud = SimpleNamespace(session=deployment.session(), endpoint=lambda _: deployment.queue_url)
    client = zaqar.Client(cloud, str(uuid.uuid4()))

    client.post(name, [{"body": {"n": n, "pad": "x" * 100_000}, "ttl": 60} for n in range(5)])

    assert numbers(deployment.queue(name).messages()) == list(range(5))
    with pytest.raises(BadRequest, match=r"Zaqar refuses: .*\b60\b"):
        client.post(name, [{"body": 1, "ttl": 1}])


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("POST", "messages", {"messages": [{"body": 1, "ttl": 59}]}),
        ("POST", "messages", {"messages": [{"body": "x" * 300_000, "ttl": 60}]}),
        ("POST", "messages", {"nothing": []}),
        ("POST", "claims", {"ttl": 1, "grace": 60}),
        ("POST", "claims?limit=21", {"ttl": 60, "grace": 60}),
        ("GET", "messages?limit=21", None),
    ],
)
def test_a_bad_request_gets_a_400_in_zaqars_form(deployment, name, method, path, body):
    raw = Api(deployment.queue_url, deployment.token(), None)
    headers = {"Client-ID": str(uuid.uuid4())}

    refusal = raw.call(method, f"/v2/queues/{name}/{path}", body, headers=headers, expect=400)

    assert refusal.json().keys() >= {"title", "description"}
