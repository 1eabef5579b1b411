"""The three kinds of plugin. Each has defaults, so a type states only what it does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

from senlin_lite.cloud.access import Cloud, Clouds
from senlin_lite.cloud.limits import Limits
from senlin_lite.cloud.trusts import Trusts
from senlin_lite.conf import Conf
from senlin_lite.db.database import Database
from senlin_lite.model.adoption import Adoptee
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.cluster_config import Setting
from senlin_lite.model.errors import ActionFailed, BadRequest, Condition
from senlin_lite.model.hook import HookSettings
from senlin_lite.model.methods import Method
from senlin_lite.model.records import Binding, Cluster, Json, Message, Node
from senlin_lite.model.repair import CapacityTerms
from senlin_lite.model.signals import Signal
from senlin_lite.model.situation import RemovalTerms, Situation
from senlin_lite.model.sizing import Bounds
from senlin_lite.model.spec import Property, Secrecy
from senlin_lite.model.spec_forms import Pin, Place
from senlin_lite.model.stateful import StateTerms
from senlin_lite.model.surge import Room, of_single_use
from senlin_lite.plugin.installed import Types
from senlin_lite.plugin.poll import Poll, PollTask, Verdict
from senlin_lite.plugin.rehearsal import Rehearsal
from senlin_lite.plugin.task import Later, NodeTask, PolicyTask


class Catalog:
    """What a plugin may use: the configuration, the database, the cloud, and the other plugins."""

    # ``discover`` fills these in.
    profiles: "Types[ProfileType]"
    policies: "Types[PolicyType]"
    hooks: "dict[str, HookType]"
    carriers: "dict[str, HookType]"  # what the outbox delivers with; users choose only among hooks

    def __init__(self, conf: Conf, database: Database) -> None:
        self.conf, self.database = conf, database
        self.clouds = Clouds(conf, database)
        self.trusts, self.limits = Trusts(self.clouds), Limits(conf)


@dataclass(frozen=True)
class Version:
    since: str  # year and month
    status: str = "SUPPORTED"
    listed_from: tuple[int, int] = (1, 0)  # the first microversion whose type lists show it


class SpecType:
    """A type that users describe in a spec. An instance stands for one spec."""

    versions: ClassVar[Mapping[str, Version]]
    properties_schema: ClassVar[Mapping[str, Property]] = {}
    needs_cloud: ClassVar[bool] = False  # it acts as its owner, through a Keystone trust

    def __init__(self, properties: Json, version: str, catalog: Catalog) -> None:
        self.properties = properties
        self.version = version
        self.catalog = catalog
        self.conf = catalog.conf

    @classmethod
    def schema(cls, version: str, catalog: Catalog) -> Mapping[str, Property]:
        return cls.properties_schema

    @classmethod
    def redact(cls, properties: Json, clearance: Secrecy) -> Json:
        """Hides the secrets that the schema cannot mark, from a caller with this clearance.

        It gets the properties as they were sent, without defaults, and must not change them.
        """
        return properties

    @classmethod
    def credential_places(cls, properties: Json) -> list[Place]:
        """Gives the places at which these properties can have a password that no schema marks."""
        return []

    def validate(self) -> None:
        """Raises ``InvalidSpec`` if a new spec breaks a rule that the schema cannot state."""

    def verify(self, cloud: Cloud) -> None:
        """Raises ``InvalidSpec`` if a new spec names something that the cloud lacks."""

    @classmethod
    def implements(cls, method: Method) -> bool:
        """Tells whether the type has its own version of a method. A default one is not called."""
        for each in cls.__mro__:
            if method in each.__dict__:
                return each.__module__ != __name__
        return False


@dataclass(frozen=True)
class Operation:
    description: str
    parameters: Mapping[str, Property] = field(default_factory=dict)


# The operations that leave a node off, and those that bring it back.
HALTS = ("stop", "pause", "suspend", "rescue")
RESTARTS = ("start", "unpause", "resume", "unrescue", "reboot")


class ProfileType(SpecType):
    """How one kind of node is made and unmade."""

    operations: ClassVar[Mapping[str, Operation]] = {}
    recoveries: ClassVar[tuple[str, ...]] = ()  # besides RECREATE, which is delete and create
    obeys_host: ClassVar[bool] = False  # a node goes to its ``placement["host"]``, if it has one
    dead_is_gone: ClassVar[bool] = False  # a dead resource leaves nothing that could be destroyed
    # Seconds between the calls of ``inspect`` that need no health policy. None for never.
    look_interval: ClassVar[int | None] = None
    # The keys of a cluster's ``config`` that the type reads. Others get a warning.
    settings: ClassVar[Mapping[str, Setting]] = {}
    # The keys of a stateful node's ``data`` that are kept after its removal, for a growth.
    state_keys: ClassVar[tuple[str, ...]] = ()

    def review_config(self, config: Json, api_url: str) -> list[str]:
        """Gives warnings about a cluster's new ``config``, or raises ``BadRequest``.

        It runs in a transaction. ``api_url`` is the root of the URLs that nodes are given.
        """
        return []

    def pins(self, cloud: Cloud) -> list[Pin]:
        """Resolves the names that may come to mean another version, such as an image's.

        An apply stores the ids. It runs in the API, as the caller.
        """
        return []

    def min_ready(self, *, has_signal: bool) -> int:
        """Gives a rollout's default ``min_ready``. Without a signal, only time shows a bad boot."""
        return 120 if self.needs_cloud and not has_signal else 10

    def create(self, task: NodeTask) -> Later | None:
        """Makes the resource, unless an earlier call has, and sets ``task.node.physical_id``.

        Resources in ``node.data["superseded"]`` do not count: a recovery could not delete them.
        """
        raise NotImplementedError

    def delete(self, task: NodeTask) -> Later | None:
        """Deletes the resource, even if its id was never stored. One that is gone is no error.

        If ``task.node.stateful``, it keeps the node's addresses and data for the next ``create``,
        and returns only when the resource can no longer use them. Meanwhile it may say why not, as
        a sentence in ``node.data["state_held"]``.
        """
        raise NotImplementedError

    def check_stateful(self, earlier: Self | None) -> None:
        """Raises ``ActionFailed`` if nodes of this profile cannot be stateful. It does no I/O.

        It also raises if they could not go on with the state that ``earlier`` has given them.
        """
        raise ActionFailed(
            "Nodes of this type cannot keep their state when they are made anew.",
            Condition.NOT_SUPPORTED,
        )

    def state_of(self, node: Node) -> list[Json]:
        """Lists what a stateful node keeps, each with a ``type`` and an ``id``. It does no I/O.

        One may have an ``address``, and ``own: False`` if ``discard`` would leave it.
        """
        return []

    def discard(self, task: NodeTask) -> Later | None:
        """Deletes what ``delete`` has kept of a stateful node."""
        return None

    def check_recreatable(self, task: NodeTask) -> Later | None:
        """Raises ``ActionFailed`` if ``create`` is sure to fail.

        It runs before a node is destroyed ahead of its replacement, and may change its placement.
        """
        return None

    def check(self, task: NodeTask) -> Later | str | None:
        """Gives what ails the node, or None. It clears ``physical_id`` if the resource is gone."""
        return None

    def check_pulse(self, task: NodeTask, reported: bool) -> Later | str | None:
        """Says why the resource is dead, or gives None. This is the short form of ``inspect``."""
        return self.check(task)

    def inspect(self, task: NodeTask, reported: bool) -> Later | Finding:
        """Finds out whether the resource lives. A dead one is recovered or removed unasked.

        If it raises, that is unknown. It clears ``physical_id`` if the resource is gone.
        ``reported`` is true if the cloud has sent a notification about the resource.
        """
        if isinstance(ailment := self.check_pulse(task, reported), Later):
            return ailment
        if task.node.halted and task.node.physical_id:
            return Finding(Life.OFF, "An operation has stopped it.")
        return Finding.of(ailment)

    def check_host(self, task: NodeTask) -> Later | Finding | str | None:
        """Does as ``inspect`` or ``check_pulse``, but judges by the resource's hypervisor."""
        return None

    def update(self, task: NodeTask, profile: Self) -> Later | None:
        """Brings the resource to another profile, which differs only in updatable properties."""
        return None

    def restore(self, task: NodeTask) -> Later | None:
        """Starts again what an update had stopped when it failed, timed out or was cancelled."""
        return None

    def recover(self, task: NodeTask, operation: str, params: Json) -> Later | None:
        """Carries out one of ``recoveries``."""
        raise ActionFailed(
            f"Nodes of this type cannot be recovered by {operation}.", Condition.NOT_SUPPORTED
        )

    def operate(self, task: NodeTask, operation: str, params: Json) -> Later | None:
        """Carries out one of ``operations``."""
        raise ActionFailed(
            f"Nodes of this type have no operation '{operation}'.", Condition.NOT_SUPPORTED
        )

    def check_operation(self, operation: str, params: Json) -> None:
        """Raises ``BadRequest`` if parameters break a rule that their schema cannot state."""

    def operation_disrupts(self, operation: str) -> bool:
        """Tells whether an operation interrupts what runs on the node. It does no I/O."""
        return operation in (*HALTS, "reboot", "rebuild", "evacuate")

    def update_disrupts(self, profile: Self) -> bool:
        """Tells whether ``update`` may interrupt what runs on the node. It does no I/O."""
        return self.implements("update")

    def operation_erases(self, operation: str) -> bool:
        """Tells whether an operation or a recovery wipes what runs on the node. It does no I/O."""
        return operation.lower() in ("recreate", "rebuild", "evacuate")

    def update_erases(self, profile: Self) -> bool:
        """Tells whether ``update`` may wipe what runs on the node. It does no I/O."""
        return False

    def volumes_kept(self, node: Node) -> list[str]:
        """Gives the ids of the volumes that outlive the node's resource. It does no I/O."""
        return []

    def volumes_left(self, node: Node) -> list[str]:
        """Gives those of them that an update has taken from the resource. It does no I/O."""
        return []

    def join(self, task: NodeTask) -> Later | None:
        """Marks the resource as a new member of ``task.cluster``."""
        return None

    def leave(self, task: NodeTask) -> Later | None:
        """Prepares the resource to leave ``task.cluster`` and live on."""
        return None

    def snapshot(self, task: NodeTask) -> Later | str:
        """Saves the node, whose lease ends soon, and gives the id of the finished image."""
        raise ActionFailed(
            "Nodes of this type cannot be saved to an image.", Condition.NOT_SUPPORTED
        )

    def migrate(self, task: NodeTask) -> Later | None:
        """Moves the node, whose lease ends soon, to a host that no lease can reserve."""
        raise ActionFailed("Nodes of this type cannot be migrated.", Condition.NOT_SUPPORTED)

    @classmethod
    def resources(cls, node: Node) -> dict[str, str]:
        """Names what ``delete`` would remove: each id, with a noun such as "server".

        They are reported if the node is abandoned. It runs in a transaction, so it does no I/O.
        """
        ids = [node.physical_id, *node.data.get("superseded", ())]
        return dict.fromkeys(filter(None, ids), "resource")

    def personal_resources(self) -> list[str]:
        """Names what the profile uses that belongs to one user, such as "the key pair 'ops'".

        Whoever takes a cluster over is warned of them. It does no I/O.
        """
        return []

    def single_use(self) -> list[str]:
        """Names what only one node can have at a time, such as "the port 'db'". It does no I/O."""
        return []

    def room(self, rehearsal: Rehearsal, cloud: Cloud) -> list[Room]:
        """Gives the limits on a rollout to this profile. It runs in the API, as the caller."""
        return of_single_use(self.single_use(), rehearsal.held, rehearsal.cluster.desired_capacity)

    def details(self, node: Node, cloud: Cloud) -> Json:
        """Gives what the resource says about itself. It runs in the API, as the caller."""
        return {}

    def adoptees(self, identities: Sequence[str], cloud: Cloud) -> list[Adoptee]:
        """Describes resources that are to become nodes of this profile, by their names or ids.

        It runs in the API, as the caller, and changes nothing.
        """
        raise BadRequest(
            "Resources of this type cannot be adopted under a cluster's profile. Adopt each as a "
            "node with a profile of its own, and add that node to the cluster.",
            Condition.NOT_SUPPORTED,
        )

    @classmethod
    def identify(cls, identity: str, cloud: Cloud) -> str:
        """Gives the id of the resource that a user has named for ``adopt``."""
        return identity

    @classmethod
    def adopt(cls, physical_id: str, cloud: Cloud, snapshot: bool) -> Json:
        """Gives the properties of an existing resource. It runs in the API, as the caller."""
        raise BadRequest("Resources of this type cannot be adopted.", Condition.NOT_SUPPORTED)

    @classmethod
    def adopted_data(cls, physical_id: str, cloud: Cloud) -> Json:
        """Gives the ``data`` of the node for a resource that ``adopt`` has just described."""
        return {}


