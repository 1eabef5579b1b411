"""One server for each node and no leaks, whatever goes wrong. ``cloud`` checks for leaks."""

import contextlib
import signal
import sqlite3
import time

import pytest

from tests.support.api import action_id, spec
from tests.support.cloud import (
    FLOATING,
    OUR_PORT,
    SERVER,
    move,
    new_node,
    on_node,
    on_stand_ins,
    server_profile,
    stack_profile,
    start_node,
)
from tests.support.deployment import Deployment, merged
from tests.support.health import await_recovery
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

BOOT, LIST = "POST /v2.1/servers$", "GET /v2.1/servers/detail"
PORT, FLOATING_IP, STACK = "POST .*/ports", "POST .*/floatingips", "POST .*/stacks$"


def census(cloud):
    return len(cloud.nova.servers), len(cloud.neutron.ports), len(cloud.neutron.floating_ips)


def test_lost_replies_make_nothing_twice(api, cloud, nova, neutron):
    nova.faults.lose_reply(BOOT)
    for calls in (PORT, FLOATING_IP):
        neutron.faults.lose_reply(calls)
    cloud.heat.faults.lose_reply(STACK)

    stack, stacking = start_node(api, stack_profile(api))
    node = new_node(api, server_profile(api, networks=FLOATING))

    api.wait(stacking)
    assert (census(cloud), list(nova.servers)) == ((1, 1, 1), [node["physical_id"]])
    assert len(cloud.heat.tagged(f"cluster_node_id={stack}")) == 1
    assert [len(nova.faults.seen(BOOT)), len(neutron.faults.seen("POST"))] == [1, 2]


def test_an_update_survives_the_loss_of_every_reply(api, cloud, nova):
    node = new_node(api, server_profile(api))
    nova.faults.lose_reply("(POST|DELETE) ", times=7)

    move(api, node, server_profile(api, flavor="2", image="new_image", networks=FLOATING))

    (server,) = nova.servers.values()
    assert (server["status"], server["flavor"]["original_name"]) == ("ACTIVE", "new_flavor")
    assert (census(cloud), len(nova.ports_of(server))) == ((1, 1, 1), 1)
    assert len(nova.faults.seen("POST .*/action")) == 5


def test_a_killed_engine_finds_what_it_had_made(api, deployment, cloud, nova, neutron):
    profile, actions = server_profile(api, networks=FLOATING), []
    with contextlib.ExitStack() as held:
        for service, calls in ((nova, BOOT), (neutron, FLOATING_IP), (neutron, PORT)):
            arrived = held.enter_context(service.faults.hold(calls, carried_out=True))
            actions.append(start_node(api, profile)[1])
            until(arrived.copy)
        deployment.engine.kill()
    deployment.revive()

    for action in actions:
        api.wait(action)
    assert census(cloud) == (3, 3, 3)
    assert {node["physical_id"] for node in api.get("nodes")} == set(nova.servers)


@contextlib.contextmanager
def frozen(deployment):
    """Stalls the engine at a moment when it does not have the database locked."""

    def freeze():
        deployment.engine.send(signal.SIGSTOP)
        try:
            path = deployment.directory / "senlin-lite.db"
            with contextlib.closing(sqlite3.connect(path, timeout=0.2)) as db:
                return db.execute("BEGIN IMMEDIATE") is not None
        except sqlite3.OperationalError:
            deployment.engine.send(signal.SIGCONT)

    until(freeze)
    try:
        yield
    finally:
        deployment.engine.send(signal.SIGCONT)


