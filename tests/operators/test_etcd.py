"""Real etcd, from the guide's files, while a client writes and a witness watches the quorum."""

from pathlib import Path

import psutil
import pytest

from tests.support import etcd
from tests.support.cli import Cli
from tests.support.deployment import Deployment
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.timeout(600)]

EXAMPLE = Path(__file__).parents[2] / "etc/examples/etcd"
PROGRAMS = [f"etcd: {EXAMPLE}/start.sh", "hangs: sleep 600"]


class Members:
    """The example's cluster, and what is done to it."""

    def __init__(self, service):
        self.service, self.api = service, service.client()
        self.id = self.api.get("clusters/etcd")["id"]
        self.ports = [node["data"]["port"] for node in self.await_ready()]

    def nodes(self):
        return self.api.nodes(self.id)

    def await_ready(self):
        return until(lambda: all(node["ready"] for node in self.nodes()) and self.nodes(), 60)

    def processes(self):
        return [psutil.Process(node["data"]["process"]["pid"]) for node in self.nodes()]

    def levels(self):
        return [
            each.cmdline()[each.cmdline().index("--log-level") + 1] for each in self.processes()
        ]

    def roll_out(self, level, program="etcd", min_ready=1, **terms):
        given = {"program": program, "parameters": {"log_level": level}}
        profile = self.api.profile("local.process", **given)
        return self.api.act(self.id, "rollout", profile_id=profile, min_ready=min_ready, **terms)

    def wait(self, action, status="SUCCEEDED"):
        return self.api.wait(action, status, patience=120)

    def leader(self):
        status = [etcd.call(port, "maintenance/status") for port in self.ports]
        return [each["header"]["member_id"] for each in status].index(status[0]["leader"])


@pytest.fixture
def members(tmp_path):
    with Deployment(tmp_path / "service", {"local_process": {"program": PROGRAMS}}) as service:
        cli = Cli(service.directory / "clouds.yaml", "senlin-lite")
        status, _, said = cli.run(f"apply {EXAMPLE}/etcd.yaml --wait")
        assert status == 0, said
        yield Members(service)


def a_rollout(members, witness):
    members.wait(members.roll_out("warn"))

    assert (members.levels(), witness.counts()) == (["warn"] * 3, [1, 1, 1])
    assert sorted(members.ports, key=witness.outages.get) == members.ports[::-1]


def bad_versions(members, witness):
    crashes = {"level": "loud", "max_failures": 1}
    for bad in crashes, {"level": "warn", "program": "hangs", "progress_timeout": 3}:
        untouched = members.processes()[:2]

        failed = members.wait(members.roll_out(**bad), "FAILED")

        assert "Rolled back" in failed["status_reason"]
        assert all(node["ready"] for node in members.nodes())
        assert (members.processes()[:2], members.levels()) == (untouched, ["warn"] * 3)


def a_kill_of_the_leader(members, witness):
    port = members.ports[leader := members.leader()]

    members.processes()[leader].kill()

    until(lambda: witness.is_out(port))
    until(lambda: not witness.is_out(port))
    members.await_ready()


def a_kill_of_the_service_while_a_member_is_down(members, witness):
    rollout = members.roll_out("error")
    until(lambda: witness.is_out(members.ports[1]), 60, longest_pause=0.01)

    members.service.engine.kill()
    members.service.revive()

    members.wait(rollout)
    assert members.levels() == ["error"] * 3


def a_kill_of_a_member_before_the_next_ones_turn(members, witness):
    first, last = members.processes()[0], members.ports[2]
    rollout = members.roll_out("info", min_ready=3)
    until(lambda: witness.is_out(last))
    until(lambda: not witness.is_out(last) and members.nodes()[2]["ready"])

    first.kill()

    members.wait(rollout)
    assert members.levels() == ["info"] * 3


def test_no_write_is_lost_and_the_quorum_never_is(members):
    before = [(node["id"], node["name"], node["index"]) for node in members.nodes()]

    with etcd.Witness(members.ports) as witness:
        for trial in (
            a_rollout,
            bad_versions,
            a_kill_of_the_leader,
            a_kill_of_the_service_while_a_member_is_down,
            a_kill_of_a_member_before_the_next_ones_turn,
        ):
            written = len(witness.acknowledged)
            trial(members, witness)
            assert witness.losses_of_quorum() == [], trial.__name__
            assert len(witness.acknowledged) > written, trial.__name__

    assert all(later > term for term, later in witness.stalls), "Writes failed without an election."
    for port in members.ports:
        assert {*witness.acknowledged} <= etcd.keys_at(port)
        assert len(witness.identities[port]) == 1
    assert len({cluster for each in witness.identities.values() for cluster, _ in each}) == 1
    assert [(node["id"], node["name"], node["index"]) for node in members.nodes()] == before
    assert "Traceback" not in members.service.logs()

    with etcd.Witness(members.ports) as witness:  # and it would have seen a loss
        for each in members.processes()[:2]:
            each.kill()
        until(witness.losses_of_quorum)
