"""What the features do when an action starts, waits or ends. The machine calls these."""

from senlin_lite.engine import (
    api_urls,
    cluster_status,
    journal,
    outcomes,
    planners,
    policy_checks,
    quotas,
    readiness,
    reasons,
)
from senlin_lite.engine.actions import rollback
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Action, Caller, Cluster, Node
from senlin_lite.model.status import ActionStatus


class Observer:
    def requested(self, tx: Txn, action: Action, caller: Caller) -> None:
        """Completes a new action that has no parent."""
        quotas.note_limit(tx, action.state)
        reasons.note_request(action, tx.asked_by or f"User {caller.user_name or caller.user}")
        if action.cluster_id:
            tx.cluster.api_url = api_urls.of_cluster(tx, caller)

    def spawned(self, tx: Txn, child: Action, parent: Action) -> None:
        """Gives a new child action its parent's reason."""
        if reason := parent.state.reason:
            child.state.reason = reason

    def started(self, tx: Txn, action: Action, target: Cluster | Node) -> None:
        journal.started(tx, action, target)
        if not action.parent_id:
            planners.tell(tx, action)

    def wait_changed(self, tx: Txn, action: Action) -> None:
        """Has the APIs look at a hook that begins or ends, for the long polls that they hold."""
        if action.status == ActionStatus.WAITING_LIFECYCLE_COMPLETION:
            tx.hook_news.update((action.target, str(action.cluster_id)))

    def childless(self, tx: Txn, parent: Action) -> None:
        """Hears that the last child has ended of a parent that waits for something else."""
        planners.wave_ended(tx, parent)

    def ending(self, tx: Txn, action: Action) -> None:
        """Tells the policies that agreed to the action. If this raises, the action fails."""
        policy_checks.after(tx, action)

    def succeeding(self, tx: Txn, action: Action) -> None:
        """Has the last word on an action that has no parent, and has met no failure."""
        outcomes.require_whole(tx, action)

    def ended(self, tx: Txn, action: Action) -> None:
        planners.tell(tx, action)
        if action.cluster_id and not action.parent_id:
            tx.defer(cluster_status.refresh)
            if action.action != Kind.CLUSTER_REPAIR:
                tx.defer(policy_checks.hasten_repair, action.id)
        if action.action == Kind.CLUSTER_DELETE and action.status != ActionStatus.SUCCEEDED:
            tx.defer(readiness.reconsider)  # the nodes that have stayed were sent no work meanwhile
        journal.ended(tx, action)
        if action.action == Kind.CLUSTER_ROLLOUT:
            rollback.note_end(tx, action)
        elif action.on_node and (node := tx.db.get(Node, action.target)) and node.awaits:
            readiness.advance(tx, node)