def test_a_stalled_engine_undoes_only_what_its_successor_does_not_use(
    api, deployment, cloud, nova, neutron, tmp_path
):
    bare, wired = server_profile(api), server_profile(api, networks=OUR_PORT)
    settings = merged(deployment.settings)
    del settings["api"]["bind_port"]
    successor, started = Deployment(tmp_path, settings, auth_url=deployment.auth_url), []
    with contextlib.ExitStack() as held:
        for service, calls, carried_out, profile in [
            (nova, BOOT, False, bare),  # arrives when the node has another server
            (nova, BOOT, False, bare),  # arrives when the node is deleted
            (nova, BOOT, True, bare),  # is the one that the successor takes
            (neutron, PORT, False, wired),
        ]:
            arrived = held.enter_context(service.faults.hold(calls, carried_out=carried_out))
            started.append(start_node(api, profile))
            until(arrived.copy)
        with frozen(deployment), successor:
            second = successor.client()
            for _, action in started:
                second.wait(action)
            second.wait(second.delete(f"nodes/{started[1][0]}"))
            held.close()
            until(lambda: census(cloud) == (5, 6, 0))

    nodes = api.get("nodes")
    until(lambda: cloud.catch_up() or census(cloud) == (3, 3, 0))
    assert {node["physical_id"] for node in nodes} == set(nova.servers)


def test_a_twin_that_arrives_late_is_removed_by_the_next_check(api, deployment, nova):
    node = new_node(api, server_profile(api, networks=None))
    (boot,) = nova.faults.seen(BOOT)
    deployment.session().post(f"{nova.endpoint}/servers", json=boot.json)
    assert len(nova.servers) == 2

    on_node(api, node, "actions", {"check": {}})

    until(lambda: nova.region.catch_up() or list(nova.servers) == [node["physical_id"]])


def test_a_server_that_has_only_a_copy_of_a_nodes_labels_is_no_twin(api, deployment, nova):
    node = new_node(api, server_profile(api, networks=None))
    (boot,) = nova.faults.seen(BOOT)
    clone = {"server": boot.json["server"] | {"name": "my-clone"}}
    made = deployment.session().post(f"{nova.endpoint}/servers", json=clone).json()["server"]

    on_node(api, node, "actions", {"check": {}})
    on_node(api, node, "actions", {"recover": {}})
    api.wait(api.delete(f"nodes/{node['id']}"))

    nova.region.catch_up()
    assert list(nova.servers) == [made["id"]]
    deployment.session().delete(f"{nova.endpoint}/servers/{made['id']}")
    until(lambda: nova.region.catch_up() or not nova.servers)


def test_a_node_deleted_in_the_middle_of_its_boot_leaves_nothing(api, cloud, nova):
    with nova.faults.hold(BOOT) as arrived:
        node, _ = start_node(api, server_profile(api, networks=FLOATING))
        until(arrived.copy)
        deletion = api.delete(f"nodes/{node}", force=True)
    api.wait(deletion)
    assert census(cloud) == (0, 0, 0)


def test_novas_own_words_reach_the_node(api, cloud, nova):
    profile = server_profile(api, networks=FLOATING)
    nova.faults.fail(BOOT, 403, "Quota exceeded for cores.")
    refused = api.wait(start_node(api, profile)[1], "FAILED")
    assert refused["status_reason"] == "Nova refuses: Quota exceeded for cores."
    assert census(cloud) == (0, 0, 0)

    nova.no_valid_host = True
    node, action = start_node(api, profile)
    api.wait(action, "FAILED")
    assert "No valid host was found." in api.get(f"nodes/{node}")["status_reason"]


def test_a_429_pauses_all_calls_for_as_long_as_it_asks(api, nova):
    profile, began = server_profile(api), time.monotonic()
    nova.faults.fail(BOOT, 429, headers={"Retry-After": 2})
    nova.faults.fail(LIST, 503)
    new_node(api, profile)
    assert time.monotonic() - began >= 2
    assert len(nova.faults.seen(BOOT)) == 2


def test_an_unreachable_nova_says_nothing_about_a_node(api, nova):
    node = new_node(api, server_profile(api))
    with nova.faults.down():
        check = action_id(api.call("POST", f"nodes/{node['id']}/actions", {"check": {}}))
        until(lambda: "Nova is not answering" in api.action(check)["status_reason"])
        shown = api.get(f"nodes/{node['id']}", show_details=True)
        assert (shown["status"], shown["details"]["Error"]["code"]) == ("ACTIVE", 503)
    api.wait(check)
    assert api.get(f"nodes/{node['id']}")["status"] == "ACTIVE"


