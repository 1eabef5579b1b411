"""What stateful nodes keep, and what is retained of removed ones, as the API shows it."""

import contextlib
from collections.abc import Sequence

from senlin_lite.api.context import Request
from senlin_lite.api.views.base import OWNER, PageView
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.fields import boolean, choice, lenient, many, moment, shape, string, whole
from senlin_lite.model.records import Cluster, Json, Node, Profile
from senlin_lite.model.stateful import OnRemoval, Retained

RESOURCE = lenient(
    "type",
    "id",
    type=string("What it is, such as a volume, a port or a directory."),
    id=string("Its id."),
    address=string("Its IP address, if it has one."),
    own=boolean("False if its user has added it, so that it is never deleted."),
) | {"additionalProperties": True}
STATE = shape(
    "Null unless it is stateful.",
    resources=many("What it keeps when its server is replaced.", RESOURCE),
    on_removal=choice("What becomes of that when the node is removed.", OnRemoval),
)


def _clusters(request: Request, records: Sequence[Retained]) -> dict[str, Cluster]:
    return request.db.get_many(Cluster, [*{each.cluster_id for each in records}])


RETAINED = PageView[Retained, dict[str, Cluster]](
    "Retained",
    "What is kept of a node that was removed from a stateful cluster.",
    _clusters,
    id=string("The id that the node had, and gets again."),
    name=string("Likewise its name."),
    index=whole("Likewise its number in its cluster."),
    **OWNER,
    cluster_id=string("The id of its cluster."),
    cluster_name=(
        string("The name of that cluster."),
        lambda kept, found: (
            found[kept.cluster_id].name if kept.cluster_id in found else kept.cluster_name
        ),
    ),
    cluster_deleted=(
        boolean("Whether that cluster is gone. Another can then inherit_from it."),
        lambda kept, found: kept.cluster_id not in found,
    ),
    profile_id=string("The id of the node's last profile, which cannot be deleted meanwhile."),
    created_at=moment("When the node was removed."),
    resources=many("What is kept; empty if that is only the name.", RESOURCE),
)


def kept_by(request: Request, nodes: Sequence[Node]) -> dict[str, list[Json]]:
    """Gives what each stateful node keeps, by its id. Other nodes cost no query."""
    stateful, found = [node for node in nodes if node.stateful], {}
    profiles = request.db.get_many(Profile, [*{node.profile_id for node in stateful}])
    for node in stateful:
        with contextlib.suppress(InvalidSpec, KeyError):  # its type, or by now the node, is gone
            found[node.id] = request.catalog.profiles.of(profiles[node.profile_id]).state_of(node)
    return found
