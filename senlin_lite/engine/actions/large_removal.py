"""Begins the drains of a removal that may have more victims than one transaction starts."""

from collections import defaultdict
from dataclasses import asdict

from senlin_lite.engine import batches
from senlin_lite.engine.actions import drain
from senlin_lite.engine.steps import step
from senlin_lite.engine.txn import Txn
from senlin_lite.model.records import Action, Json, Node, Step
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.model.status import Lifecycle, NodeStatus


def begin(
    tx: Txn,
    parent: Action,
    victims: list[Node],
    terms: RemovalTerms,
    because: drain.Because,
    *,
    elected: bool = False,
    capacity_taken: int = 0,
    force: bool = False,
) -> list[Step]:
    """Does as ``drain.begin`` for the first batch, and gives the steps that begin the others."""
    later = batches.split(tx, [node for node in victims if _only_serves(node)])[1:]
    not_yet = {node.id for batch in later for node in batch}
    first = [node for node in victims if node.id not in not_yet]
    drains = drain.begin(
        tx,
        parent,
        first,
        terms,
        because,
        elected=elected,
        capacity_taken=capacity_taken,
        force=force,
    )
    left, steps = capacity_taken - sum(each.state.capacity_taken or 0 for each in drains), []
    for batch in later:
        by_reason = defaultdict(list)
        for node in batch:
            by_reason[because if isinstance(because, str) else because(node)].append(node.id)
            node.move_to(Lifecycle.QUEUED if terms.max_draining else Lifecycle.DRAINING)
        taken, left = min(left, len(batch)), max(0, left - len(batch))
        steps.append(
            _begin_batch(
                by_reason=by_reason, terms=asdict(terms), elected=elected, taken=taken, force=force
            )
        )
    return batches.one_by_one(steps)


def _only_serves(node: Node) -> bool:
    """Tells whether nothing else concerns the node: no action, no failure, and no lease."""
    is_well = node.status == NodeStatus.ACTIVE and node.lifecycle_state == Lifecycle.IN_SERVICE
    return is_well and not node.action_id and "compute_host" not in node.placement


@step("large_removal.begin_batch")
def _begin_batch(
    tx: Txn,
    action: Action,
    *,
    by_reason: dict[str, list[str]],
    terms: Json,
    elected: bool,
    taken: int,
    force: bool,
) -> None:
    reasons = {node_id: reason for reason, ids in by_reason.items() for node_id in ids}
    victims = [*tx.db.get_many(Node, reasons).values()]
    for node in victims:
        node.move_to(Lifecycle.IN_SERVICE)  # as ``drain.begin`` expects to find it
    drain.begin(
        tx,
        action,
        victims,
        RemovalTerms(**terms),
        lambda node: reasons[node.id],
        elected=elected,
        capacity_taken=taken,
        force=force,
    )
