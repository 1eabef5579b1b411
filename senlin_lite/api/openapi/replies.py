"""The reply of every handler, by ``module.function``, in the order of the API reference.

None is no body. A reply of the reservation API is given as version 1 wraps it.
"""

from senlin_lite.api.openapi import clustering as c
from senlin_lite.api.openapi import reservation as r
from senlin_lite.api.openapi.fields import (
    LINKS,
    changed,
    many,
    named,
    nullable,
    optional,
    shape,
    string,
    whole,
)
from senlin_lite.api.schemas.common import mapping
from senlin_lite.model.records import Json

STARTED = shape(action=string("The id of the action, which Location also names."))
NO_ID = {"type": "null", "description": "Null, since nothing is stored."}
RELEASE = shape("One part.", revision=string("The release of senlin-lite."))
HOOKS = shape(lifecycle_hooks=many("The hooks that wait.", c.HOOK))
MESSAGE = named(
    "Message",
    "A message in a queue.",
    id=string("Its id."),
    href=string("Its path below /messaging, with its claim if it has one."),
    ttl=whole("Seconds from its posting until it expires."),
    age=whole("Seconds since its posting."),
    claim_id=nullable(string("The claim that holds it.")),
    body={"description": "What was posted."},
)
MESSAGES = many("Oldest first.", MESSAGE)
POSTED = shape(resources=many("The paths of the new messages, below /messaging."))


def _collection(module: str, key: str, item: Json, *handlers: str) -> dict[str, Json | None]:
    """A list, and the handlers that give one item."""
    listed = shape(**{module: many(f"The {module}.", item)})
    single = {f"{module}.{name}": shape(**{key: item}) for name in handlers}
    return {f"{module}.index": listed, **single}


def _editable(module: str, key: str, item: Json) -> dict[str, Json | None]:
    return _collection(module, key, item, "create", "show", "update") | {f"{module}.delete": None}


SECTIONS: dict[str, dict[str, Json | None]] = {
    "Profile types": {
        "types.list_profile_types": shape(profile_types=many("Those on offer.", c.LISTED_TYPE)),
        "types.show_profile_type": shape(profile_type=c.TYPE),
        "types.list_operations": shape(operations=mapping("Each one's parameters, by its name.")),
    },
    "Profiles": {
        **_editable("profiles", "profile", c.PROFILE),
        "profiles.validate": shape(profile=changed(c.PROFILE, id=NO_ID)),
    },
    "Policy types": {
        "types.list_policy_types": shape(policy_types=many("Those on offer.", c.LISTED_TYPE)),
        "types.show_policy_type": shape(policy_type=c.TYPE),
    },
    "Policies": {
        **_editable("policies", "policy", c.POLICY),
        "policies.validate": shape(policy=changed(c.POLICY, id=NO_ID)),
    },
    "Clusters": {
        **_editable("clusters", "cluster", c.CLUSTER),
        "attributes.collect": shape(
            cluster_attributes=many(
                "One for each node that has a match.",
                shape(id=string("The node's id."), value={"description": "The match."}),
            )
        ),
        "bindings.index": shape(cluster_policies=many("Its policies.", c.BINDING)),
        "bindings.show": shape(cluster_policy=c.BINDING),
        "lifecycle.index": HOOKS,
    },
    "Cluster actions": {"cluster_actions.act": STARTED, "upkeep.operate_cluster": STARTED},
    "Nodes": {
        **_editable("nodes", "node", c.NODE),
        "adoption.adopt": shape(node=c.NODE),
        "adoption.preview": shape(
            node_profile=shape("The profile.", node_preview=mapping("Its spec."))
        ),
    },
    "Node actions": {"upkeep.act": STARTED, "upkeep.operate_node": STARTED},
    "Actions": {
        **_collection("actions", "action", c.ACTION, "show"),
        "actions.cancel": None,
        "actions.create": None,
    },
    "Events": _collection("events", "event", c.EVENT, "show"),
    "Receivers": {**_editable("receivers", "receiver", c.RECEIVER), "signals.notify": None},
    "The service": {
        "discovery.list_versions": shape(versions=many("There is one.", c.VERSION)),
        "discovery.show_version": shape(version=c.VERSION),
        "services.build_info": shape(build_info=shape("What runs.", api=RELEASE, engine=RELEASE)),
        "services.index": shape(services=many("The engines.", c.SERVICE)),
        "monitoring.healthcheck": shape(status=string("OK.")),
        "monitoring.show_metrics": string("Prometheus's text format."),
        "openapi.show": mapping("The document."),
    },
    "Hook URLs": {
        "lifecycle.poll": HOOKS,
        "lifecycle.show": shape(lifecycle_hook=c.HOOK),
        "lifecycle.call_back": shape(lifecycle_hook=c.HOOK),
    },
    "Alarm URLs": {"signals.trigger": STARTED},
    "Leases": {
        **_editable("leases", "lease", r.LEASE),
        "leases.list_versions": shape(
            versions=many(
                "Versions 1 and 2.",
                shape(id=string("Its name."), status=string("Its status."), links=LINKS),
            )
        ),
    },
    "Hosts": {
        **_editable("hosts", "host", r.HOST),
        "hosts.list_allocations": shape(allocations=many("One for each host.", r.ALLOCATION)),
        "hosts.show_allocation": shape(allocation=r.ALLOCATION),
        "hosts.list_properties": shape(resource_properties=many("By name.", r.PROPERTY)),
        "hosts.update_property": shape(resource_property=r.PUBLIC_PROPERTY),
    },
    "Queues": {
        "messaging.create_queue": None,
        "messaging.stats": shape(
            messages=shape(
                "The counts.",
                total=whole("All messages."),
                claimed=whole("Those that a claim holds."),
                free=whole("The others."),
            )
        ),
        "messaging.delete_queue": None,
    },
    "Messages": {
        "messaging.post": POSTED,
        "signals.post": POSTED,
        "messaging.index": shape(messages=MESSAGES, links=optional(LINKS)),
        "messaging.show": MESSAGE,
        "messaging.delete": None,
        "messaging.delete_many": None,
    },
    "Claims": {
        "messaging.claim": shape(messages=MESSAGES),
        "messaging.show_claim": shape(
            href=string("Its path below /messaging."),
            ttl=whole("Seconds that it lasts."),
            age=whole("Seconds since it was made or renewed."),
            messages=MESSAGES,
        ),
        "messaging.renew_claim": None,
        "messaging.release_claim": None,
    },
}

# Successes other than the route's own status: when they come, and their body.
OTHERS: dict[str, dict[int, tuple[str, Json | None]]] = {
    "cluster_actions.act": {200: ("For dry_run; nothing has changed.", shape(plan=c.PLAN))},
    "messaging.delete_many": {200: ("For pop.", shape(messages=MESSAGES))},
    "messaging.claim": {204: ("No message is free.", None)},
}

_STATUS, _PHRASE = whole("The HTTP status."), string("The name of that status.")
_KIND = string("The kind of error, such as ResourceNotFound.")
_CAUSE = string("What is wrong, and what would be right.")
# By the start of the path; the first that fits.
FAULTS = {
    "/messaging": named("QueueError", "As Zaqar's.", title=_PHRASE, description=_CAUSE),
    "/reservation": named(
        "LeaseError", "As Blazar's.", error_code=_STATUS, error_name=_KIND, error_message=_CAUSE
    ),
    "/": named(
        "Error",
        "As Senlin's.",
        code=_STATUS,
        title=_PHRASE,
        explanation=string("What that status means."),
        error=shape("The particulars.", code=_STATUS, type=_KIND, message=_CAUSE),
    ),
}
