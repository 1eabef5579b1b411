"""Every kind of wait that an action can be in when a service is upgraded.

Each is a generator with three parts. The first sets a scene. The second starts the wait and yields
the actions that are in it. The third runs on the upgraded service, and sees the wait to its end.

These meet real processes, every database and the cloud's profiles. ``stories.py`` has many more
moments of the engine's own waits, on SQLite.
"""

import functools

from tests.support import leases
from tests.support.api import action_id, unique
from tests.support.autoscale import conditions
from tests.support.balancing import lb_policy, member_ids
from tests.support.cloud import server_profile, stack_profile
from tests.support.health import await_recovery, watch
from tests.support.waiting import until

# Long enough for every wait to have begun before the first is over.
SECONDS = 20
RACK = "with-a-host"
ALL = {}  # each with the first released schema that can store it


def wait(scene, since="0004"):
    ALL[scene] = since
    return scene


fleet_wait = functools.partial(wait, since="0008")


def hooked(s, size, **terms):
    hooks = {"type": "none", "timeout": 600} | terms.pop("hooks", {})
    return s.api.cluster(size, deletion={"version": "1.2", "hooks": hooks} | terms)


def hooks_of(s, cluster, count=1):
    return until(lambda: len(found := s.api.hooks(cluster)) == count and found)


def slow_nodes(s, size=1, **properties):
    """Makes a cluster whose nodes take ``SECONDS`` for everything but their creation."""
    profile = s.api.profile(delay=SECONDS, **properties)
    body = {"type": "local.dummy-1.0", "overrides": {"delay": SECONDS}}
    nodes = [
        s.api.call("POST", "nodes/adopt", body | {"identity": unique("id")}).json()["node"]["id"]
        for _ in range(size)
    ]
    cluster = s.api.cluster(profile=profile)
    s.api.run(cluster, "add_nodes", nodes=nodes)
    return cluster, nodes


def change_profile(s, cluster, profile):
    body = {"cluster": {"profile_id": profile}}
    return action_id(s.api.call("PATCH", f"clusters/{cluster}", body))


@wait
def a_hook_of_the_original_policy(s):
    cluster = s.api.cluster(2, deletion={"hooks": {"timeout": 600, "params": {"queue": "drain"}}})
    yield
    yield [removal := s.api.act(cluster, "scale_in")]
    (message,) = until(lambda: list(s.deployment.queue("drain").messages(echo=True)))
    s.api.complete(cluster, message.body["lifecycle_action_token"])
    assert s.api.wait(removal)["outputs"]["nodes_removed"] == [message.body["node_id"]]


@wait
def a_hook_that_times_out_and_a_grace_period(s):
    timing_out, graceful = (
        hooked(s, 1, hooks={"timeout": SECONDS}),
        s.api.cluster(1, deletion={"grace_period": SECONDS}),
    )
    yield
    yield (removals := [s.api.act(each, "scale_in") for each in (timing_out, graceful)])
    assert all(s.api.wait(each)["outputs"]["nodes_removed"] for each in removals)


@wait
def a_message_that_is_not_delivered_yet(s):
    cluster = hooked(s, 1, hooks=s.sink.hook())
    yield
    s.sink.status = 503
    removal = s.api.act(cluster, "scale_in")
    until(lambda: hooks_of(s, cluster)[0]["delivery"]["last_error"])
    yield [removal]
    s.sink.status = 204
    (message,) = until(lambda: s.sink.messages, 60)
    s.api.http.post(message["callback_url"], json={"result": "ABANDON"}).raise_for_status()
    assert s.api.wait(removal, "CANCELLED")["outputs"]["nodes_kept"] == [message["node_id"]]
    assert s.api.state(cluster) == ("ACTIVE", 1, 1)


@wait
def a_queue_of_victims_of_whom_one_declines_and_one_is_reclaimed(s):
    cluster = hooked(s, 4, max_draining=1, reclaim=True)
    yield
    yield [removal := s.api.act(cluster, "scale_in", count=3)]
    assert len(s.api.run(cluster, "scale_out")["outputs"]["nodes_reclaimed"]) == 1
    answered = set()
    for result in "DECLINE", "CONTINUE", "CONTINUE":
        (token,) = until(
            lambda: {h["lifecycle_action_token"] for h in s.api.hooks(cluster)} - answered
        )
        answered.add(s.api.complete(cluster, token, result=result))
    assert len(s.api.wait(removal, "CANCELLED")["outputs"]["nodes_removed"]) == 2
    assert s.api.state(cluster) == ("ACTIVE", 2, 2)


@wait
def a_drain_that_is_cancelled(s):
    cluster = hooked(s, 2)
    yield
    yield [removal := s.api.act(cluster, "scale_in", count=2)]
    s.api.cancel(removal)
    s.api.wait(removal, "CANCELLED")
    assert s.api.state(cluster) == ("ACTIVE", 2, 2)


