"""Everything that the author of a profile, policy or hook type needs to import.

A package adds a type with an entry point, named as the type, in the group
``senlin_lite.profiles``, ``senlin_lite.policies`` or ``senlin_lite.hooks``.
"""

from senlin_lite.cloud.access import Cloud
from senlin_lite.kinds import Kind
from senlin_lite.model.adoption import Adoptee
from senlin_lite.model.availability import Finding, Life
from senlin_lite.model.cluster_config import Setting
from senlin_lite.model.errors import (
    ActionFailed,
    BadRequest,
    Condition,
    Conflict,
    Error,
    Forbidden,
    InvalidSpec,
    RateLimited,
    ServiceUnavailable,
)
from senlin_lite.model.hook import HookSettings
from senlin_lite.model.records import Binding, Cluster, Json, Message, Node
from senlin_lite.model.repair import CapacityTerms
from senlin_lite.model.signals import Signal
from senlin_lite.model.situation import RemovalTerms, Situation
from senlin_lite.model.sizing import Bounds
from senlin_lite.model.spec import Boolean, Integer, List, Map, Number, Property, Secrecy, String
from senlin_lite.model.spec_forms import Pin
from senlin_lite.model.stateful import StateTerms
from senlin_lite.model.status import Lifecycle, NodeStatus
from senlin_lite.model.surge import Room
from senlin_lite.plugin.poll import Dead, Poll, PollTask, ScaleTo, Verdict
from senlin_lite.plugin.rehearsal import Rehearsal
from senlin_lite.plugin.task import Later, NodeTask, PolicyTask
from senlin_lite.plugin.types import Catalog, HookType, Operation, PolicyType, ProfileType, Version

__all__ = [
    "ActionFailed",
    "Adoptee",
    "BadRequest",
    "Binding",
    "Boolean",
    "Bounds",
    "CapacityTerms",
    "Catalog",
    "Cloud",
    "Cluster",
    "Condition",
    "Conflict",
    "Dead",
    "Error",
    "Finding",
    "Forbidden",
    "HookSettings",
    "HookType",
    "Integer",
    "InvalidSpec",
    "Json",
    "Kind",
    "Later",
    "Life",
    "Lifecycle",
    "List",
    "Map",
    "Message",
    "Node",
    "NodeStatus",
    "NodeTask",
    "Number",
    "Operation",
    "Pin",
    "PolicyTask",
    "PolicyType",
    "Poll",
    "PollTask",
    "ProfileType",
    "Property",
    "RateLimited",
    "Rehearsal",
    "RemovalTerms",
    "Room",
    "ScaleTo",
    "Secrecy",
    "ServiceUnavailable",
    "Setting",
    "Signal",
    "Situation",
    "StateTerms",
    "String",
    "Verdict",
    "Version",
]
