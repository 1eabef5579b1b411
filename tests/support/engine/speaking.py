"""What a ``Scene``'s nodes say for themselves."""


def busy(s, node):
    s.ask("node.protect_itself", node_id=node.id, protected=True)


def free(s, node):
    s.ask("node.protect_itself", node_id=node.id, protected=False)


def leave(s, node, *, shrink=False, exits=True):
    s.ask("node.leave", node_id=node.id, shrink=shrink)
    if exits and node.physical_id in s.world.machines:
        s.world.kill(node)


def ids(s):
    return [node.id for node in s.nodes]


def follow_load(s, load):
    """Has the cluster follow a figure that is reported, with one node for each unit."""
    s.report(load)
    metrics = [{"name": "load", "source": "reported", "target": 1}]
    s.attach("autoscale", metrics=metrics, scale_in_window=0, warm_up=0)
