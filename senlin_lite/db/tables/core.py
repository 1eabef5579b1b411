"""Clusters, what they are made of, and the engine's work on them."""

import sqlalchemy as sa

from senlin_lite.db.columns import Document, Id, LongText, Moment, Name, Serial, Word
from senlin_lite.db.tables.base import index, key, needed, optional, owned, table
from senlin_lite.model import records

profiles = table(
    "profiles",
    records.Profile,
    *owned(),
    needed("type", Name),
    needed("spec", Document),
    needed("metadata", Document),
)

policies = table(
    "policies",
    records.Policy,
    *owned(),
    needed("type", Name),
    needed("spec", Document),
)

clusters = table(
    "clusters",
    records.Cluster,
    *owned(),
    needed("profile_id", Id, sa.ForeignKey("profiles.id")),
    needed("desired_capacity", sa.Integer),
    needed("min_size", sa.Integer),
    needed("max_size", sa.Integer),
    needed("timeout", sa.Integer),
    needed("status", Word),
    needed("status_reason", LongText),
    needed("metadata", Document),
    needed("data", Document),
    needed("config", Document),
    needed("dependents", Document),
    needed("init_at", Moment),
    needed("next_index", sa.Integer),
    needed("api_url", LongText),
    optional("rollout_id", Id),
    optional("repair_id", Id),
    optional("batching_id", Id),
    optional("unreplaced_id", Id),
    needed("last_rollout", Document),
    needed("suspension", Document),
    needed("discovery_key", Word),
    needed("endpoints_serial", sa.BigInteger),
    optional("watched_at", Moment),
    needed("generation", sa.BigInteger),
    needed("early_leavers", Document),
    needed("resized_by_nodes", sa.BigInteger),
    index("profile_id"),
)

nodes = table(
    "nodes",
    records.Node,
    *owned(),
    needed("profile_id", Id, sa.ForeignKey("profiles.id")),
    optional("cluster_id", Id, sa.ForeignKey("clusters.id")),
    needed("index", sa.Integer),
    needed("serial", sa.Integer),
    needed("on_removal", Word),
    optional("physical_id", Name),
    needed("role", Name),
    needed("status", Word),
    needed("status_reason", LongText),
    needed("metadata", Document),
    needed("data", Document),
    needed("tainted", sa.Boolean),
    needed("protected", sa.Boolean),
    needed("self_protected", sa.Boolean),
    needed("lifecycle_state", Word),
    needed("init_at", Moment),
    optional("action_id", Id),
    needed("lifecycle_url", LongText),
    needed("life", Word),
    needed("set_aside", Word),
    needed("recoveries", sa.Integer),
    needed("replacement", Document),
    needed("awaits", Document),
    index("profile_id"),
    index("cluster_id", "lifecycle_state"),
    index("cluster_id", "init_at"),
    index("project", "init_at"),
    index("physical_id"),
)

bindings = table(
    "bindings",
    records.Binding,
    key(),
    needed("cluster_id", Id, sa.ForeignKey("clusters.id")),
    needed("policy_id", Id, sa.ForeignKey("policies.id")),
    needed("priority", sa.Integer),
    needed("enabled", sa.Boolean),
    needed("data", Document),
    optional("last_op", Moment),
    sa.UniqueConstraint("cluster_id", "policy_id"),
    index("policy_id"),
)

# No foreign keys: an action outlives its target.
actions = table(
    "actions",
    records.Action,
    key(),
    needed("name", Name),
    needed("action", Word),
    needed("target", Id),
    optional("cluster_id", Id),
    needed("user", Word),
    needed("project", Word),
    needed("timeout", sa.Integer),
    needed("created_at", Moment),
    optional("parent_id", Id),
    needed("cause", Word),
    needed("status", Word),
    needed("status_reason", LongText),
    needed("inputs", Document),
    needed("outputs", Document),
    needed("data", Document),
    optional("end_time", Moment),
    optional("updated_at", Moment),
    optional("request_id", Word),
    needed("plan", Document),
    needed("fallback", Document),
    optional("verdict", Word),
    needed("memo", Document),
    needed("hook", Document),
    optional("lock", Word),
    optional("shows", Word),
    optional("wake_at", Moment),
    optional("work_at", Moment),
    optional("owner", Id),
    needed("claims", sa.Integer),
    index("project", "created_at"),
    index("target"),
    index("parent_id", "end_time"),
    index("cluster_id", "end_time", "parent_id"),
    index("cluster_id", "lock"),
    index("wake_at"),
    index("work_at"),
)

outbox = table(
    "outbox",
    records.Message,
    sa.Column("sequence", Serial, primary_key=True),
    needed("id", Id),
    needed("type", Word),
    needed("params", Document),
    needed("body", Document),
    needed("lane", Word),
    needed("subject", Id),
    needed("project", Word),
    needed("user", Word),
    needed("ttl", sa.Integer),
    needed("expires_at", Moment),
    optional("due_at", Moment),
    optional("action_id", Id),
    optional("cluster_id", Id),
    needed("state", Word),
    needed("attempts", sa.Integer),
    optional("last_error", LongText),
    optional("delivered_at", Moment),
    optional("owner", Id),
    sa.UniqueConstraint("id"),
    index("due_at"),
    index("subject"),
    index("expires_at"),
)

events = table(
    "events",
    records.Event,
    key(),
    needed("timestamp", Moment),
    needed("oid", Id),
    needed("oname", Name),
    needed("otype", Word),
    optional("cluster_id", Id),
    needed("level", Word),
    needed("action", Name),
    needed("status", Word),
    needed("status_reason", LongText),
    needed("user", Word),
    needed("project", Word),
    index("project", "timestamp"),
    index("cluster_id", "timestamp"),
    index("oid"),
)

trusts = table(
    "trusts",
    None,
    sa.Column("user", Word, primary_key=True),
    sa.Column("project", Word, primary_key=True),
    needed("trust_id", Word),
)

# The replies to recent requests, by idempotency key.
receipts = table(
    "receipts",
    None,
    key(),
    needed("reply", Document),
    needed("expires_at", Moment),
    index("expires_at"),
)

hook_news = table(
    "hook_news",
    None,
    sa.Column("id", Serial, primary_key=True),
    needed("subjects", Document),
    needed("expires_at", Moment),
    index("expires_at"),
)
hook_news.dialect_kwargs["sqlite_autoincrement"] = True

# Rows that exist to be locked, for rules that span records: a quota, a unique name.
latches = table("latches", None, sa.Column("name", Name, primary_key=True))

# The built-in queues that are known to exist. The id is made from the project and the queue's name.
queues = table("queues", None, key(), needed("expires_at", Moment), index("expires_at"))

queue_messages = table(
    "queue_messages",
    None,
    sa.Column("id", Serial, primary_key=True),
    needed("project", Word),
    needed("queue", Word),
    needed("client_id", Id),
    needed("body", Document),
    needed("created_at", Moment),
    needed("visible_at", Moment),
    needed("expires_at", Moment),
    optional("claim_id", Id),
    optional("claimed_at", Moment),
    needed("claimed_until", Moment),
    index("project", "queue", "id"),
    index("expires_at"),
)
# An id is never reused, or a late delete would take another message.
queue_messages.dialect_kwargs["sqlite_autoincrement"] = True
