"""Rollouts in a ``Scene``."""

from collections import Counter

from senlin_lite.model import rollout_summary
from senlin_lite.model.records import Action

LOAD_CHECK = [{"name": "load", "source": "reported", "max": 0.1}]


def releases(s):
    return dict(Counter(s.release_of(node) for node in s.nodes))


def answer_all(s, result="CONTINUE"):
    for action in s.waiting:
        s.answer(action, result)
    s.settle()


def run_out(s, action_id):
    for _ in range(60):
        if (action := s.get(Action, action_id)).ended:
            return action
        answer_all(s)
        s.run_for(1)
    raise AssertionError(action.status_reason)


def steer(s, verb):
    action_id = s.ask(f"rollout.{verb}", cluster_id=s.id)
    s.settle()
    return action_id


def ids(s):
    return {node.id for node in s.nodes}


def new_nodes(s, release=2):
    return [node for node in s.nodes if s.release_of(node) == release]


def summary(s, action_id):
    return rollout_summary.of(s.get(Action, action_id))


def way(s, action_id):
    return summary(s, action_id)["direction"], summary(s, action_id)["phase"]


def report(s, value, seconds):
    for _ in range(seconds):
        for node in new_nodes(s):
            s.report(value, node)
        s.run_for(1)


def living(s):
    return [n for n in s.nodes if n.physical_id and s.world.is_alive(n)]
