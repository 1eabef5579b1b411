"""Deletes a cluster, and all else that applies have made for it."""

from collections.abc import Callable, Iterable

from senlin_lite.client import state
from senlin_lite.client.api import Client, left_behind
from senlin_lite.client.apply import names, wording
from senlin_lite.client.apply.live import Live, look
from senlin_lite.client.apply.planning.steps import Obstacle, Write
from senlin_lite.client.apply.record import RECORD_KEY
from senlin_lite.client.apply.result import Change, Follow, NotApplied, Result, in_lines
from senlin_lite.client.apply.sending import Sender, Waiting
from senlin_lite.client.http import ApiError, Json


def delete(
    client: Client,
    name: str,
    *,
    cluster_id: str | None = None,
    dry_run: bool = False,
    receivers: Iterable[str] = (),
    discards_state: bool = False,
    say: Callable[[str], None] = lambda _line: None,
    follow: Follow | None = None,
) -> Result:
    """Drains and deletes the cluster of this name, and then what applies have made for it.

    Without a ``cluster_id``, it refuses a cluster that no apply has touched. ``receivers`` has the
    keys of the file's message receivers, which can then stay until the cluster has gone. It deletes
    the data of stateful nodes only if both their policy and ``discards_state`` say so.
    """
    listed, waiting = {names.stem(name, key): key for key in receivers}, Waiting(True, say)
    live = look(client, name, cluster_id)
    if live.cluster and not cluster_id:
        if live.twins:
            raise NotApplied(f"Nothing was deleted: more than one cluster is named '{name}'.")
        if RECORD_KEY not in live.cluster["metadata"]:
            raise NotApplied(f"Nothing was deleted: no file has been applied to cluster '{name}'.")
    if adopted := [each for each in live.members if each["adopted"]]:
        said = wording.adopted(adopted, "Run 'openstack cluster delete' first")
        raise NotApplied(f"Nothing was deleted. {said}")
    result, (fates, needed) = Result(name, live.cluster), _state(client, live)
    if "discarded" in fates and not discards_state:
        raise NotApplied(
            f"Nothing was deleted. Cluster '{name}' has on_removal: DELETE, so its nodes' data "
            "would go for good, and the file does not say so. Apply the file first, or run "
            "'openstack cluster delete'."
        )
    early, late = _plan(live, listed, result, fates, needed)
    result.notes += _cut_short(client, live)
    for holder in dict.fromkeys(each["cluster_id"] for each in live.heritage):
        result.notes.append(_how_to_go_on(holder))
    if needed and live.cluster:
        result.notes.append(_how_to_go_on(live.cluster["id"]))
    if dry_run:
        return result
    for line in in_lines(result.changes):
        say(line)
    sender = Sender(client, live.cluster["name"] if live.cluster else name, live.cluster)
    for write in early:
        sender.send(write, waiting)
    if live.cluster:
        under_way = (each["id"] for each in live.open_actions if each["action"] == "CLUSTER_DELETE")
        action = next(under_way, None) or _begin(sender, waiting)
        result.cluster, result.actions = None, [action]
        ended = follow(action, lambda _action: False) if follow else client.wait(action)
        result.warnings += left_behind(ended["outputs"])
    for write in late:
        Sender(client, name, None).send(write, waiting)
    return result


def _cut_short(client: Client, live: Live) -> list[str]:
    """Names the nodes whose own protection the deletion overrides."""
    nodes = client.list("node", cluster_id=live.cluster["id"]) if live.cluster else ()
    if not (busy := [node["name"] for node in nodes if node.get("self_protected")]):
        return []
    more = f" and {len(busy) - state.MOST_NAMED} more" if len(busy) > state.MOST_NAMED else ""
    return [
        "These nodes protect themselves, and are not waited for: "
        f"{', '.join(busy[: state.MOST_NAMED])}{more}. A resize to 0 lets them finish."
    ]


def _state(client: Client, live: Live) -> tuple[Json, set[str]]:
    """Gives what the deletion does with the nodes' state, and the profiles of what is retained."""
    if not live.cluster:
        return {}, {each["profile_id"] for each in live.heritage}
    cluster_id = live.cluster["id"]
    nodes = [*client.list("node", cluster_id=cluster_id)] if live.state_terms else []
    kept = [node for node in nodes if "retained" in state.of_removing([node])]
    kept += [each for each in client.retained(cluster_id) if each["resources"]]
    return state.of_removing(nodes), {each["profile_id"] for each in kept}


def _how_to_go_on(cluster_id: str) -> str:
    return (
        f"What is retained stays: see 'openstack cluster retained list {cluster_id}'. A new "
        f"cluster takes it over with 'inherit_from: {cluster_id}'."
    )


def _plan(
    live: Live, listed: dict[str, str], result: Result, fates: Json, needed: set[str]
) -> tuple[list[Write], list[Write]]:
    """Gives the deletions that come before the cluster's, since only it records them, and after."""
    early, late, going = list[Write](), list[Write](), set()
    if cluster := live.cluster:
        going.add(cluster["id"])
        count = len(cluster["nodes"])
        lines = [f"{wording.nodes(count)}: drained and deleted"] if count else []
        lines += state.told(fates, ahead=True)
        result.changes.append(Change("remove", "cluster", live.name, lines))
    for key, each in live.receivers.items():
        if each["type"] == "webhook" or each["name"] not in listed:
            result.changes.append(Change("remove", "receiver", key, []))
            early += [Write("delete", "receiver", each["id"])] if each["type"] == "message" else []
    # Once the record has gone with the cluster, only the specs show that an apply has been here.
    is_left = live.made and not (live.cluster or live.twins)
    for each in live.message_receivers if is_left else live.receivers.values():
        if each["name"] in listed and each["type"] == "message":
            result.changes.append(Change("remove", "receiver", listed[each["name"]], []))
            late.append(Write("delete", "receiver", each["id"]))
    for spec in live.made:  # policies come first, since one may fall back on a profile
        if spec.id in needed:
            result.notes.append(f"The profile '{spec.name}' stays, for what is retained.")
        elif going.issuperset(spec.details["used_by"]):
            going.add(spec.id)
            result.changes.append(Change("remove", spec.kind, spec.name, []))
            late.append(Write("delete", spec.kind, spec.id))
        else:
            result.notes.append(f"The {spec.kind} '{spec.name}' stays, since others use it.")
    return early, late


def _begin(sender: Sender, waiting: Waiting) -> str:
    write = Write("delete", "cluster", str(sender.cluster_id), {"drain": True})
    while True:
        try:
            return str(sender.send(write, waiting))
        except ApiError as error:
            if error.type != "ActionInProgress":
                raise
            waiting.pause(Obstacle(str(error), "soon"))
