"""What the service makes of a profile or a policy, beyond its spec as that was given."""

import contextlib
from collections.abc import Iterator
from dataclasses import asdict

from senlin_lite.api.context import Request
from senlin_lite.db import clusters, lookup, usage
from senlin_lite.model.errors import InvalidSpec
from senlin_lite.model.fields import boolean, many, mapping, nullable, optional, shape
from senlin_lite.model.records import Json, Policy, Profile
from senlin_lite.model.spec import Secrecy
from senlin_lite.plugin.forms import Form
from senlin_lite.plugin.types import PolicyType

_PLACE = many("Keys and indexes.", {"type": ["string", "integer"]})
TRAITS = shape(
    "How a policy behaves.",
    acts_by_itself=boolean("It starts work on nodes without a request."),
    sets_size=boolean("It decides on desired_capacity. For a type: it can."),
    owns_resources=boolean("It makes things in the cloud, which go when it is detached."),
    exclusive=boolean("A cluster has at most one policy of its type."),
)
DETAILS = shape(
    "With show_details, what the service makes of the spec. Readers are told of no secrets.",
    resolved=nullable(
        mapping("Its properties with their defaults, and no empty ones. Null if its type is gone.")
    ),
    write_only=many("The places of its values that nobody is shown.", _PLACE),
    private=many("The places of its values that only members are shown.", _PLACE),
    credentials=many("The places of those that are passwords.", _PLACE),
    traits=optional(TRAITS),
    state_terms=optional(
        mapping("For a policy that makes nodes stateful: ordered, on_removal and inherit_from.")
    ),
    used_by=optional(
        many(
            "The ids of the clusters that need it, also for a node, a rollback or what is "
            "retained; of the policies that fall back on it; and of up to "
            f"{usage.MAX_LONE_NODES} nodes outside clusters."
        )
    ),
)


def form_of(request: Request, record: Profile | Policy) -> Form | None:
    """Gives the form of a stored spec, or None if its type cannot be loaded."""
    types = request.catalog.profiles if isinstance(record, Profile) else request.catalog.policies
    with contextlib.suppress(InvalidSpec):
        return Form(types, record.type, types.of(record))
    return None


def of_form(form: Form | None, *, sees_secrets: bool) -> Json:
    """Gives the details that do not depend on a spec being stored."""
    details: Json = {"resolved": None, "write_only": [], "private": [], "credentials": []}
    if form:
        details["resolved"] = form.shown(Secrecy.MEMBERS if sees_secrets else Secrecy.PUBLIC)
    if form and sees_secrets:
        credentials = [place for place, _ in form.credentials(form.properties)]
        details |= {"write_only": form.write_only, "private": form.private}
        details["credentials"] = credentials
    if form and isinstance(plugin := form.plugin, PolicyType):
        details["traits"] = plugin.traits() | {"sets_size": plugin.decides_size()}
        if terms := plugin.state_terms():
            details["state_terms"] = asdict(terms)
    return details


def if_asked(request: Request, record: Profile | Policy) -> Json:
    """Gives a spec's field ``details``, if the request asks for it."""
    if not request.query.get("show_details"):
        return {}
    if isinstance(record, Profile):
        users = [*usage.of_profile(request.db, record), *_falling_back_on(request, record)]
    else:
        users = clusters.clusters_using(request.db, record.id)
    sees = request.sees_secrets_of(record.project)
    details = of_form(form_of(request, record), sees_secrets=sees)
    return {"details": details | {"used_by": sorted(set(users))}}


def _falling_back_on(request: Request, profile: Profile) -> Iterator[str]:
    types = request.catalog.policies
    able = [name for name, plugin in types.offered.items() if plugin.implements("capacity_terms")]
    listing = lookup.Listing(projects=[profile.project], filters={"type": able}, sort=[])
    for policy in lookup.page(request.db, Policy, listing):
        with contextlib.suppress(InvalidSpec):
            terms = types.of(policy).capacity_terms()
            named = terms.fallback_profiles if terms else ()
            if any(each == profile.name or profile.id.startswith(each) for each in named):
                yield policy.id
