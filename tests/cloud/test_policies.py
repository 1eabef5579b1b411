"""Zones, rolling updates and health checks on real Nova, with MariaDB and RabbitMQ."""

import contextlib
import time
from collections import Counter

import kombu
import openstack
import oslo_messaging as messaging
import pytest
from oslo_config import cfg

from tests.support import stack
from tests.support.api import action_id, unique
from tests.support.cloud import ALL_PROFILE_TYPES, server_profile
from tests.support.deployment import merged, write_config
from tests.support.health import (
    EVENTS,
    FAST,
    Application,
    await_recovery,
    recoveries,
    watch,
)
from tests.support.process import Process
from tests.support.waiting import until

BUS_NAME = unique("senlin-lite-test")  # of the exchange and the topic that stand for Nova's
LEASE_SECONDS = 3


@pytest.fixture(scope="module")
def shared_deployment(tmp_path_factory):
    own = {
        "cloud": {"poll_seconds": 0.3},
        "engine": {"lease_seconds": LEASE_SECONDS},
        "outbound": {"timeout": 60},
        "health": {
            "event_transport_url": stack.BROKER,
            "event_exchanges": BUS_NAME,
            "event_topics": BUS_NAME,
        },
    }
    directory = tmp_path_factory.mktemp("policies")
    with stack.production(directory, settings=merged(ALL_PROFILE_TYPES, FAST, own)) as running:
        yield running
    with kombu.Connection(stack.BROKER.replace("rabbit", "amqp", 1)) as broker:
        for queue in f"{BUS_NAME}.info", f"{running.settings['engine']['topic']}-health":
            broker.default_channel.queue_delete(queue)
        broker.default_channel.exchange_delete(BUS_NAME)


def nova_as(deployment, user):
    return openstack.connection.Connection(session=deployment.session(user)).compute


@pytest.fixture
def nova(deployment):
    return nova_as(deployment, "alpha-member")


def servers(api, nova, cluster):
    return [nova.get_server(node["physical_id"]) for node in api.nodes(cluster)]


def stop(nova, server):
    nova.stop_server(server)
    until(lambda: nova.get_server(server.id).status == "SHUTOFF")


def test_servers_land_in_their_zones_and_leave_by_them(api, nova):
    cluster = api.cluster(profile=server_profile(api))
    zones = [{"name": "AZ-1"}, {"name": "AZ-2", "weight": 200}]
    api.attach(cluster, api.policy("zone_placement", "1.0", zones=zones))

    for verb, count, spread in ("scale_out", 3, [1, 2]), ("scale_in", 1, [0, 2]):
        api.wait(api.act(cluster, verb, count=count), patience=90)
        found = Counter(server.availability_zone for server in servers(api, nova, cluster))
        assert [found["AZ-1"], found["AZ-2"]] == spread


def test_a_rolling_resize_keeps_servers_in_service(api, nova):
    cluster = api.cluster(2, profile=server_profile(api))
    api.attach(cluster, api.policy("batch", "1.0", min_in_service=1, pause_time=0))
    body = {"cluster": {"profile_id": server_profile(api, flavor="new_flavor")}}
    action, serving = action_id(api.call("PATCH", f"clusters/{cluster}", body)), set()

    def ended():
        # The later batch first, or both could be seen down, one after the other.
        found = [nova.get_server(node["physical_id"]) for node in api.nodes(cluster)[::-1]]
        serving.add(sum(server.status == "ACTIVE" for server in found))
        return api.action(action)["end_time"]

    until(ended, 120)

    api.wait(action)
    assert min(serving) == 1
    assert {s.flavor.original_name for s in servers(api, nova, cluster)} == {"new_flavor"}


@pytest.mark.parametrize("action", ["REBOOT", "REBUILD", "RECREATE"])
def test_a_stopped_server_is_recovered(api, nova, action):
    cluster = api.cluster(1, profile=server_profile(api))
    (old,) = servers(api, nova, cluster)
    watch(api, cluster, action=action)

    nova.stop_server(old)

    new = nova.get_server(await_recovery(api, cluster)["physical_id"])
    assert (new.status, new.id != old.id) == ("ACTIVE", action == "RECREATE")
    assert api.state(cluster) == ("ACTIVE", 1, 1)


def test_a_notification_brings_a_check_forward(api, nova, deployment, tmp_path):
    """The testbed's Nova publishes nothing, so the test speaks for it."""
    cluster = api.cluster(2, profile=server_profile(api))
    well, stopped = servers(api, nova, cluster)
    watch(api, cluster, EVENTS, action="REBOOT", interval=3600, node_update_timeout=3600)
    until(lambda: "Listening for the notifications" in deployment.logs())
    stop(nova, stopped)
    conf, settings = cfg.ConfigOpts(), {"DEFAULT": {"control_exchange": BUS_NAME}}
    conf([], default_config_files=[str(write_config(tmp_path / "nova.conf", settings))])
    with contextlib.ExitStack() as cleanup:
        transport = messaging.get_notification_transport(conf, stack.BROKER)
        cleanup.callback(transport.cleanup)
        notifier = messaging.Notifier(transport, "compute.host", "messagingv2", topics=[BUS_NAME])
        for server in well, stopped:
            notifier.info({}, "compute.instance.power_off.end", {"instance_id": server.id})

    assert await_recovery(api, cluster)["physical_id"] == stopped.id
    assert nova.get_server(stopped.id).status == "ACTIVE"
    assert len(recoveries(api, cluster)) == 1


def test_one_engine_checks_and_another_takes_over_when_it_dies(api, deployment):
    cluster = api.cluster(1)
    heir = Process(deployment.directory / "heir.log", "engine", "--config-file", deployment.config)
    with Application() as application, contextlib.ExitStack() as cleanup:
        application.open.clear()
        application.replies[api.nodes(cluster)[0]["name"]] = 503, b""
        watch(api, cluster, application.mode())
        until(lambda: application.polled)
        cleanup.callback(deployment.revive)
        cleanup.callback(heir.start().stop)
        heir.await_ready()
        time.sleep(LEASE_SECONDS)
        assert len(application.polled) == 1

        deployment.engine.kill()
        application.open.set()

        assert await_recovery(api, cluster)["status"] == "ACTIVE"
