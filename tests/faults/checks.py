"""What must hold after a round. Each check yields what it finds wrong in the evidence."""

from collections import Counter, defaultdict

from senlin_lite.model.outages import RECONNECT_SECONDS
from tests.faults import autoscaling, rolling
from tests.faults.timeline import LIMIT, Timeline
from tests.faults.workload import DONE, REFUSED, START, UNKNOWN
from tests.support.api import FINAL

CHECKS = []
SCALING = {
    "scale_out": "CLUSTER_SCALE_OUT",
    "scale_in": "CLUSTER_SCALE_IN",
    "resize": "CLUSTER_RESIZE",
    "del_nodes": "CLUSTER_DEL_NODES",
}
ANSWERS = {"CONTINUE": "SUCCEEDED", "ABANDON": "CANCELLED", "DECLINE": "CANCELLED"}
ANSWER = "complete_lifecycle"
HOOKED = "Derived Action with Lifecycle Hook"


def check(function):
    CHECKS.append(function)
    return function


def is_cut_short(action):
    """Tells whether all that went amiss is that nodes stayed, which other checks judge."""
    return "Left as they were" in action["status_reason"]


@check
def every_acknowledged_action_ends(seen):
    for request in seen.requests:
        if request.outcome == DONE and request.detail not in seen.actions:
            yield f"action {request.detail} was acknowledged, and does not exist"
    removed = {action["target"] for action in removals(seen)}
    for key, action in seen.actions.items():
        # A victim may stay, and a removal cancels a launch or a recovery.
        gave_way = action["target"] in removed or rolling.is_overtaken(seen, action)
        excused = action["status"] == "CANCELLED" and gave_way
        excused = excused or is_cut_short(action)
        if action["status"] != "SUCCEEDED" and not excused:
            yield f"{action['action']} {key} is {action['status']}: {action['status_reason']}"


@check
def a_request_takes_effect_once_and_a_refused_one_never(seen):
    """An action that was not acknowledged must stem from a request whose fate was not known."""
    acknowledged = {request.detail for request in seen.requests if request.outcome == DONE}
    unknown = [r for r in seen.requests if r.outcome == UNKNOWN and r.verb in SCALING]
    for action in sorted(_scalings(seen), key=lambda action: action["start_time"]):
        if action["id"] in acknowledged:
            continue
        same = action["target"], action["action"], _change(action["action"], action["inputs"])
        for request in unknown:
            asked = SCALING[request.verb]
            in_time = request.sent <= action["start_time"] <= request.sent + LIMIT + 20
            if in_time and (request.cluster, asked, _change(asked, request.params)) == same:
                unknown.remove(request)
                break
        else:
            yield f"{action['action']} {action['id']} stems from a refused or repeated request"


@check
def capacity_changes_exactly_once(seen):
    expected, surplus = dict.fromkeys(seen.clusters, START), Counter()
    for action in _scalings(seen):
        change = _change(action["action"], action["inputs"])
        victims = [each for each in removals(seen) if action["id"] in each["depended_by"]]
        declined = sum(bool(_answers(seen, each, "DECLINE")) for each in victims)
        # A growth removes the nodes that it has taken back and found dead.
        dead = sum(each["target"] in _killed(seen) for each in victims) if change > 0 else 0
        if not max(0, -change) <= len(victims) <= max(0, -change) + declined + dead:
            yield f"{action['action']} {action['id']} by {change} had {len(victims)} victims"
        reclaimed = len(action["outputs"].get("nodes_reclaimed", ()))
        gone = sum(each["status"] != "CANCELLED" for each in victims)
        expected[action["target"]] += max(0, change) - reclaimed - gone
        if action["action"] == "CLUSTER_DEL_NODES":
            # Naming a rollout's booting node lowers nothing, as long as that node is surplus.
            surplus[action["target"]] += sum(rolling.may_be_unready(seen, v) for v in victims)
    for cluster, about in seen.clusters.items():
        desired, members = about["found"]["desired_capacity"], len(about["found"]["nodes"])
        if desired != members or not 0 <= desired - expected[cluster] <= surplus[cluster]:
            yield f"cluster {cluster} wants {desired} and has {members}, not {expected[cluster]}"