def test_services_that_are_down_at_first_contact_are_used_once_they_are_back(deployment, cloud):
    api = deployment.client("newcomer-member")
    profiles = [server_profile(api, networks=FLOATING), stack_profile(api)]
    cloud.reset()
    with contextlib.ExitStack() as cleanup:
        outages = {}
        for service in cloud.services.values():
            outages[service] = cleanup.enter_context(contextlib.ExitStack())
            outages[service].enter_context(service.faults.down())
        started = [start_node(api, profile) for profile in profiles]
        until(lambda: all("Trying again" in api.action(a)["status_reason"] for _, a in started))
        # A server needs one service after another, so each comes back only once it has been missed.
        while outages:
            missed = until(lambda: next((each for each in outages if each.faults.log), None))
            outages.pop(missed).close()
    for node, action in started:
        api.wait(action)
        api.wait(api.delete(f"nodes/{node}"))


def test_a_server_that_is_already_gone_is_no_obstacle(api, cloud, nova):
    cluster = api.cluster(2, profile=server_profile(api, networks=FLOATING))
    first, second = api.nodes(cluster)
    for node in (first, second):
        nova.destroy(node["physical_id"])

    api.wait(api.delete(f"nodes/{first['id']}"))
    assert census(cloud) == (0, 1, 1)
    checked = on_node(api, second, "actions", {"check": {}})
    assert (checked["status"], checked["physical_id"]) == ("ERROR", None)
    api.run(cluster, "recover")
    assert census(cloud) == (1, 1, 1)


@pytest.mark.parametrize(("networks", "floating"), [(FLOATING, 1), (SERVER["networks"], 0)])
def test_a_forced_recreation_cuts_off_a_server_that_will_not_go(
    api, cloud, nova, networks, floating
):
    cluster = api.cluster(1, profile=server_profile(api, networks=networks))
    (stuck,) = nova.servers.values()
    stuck.update(locked=True, status="ERROR")
    detection = {"interval": 1, "node_update_timeout": 0}
    detection["detection_modes"] = [{"type": "NODE_STATUS_POLLING"}]
    recovery = {"actions": [{"name": "RECREATE"}], "node_force_recreate": True}
    api.attach(cluster, api.policy("health", "1.1", detection=detection, recovery=recovery))

    node = await_recovery(api, cluster)

    assert node["physical_id"] != stuck["id"]
    assert (census(cloud), nova.ports_of(stuck)) == ((2, 1, floating), [])
    stuck["locked"] = False
    api.wait(api.delete(f"clusters/{cluster}"))
    until(lambda: cloud.catch_up() or not nova.servers)  # the stuck one is not waited for


def test_another_projects_server_is_not_taken_for_deleted(api, nova):
    node = new_node(api, server_profile(api))
    server = nova.servers[node["physical_id"]]
    own, server["tenant_id"] = server["tenant_id"], "another"

    failed = api.wait(api.delete(f"nodes/{node['id']}"), "FAILED")

    assert "not in the node's project" in failed["status_reason"]
    server["tenant_id"] = own


def test_a_node_in_a_region_without_nova_can_be_deleted(deployment):
    deployment.keystone.register("identity", deployment.auth_url, "Empty")
    api = deployment.client("pioneer-member")
    cluster = api.cluster(profile=server_profile(api))
    api.attach(cluster, api.policy("region_placement", "1.0", regions=[{"name": "Empty"}]))

    api.run(cluster, "scale_out", ends="FAILED")

    assert "Empty" in api.nodes(cluster)[0]["status_reason"]
    api.wait(api.delete(f"clusters/{cluster}"))


