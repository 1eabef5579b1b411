"""Profiles and policies as the API shows them."""

from typing import Any

from senlin_lite.api.context import Request
from senlin_lite.api.versions import READINESS
from senlin_lite.api.views.base import METADATA, OWNED, PageView, request_only
from senlin_lite.api.views.spec_details import DETAILS
from senlin_lite.model.fields import ABSENT, always, changed, mapping, since, string
from senlin_lite.model.records import Json, Policy, Profile
from senlin_lite.model.spec import Secrecy


def _spec(record: Profile | Policy, request: Request) -> Json:
    types = request.catalog.profiles if isinstance(record, Profile) else request.catalog.policies
    clearance = Secrecy.MEMBERS if request.sees_secrets_of(record.project) else Secrecy.PUBLIC
    return types.redact(record.type, record.spec, clearance)


_COMMON: dict[str, Any] = {
    **OWNED,
    "type": string("Its type, with version."),
    "spec": (mapping("As it was given, without the secrets that the caller may not see."), _spec),
    "details": always(since(READINESS, DETAILS), ABSENT),  # the handler adds it
}

PROFILE = PageView[Profile, Request](
    "Profile", "How nodes are made.", request_only, **_COMMON, metadata=METADATA
)
POLICY = PageView[Policy, Request](
    "Policy", "Rules for a cluster.", request_only, **_COMMON, data=always(mapping("Empty."), {})
)


def unsaved(view: PageView[Any, Request]) -> Json:
    """Gives the schema of a profile or policy that was only validated."""
    return changed(
        view.schema, id={"type": "null", "description": "Null, since nothing is stored."}
    )
