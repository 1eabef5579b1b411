"""The three kinds of plugin. Each has defaults, so a type states only what it does."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar, Self

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.errors import ActionFailed, BadRequest
from senlin_lite.model.hook import HookSettings
from senlin_lite.model.methods import Method
from senlin_lite.model.records import Binding, Cluster, Json, Message, Node
from senlin_lite.model.situation import RemovalTerms, Situation
from senlin_lite.model.spec import Property, Secrecy
from senlin_lite.plugin.task import Later, NodeTask, PolicyTask

if TYPE_CHECKING:
    from senlin_lite.plugin.catalog import Catalog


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

    def __init__(self, properties: Json, version: str, catalog: "Catalog") -> None:
        self.properties = properties
        self.version = version
        self.catalog = catalog
        self.conf = catalog.conf

    @classmethod
    def schema(cls, version: str, catalog: "Catalog") -> Mapping[str, Property]:
        return cls.properties_schema

    @classmethod
    def redact(cls, properties: Json, clearance: Secrecy) -> Json:
        """Hides the secrets that the schema cannot mark, from a caller with this clearance.

        It gets the properties as they were sent, without defaults, and must not change them.
        """
        return properties

    def validate(self) -> None:
        """Raises ``InvalidSpec`` if a new spec breaks a rule that the schema cannot state."""

    def verify(self, cloud: Cloud) -> None:
        """Raises ``InvalidSpec`` if a new spec names something that the cloud lacks."""

    def implements(self, method: Method) -> bool:
        """Whether the type has its own version of a method. Default effects are not scheduled."""
        owner = next((each for each in type(self).__mro__ if method in vars(each)), SpecType)
        return owner.__module__ != __name__


@dataclass(frozen=True)
class Operation:
    description: str
    parameters: Mapping[str, Property] = field(default_factory=dict)


class ProfileType(SpecType):
    """How one kind of node is made and unmade."""

    operations: ClassVar[Mapping[str, Operation]] = {}
    recoveries: ClassVar[tuple[str, ...]] = ()  # besides RECREATE, which is delete and create
    obeys_host: ClassVar[bool] = False  # a node goes to its ``placement["host"]``, if it has one

    def create(self, task: NodeTask) -> Later | None:
        """Sets ``task.node.physical_id``. It first looks for a resource that it already made.

        Those in ``node.data["superseded"]`` do not count: a recovery could not delete them.
        """
        raise NotImplementedError

    def delete(self, task: NodeTask) -> Later | None:
        """Succeeds if the resource is gone, and finds it even if its id was never stored."""
        raise NotImplementedError

    def check_recreatable(self, task: NodeTask) -> Later | None:
        """Raises ``ActionFailed`` if ``create`` is sure to fail, before a recovery deletes."""
        return None

    def check(self, task: NodeTask) -> Later | str | None:
        """What ails the node, or None. Clears ``physical_id`` if the resource has vanished."""
        return None

    def check_pulse(self, task: NodeTask, reported: bool) -> Later | str | None:
        """Like ``check``, for the health policy, which recovers whatever this says is ailing.

        ``reported`` is true if the cloud has sent a notification about the resource.
        """
        return self.check(task)

    def check_host(self, task: NodeTask) -> Later | str | None:
        """Like ``check_pulse``, for the hypervisor under the resource."""
        return None

    def update(self, task: NodeTask, profile: Self) -> Later | None:
        """Brings the resource to another profile, which differs only in updatable properties."""
        return None

    def restore(self, task: NodeTask) -> Later | None:
        """Starts again what an update had stopped when it failed, timed out or was cancelled."""
        return None

    def recover(self, task: NodeTask, operation: str, params: Json) -> Later | None:
        """Carries out one of ``recoveries``."""
        raise ActionFailed(f"Nodes of this type cannot be recovered by {operation}.")

    def operate(self, task: NodeTask, operation: str, params: Json) -> Later | None:
        """Carries out one of ``operations``."""
        raise ActionFailed(f"Nodes of this type have no operation '{operation}'.")

    def join(self, task: NodeTask) -> Later | None:
        """The node has become a member of ``task.cluster``."""
        return None

    def leave(self, task: NodeTask) -> Later | None:
        """The node is about to leave ``task.cluster``, and lives on."""
        return None

    def snapshot(self, task: NodeTask) -> Later | str:
        """Saves the node, whose lease ends soon, and gives the id of the finished image."""
        raise ActionFailed("Nodes of this type cannot be saved to an image.")

    def migrate(self, task: NodeTask) -> Later | None:
        """Moves the node, whose lease ends soon, to a host that no lease can reserve."""
        raise ActionFailed("Nodes of this type cannot be migrated.")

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

    def details(self, node: Node, cloud: Cloud) -> Json:
        """What the resource says about itself. Runs in the API, as the caller."""
        return {}

    @classmethod
    def adopt(cls, physical_id: str, cloud: Cloud, snapshot: bool) -> Json:
        """The properties that describe an existing resource. Runs in the API, as the caller."""
        raise BadRequest("Resources of this type cannot be adopted.")


class PolicyType(SpecType):
    """Decides about a cluster's actions, and keeps outside things in step with its members."""

    priority: ClassVar[int]  # lower runs first
    profile_types: ClassVar[tuple[str, ...]] = ()  # without versions; empty for any
    triggers: ClassVar[tuple[str, ...]] = ()  # the actions for admit, survey, before and after
    exclusive: ClassVar[bool] = True  # a cluster has at most one policy of this type

    # Decisions. They run inside a transaction, so they do no I/O.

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
        """All policies have agreed, and it is no dry run. It may change the binding."""

    def after(self, situation: Situation, binding: Binding) -> None:
        """The action has ended, well or not. It may change the binding."""

    def removal_terms(self) -> RemovalTerms | None:
        return None

    def launch_hook(self) -> HookSettings | None:
        return None

    def resources(self, binding: Binding, node: Node | None) -> dict[str, str]:
        """Names what ``detach`` would remove, or for a node what ``node_leaving`` would.

        Each id has a noun, such as "load balancer". They are reported if they are abandoned.
        """
        return {}

    # Effects.

    def attach(self, task: PolicyTask) -> Later | None:
        """If it fails, ``detach`` runs to clear away what it had made."""
        return None

    def detach(self, task: PolicyTask) -> Later | None:
        return None

    def survey(self, task: PolicyTask) -> Later | Any:
        """Facts from the cloud, as JSON, which ``before`` finds in ``situation.survey``."""
        return None

    def node_joined(self, task: PolicyTask) -> Later | None:
        """The node is ready to serve: it is new, was added, or was recreated."""
        return None

    def node_draining(self, task: PolicyTask) -> Later | None:
        """The node's hook wait or grace period is about to begin."""
        return None

    def node_staying(self, task: PolicyTask) -> Later | None:
        """The draining node stays after all."""
        return None

    def node_leaving(self, task: PolicyTask) -> Later | None:
        """The node is about to be destroyed, recreated, or taken out of the cluster."""
        return None


class HookType:
    """One way to get hook messages to their consumer."""

    params_schema: ClassVar[Mapping[str, Property]] = {}  # its keys in ``hooks.params``
    batch_size: ClassVar[int] = 1  # the most messages for one call of ``deliver``
    sends: ClassVar[bool] = True  # False for a type whose consumers poll

    def __init__(self, catalog: "Catalog") -> None:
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
        """Sends messages that have one target and sender. If it raises, all are tried again."""
        raise NotImplementedError
