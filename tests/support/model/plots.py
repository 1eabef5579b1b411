"""What a history starts from: its policies, its applications and its first troubles.

A property that a plot leaves out has its default, and no plot switches any safety on.
"""

from hypothesis import strategies as st

from tests.support.model import network
from tests.support.model.cloud import Build

MIN_SIZE, MAX_SIZE, MAX_TIMEOUT = 1, 7, 50
TARGETS = ("home", "away")
TROUBLES = [
    *((method, how) for method in ("create", "delete", "update") for how in ("slow", "fails")),
    *((method, "slow") for method in ("operate", "recover", "migrate", "survey", "node_draining")),
    *((method, "fails") for method in ("operate", "recover", "migrate", "before", "node_leaving")),
    *((method, "outage") for method in ("check", "delete", "node_draining", "node_joined")),
    *((method, "bug") for method in ("before", "after", "create")),
    ("probe", "outage"),
]
# What can befall a server without the service's doing.
FATES = {
    "crashes": {"power": "error"},
    "sickens": {"sick": True},
    "halts": {"power": "off"},
    "vanishes": {"power": "gone"},
    "is locked": {"locked": True},
    "is stopped and locked": {"power": "off", "locked": True},
    "is shelved": {"power": "shelved"},
    "hangs": {"hangs": True},
    "has its host disabled": {"host": "disabled"},
    "loses its host": {"host": "down"},
}
BUILDS = {
    "good": Build(),
    "boots slowly": Build(boot_seconds=12),
    "never gets ready": Build(sick=True),
    "crashes at once": Build(crashes_after=1),
    "crashes soon": Build(crashes_after=8),
    "crashes later": Build(crashes_after=14),
    "fails requests": Build(error_rate=0.2),
}
CHECK = {"name": "errors", "source": "prometheus", "max": network.MAX_ERROR_RATE}
CHECKED = {
    "checks": [CHECK | {"url": network.PROMETHEUS, "query": network.ERROR_RATE}],
    "check_interval": 4,
}
POLL = {"poll_url": network.PAGE}
MODES = {
    "status": {"type": "NODE_STATUS_POLLING"},
    "page": {"type": "NODE_STATUS_POLL_URL", "options": POLL},
    "host": {"type": "HYPERVISOR_STATUS_POLLING"},
}
METRICS = {
    "total": {"source": "reported"},
    "nodes": {"source": "reported", "per_node": True},
    "prometheus": {"source": "prometheus", "url": network.PROMETHEUS, "query": "sum(load)"},
    "misspelt queue": {"source": "queue", "queue": "jbos"},
}

one_of = st.sampled_from


def some_of(**optional):
    """Gives properties of which each may be left to its default."""
    return st.fixed_dictionaries({}, optional={k: one_of(v) for k, v in optional.items()})


def seldom(strategy):
    return one_of([st.none(), st.none(), strategy]).flatmap(lambda chosen: chosen)


def merged(*parts):
    return st.tuples(*parts).map(lambda found: {k: v for each in found for k, v in each.items()})


def targets(*more):
    return one_of([*({"type": "mail", "params": {"to": to}} for to in TARGETS), *more])


