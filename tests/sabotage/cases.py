"""Each case takes one safeguard out of the service, and names the promises that may then break.

To be quick, it also fixes the policies without which the safeguard never comes into play, and some
cases draw from only a few kinds of ``events``. The rest of each history is left to chance.
"""

from senlin_lite.db.queue import Queue
from senlin_lite.engine import (
    budget,
    capacity,
    gate,
    generations,
    policy_checks,
    readiness,
    registry,
)
from senlin_lite.engine.actions import (
    canary,
    cluster_life,
    departure,
    hooks,
    maintenance,
    node_steps,
    peers,
    removal,
    rollback,
    rollout_review,
    rollout_start,
)
from senlin_lite.engine.steps import step
from senlin_lite.model import checks, hook_clock, node_requests
from senlin_lite.model.action_state import ActionState
from senlin_lite.model.outages import Outages
from senlin_lite.model.situation import RemovalTerms
from senlin_lite.plugin import Finding, Life, ProfileType
from senlin_lite.policies import hook_properties
from senlin_lite.policies.autoscale import prometheus
from senlin_lite.policies.health import brakes, triage
from senlin_lite.policies.launch import Launch
from tests.support.model.plots import CHECKED
from tests.support.world import mail

ALL = {}
PLAIN = dict.fromkeys(("health", "capacity", "autoscale", "launch", "lease", "down", "stateful"))
PLAIN |= {"signals": (), "build": "good", "first_build": "good", "troubles": []}
HOOKS = mail(timeout=8, max_timeout=50)
DELETION = {"version": "1.3", "hooks": HOOKS}


def health(*modes, action=None):
    detection = {"interval": 4, "node_update_timeout": 0}
    return {"version": "1.2", "modes": modes, "detection": detection, "action": action}


def autoscale(source):
    return {"source": source, "properties": {"interval": 4, "warm_up": 0, "scale_in_window": 0}}


def breaks(*promises, events=None, **given):
    def register(undo):
        ALL[undo.__name__] = undo, promises, events, PLAIN | given

    return register


# Members with state.

STATEFUL = {"ordered": True, "on_removal": "DELETE"}


@breaks(
    "a node goes only while its peers run",
    events=("befall", "roll_out", "carry_on"),
    stateful=STATEFUL,
    deletion=DELETION,
)
def a_member_goes_without_a_look_at_its_peers(patch):
    patch.setitem(registry.STEPS, peers.require_ready.name, lambda tx, action: None)


@breaks(
    "only a removal that was asked for deletes a volume",
    events=("scale",),
    stateful=STATEFUL,
    lease="notification",
)
def any_removal_deletes_the_state(patch):
    patch.setattr(vars(ActionState)["may_discard"], "_default", True)


# What nodes say for themselves.


@breaks("no busy node is taken", events=("toggle_job", "scale", "answer"), deletion=DELETION)
def a_victim_may_take_a_job(patch):
    patch.setattr(node_requests, "check_protection", lambda node, cluster: None)


@breaks("a node that leaves gets no hook", events=("leave",), deletion=DELETION)
def a_node_that_leaves_is_asked(patch):
    patch.setattr(departure, "RemovalTerms", lambda: RemovalTerms(hook=policy_checks.AGENTS_HOOK))


# Clocks.


@breaks(
    "a node has its whole time to answer",
    "a node that sends heartbeats stays",
    "agents get time to reconnect",
    "a hook is announced again",
    "a node that was not told stays",
    deletion=DELETION,
    job_seconds=30,
    opening=-2,
)
def an_outage_counts_towards_a_hook_s_timeout(patch):
    patch.setattr(hook_clock, "_credit", lambda *_: False)


@breaks(
    "an outage is no part of progress_timeout",
    "an outage is no part of min_ready",
    "an outage is no part of a timeout",
    deletion=DELETION,
    rollout={"progress_timeout": 20, "min_ready": 10},
    opening=0,
    events=("outage", "answer"),
)
def an_outage_counts_towards_a_rollout_s_clocks(patch):
    patch.setattr(Outages, "uptime", lambda _self, since, now: now - since)


@breaks("a node that was not told stays", deletion=DELETION, down="home")
def a_node_goes_though_its_message_was_refused(patch):
    patch.setattr(hook_clock, "ends_at", lambda hook: hook["deadline"])


