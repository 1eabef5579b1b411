"""What a policy sees when it decides, and the decisions that policies share."""

import itertools
import random
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from senlin_lite.model import availability
from senlin_lite.model.election import Criteria, Election, explain, location_plan, never
from senlin_lite.model.errors import ActionFailed
from senlin_lite.model.hook import HookSettings
from senlin_lite.model.records import Cluster, Json, Node


@dataclass(frozen=True)
class RemovalTerms:
    """How nodes leave a cluster. The defaults apply where no deletion policy does."""

    criteria: str = Criteria.RANDOM
    destroy: bool = True
    grace_period: int = 0
    reduce_capacity: bool = True
    hook: HookSettings | None = None
    reclaim: bool = False
    max_draining: int | None = None
    # Whether the hook also announces maintenance. None if the policy does not know of that.
    maintenance: bool | None = None
    on_cluster_deletion: bool = False  # the waits also hold when the whole cluster is deleted

    @property
    def notice(self) -> int:
        """Gives the seconds that a node needs between being told and being removed."""
        return self.grace_period + (max(self.hook["timeout"], 1) if self.hook else 0)


@dataclass
class Situation:
    """An action about to change a cluster. Policies talk to each other through ``data``.

    Before any policy runs, ``data`` holds ``creation.count`` or ``deletion.count`` if the action
    changes the size, and ``deletion.candidates`` if the request named its victims.
    """

    kind: str
    inputs: Json
    data: Json
    cluster: Cluster
    # The members that stay; in a shrink, also those whose removal has failed. It is
    # ``desired_capacity`` while a rollout or the capacity policy works towards that.
    size: int
    members: Callable[[], list[Node]]  # those members, loaded on demand
    profile_created_at: Callable[[str], float]
    now: float
    rng: random.Random
    unasked: bool = False  # a policy began it, so no node that is set aside is elected
    best_effort: bool = False  # remove fewer nodes than asked rather than fail
    node_profile: Json = field(default_factory=dict)  # its properties, if one node is created
    survey: Any = None  # what the deciding policy's ``survey`` returned
    criteria: str | None = None  # by which ``elect`` has picked the victims
    canaries: Sequence[Node] = ()  # those of them that were beyond a rollout's share
    spared: Sequence[Node] = ()  # those that a best-effort shrink needed, but could not elect
    vacant: int = 0  # how much of ``size`` no member fills; a shrink gives that up first
    outdated: Callable[[Node], bool] = never  # tells the nodes that a rollout is to replace
    # For a size: how many nodes may be new, if that rollout is paused or has a checkpoint ahead.
    most_new: Callable[[int], float] | None = None
    full_zones: Collection[str] = ()  # where a launch has just found no host
    loads: Callable[[], Mapping[str, float]] = dict  # by node, from 0 to 1, loaded on demand
    stateful: bool = False  # the highest indexes go, whatever the criteria

    @property
    def creation(self) -> Json:
        creation: Json = self.data.get("creation", {})
        return creation

    @property
    def deletion(self) -> Json:
        deletion: Json = self.data.get("deletion", {})
        return deletion

    def election(self, criteria: str) -> Election:
        """Gives the means to pick victims from the members by these criteria."""
        return Election(
            criteria, self.rng, self.profile_created_at, self.outdated, self.loads, self.unasked
        )

    def elect(self, criteria: str) -> None:
        """Fills in ``deletion.candidates``, unless the victims are already known."""
        deletion = self.deletion
        if "candidates" in deletion:
            return
        members = self.members()
        self.vacant = min(self.vacant, deletion["count"])
        count = min(min(deletion["count"], self.size) - self.vacant, len(members))
        left, self.criteria = self.size - self.vacant - count, criteria
        victims = [node for node in members if node.released]
        if self.stateful:
            self._elect_highest(_without(members, victims), victims[:count], count)
            return
        self.canaries, last_old = self._keep_share(members, criteria, left)
        victims = [*victims, *self.canaries][:count]
        members = _without(members, self.canaries)
        self.outdated = self._expendable(members, criteria, left, last_old)
        members = _without(members, last_old)
        election = self.election(criteria)
        if plan := location_plan(deletion):
            staying = [node for node in members if not node.released]
            victims += election.elect_by_location(staying, *plan)[: count - len(victims)]
        if len(victims) < count:
            # Protection can leave a location short of victims; the others make up for it.
            victims += election.elect(_without(members, victims), count - len(victims))
        if len(victims) < count and not (self.unasked or self.inputs.get("force")):
            # Their removal waits until they are free. A policy rather looks again later.
            busy = (node for node in _without(members, victims) if not node.protected)
            victims += election.order(busy)[: count - len(victims)]
        if len(victims) < count and not self.best_effort:
            present = len(self.members())
            raise ActionFailed(
                f"Cannot remove {count} of {present} nodes: {present - len(victims)} "
                "are protected. Lift the protection, or remove them by name."
            )
        self.spared = _without(members, victims) if len(victims) < count else ()
        deletion.update(count=len(victims), candidates=[victim.id for victim in victims])

    def _elect_highest(self, members: list[Node], victims: list[Node], count: int) -> None:
        """Adds victims from the top, down to the first node that cannot be elected."""
        wanted = sorted(members, key=lambda node: -node.index)[: count - len(victims)]
        eligible = {node.id for node in self.election(Criteria.OLDEST_FIRST).elect(wanted, count)}
        taken = [*itertools.takewhile(lambda node: node.id in eligible, wanted)]
        self.spared, victims = wanted[len(taken) :], [*victims, *taken]
        if self.spared and not self.best_effort:
            kept = self.spared[0]
            raise ActionFailed(
                f"A stateful cluster shrinks from its highest index, and node '{kept.name}' is "
                f"{availability.set_aside(kept) or 'protected'}. Lift that, or remove it by name."
            )
        unready = [node for node in _without(members, taken) if not availability.is_ready(node)]
        if self.unasked and unready and any(map(availability.is_ready, taken)):
            raise ActionFailed(
                f"No ready node of a stateful cluster goes while node '{unready[0].name}' is not."
            )
        self.deletion.update(count=len(victims), candidates=[victim.id for victim in victims])

    def _keep_share(
        self, members: list[Node], criteria: str, left: int
    ) -> tuple[list[Node], list[Node]]:
        """Gives the new nodes beyond a rollout's share of ``left``, and the old one to keep."""
        staying = [node for node in members if not node.released]
        old = [node for node in staying if self.outdated(node)]
        if not (self.most_new and old and left):
            return [], []
        election, new = self.election(criteria), [n for n in staying if not self.outdated(n)]
        most = int(min(self.most_new(left), left - 1))
        if not any(map(availability.is_ready, old)) and any(map(availability.is_ready, new)):
            most = max(most, 1)  # or nothing would serve
        eligible = election.elect(old, len(old))
        keeps_old = len(eligible) == len(old) and left > most
        return election.elect(new, max(0, len(new) - most)), eligible[-1:] if keeps_old else []

    def _expendable(
        self, members: list[Node], criteria: str, left: int, kept: list[Node]
    ) -> Callable[[Node], bool]:
        """Narrows the outdated nodes, which go first, so that ``left`` nodes can still serve.

        Else a shrink could take all that serves, and leave only new nodes that still boot.
        """
        if self.outdated is never:
            return never
        old = self.election(criteria).elect(filter(self.outdated, members), len(members))
        old = _without(old, kept)
        spare = max(0, sum(availability.is_ready(node) for node in members) - left)
        needed = {node.id for node in [each for each in old if availability.is_ready(each)][spare:]}
        outdated = self.outdated
        return lambda node: outdated(node) and node.id not in needed

    def explain(self, victim: Node) -> str:
        """Says why one of ``deletion.candidates`` was elected."""
        if not self.criteria:
            return "A policy chose it."
        if self.stateful and not victim.released:
            return "It had the highest index, and a stateful cluster shrinks from there."
        if any(each.id == victim.id for each in self.canaries):
            return "It was new, and the rollout allows fewer new nodes in a smaller cluster."
        because = explain(victim, self.criteria)
        if victim.protects_itself and not victim.released:
            because = f"Too few nodes were idle, so its work was waited for. {because}"
        if self.outdated(victim):
            because = f"A rollout was to replace it, and such nodes go first. {because}"
        plan = location_plan(self.deletion)
        if plan and plan[1].get(place := victim.placement.get(plan[0], "")):
            because += f" The placement policy took nodes from '{place}'."
        return because


def _without(nodes: list[Node], others: Sequence[Node]) -> list[Node]:
    ids = {node.id for node in others}
    return [node for node in nodes if node.id not in ids]
