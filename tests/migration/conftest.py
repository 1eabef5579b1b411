"""A database that the real Senlin 16 has filled, with real servers, stacks and balancers behind it.

Senlin is stopped before any test runs, and senlin-lite takes its port, as in a real move.
"""

import contextlib
from types import SimpleNamespace

import openstack
import pytest

from tests.support import senlin, stack
from tests.support.api import WAITING_ON_HOOK, Api, action_id
from tests.support.cloud import server_profile, stack_profile
from tests.support.deployment import login, merged, reserve_port
from tests.support.process import run
from tests.support.sink import Sink
from tests.support.waiting import until

PATIENCE = 120
COLLECTIONS = ("profiles", "policies", "clusters", "nodes", "receivers")
SETTINGS = {
    "DEFAULT": {"enabled_profile_types": "os.nova.server,os.heat.stack"},
    "cloud": {"poll_seconds": 0.3},
    "outbound": {"allowed_networks": "127.0.0.1/32"},
}


class PatientApi(Api):
    patience = PATIENCE

    def wait(self, action, status="SUCCEEDED", patience=None):
        return super().wait(action, status, patience or self.patience)


class SenlinApi(PatientApi):
    patience = 400  # it sleeps 10 s whenever a balancer is not ready, and the cloud may be busy


@pytest.fixture(scope="session")
def move(tmp_path_factory):
    """``old`` is what Senlin made, and ``early`` an import that was tried while it was at work."""
    with contextlib.ExitStack() as cleanup:
        enter, directory = cleanup.enter_context, tmp_path_factory.mktemp("move")
        user, port = enter(senlin.new_member()), enter(reserve_port()).getsockname()[1]
        source = enter(stack.database("mariadb")).render_as_string(hide_password=False)
        place = {"api": {"bind_port": port, "public_url": f"http://127.0.0.1:{port}"}}
        service = enter(stack.production(directory, settings=merged(SETTINGS, place)))
        session = login(service.auth_url, user)
        sdk = openstack.connection.Connection(session=session)
        cleanup.callback(_clear_away, sdk)
        move = SimpleNamespace(source=source, service=service, sink=enter(Sink()), sdk=sdk)
        move.run = lambda *args, source=None: run(
            "db", "import-senlin", source or move.source, "--config-file", service.config, *args
        )

        for process in service.processes:
            process.kill()
        with senlin.running(directory / "senlin", source, port) as url:
            api = SenlinApi(url, session.get_token(), "1.14")
            move.old = _fill(api, move.sink)
            move.early = _during_a_hook(api, move.old.stacks, move.run)
            move.shown = {name: api.get(name) for name in COLLECTIONS}
        move.api, move.user = PatientApi(service.url, session.get_token()), user
        yield move


def _fill(api, sink):
    server = server_profile(api, security_groups="")  # as gophercloud's examples send it
    sizes = {"web": (server, 2), "watched": (server, 1), "stacks": (stack_profile(api), 2)}
    old, begun = SimpleNamespace(), []
    for name, (profile, size) in sizes.items():
        fields = {"profile_id": profile, "desired_capacity": size, "metadata": {"für": "ünd"}}
        reply = api.call("POST", "clusters", {"cluster": {"name": name} | fields})
        setattr(old, name, reply.json()["cluster"]["id"])
        begun.append(action_id(reply))

    old.odd_profile = server_profile(api, context={"user_domain_name": "Default"})
    old.odd_cluster = api.cluster(profile=old.odd_profile)
    grow = {"action": "CLUSTER_SCALE_OUT", "params": {"count": "1"}}
    old.webhook = api.create("receivers", type="webhook", cluster_id=old.web, **grow)
    old.inbox = api.create("receivers", type="message")
    subnet = {"subnet": "private-subnet"}
    old.balancing = api.policy(
        "loadbalance", "1.3", pool=subnet, vip=subnet, lb_status_timeout=2400
    )
    old.affinity = api.policy("affinity", "1.0", servergroup={"policies": "affinity"})
    deletion = api.policy(criteria="OLDEST_FIRST", hooks=sink.hook())
    health = _health_policy(api, type="NODE_STATUS_POLLING")
    refused = {"poll_url": "http://127.0.0.2/hush/{nodename}"}
    old.refused = _health_policy(api, type="NODE_STATUS_POLL_URL", options=refused)

    for action in begun:
        api.wait(action)
    for policy in old.balancing, old.affinity, deletion:
        api.attach(old.web, policy)
    api.attach(old.watched, health)
    return old


def _health_policy(api, **mode):
    detection = {"interval": 60, "node_update_timeout": 0, "detection_modes": [mode]}
    recovery = {"actions": [{"name": "RECREATE"}]}
    return api.policy("health", "1.2", detection=detection, recovery=recovery)


def _during_a_hook(api, cluster, meanwhile):
    hooks = {"type": "zaqar", "timeout": 600, "params": {"queue": "hooks"}}
    api.attach(cluster, api.policy(hooks=hooks))
    parent = api.act(cluster, "scale_in", count=1)
    (child,) = until(lambda: api.get("actions", status=WAITING_ON_HOOK), PATIENCE)
    result = meanwhile("--skip", "profiles")
    api.complete(cluster, child["id"])
    api.wait(parent)
    return result


def _clear_away(sdk):
    """Whatever a failed test has left in the project."""
    for balancer in sdk.load_balancer.load_balancers():
        sdk.load_balancer.delete_load_balancer(balancer, cascade=True)
    for each in sdk.orchestration.stacks():
        sdk.orchestration.delete_stack(each)
    for server in sdk.compute.servers():
        sdk.compute.delete_server(server)
    until(lambda: not [*sdk.compute.servers(), *sdk.load_balancer.load_balancers()], PATIENCE)
    for group in sdk.compute.server_groups():
        sdk.compute.delete_server_group(group)
    for port in sdk.network.ports(project_id=sdk.current_project_id):
        sdk.network.delete_port(port)
