"""The objects of the clustering API."""

from senlin_lite.api.openapi.fields import (
    LINKS,
    many,
    moment,
    named,
    nullable,
    number,
    optional,
    shape,
    string,
    whole,
)
from senlin_lite.api.schemas import clusters
from senlin_lite.api.schemas.common import boolean, choice, mapping, since
from senlin_lite.api.versions import DRAINING
from senlin_lite.model.status import ActionStatus, ClusterStatus, Lifecycle, NodeStatus

ID = string("Its id.")
OWNER = {"user": string("The id of its user."), "project": string("The id of its project.")}
OWNED = {
    "id": ID,
    "name": string("Its name."),
    **OWNER,
    "domain": nullable(string("The id of its domain.")),
    "created_at": nullable(moment("When it was complete.")),
    "updated_at": nullable(moment("When it last changed.")),
}
METADATA = mapping("Whatever its user stored.")
REASON = string("Why it has that status.")
BUILT = {
    "profile_id": string("The id of its profile."),
    "profile_name": nullable(string("The name of that profile.")),
    "status_reason": REASON,
    "metadata": METADATA,
    "data": mapping("What the service and the policies have recorded."),
    "dependents": mapping("What depends on it."),
    "init_at": moment("When it was asked for."),
}
SPECIFIED = {
    "type": string("Its type, with version."),
    "spec": mapping("As it was given, without the secrets that the caller may not see."),
}

