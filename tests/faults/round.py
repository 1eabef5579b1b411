"""One round: the workload under faults, a calm in which all must end, and then the evidence."""

import contextlib
import re
import time
from dataclasses import dataclass, field

from tests.faults import autoscaling, schedule, unattended
from tests.faults.application import Application
from tests.faults.system import APIS, System
from tests.faults.witnesses import CloudLog, Observer
from tests.faults.workload import Workload
from tests.support.api import FINAL
from tests.support.leases import LEASES
from tests.support.sink import Sink

# A retry may be 30 s away when the calm begins, and more work may follow it.
CALM_SECONDS = 120


@dataclass
class Evidence:
    faults: list = field(default_factory=list)
    clusters: dict = field(default_factory=dict)  # as they were set up, and as they were "found"
    requests: list = field(default_factory=list)
    messages: list = field(default_factory=list)
    servers: dict = field(default_factory=dict)  # all that Nova ever made
    killed: list = field(default_factory=list)  # the servers that were made to die
    leases: list = field(default_factory=list)
    jobs: list = field(default_factory=list)
    polls: list = field(default_factory=list)
    last_waiting: dict = field(default_factory=dict)  # when each hook was last seen to wait
    engines: dict = field(default_factory=dict)  # the name of the process, by the owner's id
    ready: dict = field(default_factory=dict)  # the rolled-out nodes that the API called ready
    pages: dict = field(default_factory=dict)  # when each first passed, by its node's name
    readings: list = field(default_factory=list)  # of the rollouts' check
    calm: float = 0  # when the following was taken
    actions: dict = field(default_factory=dict)
    autoscaled: dict = field(default_factory=dict)
    nodes: list = field(default_factory=list)
    live_servers: list = field(default_factory=list)
    ports: dict = field(default_factory=dict)  # the server that each is plugged into
    refusals: list = field(default_factory=list)  # of new actions on every node and cluster
    # Once the clusters are deleted:
    leftovers: list = field(default_factory=list)
    logged_errors: list = field(default_factory=list)


def play(evidence, directory, *, seed, faults, kinds, database, concurrency, without):
    """Fills in the evidence as it goes, so that a round which breaks off still leaves some."""
    with contextlib.ExitStack() as cleanup:
        webhook = cleanup.enter_context(Sink())
        system = System(cleanup, directory, database, concurrency, without)
        evidence.servers = CloudLog(system.cloud.nova, seed).servers
        application = cleanup.enter_context(Application())
        workload = Workload(system, webhook, application, seed)
        injector = schedule.Injector(system, webhook)
        observer, admin = Observer(system.client("admin")), system.client("admin")
        workload.prepare()
        evidence.faults, evidence.clusters = injector.faults, workload.clusters
        evidence.requests, evidence.messages = workload.requests, workload.messages
        evidence.polls, evidence.engines = observer.polls, observer.engines
        evidence.killed, evidence.leases = workload.killed, workload.leases
        evidence.last_waiting, evidence.jobs = observer.last_waiting, workload.jobs
        evidence.ready, evidence.pages = workload.ready, application.passed
        evidence.readings = application.readings
        with observer.running(), workload.running():
            injector.run(schedule.plan(seed, kinds), faults)
            workload.stop_scaling()
            _await(lambda: not set(evidence.killed) & set(_in_the_cloud(system.cloud)[0]))
            _await(lambda: not _leases_run(workload.renter))
            _await(lambda: autoscaling.has_settled(workload.renter, workload.autoscaled))
            settled = _await_calm(admin)
            _await(lambda: not _still_due(evidence, admin), 15)
            _await(lambda: all(map(workload.is_ready, workload.clusters)), 15)
        _take_stock(evidence, system, admin)
        unattended.take_stock(workload.renter, evidence.leases)
        evidence.autoscaled = autoscaling.take_stock(workload.renter, workload.autoscaled)
        if settled:
            _try_the_locks(evidence, system, admin)
            _delete_all(evidence, system, admin)
        for name, process in system.processes.items():
            bugs = re.findall(r" (?:ERROR senlin_lite|CRITICAL)\S* (.*)", process.log.read_text())
            evidence.logged_errors += [f"{name}: {line}" for line in bugs[:1] + bugs[1:][-1:]]
            if not process.running:
                evidence.logged_errors.append(f"{name} has ended by itself")


def _await(condition, patience=CALM_SECONDS):
    """Whether it came true. The checks will say what is wrong if not."""
    deadline = time.monotonic() + patience
    while not (met := condition()) and time.monotonic() < deadline:
        time.sleep(0.3)
    return met


def _actions(admin, **query):
    """Before 1.15 a list is not cut into pages."""
    return admin.at("1.14").get("actions", global_project=True, **query)


def _await_calm(admin):
    unfinished = ["INIT", "READY", "RUNNING", "WAITING", "WAITING_LIFECYCLE_COMPLETION"]
    return _await(lambda: not _actions(admin, status=unfinished))


def _leases_run(api):
    return any(each["status"] != "TERMINATED" for each in api.call("GET", LEASES).json())


def _still_due(evidence, admin):
    """The message of a hook that has just ended may be with an engine that died."""
    told = {message["lifecycle_action_token"] for message in evidence.messages}
    return any(
        action["id"] not in told
        and action["cluster_id"] in evidence.clusters
        and (action["end_time"] or 0) > time.time() - 10
        for action in _actions(admin, action="NODE_DELETE", status=FINAL)
    )


def _take_stock(evidence, system, admin):
    evidence.calm = time.time()
    scaled = (each for each in _actions(admin) if each["cluster_id"] in evidence.clusters)
    evidence.actions = {action["id"]: action for action in scaled}
    for cluster, about in evidence.clusters.items():
        about["found"] = admin.get(f"clusters/{cluster}")
        evidence.nodes += system.client(about["user"]).nodes(cluster)
    evidence.live_servers, evidence.ports = _in_the_cloud(system.cloud)


def _in_the_cloud(cloud):
    with cloud.lock:
        cloud.catch_up()
        ports = {key: port["device_id"] for key, port in cloud.neutron.ports.items()}
        return list(cloud.nova.servers), ports


def _try_the_locks(evidence, system, admin):
    """A lock that was left shows as a 409. This also shows that both APIs work again."""

    def attempt(cluster, path, body, turn):
        api = system.client(evidence.clusters[cluster]["user"], APIS[turn % len(APIS)])

        def answered():
            reply = api.call("POST", f"{path}/actions", body, expect=...)
            return reply.status_code != 503 and [reply]

        for reply in _await(answered) or [None]:
            if not reply:  # as is every response but a success
                evidence.refusals.append(f"{path}: {getattr(reply, 'text', 'only 503s')}")

    for turn, cluster in enumerate(evidence.clusters):
        attempt(cluster, f"clusters/{cluster}", {"resize": {"max_size": 1000}}, turn)
    for turn, node in enumerate(evidence.nodes):
        attempt(node["cluster_id"], f"nodes/{node['id']}", {"check": {}}, turn)
    if not _await_calm(admin):
        evidence.refusals.append("New actions were accepted, but did not end.")


def _delete_all(evidence, system, admin):
    for cluster, about in evidence.clusters.items():
        system.client(about["user"]).delete(f"clusters/{cluster}", force=True)
    _await_calm(admin)
    servers, ports = _in_the_cloud(system.cloud)
    evidence.leftovers = [*(f"server {each}" for each in servers), *(f"port {p}" for p in ports)]
