"""The health policy's rounds, on a clock that the test holds."""

import errno
import socket
import ssl
import time

import pytest
import sqlalchemy as sa

from senlin_lite.cloud.notifications import resource_of
from senlin_lite.engine.requests import bindings, clusters, operations, recovery, scaling
from senlin_lite.kinds import Kind
from senlin_lite.model.availability import is_ready
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.health import Watch
from senlin_lite.model.records import Action, Binding, Cluster, Event, Node
from senlin_lite.plugin.task import Later
from senlin_lite.policies.health.probes import Probes, inconclusive
from tests.support.api import spec
from tests.support.deployment import reserve_port
from tests.support.health import STATUS, Application, health
from tests.support.rig import Rig, open_catalog

DEAD = {"fail": ["check"]}
DOWN = (503, b"")


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    return open_catalog(tmp_path_factory.mktemp("health"))


def unbraked(*modes, recovery=None, **properties):
    limits = {"max_unhealthy": "100%", "max_at_once": "100%"}
    return health(*modes, recovery=limits | (recovery or {}), **properties)


class HealthRig(Rig):
    def watched(self, size, *modes, profile=None, **properties):
        """A cluster whose health policy has its brakes off."""
        cluster = self.cluster(size, profile)
        self.settle()
        self.attach(cluster, "health", "1.3", **unbraked(*modes, **{"interval": 60} | properties))
        self.settle()
        return cluster

    def claim(self, engine=None):
        """The rounds that are due go to workers, and wait there."""
        engine = engine or self.engine
        engine.loops["polling"].tick()
        return len(engine.workers.waiting)

    def round(self, after=0, engine=None):
        self.now += after
        self.claim(engine)
        self.settle(engine)

    def of(self, cluster, kind, **fields):
        fields["cluster_id"] = cluster
        return [each for each in self.all(kind) if fields.items() <= vars(each).items()]

    def nodes(self, cluster):
        return sorted(self.of(cluster, Node), key=lambda node: node.index)

    def recovered(self, cluster):
        """The index of the node of each recovery."""
        found = self.of(cluster, Action, action="NODE_RECOVER")
        return sorted(self.get(Node, action.target).index for action in found)

    def warnings(self, cluster):
        return [event.status_reason for event in self.of(cluster, Event, level="WARN")]

    def enable(self, cluster, enabled):
        (binding,) = self.of(cluster, Binding)
        self.call(bindings.update(cluster_id=cluster, policy_id=binding.policy_id, enabled=enabled))


@pytest.fixture
def rig(catalog):
    rig = HealthRig(catalog)
    yield rig
    for cluster in rig.all(Cluster):
        rig.call(clusters.delete(cluster_id=cluster.id, force=True))
    for _ in range(5):
        rig.now += 10
        rig.settle()
    assert not rig.all(Watch)


@pytest.fixture
def application():
    with Application() as running:
        yield running


@pytest.mark.parametrize("action", ["REBOOT", "REBUILD", "RECREATE"])
def test_a_dead_node_is_recovered_and_its_cluster_says_so(rig, action):
    cluster = rig.watched(3, profile=DEAD | {"fail_indexes": [2]}, action=action)
    old = rig.nodes(cluster)[1]

    rig.round()

    new = rig.get(Node, old.id)
    assert rig.recovered(cluster) == [2]
    assert (new.status, new.physical_id != old.physical_id) == ("ACTIVE", action == "RECREATE")
    assert new.data["last_ailment"] in rig.warnings(cluster)[0]
    assert rig.get(Cluster, cluster).status == "ACTIVE"


def test_a_slow_recovery_shows_and_holds_up_no_other(rig, application):
    cluster = rig.cluster(2, {"delay": 5})
    rig.settle()
    rig.round(after=5)
    rig.attach(cluster, "health", "1.3", **unbraked(application.mode()))
    rig.settle()

    for node in rig.nodes(cluster):
        application.replies[node.name] = DOWN
        rig.round(after=1)

    assert [node.status for node in rig.nodes(cluster)] == ["RECOVERING"] * 2
    assert rig.recovered(cluster) == [1, 2]
    assert rig.get(Cluster, cluster).status == "WARNING"


