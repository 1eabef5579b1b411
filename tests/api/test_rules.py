"""What an operator's access rules can refer to."""

import pytest
import yaml

from tests.standins.keystone import identifier
from tests.support.deployment import Deployment

pytestmark = pytest.mark.standalone

# The rule for each list, and who passes it.
RULES = {
    "clusters": ("is_admin:True", {"admin"}),
    "nodes": (
        "role:member and project_id:%(project_id)s",
        {"admin", "alpha-member", "beta-member"},
    ),
    "profiles": ("user_domain_id:default and project_name:alpha", {"alpha-member", "alpha-reader"}),
    "policies": (f"user_id:{identifier('beta-member')} and is_admin_project:True", {"beta-member"}),
    "events": ("project_domain_id:default and user_name:alpha-reader", {"alpha-reader"}),
    "actions": ("service_roles:admin", set()),
}
USERS = ("admin", "alpha-member", "alpha-reader", "beta-member")


def test_rules_see_all_that_oslo_context_gives(keystone, tmp_path):
    rules = tmp_path / "policy.yaml"
    rules.write_text(yaml.safe_dump({f"{kind}:index": rule for kind, (rule, _) in RULES.items()}))
    settings = {
        "oslo_policy": {"policy_file": rules},
        "keystone_authtoken": {"service_token_roles": "admin"},
    }

    with Deployment(tmp_path, settings, auth_url=keystone.auth_url) as deployment:
        for kind, (_, allowed) in RULES.items():
            passed = {u for u in USERS if deployment.client(u).call("GET", kind, expect=...).ok}
            assert passed == allowed, kind
        api = deployment.client()
        api.call("GET", "actions", headers={"X-Service-Roles": "admin"}, expect=403)
        api.call("GET", "actions", headers={"X-Service-Token": deployment.token("senlin")})
