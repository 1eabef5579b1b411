"""What a plan is made of: the changes that a person reads, and the writes that bring them about."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from senlin_lite.client.api import Kind
from senlin_lite.client.apply.goal import Goal
from senlin_lite.client.apply.live import Live
from senlin_lite.client.apply.result import Change
from senlin_lite.client.http import Json
from senlin_lite.client.specs.document import Place


class IdOf(NamedTuple):
    """Stands for the id of an object that an earlier write of the plan creates."""

    name: str


Id = str | IdOf


@dataclass(frozen=True)
class Write:
    """One request that changes something."""

    verb: str  # "create", "update", "delete", or the verb of a cluster action
    kind: Kind
    target: Id = ""
    fields: Json = field(default_factory=dict)
    origin: Place = ()  # the part of the file that a refusal is about
    lasting: bool = False  # its action works on nodes, so the next write does not wait for it


class Obstacle(NamedTuple):
    """What keeps a plan from being carried out now."""

    reason: str
    ends: Literal["soon", "later", "never"]  # by itself, that is


@dataclass
class Plan:
    """All that an apply would do next. Writes without any change only keep its own books."""

    goal: Goal
    live: Live
    discreet: bool  # no value under a map is shown
    changes: list[Change] = field(default_factory=list)
    writes: list[Write] = field(default_factory=list)
    rehearsals: list[Write] = field(default_factory=list)  # dry runs that come before any write
    notes: list[str] = field(default_factory=list)
    obstacle: Obstacle | None = None
    under_way: list[str] = field(default_factory=list)  # actions that are worth waiting for
    # How the nodes fall short of the file: for the time being, and until somebody acts.
    pending: list[str] = field(default_factory=list)
    faults: list[str] = field(default_factory=list)
    paused: bool = False
    renews: bool = False  # the nodes lack a change of the config
    size: int | None = None  # to which a write resizes the cluster

    @property
    def cluster(self) -> Id:
        return self.live.cluster["id"] if self.live.cluster else IdOf(self.live.name)

    @property
    def state_terms(self) -> Json | None:
        """Gives the terms of the stateful policy that the cluster has once the file is applied."""
        staying = [each.policy for each in self.live.attached.values() if not each.owned]
        return next(filter(None, (p.state_terms for p in (*self.goal.policies, *staying))), None)

    def act(self, verb: str, origin: Place, *, lasting: bool = False, **params: object) -> None:
        """Adds a write that starts an action on the cluster."""
        self.writes.append(Write(verb, "cluster", self.cluster, params, origin, lasting))

    def rehearse(self, verb: str, origin: Place, **params: object) -> None:
        if self.live.cluster:
            self.rehearsals.append(Write(verb, "cluster", self.cluster, params, origin))