def test_a_boot_that_arrives_after_its_retry_leaves_no_twin(api, deployment, cloud, nova):
    profile = server_profile(api)
    nova.faults.fail(BOOT, 504)
    with nova.faults.hold(BOOT) as arrived:
        node, creation = start_node(api, profile)
        until(arrived.copy)
        late = nova.faults.seen(BOOT)[0].json
        deployment.session().post(f"{nova.endpoint}/servers", json=late)
    api.wait(creation)

    assert census(cloud) == (1, 1, 0)
    assert list(nova.servers) == [api.get(f"nodes/{node}")["physical_id"]]


def test_a_boot_that_a_busy_nova_takes_up_after_our_timeout_is_not_sent_again(tmp_path):
    with on_stand_ins(tmp_path, {"cloud": {"timeout": 4}}) as service:
        api, nova = service.client(), service.cloud.nova
        with nova.faults.hold(BOOT) as arrived:
            node, creation = start_node(api, server_profile(api))
            until(arrived.copy)
            until(lambda: "timed out" in api.action(creation)["status_reason"])
            time.sleep(2)
        api.wait(creation)

        assert len(nova.faults.seen(BOOT)) == 1
        assert list(nova.servers) == [api.get(f"nodes/{node}")["physical_id"]]


def test_a_deletion_that_a_dead_host_holds_up_is_asked_for_again(api, nova):
    node = new_node(api, server_profile(api))
    host = nova.servers[node["physical_id"]]["OS-EXT-SRV-ATTR:host"]
    nova.frozen_hosts.add(host)
    deletion = api.delete(f"nodes/{node['id']}")
    until(lambda: nova.faults.seen("DELETE") and len(nova.faults.seen(LIST)) > 5)

    nova.host_status[host] = "DOWN"

    api.wait(deletion)
    assert not nova.servers
    assert 2 <= len(nova.faults.seen("DELETE")) < len(nova.faults.seen(LIST)) / 2


def test_a_deleted_server_whose_row_lingers_is_followed_by_its_tag(api, nova):
    """Nova marks a server DELETED, frees its host, and only then drops it, with no news of that."""
    node = new_node(api, server_profile(api))
    server = nova.servers[node["physical_id"]]
    nova.frozen_hosts.add(server["OS-EXT-SRV-ATTR:host"])
    deletion = api.delete(f"nodes/{node['id']}")
    until(lambda: nova.faults.seen("DELETE"))

    server.update({"status": "DELETED", "OS-EXT-STS:task_state": None})
    nova.faults.reset()
    until(lambda: len(nova.faults.log) >= 12)

    assert sum("changes-since" in call.query for call in nova.faults.log) <= 2
    assert api.exists(f"nodes/{node['id']}"), "It still counts against the quota."
    nova.destroy(server["id"])
    api.wait(deletion)


def test_a_server_whose_cell_goes_down_is_not_taken_for_deleted(api, nova):
    node = new_node(api, server_profile(api))
    server = nova.servers[node["physical_id"]]
    nova.frozen_hosts.add(server["OS-EXT-SRV-ATTR:host"])
    with nova.faults.hold("DELETE", carried_out=True) as accepted:
        deletion = api.delete(f"nodes/{node['id']}")
        until(accepted.copy)
        nova.down_cell.add(server["id"])

    until(lambda: any("NovaException" in a["status_reason"] for a in api.children(deletion)))
    assert api.exists(f"nodes/{node['id']}")
    nova.destroy(server["id"])
    nova.down_cell.clear()
    api.wait(deletion)


def test_a_state_that_nova_cannot_tell_says_nothing_about_a_node(api, nova):
    node = new_node(api, server_profile(api))
    server = nova.servers[node["physical_id"]]
    server["status"] = "UNKNOWN"
    check = action_id(api.call("POST", f"nodes/{node['id']}/actions", {"check": {}}))
    until(lambda: "does not know the state" in api.action(check)["status_reason"])
    server["status"] = "ACTIVE"
    api.wait(check)
    assert api.get(f"nodes/{node['id']}")["status"] == "ACTIVE"


