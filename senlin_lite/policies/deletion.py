"""``senlin.policy.deletion``: which nodes are removed, and how long they get to finish."""

from collections.abc import Mapping

from senlin_lite.model.election import Criteria
from senlin_lite.plugin import (
    Binding,
    Boolean,
    Catalog,
    Integer,
    Kind,
    PolicyType,
    Property,
    RemovalTerms,
    Situation,
    String,
    Version,
)
from senlin_lite.policies import hook_properties

CRITERIA_SINCE = {Criteria.LOWEST_COST_FIRST: "1.2", Criteria.LEAST_LOADED_FIRST: "1.3"}
EXTENSIONS = {
    "reclaim": Boolean(
        "A growth takes back the nodes that still wait on a hook before it creates any.",
        default=False,
    ),
    "max_draining": Integer(
        "At most this many nodes drain at once, and the rest queue. Further scale-ins are then "
        "accepted during a drain.",
        minimum=1,
    ),
}


class Deletion(PolicyType):
    """Elects the nodes to remove, and gives their applications time to finish."""

    versions = {
        "1.0": Version("2016.04"),
        "1.1": Version("2018.01"),
        "1.2": Version("2026.12", listed_from=(1, 15)),
        "1.3": Version("2026.12", listed_from=(1, 16)),
    }
    priority = 400
    triggers = (
        Kind.CLUSTER_SCALE_IN,
        Kind.CLUSTER_RESIZE,
        Kind.CLUSTER_DEL_NODES,
        Kind.NODE_DELETE,
    )

    @classmethod
    def schema(cls, version: str, catalog: Catalog) -> Mapping[str, Property]:
        extended = version not in ("1.0", "1.1")
        properties: dict[str, Property] = {
            "criteria": String(
                "Which nodes go first, after those that are not ACTIVE.",
                default=Criteria.RANDOM,
                allowed=tuple(
                    each for each in Criteria if version >= CRITERIA_SINCE.get(each, "1.0")
                ),
            ),
            "destroy_after_deletion": Boolean(
                "Destroy a removed node, rather than leave it outside any cluster.", default=True
            ),
            "grace_period": Integer(
                "Seconds between the end of a node's hook and its removal.", default=0, minimum=0
            ),
            "reduce_desired_capacity": Boolean(
                "Lower the cluster's desired_capacity along with its size.", default=True
            ),
            "hooks": hook_properties.schema(
                catalog, extended=extended, maintenance=extended and version != "1.2"
            ),
        }
        return properties | EXTENSIONS if extended else properties

    def validate(self) -> None:
        hook_properties.validate(self.properties["hooks"], self.catalog)

    def removal_terms(self) -> RemovalTerms:
        return RemovalTerms(
            criteria=self.properties["criteria"],
            destroy=self.properties["destroy_after_deletion"],
            grace_period=self.properties["grace_period"],
            reduce_capacity=self.properties["reduce_desired_capacity"],
            hook=hook_properties.settings(self.properties["hooks"]),
            reclaim=self.properties.get("reclaim", False),
            max_draining=self.properties.get("max_draining"),
            maintenance=self.properties["hooks"].get("maintenance"),
            on_cluster_deletion=self.version not in ("1.0", "1.1"),
        )

    def before(self, situation: Situation, binding: Binding) -> None:
        if not situation.deletion:
            return
        terms = self.removal_terms()
        situation.elect(terms.criteria)
        # If the request or an earlier policy has already decided this, that decision stays.
        situation.deletion.setdefault("destroy_after_deletion", terms.destroy)
        situation.deletion.update(
            grace_period=terms.grace_period, reduce_desired_capacity=terms.reduce_capacity
        )
        situation.data["reason"] = "Candidates generated"
        if terms.hook:
            situation.data["hooks"] = hook_properties.shown(self.properties["hooks"], self.catalog)