@check
def no_node_is_removed_before_its_hook_ended(seen):
    allowed, unserving = {}, _not_serving(seen)
    for action in removals(seen):
        if action["target"] in unserving:
            allowed[action["target"]] = action["start_time"]
        elif action["status"] != "CANCELLED":
            sent = [r.sent for r in _answers(seen, action, "CONTINUE") if r.outcome != REFUSED]
            allowed[action["target"]] = ended = min([_deadline(seen, action), *sent])
            if action["status"] in FINAL and action["end_time"] < ended:
                yield f"action {action['id']} ended {ended - action['end_time']:.1f} s early"
    twins = {key for keys in _servers_by_node(seen).values() if len(keys) > 1 for key in keys}
    for key, server in seen.servers.items():
        early = server["deleted"] and server["deleted"] < allowed.get(server["node"], seen.calm)
        if early and key not in twins and key not in seen.killed:
            yield f"the server of node {server['node']} was deleted before its hook had ended"


@check
def an_acknowledged_answer_stands(seen):
    reclaimed = {n for a in _scalings(seen) for n in a["outputs"].get("nodes_reclaimed", ())}
    growths = (a for a in _scalings(seen) if _change(a["action"], a["inputs"]) > 0)
    reclaimed |= {n for a in growths for n in a["outputs"].get("nodes_removed", ())}
    unlaunched = _unlaunched(seen)  # no answer keeps these
    for action in removals(seen):
        for result, status in ANSWERS.items():
            done = any(request.outcome == DONE for request in _answers(seen, action, result))
            if done and action["status"] != (
                "SUCCEEDED" if action["target"] in unlaunched else status
            ):
                yield f"hook {action['id']} took {result}, and is {action['status']}"
        pleas = [*_answers(seen, action, "ABANDON"), *_answers(seen, action, "DECLINE")]
        asked = any(request.outcome != REFUSED for request in pleas)
        if action["status"] == "CANCELLED" and not asked and action["target"] not in reclaimed:
            yield f"node {action['target']} stays, though nobody asked for that"


@check
def every_hook_is_delivered_if_its_target_was_up(seen):
    """A loss is excused only by an outage during the wait and another, or the same, at its end."""
    timeline = Timeline(seen.faults)
    for action in undelivered(seen):
        target, deadline = seen.clusters[action["cluster_id"]]["target"], _deadline(seen, action)
        at_the_end = [
            outage
            for outage in timeline.outages(target, deadline, seen.calm)
            if outage.began <= deadline or timeline.counted(deadline, outage.began) <= LIMIT
        ]
        if not (at_the_end and timeline.outages(target, action["start_time"], deadline)):
            yield f"hook {action['id']} never reached its {target}"
    ids = defaultdict(set)
    for each in seen.messages:
        ids[each["lifecycle_action_token"], each["lifecycle_transition_type"]].add(
            each["message_id"]
        )
    yield from (f"hook {key} came under {len(ids[key])} ids" for key in ids if len(ids[key]) > 1)


@check
def no_node_serves_before_its_launch_hook_is_answered(seen):
    launches = [m for m in seen.messages if m["lifecycle_transition_type"] == "launch"]
    for key in {message["lifecycle_action_token"] for message in launches}:
        action = seen.actions[key]
        sent = [r.sent for r in _answers(seen, action, "CONTINUE") if r.outcome != REFUSED]
        if action["status"] == "SUCCEEDED" and action["end_time"] < min(sent, default=seen.calm):
            yield f"node {action['target']} was in service before it had said that it is ready"


@check
def every_dead_server_and_no_other_is_replaced(seen):
    yield from (
        f"server {key} died, and is still there" for key in {*seen.killed} & {*seen.live_servers}
    )
    deaths = Counter(seen.servers[key]["node"] for key in set(seen.killed))
    recoveries = Counter(
        a["target"] for a in seen.actions.values() if a["action"] == "NODE_RECOVER"
    )
    yield from (f"node {key} was recovered though it lived" for key in recoveries - deaths)


