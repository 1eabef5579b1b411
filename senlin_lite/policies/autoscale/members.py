"""Sorts a cluster's members by what they do for its load, once for each look."""

from senlin_lite.model import availability
from senlin_lite.model.availability import Phase
from senlin_lite.model.status import STAYING
from senlin_lite.plugin import Node, PollTask


class Members:
    def __init__(self, task: PollTask, now: float, warm_up: int) -> None:
        self._outages, self._now = task.outages, now
        self.staying = [node for node in task.members if node.lifecycle_state in STAYING]
        self.serving = [node for node in self.staying if _takes_work(node)]
        self.warm = [node for node in self.serving if self.has_run_for(node, warm_up)]
        # They drain or ail, and may still carry load.
        self.others = [node for node in task.members if node.created_at and not _takes_work(node)]
        self.out_of_order = [node for node in self.staying if _is_out_of_order(node)]
        # The places that are not lost to such nodes. One whose replacement is there takes none.
        size, lost = task.cluster.desired_capacity, len(self.out_of_order)
        self.places = max(size - lost, min(size, len(self.staying) - lost))

    def has_run_for(self, node: Node, seconds: float) -> bool:
        """Tells whether so long has passed since the node last started, our own outages aside."""
        started = max(node.created_at or 0, node.updated_at or 0)
        return not seconds or self._outages.uptime(started, self._now) >= seconds


def _takes_work(node: Node) -> bool:
    return availability.is_ready(node) and not node.leaving


def _is_out_of_order(node: Node) -> bool:
    """Tells whether the node does not serve, and no action is about to change that."""
    return availability.phase_of(node) in (Phase.AILING, Phase.FAILED)
