"""Trusts, on real Keystone."""

import pytest
from keystoneauth1 import identity, session

from senlin_lite.cloud.trusts import RECHECK_SECONDS
from tests.support.api import Api, error, unique
from tests.support.deployment import login
from tests.support.waiting import until


class Tenant:
    """A new project with one member, who also holds a role that has nothing to do with us."""

    def __init__(self, deployment):
        self.url, self.admin = deployment.auth_url, deployment.session("admin")
        name = unique("project").replace("-", "")
        self.name = f"{name}-member"
        project = self._create("project", name=name, domain_id="default")
        self.user = self._create("user", name=self.name, password="secret", domain_id="default")
        (member,) = self.admin.get(f"{self.url}/roles?name=member").json()["roles"]
        grants = f"{self.url}/projects/{project}/users/{self.user}/roles"
        self.unrelated_grant = f"{grants}/{self._create('role', name=unique('unrelated'))}"
        self.admin.put(f"{grants}/{member['id']}")
        self.admin.put(self.unrelated_grant)

    def trusts(self):
        listed = self.admin.get(f"{self.url}/OS-TRUST/trusts?trustor_user_id={self.user}")
        return [trust["id"] for trust in listed.json()["trusts"]]

    def application_token(self):
        path = f"{self.url}/users/{self.user}/application_credentials"
        body = {"application_credential": {"name": unique("app")}}
        made = login(self.url, self.name).post(path, json=body).json()["application_credential"]
        auth = identity.V3ApplicationCredential(
            self.url,
            application_credential_id=made["id"],
            application_credential_secret=made["secret"],
        )
        return session.Session(auth).get_token()

    def _create(self, kind, **fields):
        return self.admin.post(f"{self.url}/{kind}s", json={kind: fields}).json()[kind]["id"]


@pytest.fixture
def tenant(deployment):
    return Tenant(deployment)


def hooked_cluster(api):
    return api.cluster(2, deletion={"hooks": {"timeout": 300, "params": {"queue": "hooks"}}})


def await_token(deployment, tenant):
    """With a new login, since Keystone revokes a user's tokens along with a role."""

    def claim():
        deployment.session(tenant.name).invalidate()
        return list(deployment.queue("hooks", tenant.name).claim(ttl=60, grace=60))

    return until(claim)[0].body["lifecycle_action_token"]


def test_one_trust_is_made_and_survives_the_loss_of_an_unrelated_role(deployment, tenant):
    cluster = hooked_cluster(deployment.client(tenant.name))
    trusts = tenant.trusts()

    tenant.admin.delete(tenant.unrelated_grant)
    deployment.client("admin").act(cluster, "scale_in")

    assert await_token(deployment, tenant)
    assert tenant.trusts() == trusts
    assert len(trusts) == 1


def test_a_deleted_trust_is_replaced(deployment, tenant):
    api = deployment.client(tenant.name)
    cluster = hooked_cluster(api)
    (old,) = tenant.trusts()

    tenant.admin.delete(f"{tenant.url}/OS-TRUST/trusts/{old}")
    until(lambda: api.run(cluster, "resize", min_size=0) and tenant.trusts(), RECHECK_SECONDS + 30)

    api.act(cluster, "scale_in")
    assert await_token(deployment, tenant)


def test_an_application_credential_works_once_its_user_has_given_a_trust(deployment, tenant):
    application = Api(deployment.url, tenant.application_token())
    cluster = hooked_cluster(application)

    assert "needs a Keystone trust" in error(application.act(cluster, "scale_in", expect=403))[1]

    deployment.client(tenant.name).cluster()
    parent = application.act(cluster, "scale_in")
    application.complete(cluster, await_token(deployment, tenant))
    application.wait(parent)
