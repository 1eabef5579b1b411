"""How far the removal of a node has come, as the API shows it."""

from collections.abc import Sequence

from senlin_lite.db import actions
from senlin_lite.db.unit import Reader
from senlin_lite.model.fields import choice, moment, nullable, shape, whole
from senlin_lite.model.records import Json, Node
from senlin_lite.model.status import Lifecycle
from senlin_lite.model.times import iso

MOST_PLACES = 1000

REMOVAL = shape(
    "Null unless an action is removing it from its cluster.",
    stage=choice(
        "QUEUED still serves, until max_draining gives it a turn.",
        ["QUEUED", "DRAINING", "GRACE_PERIOD"],
    ),
    place=nullable(whole(f"Its place in the queue, from 1; null beyond {MOST_PLACES}.")),
    goes_at=nullable(moment("When its grace period ends.")),
)


def of(db: Reader, nodes: Sequence[Node]) -> dict[str, Json]:
    """Gives the removals of those nodes that have one, by their ids. Others cost no query."""
    queued = [node for node in nodes if node.lifecycle_state == Lifecycle.QUEUED]
    draining = [node for node in nodes if node.lifecycle_state == Lifecycle.DRAINING]
    places = {
        node_id: place
        for cluster_id in {str(node.cluster_id) for node in queued}
        for place, node_id in enumerate(actions.queued_nodes(db, cluster_id, MOST_PLACES), 1)
    }
    ends = actions.pause_ends(db, [node.action_id for node in draining if node.action_id])
    found = {n.id: {"stage": "QUEUED", "place": places.get(n.id), "goes_at": None} for n in queued}
    for node in draining:
        end = iso(ends.get(node.action_id or ""))
        stage = "GRACE_PERIOD" if end else "DRAINING"
        found[node.id] = {"stage": stage, "place": None, "goes_at": end}
    return found
