"""The resource ``senlin_cluster``.

Its state has the ``spec`` that was last applied in full. A refresh plans that spec against the
service, and notes what differs as ``drift``. An update is planned if there is drift, or if the
configuration has a spec that would change something.
"""

import contextlib
import json
import uuid
from collections.abc import Container, Iterator

from tf import iface, types
from tf.schema import Attribute, Schema
from tf.types import Unknown
from tf.utils import Diagnostics

from senlin_lite.client.api import Client
from senlin_lite.client.apply import NEW, Apply, ClusterFile, NotApplied, Result, delete, export
from senlin_lite.client.apply.record import RECORD_KEY
from senlin_lite.client.http import ApiError, ClientError, Json
from senlin_lite.client.specs import SpecError
from senlin_lite.client.terraform.connection import Connection, Stopped
from senlin_lite.client.terraform.hiding import hide

WAIT_TIMEOUT = 3600
TEXT = types.String()
ATTRIBUTES = [
    Attribute("spec", TEXT, "A cluster file, as JSON.", required=True, sensitive=True),
    Attribute(
        "wait_timeout",
        types.Number(),
        f"Seconds to wait for a change, or for the deletion. By default {WAIT_TIMEOUT}.",
        optional=True,
    ),
    Attribute("id", TEXT, "The cluster's id.", computed=True),
    Attribute("discovery_url", TEXT, "Lists the ready nodes.", computed=True, sensitive=True),
    Attribute(
        "receiver_urls",
        types.Map(TEXT),
        "The URLs of the spec's webhook receivers, by their keys.",
        computed=True,
        sensitive=True,
    ),
    Attribute("drift", types.List(TEXT), "What differs from the applied spec.", computed=True),
]
FIRST_APPLY = "None. The first apply only records what the spec manages."
GONE = "The cluster has been deleted."
REFUSED = "The applied spec no longer works: {}"
UNTAINT = "Run 'untaint' on the resource, and the next apply goes on with these nodes."


