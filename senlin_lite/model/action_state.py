"""What the steps of an action remember between transactions.

It is stored as the JSON object ``Action.memo``. Actions outlive releases, so a key's stored name
and meaning can never change.
"""

from typing import Any, Generic, Literal, TypedDict, TypeVar

from senlin_lite.model.checks import Reading
from senlin_lite.model.repair import Launching
from senlin_lite.model.rollout import Progress
from senlin_lite.model.surge import Limit

T = TypeVar("T")


class Key(Generic[T]):
    """One key of the memo. It has its default until it is set, and again after ``del``."""

    def __init__(self, default: T, stored_as: str = "") -> None:
        self._default, self.stored_as = default, stored_as

    def __set_name__(self, _owner: type, name: str) -> None:
        self.stored_as = self.stored_as or name

    def __get__(self, state: "ActionState", _owner: type) -> T:
        value: T = state.memo.get(self.stored_as, self._default)
        return value

    def __set__(self, state: "ActionState", value: T) -> None:
        state.memo[self.stored_as] = value

    def __delete__(self, state: "ActionState") -> None:
        state.memo.pop(self.stored_as, None)


class EffectProgress(TypedDict, total=False):
    """How far the effect at the head of the plan has come."""

    memo: dict[str, Any]  # the plugin's own notes
    failures: int  # outages in a row
    error: str  # the last of them
    time_left: float  # of its timeout, at its next call
    pause: tuple[float, float]  # from when to when it waits for that call


