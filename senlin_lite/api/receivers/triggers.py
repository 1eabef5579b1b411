"""Starting a cluster action for a receiver, through the same checks as a user's request."""

import difflib
from typing import Any, TypeVar, cast

from senlin_lite.api import validation, verbs, versions
from senlin_lite.api.context import Request
from senlin_lite.api.handlers import cluster_actions, clusters, operations
from senlin_lite.api.receivers.alarms import Alarm
from senlin_lite.api.reply import Reply
from senlin_lite.api.schemas import clusters as cluster_schemas
from senlin_lite.api.schemas import common
from senlin_lite.api.schemas import receivers as schemas
from senlin_lite.db import trusts
from senlin_lite.db.unit import Reader
from senlin_lite.engine.requests import Call, receivers
from senlin_lite.kinds import TRIGGERABLE, Kind
from senlin_lite.model.errors import Condition, Forbidden, HTTPBadRequest, about, within
from senlin_lite.model.fields import lenient
from senlin_lite.model.paths import below
from senlin_lite.model.receiver import Receiver
from senlin_lite.model.records import Caller, Cluster, Json
from senlin_lite.model.sizing import IN_NODES, Bounds
from senlin_lite.model.spec import is_fraction, made_whole
from senlin_lite.profiles import agent_settings

T = TypeVar("T")

# The actions that users ask for through routes of their own.
OWN_ROUTES = verbs.table(
    verbs.verb(lenient(force=common.FORCE), name="delete")(clusters.start_delete),
    verbs.verb(cluster_schemas.UPDATE["properties"]["cluster"], name="update")(
        clusters.start_update
    ),
    verbs.verb(schemas.OPERATION, name="operation")(operations.start_operation),
)

# Receivers name their inputs as actions do, which is not always as requests do.
ALIASES = {"candidates": "nodes", "new_profile_id": "profile_id", "adj_type": "adjustment_type"}
TYPO_LIKENESS = 0.8


class Relayed(Request):
    """What a receiver asks for in its user's name, in the course of somebody else's request."""

    def __init__(self, outer: Request, receiver: Receiver) -> None:
        super().__init__(outer.http, outer.services, versions.MAX)
        self._outer, self.receiver = outer, receiver
        self.message_id: str | None = None
        self.alarm = Alarm()
        self.credentials = outer.credentials
        # Without api_url, or a stranger's Host header would become the root of callback URLs.
        request_id = outer.caller.request_id
        self.caller = Caller(user=receiver.user, project=receiver.project, request_id=request_id)
        if self.conf.api.auth_strategy == "keystone":
            trust_id = trusts.get(self.db, receiver.user, receiver.project)
            if not (trust_id and self.catalog.trusts.works(trust_id)):
                raise Forbidden(
                    "Keystone no longer lets the receiver act as its user. Any change that this "
                    "user makes to a cluster renews the trust. If they have left, another member "
                    "of the project can take the cluster over, and its webhooks with it.",
                    Condition.TRUST_NEEDED,
                )

    @property
    def db(self) -> Reader:
        return self._outer.db

    def release_db(self, error: BaseException | None = None) -> None:
        self._outer.release_db(error)

    def delegate(self) -> None:
        """Does nothing, since the user is not here to give a trust."""

    def engine(self, call: Call[T]) -> T:
        relay = receivers.relay(
            receiver_id=self.receiver.id,
            message_id=self.message_id,
            name=call.name,
            args=call.args,
            alarm_id=self.alarm.id,
            alarm_name=self.alarm.name,
        )
        return cast(T, super().engine(relay))


def rule_of(action: str) -> str:
    """Gives the access rule that a user must pass to have a receiver start this action."""
    name = _verb_of(action)
    return f"clusters:{name if name in OWN_ROUTES else 'action'}"


def start(request: Relayed, action: str, cluster: str, inputs: Json) -> str:
    """Starts an action, and gives its id. Other inputs are ignored, since an alarm sends many."""
    if "dry_run" in inputs:
        raise HTTPBadRequest(
            "A receiver takes no 'dry_run'. Send that to the cluster itself.",
            Condition.UNKNOWN_FIELD,
            field="dry_run",
        )
    name = _verb_of(action)
    table = OWN_ROUTES if name in OWN_ROUTES else cluster_actions.VERBS
    known = _schemas_of(action)
    given = {ALIASES.get(key, key): value for key, value in inputs.items()}
    if action == Kind.CLUSTER_RESIZE and given.get("strict") is None:
        given["strict"] = False
    params = {key: _typed(known[key], value) for key, value in given.items() if key in known}
    if isinstance(params.get("config"), dict):
        _refuse_new_commands(request, cluster, params["config"])
    outcome = table.run(request, name, cluster, validation.with_flags(table[name].schema, params))
    assert not isinstance(outcome, Reply)
    return outcome


