"""What a plugin is given when it acts on the outside world.

A method that takes a task is an *effect*. It runs on a worker, outside any transaction, and it
may run again after a crash, so it must be safe to repeat. It never sleeps: it returns ``Later``.
It raises ``ActionFailed`` to give up, or ``ServiceUnavailable`` to be tried again with backoff;
errors of openstacksdk and keystoneauth are sorted into these two.

However it ends, the engine stores its changes to ``memo``, to a node's ``physical_id``, and to
the ``data`` of a node, and for a policy also of the binding and the cluster.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

from senlin_lite.cloud.access import Cloud
from senlin_lite.model.records import Binding, Cluster, Json, Node


@dataclass(frozen=True)
class Later:
    """Not done yet: call the same method again after this many seconds."""

    seconds: float
    # The work must wait for others. If a shorter timeout would fail it, it gets the action's.
    unhurried: bool = False


@dataclass(kw_only=True)
class Task:
    memo: Json  # lasts from one call of this effect to the next
    connect: Callable[[], Cloud]
    # Raises ServiceUnavailable if another engine may have taken the work over. Call it right
    # before a request that must not be made twice.
    check_lease: Callable[[], None]

    @functools.cached_property
    def cloud(self) -> Cloud:
        """Gives access as the owner of the cluster, or of the node if it is in none.

        If the owner's trust no longer works, it is that of the user who asked for the action.
        """
        return self.connect()


@dataclass(kw_only=True)
class NodeTask(Task):
    node: Node
    cluster: Cluster | None  # to read only
    for_successor: bool = False  # the profile that is asked is the one of the node's replacement


@dataclass(kw_only=True)
class PolicyTask(Task):
    cluster: Cluster
    binding: Binding
    nodes: list[Node]  # all members; the one that a ``node_*`` effect is about; none in a survey

    @property
    def node(self) -> Node:
        (only,) = self.nodes
        return only
