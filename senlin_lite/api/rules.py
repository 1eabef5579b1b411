"""Who may call what, through oslo.policy. Projects are kept apart by the queries, not by these."""

import functools
import time

from oslo_policy import policy

from senlin_lite.api import policy_file, routes
from senlin_lite.api.credentials import Credentials
from senlin_lite.conf import Conf

IS_ADMIN = "context_is_admin"
IS_SYSTEM_READER = "context_is_system_reader"
SEES_SECRETS = "secrets:get"

USES_QUEUE = "messaging:use"
SHARED = {USES_QUEUE: "Use the built-in queue."}  # by routes that do different things

CHECKS = {
    "admin": f"rule:{IS_ADMIN}",
    "member": f"(role:member and not system_scope:all) or rule:{IS_ADMIN}",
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
        policy.RuleDefault(
            IS_SYSTEM_READER,
            "role:reader and system_scope:all",
            "Reads every project's objects, by full id or with global_project.",
        ),
        policy.RuleDefault("deny_everybody", "!", "For rules that nobody may pass."),
        policy.RuleDefault(
            SEES_SECRETS, CHECKS["member"], "Sees the passwords and secret URLs of the own project."
        ),
        *(
            policy.DocumentedRuleDefault(
                rule,
                _default_check(served[0]),
                SHARED.get(rule) or (served[0].handler.__doc__ or rule).splitlines()[0],
                [{"method": each.method, "path": each.path} for each in served],
            )
            for rule, served in sorted(by_rule.items())
        ),
    ]


def _default_check(route: routes.Route) -> str:
    if (route.role, route.method) == ("admin", "GET"):
        return f"{CHECKS['admin']} or rule:{IS_SYSTEM_READER}"
    return CHECKS[route.role]


class Rules:
    def __init__(self, conf: Conf) -> None:
        self._enforcer = policy_file.Enforcer(conf, defaults())
        self._cached = functools.lru_cache(maxsize=1024)(self._enforce)

    def allow(self, rule: str, credentials: Credentials) -> bool:
        """Checks a rule. The answer is kept for a second, so an edited file counts that soon."""
        return self._cached(rule, credentials, int(time.monotonic()))

    def _enforce(self, rule: str, credentials: Credentials, _second: int) -> bool:
        is_admin = rule != IS_ADMIN and self.allow(IS_ADMIN, credentials)
        values = credentials.policy_values(is_admin)
        # A request is confined to the caller's project, which is therefore every rule's target.
        target = {name: values[name] for name in ("project_id", "user_id") if values[name]}
        return bool(self._enforcer.enforce(rule, target, values))
