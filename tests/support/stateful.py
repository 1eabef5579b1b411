"""Stateful clusters of processes, whose directories hold something that must not be lost."""

from tests.support.api import spec, unique

NAMED = {"node.name.format": "db-$1I"}


def process(version=1):
    return spec("local.process", program="worker", parameters={"version": str(version)})


def stateful_cluster(api, size, *, name=None, profile=None, **terms):
    profile = profile or api.create("profiles", spec=process())
    cluster = api.cluster(profile=profile, config=NAMED, name=name or unique("db"))
    api.attach(cluster, api.policy("stateful", "1.0", **{"ordered": False} | terms))
    resize(api, cluster, size)
    return cluster


def resize(api, cluster, size):
    return api.run(cluster, "resize", adjustment_type="EXACT_CAPACITY", number=size)


def write_data(deployment, nodes):
    """Puts a file into each node's directory, and gives those files."""
    files = [deployment.directory / "nodes" / node["id"] / "data" for node in nodes]
    for each in files:
        each.write_text("precious")
    return files


def exist(files):
    return [each.exists() for each in files]
