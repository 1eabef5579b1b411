"""Notifications, on the real broker."""

import json

import kombu
import pytest
from oslo_config import cfg
from oslo_messaging import Target, get_notification_listener, get_notification_transport

from tests.support import stack
from tests.support.api import unique
from tests.support.waiting import until


class Consumer:
    def __init__(self):
        self.heard = {}  # by message id, since a message may come twice

    def info(self, context, publisher, event_type, payload, metadata):
        self.heard[metadata["message_id"]] = event_type, publisher, payload

    error = info


@pytest.fixture
def bus(request, tmp_path):
    """A deployment that publishes, and what a consumer has heard from it."""
    topic, consumer = unique("senlin-lite-test"), Consumer()
    transport = get_notification_transport(cfg.ConfigOpts(), stack.BROKER)
    listener = get_notification_listener(transport, [Target("senlin", topic)], [consumer])
    settings = {"DEFAULT": {"host": "here"}, "notifications": {"enabled": True, "topic": topic}}
    kind, concurrency = request.config.getoption("--stack").split("-")
    listener.start()
    try:
        with stack.production(tmp_path, kind, concurrency, settings) as running:
            yield running, consumer.heard
    finally:
        listener.stop()
        listener.wait()
        transport.cleanup()
        with kombu.Connection(stack.BROKER.replace("rabbit://", "amqp://")) as broker:
            for level in "info", "error":
                broker.default_channel.queue_delete(f"{topic}.{level}")


def data(payload, *names):
    for name in names:
        payload = payload["senlin_object.data"][name]
    return payload["senlin_object.data"]


def test_no_notification_is_lost_with_the_broker_and_the_engine(bus):
    deployment, heard = bus
    api = deployment.client()
    cluster = api.cluster(1, profile=api.profile(delay=1), max_size=1, metadata={"a": 1})
    failed = api.run(cluster, "scale_out", ends="FAILED")
    deletion = api.delete(f"clusters/{cluster}")

    with deployment.links["broker"].down():
        api.wait(deletion)
        deployment.engine.kill()
    deployment.revive()

    until(lambda: len(heard) == 6, 60)
    payloads = {event_type: payload for event_type, _, payload in heard.values()}
    assert payloads.keys() == {
        *(f"cluster.{verb}.start" for verb in ("create", "scale_out", "delete")),
        *("cluster.create.end", "cluster.scale_out.error", "cluster.delete.end"),
    }
    assert {publisher for _, publisher, _ in heard.values()} == {"senlin-engine:here"}
    action = data(payloads["cluster.scale_out.error"], "action")
    assert (action["id"], action["status_reason"]) == (failed["id"], failed["status_reason"])
    last = payloads["cluster.delete.end"]
    assert last["senlin_object.name"] == "ClusterActionPayload"
    assert data(last, "cluster")["id"] == cluster
    assert json.loads(data(last, "cluster")["metadata"]) == {"a": 1}


def test_no_secret_is_published(bus, sink):
    deployment, heard = bus
    api, hook = deployment.client(), sink.hook()
    hook["params"] |= {"url": hook["params"]["url"] + "?token=hush", "queue": "public"}
    cluster = api.cluster(1, deletion={"version": "1.2", "hooks": hook})
    (node,) = api.nodes(cluster)

    removal = api.act(cluster, "scale_in")
    (message,) = sink.await_messages(1)
    api.complete(cluster, message["lifecycle_action_token"])
    api.wait(removal)

    def ended():
        return [p for event_type, _, p in [*heard.values()] if event_type == "cluster.scale_in.end"]

    (payload,) = until(ended)
    assert json.loads(data(payload, "action")["data"])["hooks"]["params"] == {"queue": "public"}
    keys = [url.rpartition("/")[2] for url in (node["lifecycle_url"], message["callback_url"])]
    assert not [secret for secret in ("hush", *keys) if secret in json.dumps([*heard.values()])]
