"""One of the clusters is rolled out again and again, while it is scaled like the others.

Its nodes have a health page, its rollouts have a check, and every other rollout is overtaken.
"""

import math
import time

from tests.support.health import watch

SURGE = 3
OVERTAKE_SECONDS = 3  # after which a rollout has nodes of its own
POLL_SECONDS = 0.4
QUERY = 'max(errors{id=~"$resource_ids"})'


def add_signal(api, cluster, application):
    """Attaches a health policy whose warm-up outlasts the run, so that it recovers no node."""
    application.passed |= {node["name"]: 0 for node in api.nodes(cluster)}
    options = {"poll_url": application.url + "/pages/{nodename}", "poll_url_retry_interval": 1}
    mode = {"type": "NODE_STATUS_POLL_URL", "options": options}
    watch(api, cluster, mode, interval=60, node_update_timeout=3000)


def terms(api, cluster, application):
    """Gives those of the next request. Unless it overtakes, a rollout under way refuses it."""
    began = [a["start_time"] for a in api.get("actions", target=cluster, action="CLUSTER_ROLLOUT")]
    overtakes = len(began) % 2 == 1 and time.time() > max(began) + OVERTAKE_SECONDS
    check = {"name": "errors", "source": "prometheus", "url": application.url, "query": QUERY}
    checks = {"checks": [check | {"max": 0.1}], "check_interval": 1}
    return {"max_surge": SURGE, "min_ready": 1, "supersede": overtakes, **checks}


def note_ready(api, cluster, stop, ready):
    """Notes for each node its name, and when the API first called it ready."""
    while not stop.wait(POLL_SECONDS):
        for node in (each for each in api.nodes(cluster) if each["ready"]):
            ready.setdefault(node["id"], {"name": node["name"], "at": time.time()})


def rollouts(seen):
    return sorted(_of_kind(seen, "CLUSTER_ROLLOUT"), key=lambda each: each["start_time"])


def overtaker(seen, rollout):
    """Gives the rollout that has begun while this one was open, if one has."""
    later = (each for each in rollouts(seen) if each["start_time"] > rollout["start_time"])
    # An overtaken rollout may end in the transaction in which the next begins.
    slack = 0.1 if rollout["status"] == "CANCELLED" else 0
    return next(
        (a for a in later if a["start_time"] < (rollout["end_time"] or math.inf) + slack), None
    )


def is_overtaken(seen, action):
    """Tells whether the action is a rollout that was overtaken, or a probation of such a one."""
    own = action["depended_by"] if action["action"] == "NODE_CHECK" else [action["id"]]
    return any(each["id"] in own and overtaker(seen, each) for each in rollouts(seen))


def children(seen, rollout, *kinds):
    return [each for each in _of_kind(seen, *kinds) if rollout["id"] in each["depended_by"]]


def may_be_unready(seen, removal):
    """Tells whether a victim in the cluster that is rolled out was not known to be ready."""
    if not any(each["target"] == removal["cluster_id"] for each in rollouts(seen)):
        return False
    return not _was_ready(seen, removal["target"], removal["start_time"])


def surplus(seen, rollout):
    """Gives the most nodes that a rollout, with any that it overtook, had beyond those removed."""
    chain = [each for each in rollouts(seen) if rollout in (each, overtaker(seen, each))]
    own = [a for each in chain for a in children(seen, each, "NODE_CREATE", "NODE_DELETE")]
    made = [each["start_time"] for each in own if each["action"] == "NODE_CREATE"]
    # A node that a user removes as it boots is made again, and takes no more room.
    gone = [
        each["end_time"]
        for each in _of_kind(seen, "NODE_DELETE")
        if each["status"] == "SUCCEEDED" and each["end_time"] > chain[0]["start_time"]
        if each in own or may_be_unready(seen, each)
    ]
    return max((sum(m <= at for m in made) - sum(g <= at for g in gone) for at in made), default=0)


def survivors(seen, rollout):
    """Gives the nodes from before a rollout that are still there, though none asked to stay."""
    members = seen.clusters[rollout["target"]]["found"]["nodes"]
    pleas = (each.params for each in seen.requests if each.params.get("result") == "ABANDON")
    hooks = (seen.actions[each["lifecycle_action_token"]] for each in pleas)
    spared = {each["target"] for each in hooks if rollout["id"] in each["depended_by"]}
    return (_old(seen, rollout) & set(members)) - spared


def unchecked_drains(seen, rollout):
    """Gives the removals of old, ready nodes that began before every ready new node was read."""
    old = _old(seen, rollout)
    for removal in children(seen, rollout, "NODE_DELETE"):
        at = removal["start_time"]
        readings = (each for each in seen.readings if rollout["start_time"] <= each["at"] <= at)
        read = {seen.servers[key]["node"] for each in readings for key in each["servers"]} - old
        new = {key for key in seen.ready.keys() - old if _was_ready(seen, key, at)}
        is_old = removal["target"] in old and _was_ready(seen, removal["target"], at)
        if is_old and not (read and new <= read) and not _makes_room(seen, rollout, at):
            yield removal


def _makes_room(seen, rollout, moment):
    """Tells whether old nodes may fill the surge, with no new node that a check could read.

    That is so once it has overtaken another rollout, and when a shrink has taken its new nodes.
    """
    overtakes = any(overtaker(seen, each) == rollout for each in rollouts(seen))
    made = children(seen, rollout, "NODE_CREATE")
    new = {each["target"] for each in made if each["start_time"] < moment}
    taken = {
        each["target"]
        for each in _of_kind(seen, "NODE_DELETE")
        if each["start_time"] <= moment and rollout["id"] not in each["depended_by"]
        if each["status"] == "SUCCEEDED" or moment <= each["end_time"]
    }
    return new <= taken if new else overtakes


def _was_ready(seen, node, moment):
    """Tells whether the node had been called ready by then, and has had no hook since."""
    removals = (each for each in _of_kind(seen, "NODE_DELETE") if each["target"] == node)
    was_asked = any(each["start_time"] < moment for each in removals)
    return node in seen.ready and seen.ready[node]["at"] < moment and not was_asked


def _old(seen, rollout):
    made = _of_kind(seen, "NODE_CREATE")
    return {each["target"] for each in made if each["start_time"] < rollout["start_time"]}


def _of_kind(seen, *kinds):
    return [action for action in seen.actions.values() if action["action"] in kinds]