@breaks("a message reaches its policy's present target", deletion=DELETION, down="home", opening=-2)
def a_message_goes_to_the_target_of_a_replaced_policy(patch):
    patch.setattr(hooks, "_aim", lambda *_: False)


@breaks("a launch that nobody confirms has failed", launch={"hooks": HOOKS})
def a_launch_that_times_out_goes_into_service(patch):
    def launch_hook(self):
        return hook_properties.settings(self.properties["hooks"] | {"default_result": "CONTINUE"})

    patch.setattr(Launch, "launch_hook", launch_hook)


# The gate.


@breaks(
    "what somebody has set aside stays",
    health=health("status", "page", action="RECREATE"),
    events=("fail_health_page", "befall", "work_on_node"),
)
def a_node_that_is_set_aside_is_recovered(patch):
    turns_away = gate._turns_away
    patch.setattr(triage, "_is_set_aside", lambda *_: False)
    patch.setattr(
        gate, "_turns_away", lambda tx, action, found, _: turns_away(tx, action, found, "")
    )


@breaks(
    "a living node is asked",
    deletion=DELETION,
    health=health("page"),
    events=("fail_health_page", "befall", "scale"),
)
def a_node_whose_page_fails_is_not_asked(patch):
    ask = maintenance._ask
    patch.setattr(
        maintenance, "_ask", lambda tx, a, *rest: [] if a.state.unasked else ask(tx, a, *rest)
    )


@breaks(
    "a living node is asked",
    "only a fresh check condemns",
    health=health("host"),
    events=("befall", "mend"),
)
def a_disabled_host_counts_as_dead(patch):
    of = Finding.of
    dead = Finding(Life.DEAD, "Its host is disabled.")
    patch.setattr(Finding, "of", lambda outcome: dead if of(outcome).retiring else of(outcome))


@breaks("a living node is asked", launch={"hooks": HOOKS})
def a_node_whose_launch_has_failed_is_not_asked(patch):
    begin = removal.begin

    def begin_untold(tx, parent, victims, terms, because, *rest, **more):
        terms = RemovalTerms() if because == "Its launch has failed." else terms
        return begin(tx, parent, victims, terms, because, *rest, **more)

    patch.setattr(removal, "begin", begin_untold)


@breaks(
    "a living node is asked",
    deletion=DELETION,
    events=("delete_cluster", "work_on_cluster", "scale"),
)
def a_cluster_is_deleted_without_draining(patch):
    patch.setattr(cluster_life, "asks_nodes", lambda _tx, **_: None)


@breaks(
    "a server that cannot be made again is kept", job_seconds=3, events=("run_out", "work_on_node")
)
def a_server_is_deleted_before_its_recreation_is_resolved(patch):
    has = ProfileType.implements.__func__
    lacking = classmethod(lambda kind, m: m != "check_recreatable" and has(kind, m))
    patch.setattr(ProfileType, "implements", lacking)


@breaks(
    "a node is checked before it counts again",
    deletion={"version": "1.3", "hooks": mail(timeout=600), "reclaim": True},
    job_seconds=None,
    min_size=1,
    opening=-2,
    events=("befall", "scale"),
)
def a_dead_victim_is_taken_back(patch):
    patch.setitem(registry.STEPS, "growth.replace_dead", lambda *_, **__: None)


@breaks("a volume that is left is named")
def a_volume_is_left_in_silence(patch):
    patch.setattr(node_steps, "report_volumes", step("node.report_volumes")(lambda *_, **__: None))


# Brakes and the budget.


@breaks(
    "recoveries halt if most fail",
    health=health("page"),
    events=("fail_health_page", "mend", "scale"),
)
def a_health_policy_has_no_brakes(patch):
    apply = brakes.apply

    def apply_all(found, limits, *rest):
        return apply(found, limits | {"max_unhealthy": "100%"}, *rest)

    patch.setattr(brakes, "apply", apply_all)


@breaks(
    "recoveries back off", health=health("page"), job_seconds=3, events=("fail_health_page", "mend")
)
def repeated_recoveries_do_not_back_off(patch):
    patch.setattr(brakes, "_resumes_at", lambda *_: 0)


