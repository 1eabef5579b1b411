"""A stateful cluster in a scene, and what tests ask of it."""


def stateful(s, size=3, **properties):
    s.create(0)
    s.attach("stateful", **properties)
    s.scale(size)
    s.run_for(2 * size)
    assert [node.status for node in s.nodes] == ["ACTIVE"] * size


def identities(s):
    return [(node.id, node.name, node.index, node.data["disk"]) for node in s.nodes]


def order(s):
    """Gives the indexes of the nodes whose machines have been deleted."""
    index = {node.id: node.index for node in s.nodes}
    return [index[node_id] for _, node_id, _ in s.world.removed]


def releases(s):
    return [s.release_of(node) for node in s.nodes]


def asked(s):
    return [next(n.index for n in s.nodes if n.id == each.target) for each in s.waiting]
