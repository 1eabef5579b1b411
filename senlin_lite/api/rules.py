"""Who may call what, through oslo.policy. Projects are kept apart by the queries, not by these."""

import functools
import time

from oslo_policy import opts, policy

from senlin_lite.api import routes
from senlin_lite.conf import Conf
from senlin_lite.model.records import Json

IS_ADMIN = "context_is_admin"
SEES_SECRETS = "secrets:get"

SHARED = {"messaging:use": "Use the built-in queue."}  # by routes that do different things

CHECKS = {
    "admin": f"rule:{IS_ADMIN}",
    "member": f"role:member or rule:{IS_ADMIN}",
    "reader": f"role:reader or role:member or rule:{IS_ADMIN}",
}


def defaults() -> list[policy.RuleDefault]:
    """Also the source of the sample policy file."""
    by_rule: dict[str, list[routes.Route]] = {}
    for route in routes.table():
        if route.rule:
            by_rule.setdefault(route.rule, []).append(route)
    return [
        policy.RuleDefault(IS_ADMIN, "role:admin", "Reaches other projects, by full id."),
        policy.RuleDefault("deny_everybody", "!", "For rules that nobody may pass."),
        policy.RuleDefault(
            SEES_SECRETS, CHECKS["member"], "Sees the passwords and secret URLs of the own project."
        ),
        *(
            policy.DocumentedRuleDefault(
                rule,
                CHECKS[served[0].role],
                SHARED.get(rule) or (served[0].handler.__doc__ or rule).splitlines()[0],
                [{"method": each.method, "path": each.path} for each in served],
            )
            for rule, served in sorted(by_rule.items())
        ),
    ]


class Rules:
    def __init__(self, conf: Conf) -> None:
        opts.set_defaults(conf, policy_file="policy.yaml")
        self._enforcer = policy.Enforcer(conf)
        self._enforcer.register_defaults(defaults())
        self._enforcer.load_rules()
        self._cached = functools.lru_cache(maxsize=1024)(self._enforce)

    def allow(self, rule: str, user: str, project: str, roles: tuple[str, ...]) -> bool:
        """An answer is kept for a second, so an edit of the policy file counts that soon."""
        return self._cached(rule, user, project, roles, int(time.monotonic()))

    def _enforce(self, rule: str, user: str, project: str, roles: tuple[str, ...], _: int) -> bool:
        credentials: Json = {"user_id": user, "project_id": project, "roles": list(roles)}
        return bool(self._enforcer.enforce(rule, {}, credentials))
