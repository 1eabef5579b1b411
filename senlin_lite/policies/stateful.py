"""``senlin.policy.stateful``: a node outlives its server, with its name, addresses and data."""

from senlin_lite.model.stateful import OnRemoval
from senlin_lite.plugin import Boolean, PolicyType, ProfileType, StateTerms, String, Version


class Stateful(PolicyType):
    """Keeps each node's name, index, addresses and volumes when its server is replaced."""

    versions = {"1.0": Version("2027.01", listed_from=(1, 17))}
    priority = 150
    properties_schema = {
        "ordered": Boolean(
            "Whether each node is made only when the one before it is ready, and a shrink takes "
            "one node at a time. Members that get ready only together need false.",
            default=True,
        ),
        "on_removal": String(
            "What a shrink, or the deletion of a node or of the cluster, does with a node's "
            "volumes and addresses.",
            default=OnRemoval.RETAIN.value,
            allowed=tuple(each.value for each in OnRemoval),
        ),
        "inherit_from": String(
            "The id of a deleted cluster, whose retained volumes and addresses this one takes "
            "over. It must be empty when the policy is attached."
        ),
    }

    def check_profile(self, type_name: str, profile: ProfileType) -> None:
        profile.check_stateful(None)

    def state_terms(self) -> StateTerms:
        return StateTerms(**self.properties)
