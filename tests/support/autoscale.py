"""Autoscale policies for tests over HTTP."""

from tests.support.waiting import until

EVERY_SECOND = {"autoscale": {"min_interval": 1}}
QUICK = {"interval": 1, "scale_in_window": 0, "warm_up": 0}


def reported(**more):
    return {"name": "load", "source": "reported", "target": 10} | more


def autoscale(api, cluster, *metrics, **properties):
    """Attaches a policy that is quick to act, and gives its id."""
    policy = api.policy("autoscale", "1.0", metrics=list(metrics), **QUICK | properties)
    api.attach(cluster, policy)
    return policy


def await_size(api, cluster, size):
    until(lambda: api.state(cluster) == ("ACTIVE", size, size))


def await_metric(api, cluster, *, value=None, error=None):
    """Gives the first metric, once it has this value, or these words in its error."""

    def seen():
        last[:] = api.get(f"clusters/{cluster}/autoscale")["metrics"][:1]
        return any(error in str(m["error"]) if error else m["value"] == value for m in last)

    last = []
    try:
        until(seen)
    except AssertionError as failure:
        raise AssertionError(f"The metric is {last}.") from failure
    return last[0]


def conditions(api, cluster):
    return {each["type"]: each["message"] for each in api.get(f"clusters/{cluster}/conditions")}
