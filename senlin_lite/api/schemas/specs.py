"""Profiles and policies."""

from senlin_lite.api.schemas.common import FOR_CLUSTER, NAME, any_of, stored, wrapped
from senlin_lite.api.versions import READINESS
from senlin_lite.model.fields import boolean, lenient, mapping, since

SPEC = mapping("Its type, version and properties.")
METADATA = stored("Anything; an update replaces all of it.")

FILTERS = {"name": any_of("Only these names."), "type": any_of("Only these types, with version.")}
SORT_KEYS = ("created_at", "updated_at", "name", "type")

CREATE_PROFILE = wrapped(
    "profile", "name", "spec", name=NAME, spec=SPEC, metadata=METADATA, for_cluster=FOR_CLUSTER
)
VALIDATE_PROFILE = wrapped("profile", "spec", spec=SPEC)
UPDATE_PROFILE = wrapped("profile", name=NAME, metadata=METADATA, for_cluster=FOR_CLUSTER)

CREATE_POLICY = wrapped("policy", "name", "spec", name=NAME, spec=SPEC, for_cluster=FOR_CLUSTER)
VALIDATE_POLICY = wrapped("policy", "spec", spec=SPEC)
UPDATE_POLICY = wrapped("policy", "name", name=NAME, for_cluster=FOR_CLUSTER)

SHOW = lenient(show_details=since(READINESS, boolean("Also say what the service makes of it.")))
DELETE = lenient(for_cluster=FOR_CLUSTER)
