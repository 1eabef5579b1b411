"""A cluster's whole life on real Keystone and Nova, with an application credential."""

import openstack
import pytest
import requests

from tests.support import stack
from tests.support.api import spec, unique
from tests.support.cloud import ALL_PROFILE_TYPES, SERVER, live_servers
from tests.support.deployment import merged
from tests.support.tenants import Tenant
from tests.support.waiting import until
from tests.terraform.tofu import ADDRESS


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    settings = merged(ALL_PROFILE_TYPES, {"cloud": {"poll_seconds": 0.3}})
    with stack.production(tmp_path_factory.mktemp("cloud"), settings=settings) as running:
        yield running


@pytest.fixture
def member(service, tofu):
    user = Tenant(service).user()
    api, body = user.api(), {"application_credential": {"name": unique("app")}}
    api.wait(api.delete(f"clusters/{api.cluster()}"))  # which gives the trust
    made = user.session().post(f"{user.url}/application_credentials", json=body).json()
    tofu.environment |= {
        "OS_AUTH_TYPE": "v3applicationcredential",
        "OS_AUTH_URL": service.auth_url,
        "OS_APPLICATION_CREDENTIAL_ID": made["application_credential"]["id"],
        "OS_APPLICATION_CREDENTIAL_SECRET": made["application_credential"]["secret"],
        "OS_CLUSTERING_ENDPOINT_OVERRIDE": service.url,
    }
    yield user
    for each in api.get("clusters"):
        api.wait(api.delete(f"clusters/{each['id']}", force=True))


def web(**server):
    return {
        "name": "web",
        "desired_capacity": 1,
        "profile": spec("os.nova.server", **SERVER | server),
        "rollout": {"min_ready": 0, "max_failures": 0},
        "policies": {
            "drain": spec("senlin.policy.deletion", "1.3", hooks={"type": "none", "timeout": 1})
        },
        "receivers": {"grow": {"action": "CLUSTER_SCALE_OUT"}},
    }


def test_servers_are_made_rolled_out_mended_imported_and_destroyed(tofu, member):
    api, sdk = member.api(), openstack.connection.Connection(session=member.session())
    tofu.write(web())
    tofu.apply()
    cluster = tofu.state["id"]
    assert [each.status for each in live_servers(sdk.compute)] == ["ACTIVE"]
    tofu.plans_nothing()

    tofu.write(web(image="new_image"))
    tofu.apply()
    (server,) = live_servers(sdk.compute)
    assert server.image.id == sdk.image.find_image("new_image").id

    # Nova refuses a second server with the address that the first one has.
    taken = [{"network": "private", "fixed_ip": server.addresses["private"][0]["addr"]}]
    tofu.write(web(networks=taken))
    assert "Rolled back" in tofu.apply(status=1)
    assert [each.id for each in live_servers(sdk.compute)] == [server.id]
    assert "~ profile web" in tofu.plans_a_change()

    tofu.write(web(image="new_image"))
    requests.post(tofu.state["receiver_urls"]["grow"], timeout=60).raise_for_status()
    until(lambda: api.state(cluster) == ("ACTIVE", 2, 2), 180)
    assert "desired_capacity: 2 -> 1" in tofu.apply()
    (server,) = live_servers(sdk.compute)

    sdk.compute.delete_server(server)
    until(lambda: not live_servers(sdk.compute), 180)
    api.run(cluster, "check")
    assert "1 changed" in tofu.apply()
    assert [each.status for each in live_servers(sdk.compute)] == ["ACTIVE"]

    tofu.run("state", "rm", ADDRESS)
    tofu.run("import", ADDRESS, cluster)
    tofu.plans_nothing()

    tofu.destroy()
    assert live_servers(sdk.compute) == []
    assert api.get("clusters") + api.get("policies") + api.get("receivers") == []