def test_a_failed_recovery_is_tried_again_after_the_update_timeout(rig, application):
    arguments = {"profile": {"fail": ["recover"]}, "action": "REBOOT", "node_update_timeout": 100}
    cluster = rig.watched(1, application.mode(), **arguments)
    (node,) = rig.nodes(cluster)
    application.replies[node.name] = DOWN
    counts = []

    for _ in range(5):
        rig.round(after=60)
        counts.append(len(rig.recovered(cluster)))

    assert counts == [0, 1, 1, 2, 2]
    assert rig.get(Cluster, cluster).status == "WARNING"

    application.replies.clear()
    rig.call(recovery.recover_node(node_id=node.id, inputs={}))
    rig.settle()
    rig.round(after=60)
    rig.round(after=1)
    assert rig.get(Cluster, cluster).status == "ACTIVE"


def test_checks_that_wait_a_moment_come_back_together(rig, catalog):
    cluster = rig.cluster(2)
    rig.settle()
    came_back = []

    def check(_profile, task):
        if "asked" not in task.memo:
            task.memo["asked"] = time.monotonic()
            return Later(0.2 if task.node.index == 2 else 0.001)
        came_back.append(time.monotonic() - task.memo["asked"])
        return None

    Probes(catalog, rig.get(Cluster, cluster), lambda: None).resources(rig.nodes(cluster), check)

    assert [seconds >= 0.2 for seconds in came_back] == [True, True]


def test_the_shortest_interval_is_the_operators(catalog):
    with pytest.raises(InvalidSpec, match="at least 60, the operator's health_check_interval_min"):
        catalog.policies.parse(spec("senlin.policy.health", "1.1", **health(interval=59)))


def test_many_dead_nodes_are_all_recovered_in_one_round(rig):
    cluster = rig.watched(55, profile=DEAD)

    rig.round()

    assert rig.recovered(cluster) == list(range(1, 56))


@pytest.mark.parametrize(("fencing", "status"), [(None, "ACTIVE"), (["COMPUTE"], "ERROR")])
def test_only_fencing_stops_a_forced_replacement(rig, fencing, status):
    recovery = {"node_force_recreate": True, "fencing": fencing}
    cluster = rig.watched(1, profile={"fail": ["check", "delete"]}, recovery=recovery)

    rig.round()

    assert (rig.recovered(cluster), rig.nodes(cluster)[0].status) == ([1], status)


def test_draining_and_launching_nodes_need_not_answer_their_url(rig, application):
    cluster, hooks = rig.watched(2, application.mode()), {"type": "none", "timeout": 300}
    rig.attach(cluster, "deletion", "1.2", criteria="OLDEST_FIRST", hooks=hooks)
    rig.attach(cluster, "launch", "1.0", hooks=hooks)
    for kind in Kind.CLUSTER_SCALE_IN, Kind.CLUSTER_SCALE_OUT:
        rig.call(scaling.scale(cluster_id=cluster, kind=kind, inputs={}))
        rig.settle()
    application.replies.update(dict.fromkeys((node.name for node in rig.nodes(cluster)), DOWN))

    rig.round()

    states = [node.lifecycle_state for node in rig.nodes(cluster)]
    assert states == ["DRAINING", "MAINTENANCE", "LAUNCHING"]
    assert rig.recovered(cluster) == [2]
    assert rig.get(Cluster, cluster).status == "RESIZING"