@wait
def launch_hooks(s):
    cluster = s.api.cluster()
    s.api.attach(cluster, s.api.policy("launch", "1.0", hooks={"type": "none", "timeout": 600}))
    yield
    growth = s.api.act(cluster, "scale_out", count=2)
    hooks = hooks_of(s, cluster, 2)
    yield [growth]
    for hook, result in zip(hooks, ("CONTINUE", "ABANDON"), strict=True):
        s.api.complete(cluster, hook["lifecycle_action_token"], result=result)
    s.api.wait(growth, "FAILED")
    assert s.api.node_ids(cluster) == [hooks[0]["node_id"]]


@wait
def each_call_of_a_profile(s):
    growing, checked, recovered, rebooted, updated, shrinking = (slow_nodes(s) for _ in range(6))
    newer = s.api.profile(delay=SECONDS, labels={"v": 2})
    yield
    started = [
        s.api.act(growing[0], "scale_out"),
        s.api.act(checked[0], "check"),
        action_id(
            s.api.call(
                "POST", f"nodes/{recovered[1][0]}/actions", {"recover": {"operation": "REBUILD"}}
            )
        ),
        action_id(s.api.call("POST", f"clusters/{rebooted[0]}/ops", {"reboot": {}})),
        change_profile(s, updated[0], newer),
        s.api.act(shrinking[0], "scale_in"),
    ]
    yield started
    for action in started:
        s.api.wait(action)
    assert s.api.state(growing[0]) == ("ACTIVE", 2, 2)
    assert s.api.nodes(updated[0])[0]["profile_id"] == newer


@wait
def a_pause_between_batches_and_a_node_action_behind_it(s):
    cluster, newer = s.api.cluster(2), s.api.profile(labels={"v": 2})
    s.api.attach(cluster, s.api.policy("batch", "1.0", max_batch_size=1, pause_time=SECONDS))
    yield
    update = change_profile(s, cluster, newer)
    until(lambda: "Pausing" in s.api.action(update)["status_reason"])
    body = {"node": {"name": "late", "profile_id": newer, "cluster_id": cluster}}
    yield [update, creation := action_id(s.api.call("POST", "nodes", body))]
    s.api.wait(update)
    s.api.wait(creation)
    assert [node["profile_id"] for node in s.api.nodes(cluster)] == [newer] * 3


@wait
def deletions_that_wait_for_a_removal(s):
    cluster, (node,) = slow_nodes(s)
    yield
    started = [
        s.api.act(cluster, "scale_in"),
        s.api.delete(f"nodes/{node}", force=True),
        s.api.delete(f"clusters/{cluster}", force=True),
    ]
    yield started
    for action in started:
        s.api.wait(action)
    assert not s.api.exists(f"clusters/{cluster}")


@wait
def servers_and_stacks_that_the_cloud_works_on(s):
    growing, shrinking, resized = (
        s.api.cluster(n, profile=server_profile(s.api)) for n in (0, 1, 1)
    )
    stacks, larger = (
        s.api.cluster(profile=stack_profile(s.api)),
        server_profile(s.api, flavor="new_flavor"),
    )
    yield
    s.cloud.nova.delay = s.cloud.heat.delay = SECONDS
    calls = [
        functools.partial(service.faults.seen, call)
        for service, call in (
            (s.cloud.nova, "POST .*/servers$"),
            (s.cloud.nova, "DELETE"),
            (s.cloud.nova, "POST .*/action"),
            (s.cloud.heat, "POST .*/stacks$"),
        )
    ]
    before = [len(seen()) for seen in calls]
    started = [
        s.api.act(growing, "scale_out"),
        s.api.act(shrinking, "scale_in"),
        change_profile(s, resized, larger),
        s.api.act(stacks, "scale_out"),
    ]
    until(lambda: all(len(seen()) > count for seen, count in zip(calls, before, strict=True)))
    s.cloud.nova.delay = s.cloud.heat.delay = 0.02
    yield started
    for action in started:
        s.api.wait(action)
    assert [len(s.cloud.nova.of_cluster(each)) for each in (growing, shrinking, resized)] == [
        1,
        0,
        1,
    ]
    assert s.cloud.nova.of_cluster(resized)[0]["flavor"]["original_name"] == "new_flavor"
    assert len(s.cloud.heat.tagged(f"cluster_id={stacks}")) == 1


@wait
def a_call_in_flight_whose_reply_never_comes(s):
    cluster = s.api.cluster(profile=server_profile(s.api))
    yield
    with s.cloud.nova.faults.hold("POST .*/servers$", carried_out=True) as arrived:
        growth = s.api.act(cluster, "scale_out")
        until(lambda: arrived)
        yield [growth]
    s.api.wait(growth)
    assert [each["id"] for each in s.cloud.nova.of_cluster(cluster)] == [
        s.api.nodes(cluster)[0]["physical_id"]
    ]


