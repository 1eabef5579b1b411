"""The outcome of an operation on a node."""

from tests.support.engine.scenes import operate


def test_a_reboot_that_leaves_a_node_dead_has_failed(s):
    s.create(1)
    s.world.kill(s.nodes[0])
    s.ask("node.check", node_id=s.nodes[0].id, inputs={})
    s.settle()

    assert operate(s, s.nodes[0], "reboot").status == "FAILED"