def refuse_fractions(action: str | None, params: Json) -> None:
    """Refuses a receiver's new ``params`` if one is a fraction where a whole number is meant."""
    for key in _fractions(action, params):
        raise HTTPBadRequest.at(
            below("params", key), f"must be a whole number, not {params[key]!r:.80}."
        )


def inputs_of(receiver: Receiver, action: str, given: Json) -> Json:
    """Gives a receiver's own parameters, which an earlier release has stored, and a trigger's."""
    inputs = receiver.params | given
    return inputs | {k: made_whole(inputs[k]) for k in _fractions(action, inputs) if k not in given}


def _fractions(action: str | None, params: Json) -> list[str]:
    """Gives the keys that must be whole for the action, or without one for any, and are not."""
    known = _schemas_of(action)
    whole = {key for key, each in known.items() if each["type"] == "integer"}
    if "number" in known and params.get("adjustment_type", params.get("adj_type")) in IN_NODES:
        whole.add("number")
    return [key for key, value in params.items() if key in whole and is_fraction(value)]


def check_values(action: str | None, params: Json) -> None:
    """Refuses a receiver's parameter with which each trigger would fail.

    Without an action, it is a message receiver's, and may be for any.
    """
    refuse_fractions(action, params)
    known, checked = _schemas_of(action), {}
    for key, value in params.items():
        name, schema = ALIASES.get(key, key), known.get(ALIASES.get(key, key))
        if schema and value is not None and (action or schema["type"] not in ("array", "object")):
            typed = validation.with_flags({"properties": known}, {name: _typed(schema, value)})
            with about("params", key):
                checked[name] = validation.validate(
                    schema, typed[name], versions.MAX, f"params.{key}"
                )
    if "min_size" in checked and "max_size" in checked:
        with within("params"):
            Bounds(checked["min_size"], checked["max_size"]).check_order()


def ignored_params(action: str | None, params: Json) -> list[str]:
    """Gives the parameters that a receiver would ignore, and refuses one that is misspelt."""
    known, of_any = _schemas_of(action), [*_schemas_of(None), *ALIASES]
    ignored = [key for key in params if ALIASES.get(key, key) not in known]
    for key in (key for key in ignored if key not in of_any):
        if close := difflib.get_close_matches(key[:100].lower(), of_any, 1, TYPO_LIKENESS):
            message = f"{key!r:.80} is not known. Did you mean '{close[0]}'?"
            raise HTTPBadRequest(message, Condition.UNKNOWN_FIELD, field=("params", key))
    return ignored


def _schemas_of(action: str | None) -> Json:
    """Gives the schema of each input that a receiver passes on to an action, or to any."""
    names = map(_verb_of, [action] if action else TRIGGERABLE)
    schemas = ((OWN_ROUTES.get(name) or cluster_actions.VERBS[name]).schema for name in names)
    found = {key: each for schema in schemas for key, each in schema["properties"].items()}
    return {key: each for key, each in found.items() if key not in ("generation", "dry_run")}


def _refuse_new_commands(request: Relayed, cluster: str, config: Json) -> None:
    """Keeps whoever has only a receiver's URL or queue from choosing what the nodes run."""
    own = request.receiver.params.get("config")
    agreed = [request.find(Cluster, cluster).config, own if isinstance(own, dict) else {}]
    for key in agent_settings.KEYS:
        if config.get(key) and all(each.get(key) != config[key] for each in agreed):
            raise Forbidden(
                f"A trigger cannot change '{key}'. Put it in the receiver's params.",
                field=("config", key),
            )


def _verb_of(action: str) -> str:
    name = action.removeprefix("CLUSTER_").lower()
    return f"policy_{name.removesuffix('_policy')}" if name.endswith("_policy") else name


def _typed(schema: Json, value: Any) -> Any:
    """Converts a string to a parameter's type, since the command line can give only strings."""
    if isinstance(value, str) and schema["type"] == "array":
        return value.split(",")
    return value