SHORT = [{"timeout": seconds, "max_timeout": MAX_TIMEOUT} for seconds in (8, 20)]
extended_hooks = merged(
    targets({"type": "none"}), one_of([*SHORT, {}]), some_of(default_result=["ABANDON"])
)
common_terms = some_of(
    criteria=["OLDEST_FIRST", "YOUNGEST_FIRST"],
    reduce_desired_capacity=[False, True],
    grace_period=[3],
    destroy_after_deletion=[True, False],
)
deletion_policies = st.one_of(
    st.fixed_dictionaries({"version": one_of(["1.3", "1.2"]), "hooks": extended_hooks}),
    merged(
        st.fixed_dictionaries({"version": one_of(["1.3", "1.2"]), "hooks": extended_hooks}),
        some_of(max_draining=[1, 2], reclaim=[True]),
        common_terms,
    ),
    merged(
        st.fixed_dictionaries(
            {
                "version": one_of(["1.3", "1.1"]),
                "hooks": merged(targets(), one_of([{"timeout": 8}, {"timeout": 20}, {}])),
            }
        ),
        common_terms,
    ),
)
launch_policies = st.fixed_dictionaries(
    {"hooks": merged(targets(), one_of([*SHORT, {}]), some_of(default_result=["CONTINUE"]))}
)
health_policies = st.fixed_dictionaries(
    {
        "version": one_of(["1.2", "1.3"]),
        "modes": one_of([("page",), ("status",), ("status", "page"), ("host",)]),
        "detection": one_of([{"interval": 4, "node_update_timeout": t} for t in (0, 15)] + [{}]),
        "action": one_of([None, "RECREATE", "REBOOT", "REBUILD"]),
    }
)
capacity_policies = merged(
    one_of([{}, {"backoff": 5, "max_backoff": 20}]), some_of(max_node_age=[40])
)
autoscale_policies = st.fixed_dictionaries(
    {
        "source": one_of(list(METRICS)),
        "properties": merged(
            st.just({"interval": 4, "warm_up": 0}),
            st.fixed_dictionaries({"scale_in_window": one_of([0, 10])}),
            some_of(max_step_out=[1]),
        ),
    }
)
stateful_policies = merged(
    one_of([{"ordered": True}, {"ordered": False}]), some_of(on_removal=["DELETE"])
)
builds = st.just("good") | one_of(list(BUILDS))
paces = st.just({}) | merged(
    st.fixed_dictionaries({"max_failures": st.just(1), "progress_timeout": st.just(20)}),
    some_of(
        max_surge=[2, 0],
        max_unavailable=[1, "50%"],
        min_ready=[0, 3],
        checkpoints=[[50], [25]],
        on_failure=["PAUSE"],
    ),
)
rollouts = merged(paces, one_of([{}, CHECKED]))
plots = st.fixed_dictionaries(
    {
        "deletion": deletion_policies,
        "launch": seldom(launch_policies),
        "health": st.none() | health_policies,
        "signals": one_of([(), ("page", "monitor"), ("page",), ("monitor",)]),
        "capacity": st.none() | capacity_policies,
        "autoscale": seldom(autoscale_policies),
        "stateful": seldom(stateful_policies),
        "cooldown": one_of([False, False, True]),
        "lease": one_of([None] * 6 + ["notification", "migration"]),
        "lease_seconds": st.just(60),
        "job_seconds": one_of([None, 3, 30]),  # without them, no node has an agent
        "hurried": st.booleans(),  # a request does not wait for the engine to do what it can
        "min_size": one_of([MIN_SIZE, 0, MIN_SIZE, 4]),
        "batch": one_of([1000, 1, 2]),
        "troubles": st.lists(one_of(TROUBLES), max_size=2),
        "down": one_of([None, None, *TARGETS]),
        "age": one_of([0, 16, 35]),
        "opening": one_of([0, -2, -1, 1]),
        "rollout": st.none() | rollouts,
        "build": builds,  # of that rollout's release
        "first_build": one_of(["good", "good", "boots slowly"]),
    }
)


def detection_of(health):
    """Gives a health policy's ``detection``, with its defaults."""
    return {"interval": 60, "node_update_timeout": 300} | health["detection"]


def signals_of(plot):
    """Gives the names of all the signals that the cluster has."""
    has_url = plot["health"] and "page" in plot["health"]["modes"]
    return {*plot["signals"], *([network.HEALTH_URL] if has_url else ())}


def attach_policies(s, plot):
    s.attach("registry")
    for server in s.world.existing:  # a signal asks nothing of the nodes that are already there
        server.passed, s.world.registry[server.node] = frozenset(signals_of(plot)), "serving"
    for name in plot["signals"]:
        s.attach("doorman", needs_work=name == "monitor")
    s.attach("deletion", **plot["deletion"])
    if plot.get("stateful"):
        s.attach("stateful", **plot["stateful"])
    if plot["launch"]:
        s.attach("launch", **plot["launch"])
    if health := plot["health"]:
        modes = {"detection_modes": [MODES[each] for each in health["modes"]]}
        recovery = {"actions": [{"name": health["action"]}]} if health["action"] else {}
        detection = health["detection"] | modes
        s.attach("health", health["version"], detection=detection, recovery=recovery)
        s.world.boot_seconds = 3 if detection_of(health)["node_update_timeout"] else 0
    if plot["capacity"] is not None:
        # No node is replaced by age if the old one would live on.
        ages = plot["deletion"].get("destroy_after_deletion", True)
        s.attach(
            "capacity", **{k: v for k, v in plot["capacity"].items() if ages or "age" not in k}
        )
    if autoscale := plot["autoscale"]:
        metric = {"name": "load", "target": 1} | METRICS[autoscale["source"]]
        s.attach("autoscale", metrics=[metric], tolerance=0, **autoscale["properties"])
    for event in ("CLUSTER_SCALE_IN", "CLUSTER_SCALE_OUT") if plot["cooldown"] else ():
        s.attach("scaling", event=event, adjustment={"best_effort": True, "cooldown": 3})