class Cluster(iface.Resource):  # type: ignore[misc]
    """Answers one of Terraform's calls. A state is a dict of the attributes."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    @classmethod
    def get_name(cls) -> str:
        return "cluster"

    @classmethod
    def get_schema(cls) -> Schema:
        about = "A cluster with its profile, policies and receivers."
        return Schema(ATTRIBUTES, version=1, description=about)

    def validate(self, diags: Diagnostics, type_name: str, config: Json) -> None:
        super().validate(diags, type_name, config)
        if isinstance(seconds := config["wait_timeout"], int | float) and seconds <= 0:
            diags.add_error("The wait_timeout must be above 0 seconds", path=["wait_timeout"])
        if isinstance(config["spec"], str):
            with _reporting(diags, "The spec is not valid", config):
                _file(config)

    def plan_creation(self, diags: Diagnostics, proposed: Json, unfinished: Container[str]) -> Json:
        """Plans a new cluster. Only one of the ``unfinished`` ones may have its name."""
        if isinstance(proposed["spec"], str):
            with _reporting(diags, "The cluster cannot be created", proposed):
                client, file = self._client(), _file(proposed)
                found = _named(client, file.name)
                if found and found["id"] not in unfinished:
                    raise _taken(found)
                if not found:
                    _show(diags, file, _lines(_plan(client, file, None)), proposed)
                elif _has_living_nodes(client, found["id"]):
                    # An error would also keep Terraform from planning to destroy it.
                    summary = f"Cluster {file.name} has living nodes, so it will not be replaced"
                    diags.add_warning(summary, UNTAINT)
        return as_new(proposed)

    def plan_replacement(self, diags: Diagnostics, proposed: Json) -> Json:
        """Plans the creation that follows a deletion, which must not begin if that would fail."""
        if isinstance(proposed["spec"], str):
            with _reporting(diags, "The cluster could not be created again", proposed):
                # Under another name, so that nothing counts which the deletion will remove.
                trial = {"name": str(uuid.uuid4()), "desired_capacity": None}
                file = ClusterFile.parse(json.loads(proposed["spec"]) | trial)
                _plan(self._client(), file, None)
        return as_new(proposed)

    def plan_update(self, diags: Diagnostics, prior: Json, proposed: Json) -> Json:
        """Plans a change in place. Terraform takes the prior state to mean that there is none."""
        if proposed == prior and not prior["drift"]:
            return prior
        if not isinstance(proposed["spec"], str):
            if GONE in prior["drift"]:
                return as_new(proposed)
            return proposed | {"receiver_urls": Unknown, "drift": []}
        with _reporting(diags, "The cluster cannot be changed", proposed):
            client, file = self._client(), _file(proposed)
            cluster = _find(client, prior["id"])
            if cluster:
                _require_same_name(file, cluster, prior)
            try:
                lines = _renaming(file, cluster) or _lines(_plan(client, file, cluster))
            except (SpecError, NotApplied) as error:
                # An error bars a destroy too, so one that the refresh has met is left to the apply.
                lines = [REFUSED.format(error)]
                if hide(lines[0], prior["spec"]) not in prior["drift"]:
                    raise
            if cluster and not lines and RECORD_KEY not in cluster["metadata"]:
                lines = [FIRST_APPLY]  # else what later leaves the spec would stay in the cluster
            _show(diags, file, lines, proposed)
            if not cluster:
                return as_new(proposed)
            urls = {key: prior["receiver_urls"].get(key) or Unknown for key in _webhooks(file)}
            planned = proposed | {"receiver_urls": urls, "drift": []}
            if lines or planned | {"spec": prior["spec"]} != prior:
                return planned
        return prior

    def create(self, ctx: iface.CreateContext, planned: Json) -> Json | None:
        with _reporting(ctx.diagnostics, "The cluster was not created", planned):
            client, file = self._client(planned["wait_timeout"]), _file(planned)
            if found := _named(client, file.name):
                raise _taken(found)
            run = _apply(client, file, NEW)
            with _reporting(ctx.diagnostics, f"Cluster {file.name} is not complete", planned):
                return planned | _outputs(file, _finish(ctx.diagnostics, run, planned))
            if run.cluster_id:  # it stays in the state, so that it can be mended or destroyed
                return planned | _outputs(file, Result(file.name, {"id": run.cluster_id}))
        return None

    def read(self, ctx: iface.ReadContext, current: Json) -> Json | None:
        with _reporting(ctx.diagnostics, "The cluster cannot be read", current):
            client = self._client()
            # One that is gone stays in the state, so that a destroy removes what it has left.
            cluster = _find(client, current["id"])
            if not cluster and _named(client, _name(current)):
                return None
            state = current | {"discovery_url": (cluster or current).get("discovery_url")}
            try:
                file = _file(current)
                if not (drift := _renaming(file, cluster)):
                    result = _plan(client, file, cluster)
                    _pass_on(ctx.diagnostics, result, current)
                    if cluster:
                        state, drift = state | _outputs(file, result), _lines(result)
            except (SpecError, NotApplied) as error:  # which must not hold up a mended spec
                drift = [REFUSED.format(error)]
            drift += [] if cluster else [GONE]
            return state | {"drift": [hide(line, current["spec"]) for line in drift]}
        return current

    def update(self, ctx: iface.UpdateContext, current: Json, planned: Json) -> Json:
        if planned["id"] is Unknown:
            return self.create(ctx, planned) or current
        with _reporting(ctx.diagnostics, "The cluster is not as its spec says", planned):
            client, file = self._client(planned["wait_timeout"]), _file(planned)
            _restore_name(client, file, current)
            result = _finish(ctx.diagnostics, _apply(client, file, current["id"]), planned)
            # What the plan has promised must stand. The next refresh sees a URL that has changed.
            known = {k: url for k, url in planned["receiver_urls"].items() if url is not Unknown}
            return planned | {"receiver_urls": _outputs(file, result)["receiver_urls"] | known}
        # The prior spec stays, so that the next plan has the change again, also with no refresh.
        return current | {"drift": current["drift"] or ["The last apply has not finished."]}

    def delete(self, ctx: iface.DeleteContext, current: Json) -> Json | None:
        with _reporting(ctx.diagnostics, "The cluster is not deleted", current):
            client = self._client(current["wait_timeout"])
            # Nodes may use their message receivers until they have drained.
            receivers = json.loads(current["spec"]).get("receivers") or {}
            last = [key for key, each in receivers.items() if each.get("type") == "message"]
            result = delete(
                client,
                _name(current),
                cluster_id=current["id"],
                receivers=last,
                discards_state=_discards_state(current),
            )
            result.warnings += result.notes  # on what stays
            _pass_on(ctx.diagnostics, result, current)
            return None
        return current

    def import_(self, ctx: iface.ImportContext, id: str) -> Json | None:
        state: Json = {each.name: None for each in ATTRIBUTES}
        with _reporting(ctx.diagnostics, "The cluster cannot be imported", state):
            client = self._client()
            cluster_id = client.get("cluster", id)["id"]
            spec = json.dumps(export(client, cluster_id).content)
            return state | {"id": cluster_id, "spec": spec, "receiver_urls": {}, "drift": []}
        return None

    def refuse_if_alive(self, diags: Diagnostics, tainted: Json) -> None:
        """Adds an error if replacing a tainted cluster would destroy a node that may be serving."""
        with _reporting(diags, "The tainted cluster is not replaced", tainted):
            client = self._client(tainted["wait_timeout"])
            if not (cluster := _find(client, tainted["id"])):
                return
            if not _has_living_nodes(client, cluster["id"]):  # but a stored status may be stale
                client.wait(client.act("cluster", cluster["id"], "check"))
            if _has_living_nodes(client, cluster["id"]):
                raise ClientError(f"Cluster '{cluster['name']}' has living nodes. {UNTAINT}")

    def _client(self, seconds: float | None = None) -> Client:
        return self._connection.limited(float(seconds or WAIT_TIMEOUT))


def as_new(proposed: Json) -> Json:
    """Gives the planned state of a cluster that does not exist yet."""
    return (
        proposed | dict.fromkeys(("id", "discovery_url", "receiver_urls"), Unknown) | {"drift": []}
    )


def _file(state: Json) -> ClusterFile:
    try:
        json.loads(state["spec"])
    except ValueError:
        raise ClientError("The spec must be JSON, as jsonencode() gives it.") from None
    return ClusterFile.parse(state["spec"])


def _name(state: Json) -> str:
    """Gives the name in a spec, which need no longer be valid."""
    return str(json.loads(state["spec"])["name"])


def _discards_state(state: Json) -> bool:
    with contextlib.suppress(SpecError):
        return ClusterFile.parse(state["spec"], whole=False).discards_state
    return False


def _apply(client: Client, file: ClusterFile, expect: str) -> Apply:
    return Apply(client, file, expect=expect, discreet=True)


def _plan(client: Client, file: ClusterFile, cluster: Json | None) -> Result:
    return _apply(client, file, cluster["id"] if cluster else NEW).plan()


def _finish(diags: Diagnostics, run: Apply, state: Json) -> Result:
    _pass_on(diags, result := run.apply(wait=True), state)
    return result


def _lines(result: Result) -> list[str]:
    return result.lines() if result.differs else []


def _webhooks(file: ClusterFile) -> list[str]:
    return [key for key, each in file.receivers.items() if each["type"] == "webhook"]


def _outputs(file: ClusterFile, result: Result) -> Json:
    """Gives the id and the URLs. A missing receiver keeps its key, which expressions may use."""
    if not (cluster := result.cluster):
        raise ClientError(f"Cluster '{file.name}' has just been deleted.")
    urls = {key: each["channel"].get("alarm_url") for key, each in result.receivers.items()}
    return {
        "id": cluster["id"],
        "discovery_url": cluster.get("discovery_url"),
        "receiver_urls": {key: urls.get(key) for key in _webhooks(file)},
    }


@contextlib.contextmanager
def _reporting(diags: Diagnostics, summary: str, state: Json) -> Iterator[None]:
    """Ends the block at an error, and has Terraform show that."""
    try:
        yield
    except (ClientError, Stopped) as error:
        # It names no attribute, since Terraform would print the spec's source, with its secrets.
        diags.add_error(summary, hide(str(error), state["spec"]))


def _show(diags: Diagnostics, file: ClusterFile, lines: list[str], state: Json) -> None:
    """Shows what an apply would do. Terraform cannot, since the spec is sensitive."""
    if lines:
        # Terraform wraps no line that is indented, and folds warnings that have the same summary.
        text = "\n".join(f"  {hide(line, state['spec'])}" for line in lines)
        diags.add_warning(f"Changes to cluster {file.name}", text)


def _pass_on(diags: Diagnostics, result: Result, state: Json) -> None:
    """Shows a result's warnings, and says if the cluster's rollout is paused."""
    lines = [*result.warnings]
    if result.paused:
        resume = f"openstack cluster rollout resume {result.name}"
        lines.append(f"The rollout is paused at its checkpoint. '{resume}' lets it go on.")
    if lines:
        diags.add_warning(f"About cluster {result.name}", hide("\n".join(lines), state["spec"]))


def _renaming(file: ClusterFile, cluster: Json | None) -> list[str]:
    """Describes a name that was changed by hand. Until it is back, no apply can be planned."""
    if not cluster or cluster["name"] == file.name:
        return []
    return [f"~ cluster {file.name}", f"    name: {cluster['name']} -> {file.name}"]


def _restore_name(client: Client, file: ClusterFile, prior: Json) -> None:
    if (cluster := client.get("cluster", prior["id"]))["name"] == file.name:
        return
    _require_same_name(file, cluster, prior)
    if other := _named(client, file.name):
        raise ClientError(f"Another cluster, {other['id']}, now has the name '{file.name}'.")
    if action := client.update("cluster", cluster["id"], name=file.name).action:
        client.wait(action)


def _require_same_name(file: ClusterFile, cluster: Json, prior: Json) -> None:
    """Refuses a new name, which would lose track of the policies and receivers named after it."""
    if file.name not in (cluster["name"], _name(prior)):
        raise ClientError(
            f"The name of cluster '{cluster['name']}' cannot change. Add another resource for "
            f"'{file.name}', and remove this one once the new nodes serve."
        )


def _find(client: Client, cluster_id: str) -> Json | None:
    """Gives the cluster, or None if the service itself says that it is gone."""
    try:
        return client.get("cluster", cluster_id)
    except ApiError as error:
        if error.type != "ResourceNotFound":
            raise
        return None


def _named(client: Client, name: str) -> Json | None:
    return next(client.list("cluster", name=name), None)


def _has_living_nodes(client: Client, cluster_id: str) -> bool:
    return any(node["status"] != "ERROR" for node in client.list("node", cluster_id=cluster_id))


def _taken(cluster: Json) -> ClientError:
    return ClientError(
        f"A cluster named '{cluster['name']}' exists. If you have renamed its resource, add a "
        "'moved' block: after an import, the old resource would destroy it. If no resource has it, "
        f"import it: its id is {cluster['id']}. If this one has it, and is tainted, run 'untaint'."
    )