def test_a_soft_deleted_server_counts_as_gone_and_gives_back_what_it_borrowed(
    api, deployment, cloud, nova, neutron
):
    body = {"port": {"name": "mine", "network_id": neutron.id_of("networks", "private")}}
    mine = deployment.session().post(f"{neutron.endpoint}/ports", json=body).json()["port"]["id"]
    plain = new_node(api, server_profile(api))
    borrower = new_node(api, server_profile(api, networks=[{"port": "mine"}]))
    nova.reclaims = True

    for action in [api.delete(f"nodes/{node['id']}") for node in (plain, borrower)]:
        api.wait(action)

    assert nova.servers.pop(plain["physical_id"])["status"] == "SOFT_DELETED"
    assert neutron.ports.pop(mine)["device_id"] == ""
    assert census(cloud) == (0, 0, 0)


def test_a_server_that_its_user_soft_deleted_gives_back_its_port(api, deployment, nova, neutron):
    body = {"port": {"name": "mine", "network_id": neutron.id_of("networks", "private")}}
    mine = deployment.session().post(f"{neutron.endpoint}/ports", json=body).json()["port"]["id"]
    node = new_node(api, server_profile(api, networks=[{"port": mine}]))
    nova.reclaims = True
    deployment.session().delete(f"{nova.endpoint}/servers/{node['physical_id']}")
    until(lambda: not on_node(api, node, "actions", {"check": {}})["physical_id"])

    recovered = on_node(api, node, "actions", {"recover": {}})

    assert neutron.ports[mine]["device_id"] == recovered["physical_id"]
    api.wait(api.delete(f"nodes/{node['id']}"))
    del neutron.ports[mine]


@pytest.mark.parametrize("force", [False, True])
def test_a_server_that_could_not_be_replaced_is_not_deleted(api, cloud, nova, force):
    image = cloud.glance.add("withdrawn")
    node = new_node(api, server_profile(api, image=image))
    del cloud.glance.images[image]

    reply = api.call("POST", f"nodes/{node['id']}/actions", {"recover": {"force_recreate": force}})

    assert "The server is kept" in api.wait(action_id(reply), "FAILED")["status_reason"]
    after = api.get(f"nodes/{node['id']}")
    assert (after["status"], after["physical_id"]) == ("ACTIVE", node["physical_id"])
    assert list(nova.servers) == [node["physical_id"]]


def test_a_port_that_the_user_attached_early_is_not_taken_for_ours(api, deployment, nova, neutron):
    profile = server_profile(api)
    body = {"port": {"name": "mine", "network_id": neutron.id_of("networks", "private")}}
    mine = deployment.session().post(f"{neutron.endpoint}/ports", json=body).json()["port"]["id"]
    with neutron.faults.hold("GET .*/ports") as arrived:
        node, creation = start_node(api, profile)
        until(arrived.copy)
        (server,) = nova.servers
        attachment = {"interfaceAttachment": {"port_id": mine}}
        deployment.session().post(f"{nova.endpoint}/servers/{server}/os-interface", json=attachment)
    api.wait(creation)
    nova.destroy(server)
    on_node(api, {"id": node}, "actions", {"check": {}})

    api.wait(api.delete(f"nodes/{node}"))

    assert neutron.ports.pop(mine)


def test_a_neutron_without_optional_extensions_will_do(api, cloud, neutron):
    neutron.missing = {"router", "security-group"}
    nodes = [new_node(api, server_profile(api, **each)) for each in ({}, {"networks": OUR_PORT})]
    assert census(cloud) == (2, 2, 0)
    for action in [api.delete(f"nodes/{node['id']}") for node in nodes]:
        api.wait(action)
    assert census(cloud) == (0, 0, 0)

    body = {"profile": {"spec": spec("os.nova.server", **SERVER | {"networks": FLOATING})}}
    assert "no floating IPs" in api.call("POST", "profiles/validate", body, expect=400).text
