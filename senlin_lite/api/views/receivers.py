"""Receivers as the API shows them."""

from collections.abc import Sequence

from senlin_lite.api.context import Request
from senlin_lite.api.views.base import OWNED, PageView
from senlin_lite.db import trusts
from senlin_lite.model.fields import mapping, nullable, optional, shape, string
from senlin_lite.model.receiver import Receiver

# By user and project, for the receivers whose secrets the caller may see.
_Trusts = dict[tuple[str, str], str | None]


def _visible_trusts(request: Request, records: Sequence[Receiver]) -> _Trusts:
    own = {(each.user, each.project) for each in records if request.sees_secrets_of(each.project)}
    return {actor: trusts.get(request.db, *actor) for actor in own}


RECEIVER = PageView[Receiver, _Trusts](
    "Receiver",
    "A way to start actions without credentials.",
    _visible_trusts,
    **OWNED,
    type=string("webhook or message."),
    cluster_id=nullable(string("The id of a webhook's cluster.")),
    action=nullable(string("The action that a webhook starts.")),
    params=mapping("The action's inputs."),
    actor=(
        shape("Who it acts as.", trust_id=nullable(string("The id of the Keystone trust."))),
        lambda each, visible: {"trust_id": visible.get((each.user, each.project))},
    ),
    channel=(
        shape(
            "How it is reached; empty for other projects.",
            alarm_url=optional(string("A webhook's URL. It is a credential.")),
            queue_name=optional(string("A message receiver's queue.")),
        ),
        lambda each, visible: each.channel if (each.user, each.project) in visible else {},
    ),
)