def test_checks_pause_while_the_cluster_is_locked_or_the_binding_disabled(rig, application):
    cluster = rig.cluster(1, {"delay": 5})
    rig.settle()
    rig.round(after=5)
    rig.attach(cluster, "health", "1.2", **health(application.mode()))
    rig.settle()

    rig.call(recovery.check_cluster(cluster_id=cluster, inputs={}))
    rig.round()
    rig.round(after=5)
    rig.enable(cluster, False)
    rig.round(after=5)
    assert not application.polled

    rig.enable(cluster, True)
    rig.round(after=5)
    assert len(application.polled) == 1


@pytest.mark.parametrize("change", ["disable", "reboot"])
def test_what_changes_during_a_check_voids_its_finding(rig, change):
    class Meddling(Application):
        def answer(self, call):
            if change == "disable":
                rig.enable(cluster, False)
            elif rig.of(cluster, Action, action="NODE_OPERATION"):
                return 200, b"all is well"  # the reboot waits for this
            else:
                node = rig.nodes(cluster)[0].id
                rig.call(operations.operate_node(node_id=node, operation="reboot", params={}))
                rig.settle()
            self.polled.append(call.path)
            return DOWN

    with Meddling() as application:
        cluster = rig.watched(1, application.mode())
        rig.round()

    assert (len(application.polled), rig.recovered(cluster)) == (1, [])


def test_one_engine_checks_and_another_takes_over_when_it_dies(rig):
    cluster, heir = rig.watched(1, profile=DEAD), rig.new_engine()
    assert rig.claim() == 1
    for _ in range(10):
        rig.now += 2
        assert (rig.claim(), rig.claim(heir)) == (1, 0)

    rig.round(after=7, engine=heir)
    assert rig.recovered(cluster) == [1]

    rig.settle()  # the first engine had only stalled
    assert rig.recovered(cluster) == [1]
    assert rig.claim() == 0


def test_one_project_takes_at_most_a_quarter_of_the_workers(rig):
    for _ in range(17):
        rig.watched(0)

    assert [rig.claim(), rig.claim()] == [16, 16]
    rig.settle()
    assert rig.claim() == 1


def test_between_rounds_an_engine_only_reads_once_per_sweep(rig):
    rig.watched(1)
    rig.round()
    statements = []

    def note(_connection, _cursor, statement, *_):
        statements.append(statement.split()[0])

    sa.event.listen(sa.Engine, "before_cursor_execute", note)
    try:
        assert rig.engine.loops["polling"].tick() == rig.now + 2
    finally:
        sa.event.remove(sa.Engine, "before_cursor_execute", note)
    assert statements == ["SELECT"]


def test_a_node_must_fail_its_polls_in_a_row(rig, application):
    cluster = rig.watched(3, application.mode(poll_url_retry_limit=3, poll_url_retry_interval=5))
    dead, flaky, well = [node.name for node in rig.nodes(cluster)]
    application.replies = {dead: (200, b"all is lost"), flaky: DOWN}

    rig.round()
    rig.round(after=4)
    assert len(application.polled) == 3
    del application.replies[flaky]
    rig.round(after=1)
    assert rig.recovered(cluster) == []
    rig.round(after=5)

    assert rig.recovered(cluster) == [1]
    assert [application.polled.count(name) for name in (dead, flaky, well)] == [3, 3, 3]


@pytest.mark.parametrize(("unhealthy", "recovered"), [(True, [1]), (False, [])])
def test_a_connection_error_counts_if_the_policy_says_so(rig, unhealthy, recovered):
    with reserve_port() as nobody_listens:
        url = f"http://127.0.0.1:{nobody_listens.getsockname()[1]}/"
        options = {"poll_url": url, "poll_url_conn_error_as_unhealthy": unhealthy}
        mode = {"type": "NODE_STATUS_POLL_URL", "options": options | {"poll_url_retry_limit": 1}}
        cluster = rig.watched(1, mode)
        rig.round()

    assert rig.recovered(cluster) == recovered


