"""A cluster adopts servers of real Nova, but none that real Heat would delete."""

import json

from tests.support.api import error, unique
from tests.support.cloud import IMAGE, server_profile
from tests.support.waiting import until

PATIENCE = 120
HOT = {"heat_template_version": "2021-04-16"}


def settle(sdk, stack, status):
    def reached():
        found = sdk.orchestration.get(f"/stacks/{stack.id}").json()["stack"]["stack_status"]
        assert "FAILED" not in found
        return found == status

    until(reached, PATIENCE, longest_pause=1)


def test_servers_are_adopted_once_no_stack_would_delete_them(api, sdk, request):
    cluster, name = api.cluster(profile=server_profile(api)), unique("member")
    port = sdk.network.create_port(network_id=sdk.network.find_network("private").id)
    request.addfinalizer(lambda: sdk.network.delete_port(port))
    public = sdk.network.find_network("public").id
    floating = sdk.network.create_ip(floating_network_id=public, port_id=port.id)
    request.addfinalizer(lambda: sdk.network.delete_ip(floating))
    pet = sdk.compute.create_server(
        name=unique("pet (old)|["),
        flavor_id=sdk.compute.find_flavor("new_flavor").id,
        image_id=sdk.image.find_image(IMAGE).id,
        networks=[{"port": port.id}],
    )
    request.addfinalizer(lambda: sdk.compute.delete_server(pet))
    pet = sdk.compute.wait_for_server(pet, interval=0.3)
    given = {"name": name, "flavor": "m1.tiny", "image": IMAGE, "user_data_format": "RAW"}
    server = {
        "type": "OS::Nova::Server",
        "properties": given | {"networks": [{"network": "private"}]},
    }

    def definition(member):
        inner = HOT | {"resources": {"server": member}}
        group = {"min_size": 1, "max_size": 1, "resource": {"type": "member.yaml"}}
        resources = {
            "group": {"type": "OS::Heat::AutoScalingGroup", "properties": group},
            "known": {"type": "OS::Nova::Server", "external_id": pet.id},
        }
        return {
            "template": HOT | {"resources": resources},
            "files": {"member.yaml": json.dumps(inner)},
        }

    stack = sdk.orchestration.create_stack(name=unique("shop"), **definition(server))
    request.addfinalizer(lambda: sdk.orchestration.delete_stack(stack))
    settle(sdk, stack, "CREATE_COMPLETE")
    stack = sdk.orchestration.get_stack(stack.id)

    refusal = error(api.act(cluster, "adopt", resources=[pet.name, name], expect=400))[1]
    assert refusal.startswith(f"'{name}' cannot be adopted. The Heat stack '{stack.name}' manages")
    assert pet.name not in refusal  # the stack only refers to that one

    member = sdk.compute.find_server(name)
    request.addfinalizer(lambda: sdk.compute.delete_server(member))
    retained = definition(server | {"deletion_policy": "Retain"})
    sdk.orchestration.put(f"/stacks/{stack.name}/{stack.id}", json=retained, raise_exc=True)
    settle(sdk, stack, "UPDATE_COMPLETE")
    sdk.orchestration.delete_stack(stack)
    settle(sdk, stack, "DELETE_COMPLETE")
    adopted = api.run(cluster, "adopt", resources=[pet.name, name])["outputs"]["adopted"]

    lost, alike = (each["replacement_loses"].keys() for each in adopted)
    assert (alike, lost - alike) == ({"disk", "fixed_ips", "user_data"}, {"flavor", "floating_ips"})
    assert api.state(cluster) == ("ACTIVE", 2, 2)
    assert sdk.compute.get_server(pet.id).metadata["cluster_id"] == cluster
    left = api.wait(api.delete(f"clusters/{cluster}"))["outputs"]["left_behind"]
    assert left.keys() == {port.id, floating.id}
    assert sdk.network.get_ip(floating.id).port_id == port.id
