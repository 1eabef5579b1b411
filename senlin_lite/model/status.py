"""Every status, and the tables of the transitions of actions and of nodes' lifecycles."""

from enum import StrEnum, auto

from senlin_lite.kinds import Named


class ActionStatus(Named):
    INIT = auto()
    READY = auto()
    RUNNING = auto()
    WAITING = auto()
    WAITING_LIFECYCLE_COMPLETION = auto()
    SUSPENDED = auto()  # never set; clients may filter by it
    SUCCEEDED = auto()
    FAILED = auto()
    CANCELLED = auto()


FINAL = frozenset({ActionStatus.SUCCEEDED, ActionStatus.FAILED, ActionStatus.CANCELLED})
PARKED = frozenset(
    {ActionStatus.READY, ActionStatus.WAITING, ActionStatus.WAITING_LIFECYCLE_COMPLETION}
)

# An action runs, parks, and runs again. It ends only while running, so its clean-up is never
# skipped, and nothing follows a final status.
TRANSITIONS: dict[str, frozenset[str]] = {
    ActionStatus.INIT: frozenset({ActionStatus.RUNNING}),
    ActionStatus.RUNNING: PARKED | FINAL,
    **dict.fromkeys(PARKED, frozenset({ActionStatus.RUNNING})),
    **dict.fromkeys(FINAL, frozenset()),
}


class ClusterStatus(Named):
    INIT = auto()
    CREATING = auto()
    ACTIVE = auto()
    UPDATING = auto()
    RESIZING = auto()
    CHECKING = auto()
    RECOVERING = auto()
    OPERATING = auto()
    DELETING = auto()
    WARNING = auto()
    ERROR = auto()
    CRITICAL = auto()  # never set; clients may filter by it


class NodeStatus(Named):
    INIT = auto()
    CREATING = auto()
    ACTIVE = auto()
    UPDATING = auto()
    RECOVERING = auto()
    OPERATING = auto()
    DELETING = auto()
    WARNING = auto()
    ERROR = auto()


# A cluster or node in one of these is deleted only by force.
TOO_BUSY_TO_DELETE = frozenset({"CREATING", "UPDATING", "DELETING", "RECOVERING"})


class Life(Named):
    """What a look at a node's resource can find."""

    ALIVE = auto()
    OFF = auto()  # it exists, and could be started
    DEAD = auto()  # it is gone or has ended, the cloud says ERROR, or its host is down
    UNKNOWN = auto()  # never stored


class Lifecycle(Named):
    LAUNCHING = auto()
    IN_SERVICE = auto()
    # It is out of service for an update, a recovery or an operation; or still serves until
    # ``max_draining`` gives that a turn.
    MAINTENANCE = auto()
    MAINTENANCE_QUEUED = auto()
    QUEUED = auto()  # a victim, but still serving until ``max_draining`` gives it a turn
    DRAINING = auto()
    # Its removal has failed, or its launch was cancelled. It waits to be removed again.
    RELEASED = auto()


# A node is recorded as IN_SERVICE, and a launch hook takes it back to LAUNCHING before it is made.
# Every removal goes through DRAINING, which is the only way on for a node that is RELEASED.
_L = Lifecycle
LIFECYCLE_TRANSITIONS: dict[str, set[Lifecycle]] = {
    _L.LAUNCHING: {_L.IN_SERVICE, _L.DRAINING, _L.RELEASED},
    _L.IN_SERVICE: {_L.LAUNCHING, _L.MAINTENANCE_QUEUED, _L.MAINTENANCE, _L.QUEUED, _L.DRAINING},
    _L.MAINTENANCE_QUEUED: {_L.MAINTENANCE, _L.IN_SERVICE, _L.DRAINING},
    _L.MAINTENANCE: {_L.IN_SERVICE, _L.DRAINING},
    _L.QUEUED: {_L.DRAINING, _L.IN_SERVICE, _L.MAINTENANCE},
    _L.DRAINING: {_L.QUEUED, _L.IN_SERVICE, _L.MAINTENANCE, _L.RELEASED},
    _L.RELEASED: {_L.DRAINING},
}

# The members that are neither coming nor going.
SETTLED = frozenset({Lifecycle.IN_SERVICE, Lifecycle.MAINTENANCE, Lifecycle.MAINTENANCE_QUEUED})
# The members that take work, if they are ready.
AT_WORK = frozenset({Lifecycle.IN_SERVICE, Lifecycle.MAINTENANCE_QUEUED, Lifecycle.QUEUED})
# The members that count in their cluster's size.
STAYING = SETTLED | {Lifecycle.LAUNCHING}
# Victims, which an action is removing; and the members that no action is removing.
LEAVING = frozenset({Lifecycle.QUEUED, Lifecycle.DRAINING})
AT_REST = STAYING | {Lifecycle.RELEASED}


class Cause(StrEnum):
    REQUEST = "RPC Request"
    DERIVED = "Derived Action"
    HOOK = "Derived Action with Lifecycle Hook"


class Lock(Named):
    """How a working action holds its cluster. A waiting action holds nothing."""

    EXCLUSIVE = auto()  # a cluster action, or one of its children
    SHARED = auto()  # keeps nothing out; an action that an earlier release began may have it


class Level(Named):
    CRITICAL = auto()
    ERROR = auto()
    WARN = auto()
    INFO = auto()
    DEBUG = auto()
