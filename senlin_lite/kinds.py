"""The kinds of action, and the one table of their traits. The service and the client share it."""

from dataclasses import dataclass
from enum import StrEnum, auto


class Named(StrEnum):
    """An enumeration whose values are its names."""

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[str]) -> str:
        return name


class Kind(Named):
    """What an action does: its ``action`` field."""

    CLUSTER_CREATE = auto()
    CLUSTER_DELETE = auto()
    CLUSTER_UPDATE = auto()
    CLUSTER_ADD_NODES = auto()
    CLUSTER_DEL_NODES = auto()
    CLUSTER_REPLACE_NODES = auto()
    CLUSTER_RESIZE = auto()
    CLUSTER_SCALE_OUT = auto()
    CLUSTER_SCALE_IN = auto()
    CLUSTER_CHECK = auto()
    CLUSTER_RECOVER = auto()
    CLUSTER_ATTACH_POLICY = auto()
    CLUSTER_DETACH_POLICY = auto()
    CLUSTER_UPDATE_POLICY = auto()
    CLUSTER_OPERATION = auto()
    CLUSTER_TAKE_OVER = auto()
    CLUSTER_REPLACE_POLICY = auto()
    CLUSTER_ROLLOUT = auto()
    CLUSTER_PAUSE_ROLLOUT = auto()
    CLUSTER_RESUME_ROLLOUT = auto()
    CLUSTER_ROLLBACK = auto()
    CLUSTER_REPAIR = auto()
    CLUSTER_SUSPEND = auto()
    CLUSTER_RESUME = auto()
    CLUSTER_ROTATE_DISCOVERY_URL = auto()
    NODE_CREATE = auto()
    NODE_DELETE = auto()
    NODE_UPDATE = auto()
    NODE_JOIN = auto()
    NODE_LEAVE = auto()
    NODE_CHECK = auto()
    NODE_RECOVER = auto()
    NODE_RECREATE = auto()
    NODE_OPERATION = auto()
    NODE_SNAPSHOT = auto()
    NODE_MIGRATE = auto()
    NODE_ROTATE_LIFECYCLE_URL = auto()


@dataclass(frozen=True)
class Traits:
    change: str = ""  # if it changes a cluster's size or members: how the action's reason names it
    triggerable: bool = False  # a receiver can start it
    # It creates, elects or disturbs nodes, so it is refused while a policy cannot be loaded.
    needs_policies: bool = False
    shows: str = ""  # the cluster's status, for ``starting.on_cluster`` and ``children.fan_out``


# A kind that is not listed has the defaults.
TRAITS: dict[str, Traits] = dict.fromkeys(Kind, Traits()) | {
    Kind.CLUSTER_CREATE: Traits("the creation of the cluster"),
    Kind.CLUSTER_DELETE: Traits("the deletion of the cluster", triggerable=True),
    Kind.CLUSTER_UPDATE: Traits(
        "an update", triggerable=True, needs_policies=True, shows="UPDATING"
    ),
    Kind.CLUSTER_ADD_NODES: Traits("the addition of nodes", triggerable=True, needs_policies=True),
    Kind.CLUSTER_DEL_NODES: Traits("the removal of nodes", triggerable=True),
    Kind.CLUSTER_REPLACE_NODES: Traits(
        "the replacement of nodes", triggerable=True, needs_policies=True
    ),
    Kind.CLUSTER_RESIZE: Traits("a resize", triggerable=True, needs_policies=True),
    Kind.CLUSTER_SCALE_OUT: Traits("a scale-out", triggerable=True, needs_policies=True),
    Kind.CLUSTER_SCALE_IN: Traits("a scale-in", triggerable=True, needs_policies=True),
    Kind.CLUSTER_CHECK: Traits(triggerable=True, shows="CHECKING"),
    Kind.CLUSTER_RECOVER: Traits(
        "a recovery", triggerable=True, needs_policies=True, shows="RECOVERING"
    ),
    Kind.CLUSTER_ATTACH_POLICY: Traits(triggerable=True),
    Kind.CLUSTER_DETACH_POLICY: Traits(triggerable=True),
    Kind.CLUSTER_UPDATE_POLICY: Traits(triggerable=True),
    Kind.CLUSTER_OPERATION: Traits(triggerable=True, shows="OPERATING"),
    Kind.CLUSTER_ROLLOUT: Traits("a rollout"),
    Kind.CLUSTER_REPAIR: Traits("a repair"),
    Kind.NODE_CREATE: Traits("a new node", needs_policies=True),
    Kind.NODE_DELETE: Traits("the deletion of a node"),
    Kind.NODE_RECOVER: Traits("the recovery of a node", needs_policies=True),
}
CHANGES = [kind for kind in Kind if TRAITS[kind].change]
TRIGGERABLE = [kind for kind in Kind if TRAITS[kind].triggerable]