@pytest.mark.parametrize(
    ("error", "ours"),
    [
        (socket.gaierror(socket.EAI_AGAIN, "Temporary failure in name resolution"), True),
        (OSError(errno.EMFILE, "Too many open files"), True),
        (OSError(errno.ENETUNREACH, "Network is unreachable"), True),
        (ssl.SSLCertVerificationError(1, "certificate has expired"), True),
        (ssl.SSLError(1, "wrong version number"), False),
        (socket.gaierror(socket.EAI_NONAME, "Name or service not known"), False),
        (OSError(errno.EHOSTUNREACH, "No route to host"), False),
        (TimeoutError("timed out"), False),
        (None, False),
    ],
)
def test_a_poll_that_would_fail_for_any_node_says_nothing_of_this_one(error, ours):
    assert inconclusive(error) == ours


@pytest.mark.parametrize(("rule", "recovered"), [("ANY_FAILED", [1, 2, 3]), ("ALL_FAILED", [2])])
def test_several_modes(rig, application, rule, recovered):
    profile = DEAD | {"fail_indexes": [1, 2]}
    cluster = rig.watched(4, application.mode(), STATUS, profile=profile, recovery_conditional=rule)
    application.replies = {node.name: DOWN for node in rig.nodes(cluster)[1:3]}

    rig.round()

    assert rig.recovered(cluster) == recovered


@pytest.mark.parametrize(
    ("allowed", "reply", "pattern", "words"),
    [
        ([], DOWN, "well", "has not put it in [outbound] allowed_networks"),
        (["127.0.0.0/8"], (302, b""), "well", "redirects"),
        (["127.0.0.0/8"], (200, b"a" * 50 + b"!"), "^(a|aa|a)+$", "took over 0.5 s"),
    ],
)
def test_unknown_health_is_one_event_and_no_recovery(
    rig, application, request, allowed, reply, pattern, words
):
    rig.catalog.conf.set_override("allowed_networks", allowed, "outbound")
    request.addfinalizer(lambda: rig.catalog.conf.clear_override("allowed_networks", "outbound"))
    cluster = rig.watched(1, application.mode(poll_url_healthy_response=pattern))
    application.replies[rig.nodes(cluster)[0].name] = reply

    for _ in range(2):
        rig.round(after=60)

    (warning,) = rig.warnings(cluster)
    assert words in warning
    assert rig.recovered(cluster) == []
    assert len(application.polled) == (2 if allowed else 0)


@pytest.mark.parametrize(
    ("event_type", "payload", "resource"),
    [
        ("compute.instance.power_off.end", {"instance_id": "s"}, "s"),
        ("instance.pause.end", {"nova_object.data": {"uuid": "s"}}, "s"),
        ("orchestration.stack.delete.end", {"stack_identity": "arn:heat::p:stacks/n/s"}, "s"),
        ("compute.instance.power_on.end", {"instance_id": "s"}, None),
        ("compute.instance.pause.end", "nonsense", None),
    ],
)
def test_which_notifications_alarm(event_type, payload, resource):
    assert resource_of(event_type, payload) == resource


@pytest.mark.parametrize(("failing", "ready"), [(1, [False, True, True]), (3, [True] * 3)])
def test_a_ready_node_that_keeps_failing_its_url_is_not_ready_unless_all_do(
    rig, application, failing, ready
):
    mode = application.mode(poll_url_retry_limit=3)
    cluster = rig.watched(3, mode, node_update_timeout=3600, recovery={"max_unhealthy": "50%"})
    application.replies = {node.name: DOWN for node in rig.nodes(cluster)[:failing]}

    for after in 60, 3:
        rig.round(after=after)
        assert all(map(is_ready, rig.nodes(cluster)))
    rig.round(after=3)
    assert ([*map(is_ready, rig.nodes(cluster))], rig.recovered(cluster)) == (ready, [])

    application.replies.clear()
    rig.round(after=3)
    assert all(map(is_ready, rig.nodes(cluster)))
