"""The names of the plugins' methods, as types, so that mypy rejects a misspelt one.

A waiting action stores the name of its next effect, so these names can never change.
"""

from typing import Literal

# What a policy is told about one node.
NodeEvent = Literal["node_joined", "node_draining", "node_staying", "node_leaving"]
PolicyEffect = Literal[
    "attach", "detach", "hand_over", "clear_away", "survey", "judge_node", NodeEvent
]
ProfileEffect = Literal[
    "check",
    "check_host",
    "check_pulse",
    "check_recreatable",
    "create",
    "delete",
    "discard",
    "inspect",
    "join",
    "leave",
    "migrate",
    "operate",
    "recover",
    "restore",
    "snapshot",
    "update",
]
# The engine's own, in ``engine.reviews``.
ReviewEffect = Literal["read_check", "review_nodes", "review_peers"]
Effect = Literal[PolicyEffect, ProfileEffect, ReviewEffect]
Method = Literal[Effect, "admit", "before", "begun", "after", "poll", "probe", "capacity_terms"]