class ActionState:
    """Gives typed access to an action's memo. Use ``action.state``."""

    __slots__ = ("memo",)

    def __init__(self, memo: dict[str, Any]) -> None:
        self.memo = memo

    @property
    def deadline(self) -> float | None:
        """Gives the time by which its waits must have ended, if there is one."""
        return self.lease_end or self.hook_limit

    @property
    def is_victim(self) -> bool:
        """Tells whether it is the action that removes a node."""
        return self.capacity_taken is not None

    @property
    def progress(self) -> Progress:
        """Gives ``rollout``, for an action that is known to be one."""
        assert self.rollout
        return self.rollout

    @property
    def goes_back(self) -> bool:
        """Tells whether a rollout was started by a rollback, or has turned back."""
        return bool(self.undoes or self.progress["turned_back"])

    def end_wait(self) -> None:
        """Forgets the keys that last only while the action waits."""
        del self.awaits_predecessor, self.awaits_others, self.replan_at, self.put_off

    # The machine.

    # The action that had the node before this one, and that must end before any effect begins.
    predecessor = Key[str | None](None, "after")
    awaits_predecessor = Key(False)
    awaits_children = Key(False)
    # An action other than its parent waits for its end; and, in that one, that it waits so.
    awaited_by = Key[str | None](None)
    awaits_others = Key(False)
    # It could move on, but waits for a batch of its cluster's large action.
    put_off = Key(False)
    # The parent succeeds even if this child fails or is cancelled.
    excused = Key(False)
    # It is past its point of no return, so only force cancels it.
    committed = Key(False)
    must_finish = Key(False)  # the same, though it does not remove its node

    # Effects.

    effect = Key[EffectProgress | None](None)
    # What the last effect returned, and its method and why, if it was optional and failed.
    result = Key[Any](None)
    gave_up = Key[str | None](None)
    gave_up_because = Key("")
    # A worker is still in a call that the plan no longer wants.
    call_abandoned = Key(False, "abandoned")
    # A user who forced the action on, and whose trust serves if the others' fail.
    hurried_by = Key[str | None](None)

    # The gate.

    # It may delete, rebuild, stop or reboot its node. Only ``engine.gate`` sets that.
    cleared = Key(False)
    looked = Key(False)  # it has had a fresh look at its node
    # Its node is to go only for being dead or off, so it stays if it is found running.
    suspected = Key(False)
    by_host = Key(False)  # it is suspected because its host is down
    ailing = Key(False)  # its node runs, but is known to be unwell
    turned_away = Key(False)  # the gate has let its node stay
    # Its node is to go ahead of its replacement, and it is not yet known that one can be made.
    successor_in_doubt = Key(False)
    # The most nodes that the policy which began it lets recover at once.
    recoveries_at_once = Key[int | None](None)

    # While its node has a head start: since when that has been off the list of endpoints.
    unlisted_at = Key[float | None](None)

    # Policies and quotas.

    # What each policy's ``survey`` returned, by the policy's id.
    surveys = Key[dict[str, Any] | None](None)
    # The kinds of action that the policies have agreed to. They are told when it ends.
    consulted = Key[list[str] | None](None)
    # The profile of the single node that is being created.
    node_profile_id = Key[str | None](None)
    # The project's quota of nodes, or None if it has none. False if nobody has asked Keystone.
    node_limit = Key[int | Literal[False] | None](False)

    # Why.

    reason = Key("")
    # A policy began it, and nobody asked for it.
    unasked = Key(False)
    # What to say after "Completed.", if the action did not go as it should have.
    remark = Key("")
    # It ends ``CANCELLED`` only because it has left a node as it was.
    fell_short = Key(False)
    hook_timed_out = Key(False)
    # Identifies the alarm that set a webhook off, so that its repeats can be refused.
    alarm = Key("")

    # Events. The target may be gone by the time the action ends.

    target_name = Key("")
    target_payload = Key[dict[str, Any] | None](None, "target")

    # The parent of a removal.

    removes = Key(False)
    has_hooks = Key(False)  # also for the parent of launches
    # The ``RemovalTerms`` for a node that is elected in place of one that declines.
    terms = Key[dict[str, Any] | None](None)

    # A victim.

    elected = Key(False)  # rather than named in the request
    # How far ``desired_capacity`` was lowered for it: 1 or 0. None for any other action.
    capacity_taken = Key[int | None](None, "share")
    # What ``min_size`` was, if its lease had to lower that.
    former_min_size = Key(0, "min_size")
    max_draining = Key(0)
    # Its hook is still to come or to end, so a growth can take it back.
    awaits_hook = Key(False)
    of_surplus = Key(False)  # the cluster had too many nodes when it was chosen
    unconfirmed = Key(False)  # its node could not be looked at; also in a probation
    out_for_good = Key(False)  # its node is released if it stays, as it cannot serve again
    stays = Key(False, "kept")
    destroying = Key(False)
    # Set if its lease began the drain: the hook ends by then, and no answer keeps the node.
    lease_end = Key[float | None](None, "latest")
    # Set if its lease ends during a drain that somebody else began: the hook ends by then too.
    hook_limit = Key[float | None](None)
    # The seconds that its hook and its grace period need.
    notice = Key(0)
    held_by_lease = Key(False, "held")

    # A member of a stateful cluster.

    # Somebody has asked for its removal, so its state is deleted if ``on_removal`` says that.
    may_discard = Key(False)
    # Whether it was ready, and so goes only if all others are; and since when that is in doubt.
    peers_needed = Key(False)
    peers_since = Key[float | None](None)
    awaited_index = Key(0)  # of the member after which its node is to be made
    for_rollout = Key(False)  # its node gets the profile that the open rollout wants by then
    # It was called off for other work, or since a peer is not ready.
    gave_way = Key(False)
    renewed = Key(False)  # its old server is gone, so a failure is that of the new one

    # It changes a node that is ready in a way that interrupts nothing.
    undisturbed = Key(False)

    # Work that takes a serving node out of service for a while.

    # "waiting" from its announcement on, "working" once it may go ahead, and "ended" after that.
    maintenance = Key[Literal["waiting", "working", "ended"] | None](None)
    out_of_service = Key(False)
    erased = Key(False)  # a recovery has wiped its node, so a failure leaves none in its place
    canary = Key[str | None](None)  # in the parent: the first node that it has restarted
    canary_died = Key(False)
    trial_since = Key[float | None](None)  # its node is watched running a new version
    version_proved = Key(False)  # in the parent: a node has passed that trial
    budget_is_spent = Key(False)  # it has its turn only because waiting would not help
    unready = Key(False)  # its node has not got ready again in time
    warned_unannounced = Key(False)

    # A rollout or a repair.

    # While it waits for something to happen: the earliest time at which it plans again.
    replan_at = Key[float | None](None)
    replan_after_wave_at = Key(0.0)  # the same, if all its children have ended
    # Its children whose end it has not taken in yet, each with the attempt that it belongs to.
    awaited = Key[dict[str, int] | None](None)
    # The nodes that have answered ABANDON.
    spared = Key[list[str] | None](None)
    # For a node that has declined or would not go: when to try again, and how often it was tried.
    ask_again = Key[dict[str, tuple[float, int]] | None](None)
    trimming = Key(False)  # it has been cut short, and removes its surplus
    own_from = Key(0)  # the nodes from this serial on were made since it began
    # Its last new node has failed, so no living node goes before one has succeeded.
    replacement_failed = Key(False)
    quota_full = Key(False)  # that was for want of quota
    # For a repair without a capacity policy: the binding of the policy that asked for it, and the
    # places that were empty when it began, which are not its to fill.
    asked_by = Key[str | None](None)
    vacant = Key(0)
    # A repair that replaces nodes which have left by themselves. It needs no policy for that.
    serves_departures = Key(False)
    rollout: "Key[Progress | None]" = Key(None)
    launching: "Key[Launching | None]" = Key(None)

    # A rollout.

    undoes = Key(False)  # it was started by a rollback
    superseded = Key(False)
    waiting_for = Key("")  # what it waits for besides hooks, as a sentence
    on_hold = Key(False)  # that keeps old nodes from draining
    # The ``node_id`` and ``reason`` of the last old node that stays for lack of a successor.
    last_refusal = Key[dict[str, str] | None](None)
    # Its checks with their secrets, their last readings by name, and when the next are due.
    checks = Key[list[dict[str, Any]] | None](None)
    readings: "Key[dict[str, Reading] | None]" = Key(None)
    checks_due = Key[float | None](None)
    newest_ready_at = Key(0.0)
    # The new nodes that were available, are not now, and need another probation when they return.
    lapsed = Key[list[str] | None](None)
    # The newest ``updated_at`` that it has seen on a node. A later one means a restart.
    last_restart_at = Key(0.0)
    # The age at which an available new node has failed, and when another will be older.
    failed_at_age = Key(0.0)
    survivor_at = Key[float | None](None)
    # What its default ``min_ready`` becomes if the cluster loses its last signal of readiness.
    min_ready_without_signal = Key(0)
    # The new nodes that have left by themselves with their work done, since it was last resumed.
    served_and_left = Key(0)
    # It has been resumed, and has not looked at its new nodes since.
    resumed = Key(False)
    # Since it last waited, it has looked at its new nodes; and at whether old ones can be made.
    reviewed = Key(False)
    way_back_checked = Key(False)
    no_way_back = Key("")  # why they cannot
    # What that look has left open, how many in a row each node has failed, and when the next is.
    doubt = Key("")
    doubts = Key[dict[str, int] | None](None)
    review_again_at = Key(0.0)
    # Since a creation has lacked room: the most nodes there were beyond its size, and the advice.
    most_surge = Key[int | None](None)
    surge_limit: "Key[Limit | None]" = Key(None)

    # A new node.

    # Where and of what it was to be made, if that has failed.
    launch_zone = Key[str | None](None)
    launch_profile_id = Key[str | None](None)
    # In its probation: since when it has been healthy, and how many checks in a row it has failed.
    healthy_since = Key[float | None](None)
    proved_alive = Key(False)
    strikes = Key(0)

    # Deleting with ``abandon``.

    # The id of the deletion, in itself and in every action that it waits for.
    abandonment = Key[str | None](None)
    # A description of each resource that could not be deleted, by its id.
    left_behind = Key[dict[str, str] | None](None)
    first_failure = Key("")
