"""Why a request was refused, for programs. The API reference's table is made from this."""

from enum import Enum, unique


@unique
class Condition(Enum):
    """An error's ``condition`` is the name, which never changes. The value is its meaning."""

    # The request itself
    MALFORMED_REQUEST = "The request cannot be read, or its parts do not go together."
    MISSING_FIELD = "The field is required."
    UNKNOWN_FIELD = "There is no such field, property, parameter or verb."
    INVALID_VALUE = "The field's value is wrong, by itself or beside another."
    TOO_LARGE = "The request, a field or the reply is past a limit on its size."
    TOO_SLOW = "The request did not arrive in time."
    METHOD_NOT_ALLOWED = "The path does not take this method."
    VERSION_TOO_OLD = "The request needs a later microversion."
    VERSION_NOT_OFFERED = "The service does not have this microversion."

    # The caller
    UNAUTHENTICATED = "The token is missing or not valid."
    NOT_ALLOWED = "The caller may not do this."
    TRUST_NEEDED = "The service has no working Keystone trust with which to act for the user."
    OVER_QUOTA = "The project's quota has no room for it."
    TOO_OFTEN = "The node has asked for too many changes. Try again shortly."

    # What the request names
    NO_SUCH_PATH = "The API has no such route."
    NOT_FOUND = "The object in the path, or the hook, does not exist in the caller's project."
    REFERENCE_NOT_FOUND = "A field names something that does not exist, here or in the cloud."
    AMBIGUOUS_NAME = "A name or a short id fits several objects. Use the full id."
    UNKNOWN_TYPE = "No version of this type of profile or policy is offered."
    UNKNOWN_TYPE_VERSION = "The type is offered, but not in this version."
    PLUGIN_MISSING = "The package of a stored spec's type is gone or broken."
    TYPE_MISMATCH = "The profile or the policy is of another type than it must be."
    NOT_SUPPORTED = "The type of profile or policy cannot do this."
    NAME_IN_USE = "The project has an object of this name, and names must be unique."
    IN_USE = "Something still uses the object, or already has it."
    NOT_ATTACHED = "The policy is not attached to the cluster."
    ALREADY_ATTACHED = "The policy is attached to the cluster already."
    NOT_A_MEMBER = "The node is not in the cluster."

    # Sizes
    SIZE_OVER_LIMIT = "The size is above the service's limit of nodes per cluster."
    SIZE_OUT_OF_BOUNDS = "The size would be outside min_size and max_size, or these would cross."

    # The state of the cluster, the node or the action
    NO_CHANGE = "The object is already as the request asks."
    STALE_GENERATION = "The cluster has changed since the generation that was sent. Read it again."
    LOCKED = "Another action has the cluster or the node. Try again when that has ended."
    NODES_DRAINING = "Nodes are still being removed. Try again when they are gone."
    BEING_DELETED = "The cluster is being deleted."
    COOLDOWN = "A policy's cooldown runs. Try again when it is over."
    RACE_LOST = "Another request has just changed what this one needs. Try again."
    ROLLOUT_UNDER_WAY = "The cluster is still moving to another profile."
    NO_ROLLOUT = "There is no rollout to steer or to roll back."
    NOT_AT_CHECKPOINT = "The rollout is not paused at this checkpoint."
    CLUSTER_IN_ERROR = "The cluster must be recovered first."
    SUSPENDED = "The cluster's receivers are suspended."
    POLICY_OBJECTS = "An attached policy refuses it."
    LEASE_NOT_ACTIVE = "The reservation's lease has not started, or is at its end."
    ALREADY_ENDED = "The action or the hook has ended, or is past the point of cancelling."
    CONFLICT = "The object's state rules it out, for any other reason."
    CANNOT_BE_MET = "The request is valid but cannot be met, for any other reason."

    # Beyond the request
    CLOUD_REFUSES = "Another service of the cloud has refused it."
    UNAVAILABLE = "The database, the engines or another service cannot be reached. Try again."
    INTERNAL_ERROR = "It is a fault of this service. Its log has the request's id."