@breaks("restarts keep to the budget", troubles=[("operate", "slow"), ("update", "slow")])
def all_nodes_restart_at_once(patch):
    patch.setattr(budget, "for_restarts", lambda *_: 1000)


@breaks(
    "a node holds its place until it is ready",
    health=health("page") | {"detection": {"interval": 4, "node_update_timeout": 15}},
    deletion={"version": "1.2", "hooks": HOOKS},
)
def a_restart_does_not_wait_for_the_last_to_be_ready(patch):
    patch.setitem(registry.STEPS, "restart.await_signals", lambda *_, **__: None)


# Readiness and rollouts.


@breaks("no node gets work before its signals", signals=("page",), opening=1)
def a_node_gets_work_as_soon_as_it_is_made(patch):
    patch.setattr(readiness, "withholds", lambda *_: False)


@breaks(
    "a node that passes its signals gets ready",
    signals=("page", "monitor"),
    opening=1,
    rollout=None,
    events=("answer",),
)
def work_that_was_held_back_is_never_sent(patch):
    patch.setattr(readiness, "advance", lambda *_: None)


@breaks(
    "a rollout goes on only after a good reading of its new nodes",
    rollout=CHECKED | {"min_ready": 0},
    opening=0,
    events=("carry_on",),
)
def an_old_node_drains_whatever_the_checks_say(patch):
    patch.setattr(checks, "objection", lambda *_: "")


@breaks(
    "a rollout leaves enough nodes that work",
    "a rollout succeeds only if its new nodes work",
    rollout={},
    build="crashes later",
    opening=0,
    events=("carry_on",),
)
def a_new_node_is_not_looked_at_after_its_probation(patch):
    patch.setattr(rollout_review, "_look_at_nodes", lambda *_: [])


@breaks(
    "a pause keeps its last old node",
    "a pause keeps its share of new nodes",
    rollout={"checkpoints": [50], "min_ready": 0},
    min_size=1,
    opening=0,
    events=("scale_in_a_pause",),
)
def a_shrink_in_a_pause_takes_the_old_nodes_first(patch):
    patch.setattr(generations, "most_new", lambda _tx: None)


@breaks(
    "a repeated rollback changes nothing",
    rollout={"min_ready": 0},
    opening=0,
    events=("roll_back", "carry_on"),
)
def a_rollback_is_forgotten(patch):
    remember = rollback.remember

    def remember_less(tx, action):
        remember(tx, action)
        tx.cluster.last_rollout["undone"] = False

    patch.setattr(rollback, "remember", remember_less)


@breaks(
    "a rollback returns to the release from before",
    rollout={"checkpoints": [50], "min_ready": 0},
    opening=0,
    events=("roll_out", "roll_back", "carry_on"),
)
def a_rollback_leaves_the_nodes_of_an_overtaken_rollout(patch):
    first_state = rollout_start.first_state
    patch.setattr(rollout_start, "first_state", lambda *args: first_state(*args[:3]))


# Size and figures.


@breaks(
    "only a request or a scaling changes the size",
    deletion=DELETION | {"hooks": HOOKS | {"default_result": "ABANDON"}},
    capacity={"max_node_age": 40},
    job_seconds=None,
    events=("patch", "mend"),
)
def a_repair_s_surplus_raises_the_size(patch):
    close = registry.STEPS["replacing.close"]

    def close_and_cover(tx, action):
        close(tx, action)
        tx.defer(capacity.cover_members)

    patch.setitem(registry.STEPS, "replacing.close", close_and_cover)


@breaks(
    "a partial answer shrinks nothing", "only a low load shrinks", autoscale=autoscale("prometheus")
)
def a_partial_answer_is_believed(patch):
    patch.setattr(prometheus, "NOTICES", ("",))


@breaks("a queue that never existed shrinks nothing", autoscale=autoscale("misspelt queue"))
def a_misspelt_queue_counts_as_empty(patch):
    patch.setattr(Queue, "has_existed", lambda *_: True)


@breaks(
    "an update to a program that crashes is no success",
    events=["update_profile"],
    deletion={"version": "1.1", "hooks": mail(timeout=0)},
    rollout=None,
    opening=0,
)
def a_new_program_has_no_trial(patch):
    patch.setattr(canary, "TRIAL_SECONDS", 0)
