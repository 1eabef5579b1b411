"""What a rollout learns from its failed creations about the room for its surge."""

from senlin_lite.engine.txn import Txn
from senlin_lite.model import surge
from senlin_lite.model.records import Action, Node
from senlin_lite.model.rollout import Progress, Terms, unforgiven


def advise(tx: Txn, action: Action, terms: Terms, progress: Progress, nodes: list[Node]) -> str:
    """Notes how much of the surge has fitted if a creation has lacked room, and says what to do.

    Only nodes that have come up prove that there is room, so the advice may rise as they do.
    """
    state, desired = action.state, tx.cluster.desired_capacity
    if progress["turned_back"]:  # the reason for that has the advice
        return ""
    lack = ""
    if unforgiven(progress) and (wanted := min(terms.surge(desired), desired)):
        profile = tx.profile_by_id(progress["profile_id"])
        lack = surge.lack_behind(progress["last_failure"], profile.single_use())
    made = sum(bool(node.created_at and node.physical_id) for node in nodes) - desired
    if not lack or (made < 0 and state.most_surge is None):  # an old node's place was no help
        del state.surge_limit, state.most_surge
        return ""
    state.most_surge = most = max(made, state.most_surge or 0)
    state.surge_limit = surge.limit(wanted, terms.unavailable(desired), [surge.Room(most, lack)])
    return surge.in_words(state.surge_limit)
