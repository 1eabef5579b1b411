"""Trusts and scopes, on real Keystone."""

import pytest

from senlin_lite.cloud.trusts import RECHECK_SECONDS
from tests.support.api import error, unique
from tests.support.deployment import Deployment
from tests.support.tenants import Tenant
from tests.support.waiting import until


@pytest.fixture
def tenant(deployment):
    return Tenant(deployment)


def hooked_cluster(api):
    return api.cluster(2, deletion={"hooks": {"timeout": 300, "params": {"queue": "hooks"}}})


def roles_in_use(user):
    """Gives the roles that are named by the trust which the service keeps for the user."""
    api = user.api()
    receiver = api.create(
        "receivers", type="webhook", cluster_id=api.cluster(), action="CLUSTER_CHECK"
    )
    return user.trusts()[api.get(f"receivers/{receiver}")["actor"]["trust_id"]]


def test_one_trust_is_made_and_survives_the_loss_of_an_unrelated_role(tenant, admin):
    unrelated = unique("unrelated")
    user = tenant.user("member", unrelated)
    cluster = hooked_cluster(user.api())
    trusts = user.trusts()

    user.revoke(unrelated)
    admin.act(cluster, "scale_in")

    assert user.hook_tokens("hooks")
    assert user.trusts() == trusts
    assert list(trusts.values()) == [{"member", "reader"}]


def test_a_deleted_trust_is_replaced(tenant):
    user = tenant.user()
    api = user.api()
    cluster = hooked_cluster(api)
    (old,) = user.trusts()

    tenant.admin.delete(f"{tenant.url}/OS-TRUST/trusts/{old}")
    until(lambda: api.run(cluster, "resize", min_size=0) and user.trusts(), RECHECK_SECONDS + 30)

    api.act(cluster, "scale_in")
    assert user.hook_tokens("hooks")


def test_an_application_credential_works_once_its_user_has_given_a_trust(tenant):
    user = tenant.user()
    application = user.application()
    cluster = hooked_cluster(application)

    assert "needs a Keystone trust" in error(application.act(cluster, "scale_in", expect=403))[1]

    user.api().cluster()
    parent = application.act(cluster, "scale_in")
    application.complete(cluster, *user.hook_tokens("hooks"))
    application.wait(parent)


def test_the_trust_follows_a_role_that_is_granted_and_taken_away(tenant):
    user = tenant.user()
    assert roles_in_use(user) == {"member", "reader"}

    user.grant("load-balancer_member")
    assert roles_in_use(user) == {"member", "reader", "load-balancer_member"}

    user.revoke("load-balancer_member")
    assert roles_in_use(user) == {"member", "reader"}


def test_the_trust_names_implied_roles_in_any_case_so_that_heat_can_pass_them_on(
    deployment, tmp_path
):
    # Roles of its own, since an inference on "member" would change every other test's tokens.
    prior, implied = unique("Operator"), unique("implied")
    settings = {"cloud": {"trust_roles": f"{prior.lower()},reader"}}
    with Deployment(tmp_path, settings, auth_url=deployment.auth_url) as own:
        tenant = Tenant(own)
        tenant.admin.put(f"{tenant.url}/roles/{tenant.role(prior)}/implies/{tenant.role(implied)}")
        user = tenant.user("member", prior)

        assert roles_in_use(user) == {prior, implied, "reader"}
        assert len(user.trusts()) == 1


@pytest.mark.parametrize("role", ["admin", "reader", "member"])
def test_a_system_user_reads_every_project(tenant, api, role):
    cluster, system = api.cluster(1), tenant.system_user(role).api()

    assert until(lambda: system.get("services"))
    assert cluster in [each["id"] for each in system.get("clusters", global_project=True)]
    assert system.get("clusters") == []
    (node,) = system.nodes(cluster)
    assert "lifecycle_url" not in node
    assert "only read and delete" in error(system.act(cluster, "scale_out", expect=403))[1]
    system.call("GET", "/messaging/v2/queues/any/stats", expect=403)
    if role == "admin":
        system.wait(system.delete(f"clusters/{cluster}"))
    else:
        system.call("DELETE", f"clusters/{cluster}", expect=403)
        system.call("GET", "receivers", global_project=True, expect=403)


def test_no_other_token_passes_for_the_systems(tenant, reader):
    claim = {"OpenStack-System-Scope": "all"}
    reader.call("GET", "services", headers=claim, expect=403)
    reader.call("GET", "clusters", headers=claim, global_project=True, expect=403)

    user = tenant.user()
    tenant.admin.put(f"{tenant.url}/domains/default/users/{user.id}/roles/{tenant.role('admin')}")
    user.scope = {"domain_id": "default"}
    refusal = user.api().call("GET", "clusters", headers=claim, global_project=True, expect=403)
    assert "scoped to a project" in error(refusal)[1]
