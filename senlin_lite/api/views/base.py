"""The API's kind of view, and the fields that many objects share."""

from collections.abc import Callable, Sequence
from typing import Any

from senlin_lite.api.context import Request
from senlin_lite.model.fields import R, View, X, many, mapping, moment, nullable, shape, string
from senlin_lite.model.records import Json

ID = string("Its id.")
OWNER = {"user": string("The id of its user."), "project": string("The id of its project.")}
UPDATED_AT = nullable(moment("When it last changed."))
OWNED = {
    "id": ID,
    "name": string("Its name."),
    **OWNER,
    "domain": nullable(string("The id of its domain.")),
    "created_at": nullable(moment("When it was complete.")),
    "updated_at": UPDATED_AT,
}
METADATA = mapping("Whatever its user stored.")
STATUS_REASON = string("Why it has that status.")
CONCERNED_CLUSTER = string("The id of the cluster concerned; empty if there is none.")

LINKS = many("Related URLs.", shape(rel=string("What it is."), href=string("Where it is.")))
STARTED = shape(action=string("The id of the action, which Location also names."))


class PageView(View[R, X]):
    """Shows a page of records. ``load`` first fetches what they all need, in a few queries."""

    def __init__(
        self,
        name: str,
        description: str,
        load: Callable[[Request, Sequence[R]], X],
        /,
        **fields: Json | tuple[Json, Callable[[R, X], Any]],
    ) -> None:
        super().__init__(name, description, **fields)
        self._load = load

    def page(self, request: Request, records: Sequence[R]) -> list[Json]:
        """Shows the records as the request's caller and microversion see them."""
        extra = self._load(request, records)
        return [self.show(each, extra, request.version) for each in records]


def request_only(request: Request, _records: Sequence[Any]) -> Request:
    """Serves as the ``load`` of a view that needs no queries."""
    return request
