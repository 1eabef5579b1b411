"""The placeholder for an attached policy whose package is no longer installed."""

from senlin_lite.kinds import TRAITS
from senlin_lite.model.errors import ActionFailed, Condition, Conflict
from senlin_lite.model.records import Binding
from senlin_lite.model.situation import Situation
from senlin_lite.plugin.types import PolicyType


class MissingPolicy(PolicyType):
    """Lets named nodes and the cluster be deleted, and the policy be detached or disabled.

    It refuses whatever would create, elect or disturb nodes, since the policy that is missing may
    be the one that protects them. Its ``properties`` hold the ``reason`` why it cannot be loaded.
    """

    triggers = tuple(kind for kind, traits in TRAITS.items() if traits.needs_policies)

    @property
    def reason(self) -> str:
        return str(self.properties["reason"])

    def admit(self, kind: str, binding: Binding, now: float) -> None:
        raise Conflict(self._refusal(binding), Condition.PLUGIN_MISSING)

    def before(self, situation: Situation, binding: Binding) -> None:
        raise ActionFailed(self._refusal(binding), Condition.PLUGIN_MISSING)

    def _refusal(self, binding: Binding) -> str:
        return (
            f"The attached policy '{binding.policy_id}' cannot be loaded. {self.reason} "
            "Detach it, or ask the operator to install its package again."
        )
