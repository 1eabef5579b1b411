"""Keystone, as far as keystonemiddleware, keystoneauth and trusts need it.

It knows the testbed's users, and any other ``PROJECT-ROLE`` or ``PROJECT-ROLE_SUFFIX``, all with
the password "secret".
"""

import time
import uuid

from tests.standins.http import Refusal, StandIn, on

ROLES = {
    "admin": ["admin", "member", "reader"],
    "member": ["member", "reader"],
    "reader": ["reader"],
}
DOMAIN = {"id": "default", "name": "Default"}


def identifier(name):
    return uuid.uuid5(uuid.NAMESPACE_OID, name).hex


class Keystone(StandIn):
    def __init__(self):
        super().__init__()
        self.auth_url = f"{self.url}/v3"
        self.endpoints = {("identity", "RegionOne"): self.auth_url}  # (type, region): URL
        self.tokens, self.trusts, self.disabled = {}, {}, set()

    def disable(self, user):
        """Disables a user, which revokes their tokens, those of their trusts included."""
        self.disabled.add(identifier(user))
        self.tokens = {k: t for k, t in self.tokens.items() if t["user"]["id"] not in self.disabled}

    def register(self, service_type, url, region="RegionOne"):
        self.endpoints[service_type, region] = url

    def token_of(self, call):
        """For the other stand-ins too: what the call's token says, or a 401."""
        if token := self.tokens.get(call.headers.get("X-Auth-Token")):
            return token
        raise _error(401)

    @on("GET", "/")
    def versions(self, call):
        return 300, {"versions": {"values": [self.version(call)[1]["version"]]}}

    @on("GET", "/v3/?")
    def version(self, call):
        links = [{"rel": "self", "href": f"{self.auth_url}/"}]
        return 200, {"version": {"id": "v3.14", "status": "stable", "links": links}}

    @on("POST", "/v3/auth/tokens")
    def issue(self, call):
        auth = call.json["auth"]
        user = auth["identity"]["password"]["user"]
        if user["password"] != "secret" or identifier(user["name"]) in self.disabled:
            raise _error(401)
        if scope := auth.get("scope", {}).get("OS-TRUST:trust"):
            trust = self.trusts.get(scope["id"])
            if not trust or trust["trustee_user_id"] != identifier(user["name"]):
                raise _error(401)
            if trust["trustor_user_id"] in self.disabled:
                raise _error(403)
            token = trust["token"] | {"roles": trust["roles"], "OS-TRUST:trust": scope}
        else:
            token = self._token(user["name"])
        secret = uuid.uuid4().hex
        self.tokens[secret] = token | {"catalog": self._catalog()}
        return 201, {"token": self.tokens[secret]}, {"X-Subject-Token": secret}

    @on("GET", "/v3/auth/tokens")
    def validate(self, call):
        self.token_of(call)
        if token := self.tokens.get(call.headers["X-Subject-Token"]):
            return 200, {"token": token}, {"X-Subject-Token": call.headers["X-Subject-Token"]}
        raise _error(404)

    @on("POST", "/v3/OS-TRUST/trusts")
    def create_trust(self, call):
        token, trust = self.token_of(call), call.json["trust"]
        held = {role["id"]: role for role in token["roles"]}
        if trust["trustor_user_id"] != token["user"]["id"]:
            raise _error(403)
        asked = [role.get("id") or role["name"] for role in trust["roles"]]
        if not asked or not set(asked) <= held.keys():
            raise _error(404)
        trust |= {"id": uuid.uuid4().hex, "roles": [held[each] for each in asked]}
        self.trusts[trust["id"]] = trust | {"token": token}
        return 201, {"trust": trust}

    @on("GET", "/v3/OS-TRUST/trusts/([^/]+)")
    def show_trust(self, call, trust_id):
        self.token_of(call)
        if trust := self.trusts.get(trust_id):
            return 200, {"trust": {key: trust[key] for key in trust.keys() - {"token"}}}
        raise _error(404)

    @on("GET", "/v3/regions")
    def regions(self, call):
        self.token_of(call)
        return 200, {"regions": [{"id": name} for name in sorted({r for _, r in self.endpoints})]}

    def _token(self, user):
        special = {"admin": ("admin", "admin"), "senlin": ("service", "admin")}
        project, role = special.get(user) or user.rsplit("-", 1)
        role = role.partition("_")[0]
        expiry = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() + 7200))
        return {
            "methods": ["password"],
            "expires_at": expiry,
            "audit_ids": ["audit"],
            "user": {"id": identifier(user), "name": user, "domain": DOMAIN},
            "project": {"id": identifier(f"/{project}"), "name": project, "domain": DOMAIN},
            "roles": [{"id": name, "name": name} for name in ROLES.get(role, [role])],
        }

    def _catalog(self):
        by_type = {}
        for (service_type, region), url in self.endpoints.items():
            by_type.setdefault(service_type, []).extend(
                {
                    "id": interface,
                    "interface": interface,
                    "region": region,
                    "region_id": region,
                    "url": url,
                }
                for interface in ("public", "internal", "admin")
            )
        return [
            {"id": kind, "type": kind, "name": kind, "endpoints": found}
            for kind, found in by_type.items()
        ]


def _error(status):
    return Refusal(status, {"error": {"code": status, "message": "Refused.", "title": "Refused"}})
