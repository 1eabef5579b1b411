"""Checks a caller against the access rules. Projects are kept apart by queries, not by these."""

import functools
import time

from oslo_policy import policy

from senlin_lite.api import policy_file
from senlin_lite.api.credentials import Credentials
from senlin_lite.conf import Conf

IS_ADMIN = "context_is_admin"
IS_SYSTEM_READER = "context_is_system_reader"
SEES_SECRETS = "secrets:get"

USES_QUEUE = "messaging:use"


class Rules:
    def __init__(self, conf: Conf, defaults: list[policy.RuleDefault]) -> None:
        self._enforcer = policy_file.Enforcer(conf, defaults)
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
