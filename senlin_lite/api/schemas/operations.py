"""The operations that a profile type offers."""

from senlin_lite.api.schemas.common import strict, text
from senlin_lite.model.fields import lenient, mapping

OPERATE = mapping("One operation of the profile type, with its parameters.")
OPERATE_NODE = mapping("The operation's parameters.")
OPERATE_CLUSTER = lenient(
    params=OPERATE_NODE | {"default": {}},
    filters=strict(
        name=text("Only nodes of this name."),
        profile_id=text("Only nodes of this profile, by its id."),
        status=text("Only nodes in this status."),
        role=text("Only nodes in this role."),
    )
    | {"default": {}},
)
