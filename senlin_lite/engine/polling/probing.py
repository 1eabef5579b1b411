"""Probes a policy's signal for the nodes that await it."""

import copy
from collections.abc import Mapping

from senlin_lite.cloud.errors import translated
from senlin_lite.engine import policy_checks
from senlin_lite.engine.txn import Attached
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.errors import Error
from senlin_lite.model.records import Cluster, Node
from senlin_lite.plugin.task import PolicyTask, Task


def failing(
    attached: Attached, cluster: Cluster, nodes: list[Node], outer: Task
) -> Mapping[str, Finding]:
    """Gives the nodes that do not pass the signal. If the policy fails, that is unknown of all."""
    task = PolicyTask(
        cluster=cluster,
        binding=copy.deepcopy(attached.binding),
        nodes=nodes,
        memo={},
        connect=outer.connect,
        check_lease=outer.check_lease,
    )
    try:
        with translated():
            return attached.plugin.probe(task)
    except Exception as error:
        if isinstance(error, Error):
            outer.check_lease()  # a lost claim is our own trouble, and not the policy's
        cause = policy_checks.explain_error(attached, error)
    unknown = Finding(Life.UNKNOWN, f"Policy '{attached.policy.name}' cannot tell: {cause}")
    return dict.fromkeys((node.id for node in nodes), unknown)
