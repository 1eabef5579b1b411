"""Clusters whose owner or project has gone, and users who are not the simplest kind."""

import time

import openstack
import pytest

from senlin_lite.cloud.trusts import RECHECK_SECONDS
from tests.support.api import action_id, error
from tests.support.check import check
from tests.support.cloud import live_servers, server_profile, stack_profile
from tests.support.tenants import PatientApi, Tenant
from tests.support.waiting import until

HOOKED = {"hooks": {"timeout": 300, "params": {"queue": "drain"}}}
DEPARTURES = {
    "disabled": lambda user: user.disable(),
    "deleted": lambda user: user.delete(),
    "refuses the trust": lambda user: user.revoke("member"),
}


@pytest.fixture
def tenant(deployment):
    return Tenant(deployment)


@pytest.fixture
def admin(deployment):
    return PatientApi(deployment.url, deployment.token("admin"))


def cloud_of(user):
    return openstack.connection.Connection(session=user.session())


def said_of(deployment, cluster):
    """Gives what ``senlin-lite check`` says about the cluster's owner."""
    lines = check("--config-file", deployment.config)[1]["owners"].splitlines()
    return "".join(line for line in lines if cluster in line)


@pytest.mark.parametrize("departure", DEPARTURES)
def test_a_colleague_runs_the_cluster_of_an_owner_who_has_left(deployment, tenant, departure):
    owner, colleague = tenant.user(), tenant.user()
    api = owner.api()
    cluster = api.cluster(1, profile=server_profile(api), deletion=HOOKED)
    alarm = api.create("receivers", type="webhook", cluster_id=cluster, action="CLUSTER_SCALE_OUT")
    DEPARTURES[departure](owner)
    noticed_by = time.monotonic() + RECHECK_SECONDS
    api, nova = colleague.api(), cloud_of(colleague).compute

    api.wait(api.at(None).act(cluster, "scale_out"))
    assert {server.user_id for server in live_servers(nova)} == {owner.id, colleague.id}
    removal = api.act(cluster, "scale_in")
    api.complete(cluster, *colleague.hook_tokens("drain"))
    api.wait(removal)
    time.sleep(max(0, noticed_by - time.monotonic()))
    refused = api.call("POST", f"webhooks/{alarm}/trigger", V=2, expect=403)
    assert "take the cluster over" in error(refused)[1]
    assert departure in said_of(deployment, cluster)

    api.run(cluster, "take_over")

    api.wait(action_id(api.call("POST", f"webhooks/{alarm}/trigger", V=2)))
    assert len(live_servers(nova)) == 2
    api.wait(api.delete(f"clusters/{cluster}"))
    assert not live_servers(nova)


def test_a_colleague_deletes_the_stacks_of_an_owner_who_has_left(tenant):
    owner, colleague = tenant.user(), tenant.user()
    api = owner.api()
    cluster = api.cluster(1, profile=stack_profile(api))
    owner.delete()
    api = colleague.api()

    api.run(cluster, "scale_out")
    api.wait(api.delete(f"clusters/{cluster}"))

    assert not list(cloud_of(colleague).orchestration.stacks())


def test_the_new_owner_is_warned_of_a_key_pair(tenant):
    owner, colleague = tenant.user(), tenant.user()
    cloud_of(owner).compute.create_keypair(name="ops")
    api = owner.api()
    cluster = api.cluster(profile=server_profile(api, key_name="ops"))
    api = colleague.api()

    (warning,) = api.run(cluster, "take_over")["outputs"]["warnings"]

    assert "key pair 'ops'" in warning
    api.run(cluster, "scale_out", ends="FAILED")
    cloud_of(colleague).compute.create_keypair(name="ops")
    api.run(cluster, "recover")
    api.wait(api.delete(f"clusters/{cluster}"))


def test_an_admin_clears_away_what_a_deleted_project_had(deployment, tenant, admin):
    api = tenant.user().api()
    profile = server_profile(api)
    cluster = api.cluster(2, profile=profile)
    inbox = api.create("receivers", type="message")
    servers = {node["physical_id"] for node in api.nodes(cluster)}
    tenant.delete()
    assert "is deleted" in said_of(deployment, cluster)
    nova = openstack.connection.Connection(session=tenant.admin).compute

    deletion = admin.wait(action_id(admin.call("DELETE", f"clusters/{cluster}", abandon=True)))

    # Nova remembers a token for minutes, and so may have obeyed us after all.
    left = {each.id for each in live_servers(nova, all_projects=True, project_id=tenant.project)}
    assert left <= set(deletion["outputs"]["abandoned"])
    assert left == servers & set(deletion["outputs"]["abandoned"])
    for path in f"profiles/{profile}", f"receivers/{inbox}":
        admin.call("DELETE", path)
    assert not any(admin.exists(path) for path in (f"clusters/{cluster}", f"receivers/{inbox}"))
    for server in left:
        nova.delete_server(server)
    until(lambda: not live_servers(nova, all_projects=True, project_id=tenant.project), 120)


@pytest.mark.parametrize(("own_domain", "through_group"), [(True, False), (False, True)])
def test_any_kind_of_member_does_the_main_job(deployment, own_domain, through_group):
    user = Tenant(deployment, own_domain=own_domain).user(through_group=through_group)
    api, nova = user.api(), cloud_of(user).compute
    cluster = api.cluster(3, profile=server_profile(api), deletion=HOOKED)
    assert {server.user_id for server in live_servers(nova)} == {user.id}

    removal = api.act(cluster, "scale_in", count=2)
    for token in user.hook_tokens("drain", 2):
        api.complete(cluster, token)
    api.wait(removal)

    assert [each.id for each in live_servers(nova)] == [
        n["physical_id"] for n in api.nodes(cluster)
    ]
    api.wait(api.delete(f"clusters/{cluster}"))
    assert not live_servers(nova)