PROFILE = named("Profile", "How nodes are made.", **OWNED, **SPECIFIED, metadata=METADATA)
POLICY = named("Policy", "Rules for a cluster.", **OWNED, **SPECIFIED, data=mapping("Empty."))
CLUSTER = named(
    "Cluster",
    "A group of nodes of one profile type.",
    **OWNED,
    status=choice("Its status.", ClusterStatus),
    **BUILT,
    desired_capacity=clusters.DESIRED_CAPACITY,
    min_size=clusters.MIN_SIZE,
    max_size=clusters.MAX_SIZE,
    timeout=whole("Seconds for each piece of work on a node."),
    config=clusters.CONFIG,
    nodes=many("The ids of its members, with those that drain."),
    policies=many("The ids of its policies."),
)
NODE = named(
    "Node",
    "One server, stack or process.",
    **OWNED,
    status=choice("Its status.", NodeStatus),
    **BUILT,
    cluster_id=string("The id of its cluster; empty if it has none."),
    physical_id=nullable(string("The id of its resource.")),
    index=whole("Its number in its cluster; -1 if it has none."),
    role=nullable(string("What it does in its cluster.")),
    tainted=since((1, 13), boolean("Whether it is elected before healthy nodes.")),
    protected=since(DRAINING, boolean("Whether it is never elected.")),
    lifecycle_state=since(
        DRAINING, choice("Whether it serves.", [s for s in Lifecycle if s != Lifecycle.QUEUED])
    ),
    lifecycle_url=since(DRAINING, string("Where it polls for its hook. Hidden from readers.")),
    details=optional(mapping("With show_details, what its resource says of itself.")),
)
BINDING = named(
    "Binding",
    "A policy's attachment to a cluster.",
    id=ID,
    cluster_id=string("The cluster's id."),
    cluster_name=string("The cluster's name."),
    policy_id=string("The policy's id."),
    policy_name=string("The policy's name."),
    policy_type=string("The policy's type, with version."),
    enabled=boolean("Whether the policy is in force."),
    priority=whole("Policies run in ascending order of this."),
    data=nullable(mapping("What the policy keeps for this cluster.")),
    last_op=nullable(moment("When the policy last acted; a cooldown counts from then.")),
)
ACTION = named(
    "Action",
    "Work on a cluster or a node.",
    id=ID,
    name=string("Its name."),
    **OWNER,
    action=string("Its kind, such as CLUSTER_SCALE_IN."),
    target=string("The id of its cluster or node."),
    cluster_id=since((1, 14), string("The id of the cluster concerned; empty if there is none.")),
    cause=string("Whether a request or another action started it."),
    status=choice("Its status.", ActionStatus),
    status_reason=REASON,
    owner=nullable(string("The engine that works on it.")),
    interval=whole("Always -1."),
    timeout=whole("Seconds for each piece of its work."),
    start_time=number("When it began, in seconds since 1970."),
    end_time=nullable(number("When it ended, in seconds since 1970.")),
    inputs=mapping("What was asked for."),
    outputs=mapping("What came of it, such as nodes_added and nodes_removed."),
    data=mapping("What the policies decided."),
    depends_on=many("The ids of its unfinished children."),
    depended_by=many("The id of its parent, if it has one."),
    created_at=moment("When it began."),
    updated_at=OWNED["updated_at"],
)
EVENT = named(
    "Event",
    "Something that happened.",
    id=ID,
    **OWNER,
    timestamp=moment("When."),
    level=string("How grave it is, such as INFO or ERROR."),
    otype=string("What it is about: CLUSTER, NODE or LEASE."),
    oid=string("That object's id."),
    oname=string("That object's name."),
    cluster_id=string("The id of the cluster concerned; empty if there is none."),
    action=string("The kind of action."),
    status=string("How far that had come."),
    status_reason=REASON,
    meta_data=mapping("Empty."),
)
RECEIVER = named(
    "Receiver",
    "A way to start actions without credentials.",
    **OWNED,
    type=string("webhook or message."),
    cluster_id=nullable(string("The id of a webhook's cluster.")),
    action=nullable(string("The action that a webhook starts.")),
    params=mapping("The action's inputs."),
    actor=shape("Who it acts as.", trust_id=nullable(string("The id of the Keystone trust."))),
    channel=shape(
        "How it is reached; empty for other projects.",
        alarm_url=optional(string("A webhook's URL. It is a credential.")),
        queue_name=optional(string("A message receiver's queue.")),
    ),
)
HOOK = named(
    "LifecycleHook",
    "A node's wait for its application.",
    lifecycle_action_token=string("Names the hook. It is the id of the node's action."),
    lifecycle_transition_type=string("termination or launch."),
    cluster_id=string("The cluster's id."),
    node_id=string("The node's id."),
    resource_id=nullable(string("The node's physical_id.")),
    message_id=string("The id of its message, the same on every delivery."),
    metadata=mapping("From the policy."),
    deadline=moment("When the wait ends by itself."),
    seconds_left=number("Until then, by the service's clock."),
    timeout=whole("Seconds that a heartbeat gives by default."),
    result=nullable(string("CONTINUE, ABANDON or DECLINE; null while it waits.")),
    ending=nullable(string("How the wait ended, in words.")),
    node_stays=boolean("Whether the node stays in service after all."),
    callback_url=optional(string("Answers this hook without a token. Hidden from readers.")),
    delivery=shape(
        "How its message fares.",
        state=string("Such as PENDING or DELIVERED; NONE if no message is sent."),
        attempts=whole("How often it was tried."),
        last_error=nullable(string("Why the last try failed.")),
    ),
)
PLAN = shape(
    "What a dry run would remove.",
    count=whole("How many nodes."),
    candidates=many("Their ids."),
    hooks=nullable(mapping("The hook that each would get.")),
)

SUPPORT = since((1, 5), mapping("For each version of the type, its status and since when."))
LISTED_TYPE = named(
    "ListedType",
    "A profile or policy type.",
    name=string("Its name; below 1.5, with its version."),
    version=since((1, 5), string("Its version.")),
    support_status=SUPPORT,
)
TYPE = named(
    "Type",
    "A profile or policy type.",
    name=string("Its name, with version."),
    schema=mapping("Each property's type, default and constraints, by name."),
    support_status=SUPPORT,
)
VERSION = named(
    "Version",
    "A major version of the API.",
    id=string("Its number."),
    status=string("CURRENT."),
    updated=moment("When it was first published."),
    min_version=string("The lowest microversion."),
    max_version=string("The highest microversion."),
    links=LINKS,
    **{"media-types": many("What it speaks.", {"type": "object"})},
)
SERVICE = named(
    "Service",
    "An engine.",
    id=ID,
    host=string("Where it runs."),
    binary=string("Always senlin-engine."),
    topic=string("Where it listens on the message bus."),
    state=choice("Whether it has reported lately.", ["up", "down"]),
    status=string("Always enabled."),
    disabled_reason=nullable(string("Always null.")),
    updated_at=moment("When it last reported."),
)
