"""Nodes that join a cluster in place of others."""

from senlin_lite.model.availability import is_ready
from senlin_lite.model.records import Action, Node


def test_replace_nodes_keeps_the_old_node_until_the_new_is_ready(s):
    s.create(1)
    s.attach("registry")
    s.attach("doorman")
    (old,) = s.nodes
    s.world.fails[1] = {"page"}
    s.ask("node.create", cluster_id=None, fields={"name": "n", "profile_id": old.profile_id})
    s.settle()
    new = next(n for n in s.all(Node) if not n.cluster_id)
    action = s.ask("cluster.replace_nodes", cluster_id=s.id, pairs={old.id: new.id})
    s.run_for(20)
    assert any(map(is_ready, s.nodes)), (s.get(Action, action).status, s.world.registry)
