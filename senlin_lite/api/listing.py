"""Lists: the common query parameters, and one page of a collection."""

import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic
from urllib.parse import parse_qsl, quote, urlencode

import orjson

from senlin_lite.api import versions
from senlin_lite.api.context import Request
from senlin_lite.api.reply import Reply
from senlin_lite.api.schemas import common
from senlin_lite.api.views.base import PageView
from senlin_lite.db import batches, lookup
from senlin_lite.db.unit import R
from senlin_lite.model.errors import Condition, Forbidden, HTTPBadRequest, RequestLimitExceeded
from senlin_lite.model.fields import boolean, many, shape
from senlin_lite.model.records import Cluster, Json

MIB = 1024 * 1024
MAX_PAGE_BYTES = 16 * MIB
MAX_WHOLE_BYTES = 240 * MIB  # of a list without pages; the HTTP server holds little more


@dataclass(frozen=True)
class Collection(Generic[R]):
    """Describes how the API lists and shows one kind of record."""

    key: str
    kind: type[R]
    filters: Mapping[str, Json]
    sort_keys: tuple[str, ...]  # the first is the default
    view: PageView[R, Any]

    @property
    def query(self) -> Json:
        """Gives the schema of the query parameters that the list accepts."""
        return common.strict(
            limit=common.integer("The most items to return.", minimum=0),
            marker=common.UUID | {"description": "The id of the last item already seen."},
            sort=common.sort(self.sort_keys),
            global_project=boolean("List every project; for admins.", default=False),
            **self.filters,
        )

    @property
    def one(self) -> Json:
        """Gives the schema of a reply with one item."""
        return shape(**{self.kind.__name__.lower(): self.view.schema})

    @property
    def many(self) -> Json:
        """Gives the schema of a reply with a page of items."""
        return shape(**{self.key: many(f"The {self.key}.", self.view.schema)})

    def show(self, request: Request, record: R, **changed: Any) -> Json:
        """Gives the reply with one item, in which ``changed`` replaces or adds fields."""
        return {self.kind.__name__.lower(): self.view.page(request, [record])[0] | changed}

    def list(
        self,
        request: Request,
        of_clusters: Mapping[str, str] | None = None,
        unset: Sequence[str] = (),
    ) -> Reply:
        """Gives the reply to a list request: one page of records, filtered and sorted.

        ``of_clusters`` is the ``cluster_id`` filter after its names have been looked up. It maps
        the id of each cluster to its project.
        """
        query, ceiling = request.query, request.conf.api.max_limit
        everywhere = lists_everywhere(request)
        # Older clients that give no limit assume that they get everything.
        paged = "limit" in query or request.version >= versions.DRAINING
        limit = min(query.get("limit", ceiling), ceiling) if paged else None
        filters = {name: query[name] for name in self.filters if name in query}
        # An admin who names another project's cluster by its full id sees into it.
        projects = {request.caller.project}
        if of_clusters is not None:
            filters["cluster_id"], projects = [*of_clusters], {*of_clusters.values()}
        listing = lookup.Listing(
            projects=None if everywhere else projects,
            filters=filters,
            unset=unset,
            sort=parse_sort(query.get("sort", self.sort_keys[0]), self.sort_keys),
            marker=query.get("marker"),
            limit=limit,
        )
        found = batches.page(request.db, self.kind, listing)
        shown = (item for records in found.batches for item in self.view.page(request, records))
        if limit is None:
            return Reply({self.key: whole(shown, "Give a limit, and follow the link 'next'.")})
        items, cut_after = _encode(shown, MAX_PAGE_BYTES)
        return page_reply(request, self.key, items, cut_after or found.marker)


def _encode(items: Iterable[Json], most: int) -> tuple[orjson.Fragment, str | None]:
    """Encodes as many items as fit in so many bytes, and at least one, as a JSON array.

    If some did not fit, it also gives the id of the last one that did.
    """
    array, last, cut_after = io.BytesIO(), None, None
    array.write(b"[")
    for item in items:
        encoded = orjson.dumps(item)
        if last and array.tell() + len(encoded) > most:
            cut_after = last["id"]
            break
        array.write(b"," + encoded if last else encoded)
        last = item
    array.write(b"]")
    return orjson.Fragment(array.getvalue()), cut_after


def whole(items: Iterable[Json], advice: str) -> orjson.Fragment:
    """Encodes a list that has no pages. One that is too large is refused, with the advice."""
    encoded, cut_after = _encode(items, MAX_WHOLE_BYTES)
    if cut_after:
        raise RequestLimitExceeded(f"The list exceeds {MAX_WHOLE_BYTES // MIB} MiB. {advice}")
    return encoded


def lists_everywhere(request: Request) -> bool:
    """Tells whether the request asks for every project. Only an admin may, or it is refused."""
    asked: bool = request.query["global_project"]
    if asked and not request.caller.is_admin:
        raise Forbidden("Only an admin may list with global_project.")
    return asked


def named_clusters(request: Request) -> dict[str, str] | None:
    """Looks up the ``cluster_id`` filter, and maps each cluster's id to its project.

    Gives None if there is no such filter. This is for lists of records that outlive their cluster,
    so a full id still works when the cluster is gone.
    """
    if "cluster_id" not in request.query:
        return None
    named = {}
    for identity in request.query["cluster_id"]:
        if cluster := lookup.find(request.db, Cluster, identity, request.caller):
            named[cluster.id] = cluster.project
        else:
            named[identity] = request.caller.project
    return named


def parse_sort(text: str, keys: Sequence[str]) -> list[tuple[str, bool]]:
    """Parses text such as ``name,status:desc`` into pairs of a key and whether it descends."""
    order: dict[str, bool] = {}
    for term in text.split(","):
        key, _, direction = term.strip().partition(":")
        if key not in keys:
            raise HTTPBadRequest(
                f"The sort key {key!r:.40} is not one of {', '.join(keys)}.",
                Condition.INVALID_VALUE,
                field="sort",
            )
        if direction not in ("", "asc", "desc"):
            raise HTTPBadRequest(
                f"The sort direction must be asc or desc, not {direction!r:.40}.",
                Condition.INVALID_VALUE,
                field="sort",
            )
        order.setdefault(key, direction == "desc")
    return list(order.items())


def page_reply(
    request: Request, key: str, items: list[Json] | orjson.Fragment, marker: str | None
) -> Reply:
    """Builds one page of a list. If more follows, ``marker`` is the id of the page's last item.

    Each client looks for the next page in its own place: gophercloud in ``links.next``,
    openstacksdk in ``next``, and ours in the ``Link`` header. A reply with no next page has none of
    them, because tempest unwraps only a body with one key.
    """
    if marker is None:
        return Reply({key: items})
    given = parse_qsl(request.http.query_string, keep_blank_values=True)
    query = urlencode([*(pair for pair in given if pair[0] != "marker"), ("marker", marker)])
    url = f"{request.root}{quote(request.http.path_info)}?{query}"
    body = {key: items, "links": {"next": url}, "next": url}
    return Reply(body, {"Link": f'<{url}>; rel="next"'})