@check
def a_lease_ends_on_time_and_not_before(seen):
    timeline = Timeline(seen.faults)
    for lease in seen.leases:
        if lease["status"] != "TERMINATED" or lease["nodes"]:
            yield f"lease {lease['id']} is {lease['status']}, with {len(lease['nodes'])} nodes"
        for action in lease["removals"]:
            if action["end_time"] < lease["end"]:
                yield f"node {action['target']} went before its lease had ended"
            begun = max(action["start_time"], lease["end"])
            if (late := timeline.counted(lease["end"], begun)) > LIMIT:
                yield f"node {action['target']} outlived its lease by {late:.1f} s"


@check
def a_rollout_replaces_every_node_within_its_surge(seen):
    for rollout in rolling.rollouts(seen):
        if (most := rolling.surplus(seen, rollout)) > rolling.SURGE:
            yield f"rollout {rollout['id']} had a surge of {most}"
        left = () if rolling.overtaker(seen, rollout) else rolling.survivors(seen, rollout)
        yield from (f"node {key} outlived a rollout" for key in left)


@check
def a_node_is_ready_after_its_page_has_passed_and_not_before(seen):
    for key, called in seen.ready.items():
        if called["at"] < seen.pages.get(called["name"], seen.calm):
            yield f"node {key} was ready before its page had passed"
    for node in (each for each in seen.nodes if not each["ready"]):
        yield f"node {node['id']} is still not ready: {node['not_ready_because']}"


@check
def no_old_node_drains_before_the_check_has_read_the_new_ones(seen):
    for rollout in rolling.rollouts(seen):
        for removal in rolling.unchecked_drains(seen, rollout):
            yield f"rollout {rollout['id']} drained node {removal['target']} unchecked"


@check
def a_rollout_is_overtaken_only_on_request_and_then_stops(seen):
    asked = [r for r in seen.requests if r.params.get("supersede") and r.outcome != REFUSED]
    for rollout in rolling.rollouts(seen):
        if not (later := rolling.overtaker(seen, rollout)):
            continue
        if not any(
            request.detail == later["id"] or request.outcome == UNKNOWN for request in asked
        ):
            yield f"rollout {later['id']} has overtaken another unasked"
        moves = rolling.children(seen, rollout, "NODE_CREATE", "NODE_DELETE")
        if rollout["status"] != "CANCELLED" or any(
            each["start_time"] > later["start_time"] for each in moves
        ):
            yield f"rollout {rollout['id']} went on after it was overtaken"


@check
def autoscaling_acts_once_on_each_look_and_follows_the_load(seen):
    yield from autoscaling.faults_in(seen.autoscaled)


@check
def no_server_is_made_twice(seen):
    """Nothing can stop an engine that was frozen as it was about to send. Its twin must go."""
    thaws = [fault.ended for fault in Timeline(seen.faults).of("freeze:")]
    for node, keys in _servers_by_node(seen).items():
        made = [seen.servers[key]["made"] for key in keys]
        if sum(not any(-0.1 < moment - thaw < 3 for thaw in thaws) for moment in made) > 1:
            yield f"node {node} got {len(keys)} servers"


@check
def no_server_or_port_is_leaked(seen):
    owned, live = {node["physical_id"] for node in seen.nodes}, set(seen.live_servers)
    yield from (f"server {key} belongs to no node" for key in live - owned)
    yield from (f"server {key} of a node does not exist" for key in owned - live)
    ports = Counter(seen.ports.values())
    for key in ports.keys() | live:
        if ports[key] != (key in live):
            yield f"{ports[key]} ports are plugged into {key or 'nothing'}"
    yield from (f"{each} outlived its cluster" for each in seen.leftovers)


@check
def no_lock_is_left(seen):
    for cluster, about in seen.clusters.items():
        if about["found"]["status"] != "ACTIVE":
            yield f"cluster {cluster} is {about['found']['status']}"
    for node in seen.nodes:
        if (node["status"], node["lifecycle_state"]) != ("ACTIVE", "IN_SERVICE"):
            yield f"node {node['id']} is {node['status']} and {node['lifecycle_state']}"
    yield from seen.refusals


