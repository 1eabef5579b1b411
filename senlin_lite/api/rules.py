"""The default access rules for oslo.policy, which follow from the route table."""

from oslo_policy import policy

from senlin_lite.api import routes, routing
from senlin_lite.api.authorization import IS_ADMIN, IS_SYSTEM_READER, SEES_SECRETS, USES_QUEUE

SHARED = {USES_QUEUE: "Use the built-in queue."}  # by routes that do different things

CHECKS = {
    "admin": f"rule:{IS_ADMIN}",
    "member": f"(role:member and not system_scope:all) or rule:{IS_ADMIN}",
    "reader": f"role:reader or role:member or rule:{IS_ADMIN}",
}


def defaults() -> list[policy.RuleDefault]:
    """Gives every rule with its default. The sample policy file is made from them."""
    by_rule: dict[str, list[routes.Route]] = {}
    for route in routing.table():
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
