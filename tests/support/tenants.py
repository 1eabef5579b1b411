"""Projects and users that a test makes for itself, on real Keystone."""

import uuid

from keystoneauth1 import identity, session

from tests.support.api import Api, unique
from tests.support.waiting import until

CLIENT_ID = str(uuid.uuid4())


class PatientApi(Api):
    """Waits long enough for a real cloud."""

    def wait(self, action, status="SUCCEEDED", patience=180):
        return super().wait(action, status, patience)


class Tenant:
    """A new project, in the default domain or in a new one."""

    def __init__(self, deployment, *, own_domain=False):
        self.deployment, self.url = deployment, deployment.auth_url
        self.admin = deployment.session("admin")
        self.domain = self.create("domain") if own_domain else "default"
        self.project = self.create("project", domain_id=self.domain)

    def create(self, kind, **fields):
        """Makes an object in Keystone, and gives its id."""
        body = {kind: {"name": unique(kind)} | fields}
        return self.admin.post(f"{self.url}/{kind}s", json=body).json()[kind]["id"]

    def role(self, name):
        """Gives the id of the role with this name, which is made if there is none."""
        self.admin.post(f"{self.url}/roles", json={"role": {"name": name}}, raise_exc=False)
        (found,) = self.admin.get(f"{self.url}/roles", params={"name": name}).json()["roles"]
        return found["id"]

    def user(self, *roles, through_group=False):
        """Makes a user with these roles, by default that of a member."""
        made = User(self, self.create("user", password="secret", domain_id=self.domain))
        if through_group:
            group = self.create("group", domain_id=self.domain)
            self.admin.put(f"{self.url}/groups/{group}/users/{made.id}")
            made.grants = f"{self.url}/projects/{self.project}/groups/{group}/roles"
        for role in roles or ["member"]:
            made.grant(role)
        return made

    def system_user(self, role):
        """Makes a user who has a role on the system, and logs in with that scope."""
        made = self.user("reader")
        self.admin.put(f"{self.url}/system/users/{made.id}/roles/{self.role(role)}")
        made.scope = {"system_scope": "all"}
        return made

    def delete(self):
        self.admin.delete(f"{self.url}/projects/{self.project}")


class User:
    def __init__(self, tenant, user_id):
        self.tenant, self.id = tenant, user_id
        self.url = f"{tenant.url}/users/{user_id}"
        self.grants = f"{tenant.url}/projects/{tenant.project}/users/{user_id}/roles"
        self.scope = {"project_id": tenant.project}

    def grant(self, role):
        self.tenant.admin.put(f"{self.grants}/{self.tenant.role(role)}")

    def revoke(self, role):
        self.tenant.admin.delete(f"{self.grants}/{self.tenant.role(role)}")

    def disable(self):
        self.tenant.admin.patch(self.url, json={"user": {"enabled": False}})

    def delete(self):
        self.tenant.admin.delete(self.url)

    def session(self):
        """Logs in anew, so that the token has the roles of this moment."""
        auth = identity.V3Password(
            self.tenant.url, user_id=self.id, password="secret", **self.scope
        )
        return session.Session(auth, timeout=60)

    def api(self):
        return PatientApi(self.tenant.deployment.url, self.session().get_token())

    def application(self):
        """Gives a client that uses an application credential of this user."""
        body = {"application_credential": {"name": unique("app")}}
        reply = self.session().post(f"{self.url}/application_credentials", json=body)
        made = reply.json()["application_credential"]
        auth = identity.V3ApplicationCredential(
            self.tenant.url,
            application_credential_id=made["id"],
            application_credential_secret=made["secret"],
        )
        return PatientApi(self.tenant.deployment.url, session.Session(auth).get_token())

    def trusts(self):
        """Gives the names of the roles that each of the user's trusts names, by trust id."""
        admin, url = self.tenant.admin, f"{self.tenant.url}/OS-TRUST/trusts"
        listed = admin.get(url, params={"trustor_user_id": self.id}).json()["trusts"]
        roles = {t["id"]: admin.get(f"{url}/{t['id']}/roles").json()["roles"] for t in listed}
        return {trust: {role["name"] for role in named} for trust, named in roles.items()}

    def hook_tokens(self, queue, count=1):
        """Claims this many hook messages from Zaqar, and gives their tokens."""
        url = f"{self.tenant.deployment.queue_url}/v2/queues/{queue}/claims"
        login, tokens = self.session(), []

        def arrived():
            reply = login.post(
                url, json={"ttl": 300, "grace": 60}, headers={"Client-ID": CLIENT_ID}
            )
            claimed = reply.json()["messages"] if reply.content else []
            tokens.extend(each["body"]["lifecycle_action_token"] for each in claimed)
            return len(tokens) >= count and tokens

        return until(arrived)
