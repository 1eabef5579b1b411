"""A cluster adopts servers that exist, under its own profile."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.standins.service import new_id
from tests.support.api import action_id, error
from tests.support.cli import Cli, own_lines, write_clouds
from tests.support.cloud import (
    FLOATING,
    IMAGE,
    TEMPLATE,
    own_server,
    server_profile,
    stack_profile,
)
from tests.support.health import STATUS, Application, recoveries, watch
from tests.support.waiting import until

pytestmark = [pytest.mark.standalone, pytest.mark.standins]

VOLUMES = "os-extended-volumes:volumes_attached"


@pytest.fixture
def boot(deployment, cloud, nova):
    """Gives the record of a running server that a user has made without us."""
    made = []

    def boot(name, **fields):
        made.append(own_server(deployment, cloud, name=name, **{"metadata": {}} | fields))
        server = nova.servers[made[-1]]
        until(lambda: cloud.catch_up() or server["status"] == "ACTIVE")
        return server

    yield boot
    for server_id in made:
        nova.destroy(server_id)


@pytest.fixture
def cluster(api):
    return api.cluster(profile=server_profile(api))


@pytest.fixture
def refusal(api, cluster, nova):
    """Gives why an adoption and its dry run are refused, once it is sure that nothing changed."""

    def refusal(*names, status=400, into=cluster):
        before = api.get("nodes"), api.state(into)
        nova.faults.reset()
        real, dry = (
            error(api.act(into, "adopt", resources=names, expect=status, dry_run=each))[1]
            for each in (False, True)
        )
        assert (real, before) == (dry, (api.get("nodes"), api.state(into)))
        assert not nova.faults.seen("^(POST|PUT|DELETE)")
        return real

    return refusal


def refusal_of_node(api, identity):
    """Gives why the adoption of a single node and its preview are refused."""
    body, before = {"identity": identity, "type": "os.nova.server-1.0"}, api.get("nodes")
    real, preview = (
        error(api.call("POST", f"nodes/{path}", body, expect=400))[1]
        for path in ("adopt", "adopt-preview")
    )
    assert (real, before) == (preview, api.get("nodes"))
    return real


@pytest.fixture
def floating_port(deployment, neutron):
    """A port with a floating IP, both of which the user has made."""
    session, networks = deployment.session(), neutron.id_of
    body = {"port": {"network_id": networks("networks", "private")}}
    port = session.post(f"{neutron.endpoint}/ports", json=body).json()["port"]
    body = {"floating_network_id": networks("networks", "public"), "port_id": port["id"]}
    reply = session.post(f"{neutron.endpoint}/floatingips", json={"floatingip": body})
    floating = reply.json()["floatingip"]
    yield port, floating
    del neutron.ports[port["id"]], neutron.floating_ips[floating["id"]]


def test_servers_become_members_by_name_or_id_and_are_only_marked(api, nova, boot):
    cluster = api.cluster(1, profile=server_profile(api))
    servers = [boot("web.1"), boot("db (old)|*", availability_zone="AZ-2"), boot("cache")]
    others = [boot("web-1"), boot("web.10")]  # which a regular expression would match
    profiles = api.get("profiles")
    nova.faults.reset()

    action = api.run(cluster, "adopt", resources=["web.1", "db (old)|*", servers[2]["id"].upper()])

    own, *nodes = api.nodes(cluster)
    assert [(n["name"], n["physical_id"], n["profile_id"], n["ready"]) for n in nodes] == [
        (name, server["id"], own["profile_id"], True)
        for name, server in zip(("web.1", "db--old---", "cache"), servers, strict=True)
    ]
    assert [each["node_id"] for each in action["outputs"]["adopted"]] == [n["id"] for n in nodes]
    assert nodes[1]["data"]["placement"] == {"zone": "AZ-2"}
    assert (api.state(cluster), api.get("profiles")) == (("ACTIVE", 4, 4), profiles)
    assert [s["metadata"].get("cluster_id") for s in servers + others] == [cluster] * 3 + [None] * 2
    assert not nova.faults.seen("^DELETE|/action$")


def test_many_servers_share_their_calls(api, cloud, nova, cluster, boot):
    names = [boot(f"web-{number}")["name"] for number in range(30)]
    cloud.reset()

    api.act(cluster, "adopt", resources=names, dry_run=True, expect=200)

    assert len(nova.faults.seen("/servers")) == 3  # the names, and two pages of details
    assert len(cloud.neutron.faults.seen("/ports")) == 2


def test_a_wrong_name_refuses_all(api, deployment, admin, cluster, boot, refusal):
    good, twins = boot("good"), [boot("twin"), boot("twin")]
    foreign = boot("foreign", user="beta-member")

    assert "'goo.', 'Good', '[' could not be found" in refusal("good", "goo.", "Good", "[")
    assert all(each["id"] in refusal("good", "twin") for each in twins)
    assert "twice: 'good'" in refusal("good", good["id"]) == refusal("good", "good")
    assert "in this project" in refusal("good", foreign["id"])
    assert "100" in refusal(*map(str, range(101)))
    assert "resources" in refusal() + refusal("")
    by_admin = admin.act(cluster, "adopt", resources=[good["id"]], expect=400)
    assert "cluster's own project" in error(by_admin)[1]
    assert "1.17" in error(api.at("1.16").act(cluster, "adopt", resources=["good"], expect=400))[1]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"status": "SHUTOFF"}, "It is SHUTOFF"),
        ({"OS-EXT-STS:task_state": "deleting"}, "at work on it (deleting)"),
        ({"locked": True}, "Unlock it"),
        ({"metadata": {"cluster_node_id": "x"}}, "unset --property cluster_node_id"),
        ({"tags": ["cluster_node_id=x"]}, "unset --tag cluster_node_id=x"),
        ({"name": f"amphora-{'0' * 8}-0000-0000-0000-{'0' * 12}"}, "Octavia"),
    ],
)
def test_an_unfit_server_refuses_all(boot, refusal, fields, words):
    boot("good")
    (unfit := boot("unfit")).update(fields)

    assert words in refusal("good", unfit["id"])


def test_a_machine_of_kubernetes_is_refused(nova, boot, refusal):
    (port,) = nova.ports_of(boot("worker"))
    port["description"] = "Created by cluster-api-provider-openstack cluster shop"

    assert "Kubernetes cluster 'shop'" in refusal("worker")


def test_a_server_of_a_nested_stack_is_refused_and_so_is_any_while_heat_is_down(
    api, deployment, cloud, boot, refusal
):
    heat, session = cloud.heat, deployment.session()
    inner = TEMPLATE | {"resources": {"web": {"type": "OS::Heat::None"}}}
    body = {"stack_name": "shop", "files": {"part.yaml": json.dumps(inner)}}
    body["template"] = TEMPLATE | {"resources": {"part": {"type": "part.yaml"}}}
    stack_id = session.post(f"{heat.endpoint}/stacks", json=body).json()["stack"]["id"]
    part, web = heat.resources[stack_id]
    web["physical_resource_id"] = boot("web")["id"]
    heat.stacks[part["physical_resource_id"]] = heat.stacks[stack_id] | {
        "template": inner,
        "deletion_time": "unlisted",
    }

    assert "Heat stack 'shop' manages it" in refusal("web")
    assert "Heat stack 'shop' manages it" in refusal_of_node(api, "web")
    session.delete(f"{heat.endpoint}/stacks/shop/{stack_id}")
    with heat.faults.down():
        assert "Heat" in refusal("web", status=503)


def test_a_cluster_that_has_no_room_or_is_rolling_out_refuses(api, boot, refusal):
    small = api.cluster(2, profile=server_profile(api), max_size=3)
    boot("a"), boot("b")

    assert "max_size" in refusal("a", "b", into=small)
    rollout = api.act(small, "rollout", min_ready=0, checkpoints=[50])
    until(lambda: api.action(rollout)["outputs"].get("needs_resuming"))
    assert "has a rollout" in refusal("a", into=small, status=409)


def test_a_cluster_of_stacks_says_what_to_do_instead(api, refusal):
    assert "Adopt each as a node" in refusal("x", into=api.cluster(profile=stack_profile(api)))


def test_of_requests_for_one_server_only_one_wins(api, cloud, cluster, boot, refusal):
    rival = api.cluster(profile=server_profile(api))
    boot("wanted"), boot(cluster), boot(rival)

    def adopt(into):
        return api.at("latest").act(into, "adopt", resources=[into, "wanted"], expect=...)

    with ThreadPoolExecutor() as pool:
        with cloud.neutron.faults.hold("GET .*/ports", carried_out=True, times=2) as arrived:
            replies = pool.map(adopt, (cluster, rival))
            until(lambda: len(arrived) == 2)
        won, lost = sorted(replies, key=lambda reply: reply.status_code)

    assert (won.status_code, lost.status_code) == (202, 409)
    winner = api.wait(action_id(won))["target"]
    assert {node["name"] for node in api.get("nodes")} == {winner, "wanted"}
    assert f"in cluster '{winner}'" in refusal("wanted", status=409)


def test_the_plan_says_what_a_replacement_would_lose(
    api, cloud, neutron, cluster, floating_port, boot
):
    port, floating = floating_port
    other = neutron.add_network("backend", "127.30.0.0/16")
    pet = boot(
        "pet",
        flavorRef="2",
        imageRef=cloud.glance.id_of("new_image"),
        key_name="mine",
        networks=[{"port": port["id"]}, {"uuid": other}],
        security_groups=[{"name": neutron.add("security-groups", name="ssh")["id"]}],
        metadata={"token": "s3cret"},
    )
    pet[VOLUMES] = [
        {"id": "data", "delete_on_termination": False},
        {"id": "scratch", "delete_on_termination": True},
    ]
    pet["OS-EXT-SRV-ATTR:user_data"] = "czNjcmV0"
    boot("alike")
    addresses = [each["fixed_ips"][0]["ip_address"] for each in cloud.nova.ports_of(pet)]

    reply = api.act(cluster, "adopt", resources=["pet", "alike"], dry_run=True, expect=200)

    planned = [each["replacement_loses"] for each in reply.json()["plan"]["adopted"]]
    assert planned[0] == {
        "image": f"'{pet['image']['id']}'. The profile has '{IMAGE}'.",
        "flavor": "'new_flavor'. The profile has 'm1.tiny'.",
        "key_name": "'mine'. The profile has none.",
        "metadata": "The values of 'token'.",
        "disk": "All that is on its local disk.",
        "volumes": "Deleted with the server: 'scratch'. Kept, but not attached again: 'data'.",
        "networks": "'backend'.",
        "fixed_ips": "'{}', '{}'.".format(*addresses),
        "floating_ips": f"Kept, but not associated again: '{floating['floating_ip_address']}'.",
        "security_groups": "'ssh'.",
        "user_data": "It has user data that is not the profile's.",
    }
    assert planned[1].keys() == {"disk", "fixed_ips", "user_data"}
    assert api.get("nodes") == []
    adopted = api.run(cluster, "adopt", resources=["pet", "alike"])["outputs"]["adopted"]
    assert [each["replacement_loses"] for each in adopted] == planned


@pytest.mark.parametrize("mender", ["capacity", "recover"])
@pytest.mark.parametrize("ending", ["FAILED", "CANCELLED"])
def test_an_adoption_that_goes_wrong_deletes_nothing(api, nova, cluster, boot, ending, mender):
    if mender == "capacity":
        api.attach(cluster, api.policy("capacity", "1.0"))
    ids = {boot(name)["id"] for name in "ab"}
    nova.faults.reset()

    if ending == "FAILED":
        nova.faults.fail("POST .*/metadata", 403, "Quota exceeded for metadata_items.")
        api.run(cluster, "adopt", resources=["a", "b"], ends=ending)
    else:
        with nova.faults.hold("POST .*/metadata", times=2) as arrived:
            action = api.act(cluster, "adopt", resources=["a", "b"])
            until(lambda: len(arrived) == 2)
            api.cancel(action, force=True)
        api.wait(action, ending)
    if mender == "recover":
        api.run(cluster, "recover")
        assert len(nova.of_cluster(cluster)) == 2

    until(lambda: all(node["ready"] for node in api.nodes(cluster)))
    assert {node["physical_id"] for node in api.nodes(cluster)} == ids == nova.servers.keys()
    assert not nova.faults.seen("^DELETE|/action$")


def test_no_policy_replaces_an_adopted_server_until_it_is_dead(api, nova, boot):
    cluster = api.cluster(2, profile=server_profile(api))
    pet = boot("pet")
    api.run(cluster, "adopt", resources=["pet"])
    with Application() as application:
        application.replies["pet"] = 404, b"no such page"
        watch(api, cluster, STATUS, application.mode())
        api.attach(cluster, api.policy("capacity", "1.0"))
        until(lambda: application.polled.count("pet") >= 3)
        (condition,) = api.get(f"clusters/{cluster}/conditions")
        assert "adopted and unhealthy: 'pet'" in condition["message"]
        assert (recoveries(api, cluster), len(nova.servers)) == ([], 3)

        pet["status"] = "ERROR"
        del application.replies["pet"]
        until(lambda: not any("adopted" in node["data"] for node in api.nodes(cluster)))

    assert pet["id"] not in nova.servers


def test_only_a_replaceable_server_is_replaced_for_its_age(api, nova, cluster, boot):
    pet, cattle = boot("pet"), boot("cattle")
    api.run(cluster, "adopt", resources=["pet"])
    api.run(cluster, "adopt", resources=["cattle"], replaceable=True)

    api.attach(cluster, api.policy("capacity", "1.0", max_node_age=1))

    until(lambda: not any(n["physical_id"] == cattle["id"] for n in api.nodes(cluster)))
    assert pet["id"] in nova.servers


def test_an_adopted_server_gets_work_only_once_it_is_ready(api, cluster, boot):
    boot("pet")
    with Application() as application:
        application.replies["pet"] = 503, b"starting"
        watch(api, cluster, application.mode())

        api.run(cluster, "adopt", resources=["pet"])

        assert api.call("GET", f"clusters/{cluster}/endpoints").json()["endpoints"] == []
        del application.replies["pet"]
        until(lambda: api.call("GET", f"clusters/{cluster}/endpoints").json()["endpoints"])


def test_a_scale_in_takes_other_nodes_first(api, nova, cluster, boot):
    api.attach(cluster, api.policy(criteria="OLDEST_FIRST"))
    pet = boot("pet")
    api.run(cluster, "adopt", resources=["pet"])
    api.run(cluster, "scale_out")

    api.run(cluster, "scale_in")

    assert list(nova.servers) == [pet["id"]]


@pytest.mark.parametrize("how", ["scale_in", "rollout", "recover", "update", "delete"])
def test_the_users_port_and_floating_ip_are_kept_and_named(
    api, neutron, cluster, floating_port, boot, how
):
    port, floating = floating_port
    boot("pet", networks=[{"port": port["id"]}])
    (node,) = api.run(cluster, "adopt", resources=["pet"])["outputs"]["nodes_added"]

    if how in ("scale_in", "rollout"):
        plan = api.act(cluster, how, dry_run=True, expect=200).json()["plan"]
        assert plan["nodes_adopted"] == [node]
        action = api.act(cluster, how, **{"min_ready": 0} if how == "rollout" else {})
    elif how == "recover":
        action = action_id(api.call("POST", f"nodes/{node}/actions", {"recover": {}}))
    elif how == "update":
        change = {"cluster": {"profile_id": server_profile(api, networks=FLOATING)}}
        action = action_id(api.call("PATCH", f"clusters/{cluster}", change))
    else:
        action = api.delete(f"clusters/{cluster}")

    left = api.wait(action)["outputs"]["left_behind"]
    if how == "recover":  # the node goes on, and gets its floating IP back
        assert left == {port["id"]: "port"}
        now = neutron.ports[neutron.floating_ips[floating["id"]]["port_id"]]
        assert now["device_id"] == api.get(f"nodes/{node}")["physical_id"]
        return
    assert left == {
        port["id"]: "port",
        floating["id"]: f"floating IP {floating['floating_ip_address']}",
    }
    assert neutron.floating_ips[floating["id"]]["port_id"] == port["id"] in neutron.ports


def test_the_command(api, deployment, cluster, floating_port, boot, tmp_path):
    cli = Cli(write_clouds(tmp_path, deployment))
    pet = boot("pet", key_name="mine", networks=[{"port": floating_port[0]["id"]}])

    assert "key_name: 'mine'." in cli.text(f"adopt {cluster} pet --dry-run")
    assert api.nodes(cluster) == []
    (row,) = cli(f"adopt {cluster} pet --wait")

    assert (row["physical_id"], [row["node_id"]]) == (pet["id"], api.node_ids(cluster))
    assert "floating_ips" in row["replacement_loses"]
    status, _, err = cli.run(f"shrink {cluster} --wait")
    (line,) = own_lines(err)
    assert (status, floating_port[1]["floating_ip_address"] in line) == (0, True)


def test_a_single_node_is_adopted_by_name_too(api, boot):
    server, _ = boot("web.1"), boot("web-1")
    body = {"identity": "web.1", "type": "os.nova.server-1.0"}

    preview = api.call("POST", "nodes/adopt-preview", body).json()["node_profile"]["node_preview"]
    node = api.call("POST", "nodes/adopt", body).json()["node"]

    assert (preview["properties"]["name"], node["physical_id"]) == ("web.1", server["id"])
    api.call("POST", "nodes/adopt", body | {"identity": server["id"]}, expect=409)
    api.call("POST", "nodes/adopt", body | {"identity": new_id()}, expect=400)


def test_an_amphora_is_not_adopted_as_a_single_node(api, boot):
    assert "Octavia" in refusal_of_node(api, boot(f"amphora-{new_id()}")["id"])


def test_the_server_of_a_former_node_is_adopted_as_a_single_node(api, boot):
    server = boot("orphan", metadata={"cluster_node_id": new_id()})

    api.call("POST", "nodes/adopt", {"identity": server["id"], "type": "os.nova.server-1.0"})


def test_a_stack_is_adopted_by_its_name(api, deployment, cloud):
    session, url = deployment.session(), f"{cloud.heat.endpoint}/stacks"
    made = {
        name: session.post(url, json={"stack_name": name, "template": TEMPLATE}).json()["stack"]
        for name in ("mall", "mall-2")
    }
    body = {"identity": "mall", "type": "os.heat.stack-1.0"}

    assert api.call("POST", "nodes/adopt", body).json()["node"]["physical_id"] == made["mall"]["id"]
    api.call("POST", "nodes/adopt", body, expect=409)
    api.call("POST", "nodes/adopt", body | {"identity": "mal"}, expect=400)
