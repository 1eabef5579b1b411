"""What a plan is made of: the changes that a person reads, and the writes that bring them about."""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from senlin_lite.client.api import Kind
from senlin_lite.client.http import Json
from senlin_lite.client.specs import Spec
from senlin_lite.client.specs.document import Place


class IdOf(NamedTuple):
    """Stands for the id of an object that an earlier write of the plan creates."""

    kind: Kind
    name: str


Id = str | IdOf


@dataclass(frozen=True)
class Write:
    """One request that changes something."""

    verb: str  # "create", "update", "delete", or the verb of a cluster action
    kind: Kind
    target: Id = ""
    fields: Json = field(default_factory=dict)
    origin: Place | Spec = ()  # the part of the file that a refusal is about
    lasting: bool = False  # its action works on nodes, so the next write does not wait for it


class Change(NamedTuple):
    """One difference between the file and the service."""

    what: Literal["create", "change", "remove"]
    kind: Kind
    name: str
    details: list[str]


class Obstacle(NamedTuple):
    """What keeps a plan from being carried out now."""

    reason: str
    ends: Literal["soon", "later", "never"]  # by itself, that is


@dataclass
class Plan:
    """All that one apply does."""

    cluster: Id
    changes: list[Change] = field(default_factory=list)
    writes: list[Write] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what is left as it is, and why
    obstacle: Obstacle | None = None
    sizes: Json = field(default_factory=dict)  # the sizes that it sets, if any
    # Actions that earlier applies have started, and that --wait follows too.
    under_way: list[str] = field(default_factory=list)
    rollback: str | None = None  # the one of those that goes back to the file's profile
    strays: int = 0  # the nodes that it leaves with another profile

    def act(self, verb: str, origin: Place, *, lasting: bool = False, **params: object) -> None:
        """Adds a write that starts an action on the cluster."""
        self.writes.append(Write(verb, "cluster", self.cluster, params, origin, lasting))

    def write_early(self, write: Write) -> None:
        """Adds a write before all others, but after those that create profiles and policies."""
        creations = sum(isinstance(each.origin, Spec) for each in self.writes)
        self.writes.insert(creations, write)