class PolicyType(SpecType):
    """Decides about a cluster's actions, and keeps outside things in step with its members."""

    priority: ClassVar[int]  # lower runs first
    profile_types: ClassVar[tuple[str, ...]] = ()  # without versions; empty for any
    triggers: ClassVar[tuple[str, ...]] = ()  # the actions for admit, survey, before and after
    exclusive: ClassVar[bool] = True  # a cluster has at most one policy of this type
    trouble_condition: ClassVar[str] = "POLICY_FAILING"  # the condition for a poll's ``trouble``
    # What an apply must know of it. By default, a type acts by itself if it has a ``poll``.
    acts_by_itself: ClassVar[bool | None] = None
    sets_size: ClassVar[bool] = False  # its ``poll`` decides on ``desired_capacity``
    spans_regions: ClassVar[bool] = False  # it sends nodes where an image has another id

    @classmethod
    def traits(cls) -> dict[str, bool]:
        """Gives how the type behaves, as the API shows that."""
        acts = cls.implements("poll") if cls.acts_by_itself is None else cls.acts_by_itself
        return {
            "acts_by_itself": acts,
            "sets_size": cls.sets_size,
            "owns_resources": cls.implements("detach"),
            "exclusive": cls.exclusive,
        }

    def decides_size(self) -> bool:
        """Tells whether this policy sets the cluster's size, for a type of which only some do."""
        return self.sets_size

    def check_bounds(self, bounds: Bounds) -> None:
        """Raises ``InvalidSpec`` if a cluster file's sizes would keep the policy from its aim."""

    def verify_successor(self, cloud: Cloud, binding: Binding, successor: "PolicyType") -> None:
        """Raises ``InvalidSpec`` if ``hand_over`` could not do its work. It changes nothing."""

    # Decisions. They run inside a transaction, so they do no I/O.

    def unfinished(self, binding: Binding) -> str:
        """Says what a failed replacement or detach has left half done, and what helps, or ""."""
        return ""

    def check_profile(self, type_name: str, profile: ProfileType) -> None:
        """Raises ``ActionFailed`` if the policy cannot serve clusters of this profile."""
        if self.profile_types and type_name not in self.profile_types:
            suitable = " or ".join(self.profile_types)
            raise ActionFailed(f"The policy suits {suitable} clusters, not {type_name} ones.")

    def admit(self, kind: str, binding: Binding, now: float) -> None:
        """Raises a ``Conflict`` to refuse a request before any action is recorded."""

    def before(self, situation: Situation, binding: Binding) -> None:
        """Writes its decision into ``situation.data``, or raises ``ActionFailed``."""

    def begun(self, situation: Situation, binding: Binding) -> None:
        """Hears that the action goes ahead, and is no dry run. It may change the binding."""

    def after(self, situation: Situation, binding: Binding) -> None:
        """Hears that the action has ended, well or not. It may change the binding."""

    def removal_terms(self) -> RemovalTerms | None:
        """Says how nodes leave the cluster, if this policy decides that."""
        return None

    def launch_hook(self) -> HookSettings | None:
        """Gives the hook that each new node waits on, if this policy has one."""
        return None

    def signal(self, binding: Binding) -> Signal | None:
        """Gives what a node must pass in ``probe`` before it is ready, if this policy has that."""
        return None

    def batch_size(self, size: int) -> int | None:
        """Says how many of so many nodes may be restarted at once, if this policy decides that."""
        return None

    def capacity_terms(self) -> CapacityTerms | None:
        """Says how the cluster keeps itself whole, if this policy decides that."""
        return None

    def state_terms(self) -> StateTerms | None:
        """Says how the nodes outlive their resources, if this policy decides that."""
        return None

    def report_lifetime(self) -> float | None:
        """Gives the seconds after which a reported figure is stale, if this policy decides that."""
        return None

    def resources(self, binding: Binding, node: Node | None) -> dict[str, str]:
        """Names what ``detach`` would remove, or for a node what ``node_leaving`` would.

        Each id has a noun, such as "load balancer". They are reported if they are abandoned.
        """
        return {}

    # Polling.

    @property
    def listens(self) -> bool:
        """Tells whether to poll at once when the cloud sends a notification about a member."""
        return False

    def poll(self, task: PollTask) -> Poll:
        """Looks at the cluster from time to time, if the type has this method: see ``Poll``."""
        raise NotImplementedError

    def probe(self, task: PolicyTask) -> Mapping[str, Finding]:
        """Says by id which of ``task.nodes`` do not pass ``signal``, and why. It stores nothing.

        A finding whose life is ``UNKNOWN`` is no pass, but nothing against the node either.
        """
        return {}

    def condition_for(self, trouble: str) -> str:
        """Gives the type of the cluster's condition for a poll's ``trouble``."""
        return self.trouble_condition

    # Effects.

    def attach(self, task: PolicyTask) -> Later | None:
        """Makes what the policy needs outside. If it fails, ``detach`` clears that away."""
        return None

    def detach(self, task: PolicyTask) -> Later | None:
        """Removes what ``attach`` has made."""
        return None

    def hand_over(self, task: PolicyTask, successor: "PolicyType") -> Later | None:
        """Changes what ``attach`` has made to suit the policy that replaces this one.

        The successor then gets the binding, with its ``data``. A type that has ``detach`` can be
        replaced only if it has this too. A failed replacement is undone by handing over to the
        old policy, which may be this one. So leave whatever cannot be undone to ``clear_away``.
        """
        return None

    def clear_away(self, task: PolicyTask) -> Later | None:
        """Removes what is left over after ``hand_over``. It is called on the successor."""
        return None

    def survey(self, task: PolicyTask) -> Later | Any:
        """Gives facts from the cloud, as JSON, which ``before`` finds in ``situation.survey``."""
        return None

    def judge_node(self, task: PolicyTask) -> Later | Verdict | None:
        """Looks at a rollout's new node during ``min_ready``, and gives None if it is well."""
        return None

    def node_joined(self, task: PolicyTask) -> Later | None:
        """Hears that the node may be sent work. That may be said again of the same node."""
        return None

    def node_draining(self, task: PolicyTask) -> Later | None:
        """Hears that the node's hook or grace period is about to begin."""
        return None

    def node_staying(self, task: PolicyTask) -> Later | None:
        """Hears that a draining node stays after all, and is alive."""
        return None

    def node_leaving(self, task: PolicyTask) -> Later | None:
        """Hears that the node is about to be destroyed, recreated, or taken out of the cluster."""
        return None


class HookType:
    """One way to get hook messages to their consumer."""

    params_schema: ClassVar[Mapping[str, Property]] = {}  # its keys in ``hooks.params``
    batch_size: ClassVar[int] = 1  # the most messages for one call of ``deliver``
    sends: ClassVar[bool] = True  # False for a type whose consumers poll

    def __init__(self, catalog: Catalog) -> None:
        self.catalog = catalog
        self.conf = catalog.conf

    @property
    def needs_cloud(self) -> bool:
        return False

    def validate(self, params: Json) -> None:
        """Raises ``InvalidSpec`` if the parameters name no usable target."""

    def cloud_for(self, message: Message) -> Cloud:
        """Gives access as the message's sender, or as its cluster's owner if that fails."""
        with self.catalog.database.read() as db:
            cluster = db.get(Cluster, message.cluster_id) if message.cluster_id else None
        users = [message.user, cluster.user] if cluster else [message.user]
        return self.catalog.trusts.choose(users, message.project)

    def deliver(self, messages: Sequence[Message]) -> None:
        """Sends messages that have one target and sender. If it raises, all are tried again.

        After ``RateLimited``, nothing is sent to that target for as long as it asks.
        """
        raise NotImplementedError