@wait
def a_load_balancer_that_does_not_answer(s):
    joining, draining = (s.api.cluster(1, profile=server_profile(s.api)) for _ in range(2))
    for cluster in joining, draining:
        # The first release fails on a pool whose "healthmonitor_id" is left out.
        s.api.attach(cluster, lb_policy(s.api, health_monitor={"type": "PING"}))
    s.api.attach(draining, s.api.policy(grace_period=1))
    yield
    with s.octavia.faults.down():
        started = [s.api.act(joining, "scale_out"), s.api.act(draining, "scale_in")]
        for action in started:
            until(lambda a=action: "Trying again" in s.api.children(a)[0]["status_reason"])
        yield started
    for action in started:
        s.api.wait(action)
    assert set(member_ids(s.api, joining).values()) == s.octavia.members.keys()


@wait
def the_end_of_a_lease(s):
    lease = leases.book(s.api, leases.asked(RACK))
    leases.await_lease(s.api, lease, status="ACTIVE")
    hooks = {"type": "none", "timeout": 600}
    cluster = s.api.cluster(
        2, config=leases.tie(lease), deletion={"version": "1.2", "hooks": hooks}
    )
    yield
    leases.change(s.api, lease, end_date=leases.date(SECONDS))
    refusing, silent = (hook["lifecycle_action_token"] for hook in hooks_of(s, cluster, 2))
    yield [s.api.complete(cluster, refusing, result="ABANDON"), silent]
    leases.await_lease(s.api, lease, status="TERMINATED")
    assert s.api.state(cluster) == ("ACTIVE", 0, 0)


@wait
def a_health_policy_between_its_rounds(s):
    cluster = s.api.cluster(1, profile=server_profile(s.api))
    watch(s.api, cluster)
    yield
    yield []
    s.cloud.nova.destroy(dead := s.api.nodes(cluster)[0]["physical_id"])
    assert await_recovery(s.api, cluster)["physical_id"] not in (dead, None)


@fleet_wait
def a_queue_for_maintenance_with_one_consent_given(s):
    hooks = {"type": "none", "timeout": 600, "consumers": ["app", "logs"]}
    cluster = s.api.cluster(2, deletion={"version": "1.3", "hooks": hooks, "max_draining": 1})
    yield
    reboot = action_id(s.api.call("POST", f"clusters/{cluster}/ops", {"reboot": {}}))
    first = hooks_of(s, cluster)[0]["lifecycle_action_token"]
    s.api.complete(cluster, first, consumer="app")
    yield [reboot]
    s.api.complete(cluster, first, consumer="logs")
    (second,) = until(lambda: {h["lifecycle_action_token"] for h in s.api.hooks(cluster)} - {first})
    for consumer in "app", "logs":
        s.api.complete(cluster, second, consumer=consumer)
    s.api.wait(reboot)
    assert s.api.state(cluster) == ("ACTIVE", 2, 2)


@fleet_wait
def a_rollout_of_servers_whose_old_node_drains(s):
    deletion = {"version": "1.3", "hooks": {"type": "none", "timeout": 600}}
    cluster = s.api.cluster(1, profile=server_profile(s.api), deletion=deletion)
    rollout = s.api.act(cluster, "rollout", profile_id=server_profile(s.api, flavor="new_flavor"))
    (hook,) = hooks_of(s, cluster)
    yield
    yield [rollout]
    s.api.complete(cluster, hook["lifecycle_action_token"])
    s.api.wait(rollout)
    (server,) = s.cloud.nova.of_cluster(cluster)
    assert server["flavor"]["original_name"] == "new_flavor"
    assert s.api.state(cluster) == ("ACTIVE", 1, 1)


@fleet_wait
def a_stopped_server_in_a_suspended_cluster(s):
    cluster = s.api.cluster(1, profile=server_profile(s.api))
    (node,) = s.api.nodes(cluster)
    s.api.run(cluster, "suspend", processes=["health"])
    s.api.wait(action_id(s.api.call("POST", f"nodes/{node['id']}/ops", {"stop": {}})))
    watch(s.api, cluster)
    yield
    yield []
    assert "SUSPENDED" in conditions(s.api, cluster)
    s.api.wait(action_id(s.api.call("POST", f"nodes/{node['id']}/ops", {"start": {}})))
    (server,) = s.cloud.nova.of_cluster(cluster)
    assert (server["id"], server["status"]) == (node["physical_id"], "ACTIVE")
    assert s.api.state(cluster) == ("ACTIVE", 1, 1)