@check
def the_work_of_a_dead_engine_resumes_within_10_s(seen):
    timeline = Timeline(seen.faults)
    for fault, resumed in timeline.takeovers(seen.polls, seen.engines):
        if (seconds := timeline.counted(fault.began, resumed)) > LIMIT:
            yield f"after {fault.kind} of {fault.victims[0]} it took {seconds:.1f} s"


@check
def a_deadline_is_acted_on_within_10_s(seen):
    """It counts from the message, and lies after any time that agents get to reconnect."""
    timeline, told = Timeline(seen.faults), _told(seen)
    for action in (each for each in removals(seen) if each["id"] in told):
        cluster, waiting = action["cluster_id"], seen.last_waiting.get(action["id"], 0)
        turned_away = (
            request.answered
            for request in seen.requests
            if (request.cluster, request.verb, request.status) == (cluster, ANSWER, 503)
            and request.sent < waiting
        )
        unheard = [timeline.last_deaf(waiting), timeline.last_turned_away(waiting), *turned_away]
        deadline = max(
            told[action["id"]] + seen.clusters[cluster]["timeout"],
            max(unheard) + RECONNECT_SECONDS,
        )
        if waiting > deadline and (seconds := timeline.counted(deadline, waiting)) > LIMIT:
            yield f"hook {action['id']} still waited {seconds:.1f} s after its deadline"


@check
def no_agent_that_sends_heartbeats_loses_its_job(seen):
    if not seen.jobs:
        yield "the nodes went before their agents could send a heartbeat"
    for job in seen.jobs:
        if job["ending"] != "The hook was completed with CONTINUE.":
            yield f"node {job['node']} lost its job: {job['ending']}"


@check
def no_hook_times_out_untold(seen):
    for action in undelivered(seen):
        if "timed out" in action["outputs"].get("hook", {}).get("ending", ""):
            yield f"node {action['target']} went at a deadline of which it was never told"


@check
def no_fault_shows_as_a_bug(seen):
    for request in seen.requests:
        if request.status not in (None, 202, 400, 409, 503) or "Timeout" in request.detail:
            yield f"{request.verb} gave {request.status}: {request.detail}"
    yield from seen.logged_errors


def removals(seen):
    return [action for action in seen.actions.values() if action["action"] == "NODE_DELETE"]


def undelivered(seen):
    told = _told(seen)
    return [each for each in removals(seen) if each["cause"] == HOOKED and each["id"] not in told]


def _told(seen):
    """Gives the time at which each termination message last arrived, by its token."""
    return {
        message["lifecycle_action_token"]: message["received"]
        for message in seen.messages
        if message["lifecycle_transition_type"] == "termination"
    }


def _not_serving(seen):
    """Gives the nodes that may get no hook: those that died, or were still launching."""
    return _unlaunched(seen) | _killed(seen)


def _unlaunched(seen):
    created = (action for action in seen.actions.values() if action["action"] == "NODE_CREATE")
    return {action["target"] for action in created if action["status"] == "CANCELLED"}


def _killed(seen):
    return {seen.servers[key]["node"] for key in seen.killed}


def _scalings(seen):
    return [action for action in seen.actions.values() if action["action"] in SCALING.values()]


def _change(kind, given):
    """From a request's parameters, or an action's inputs."""
    if kind == "CLUSTER_RESIZE":
        return given["number"]
    count = given.get("count") or len(given["nodes"])
    return count if kind == "CLUSTER_SCALE_OUT" else -count


def _deadline(seen, action):
    return action["start_time"] + seen.clusters[action["cluster_id"]]["timeout"] - 0.01


def _answers(seen, action, result):
    wanted = {"lifecycle_action_token": action["id"], "result": result}
    return [request for request in seen.requests if request.params == wanted]


def _servers_by_node(seen):
    grouped = defaultdict(list)
    for key, server in seen.servers.items():
        if key not in seen.killed:
            grouped[server["node"]].append(key)
    return grouped
