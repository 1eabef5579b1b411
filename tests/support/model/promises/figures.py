"""A reading that may be too low never shrinks a cluster."""

from senlin_lite.model import availability
from tests.support.model.cloud import INSTANT
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises

FRESH_SECONDS = 60


class Figures(Promises):
    def check(self):
        seen = self.seen
        for action in seen.begun:
            if action.action != "CLUSTER_RESIZE" or not seen.is_unasked(action) or seen.lease_end:
                continue
            lowers = action.inputs["number"] < seen.was.desired_capacity
            if lowers and action.data.get("deletion", {}).get("count"):
                self._check_shrink(action, self.plot["autoscale"]["source"])

    def _check_shrink(self, resize, source):
        seen, at, size = self.seen, resize.created_at, resize.inputs["number"]
        evidence = describe(resize), size, seen.loads
        self.require(source != "misspelt queue", "a queue that never existed shrinks nothing")
        # Of the reports of one instant, the look may have seen any, or the one before.
        reports = [each for each in seen.loads if each[0] < at - INSTANT][-1:]
        reports += [each for each in seen.loads if at - INSTANT <= each[0] <= at + INSTANT]
        if source == "prometheus":
            partial = (seen.network.partial_since or at) < at - INSTANT
            self.require(not partial, "a partial answer shrinks nothing", *evidence)
        else:
            ends = (end for _, end in self.s.outages if end <= at + INSTANT)
            fresh = reports[-1][0] >= max([at - FRESH_SECONDS, *ends]) - INSTANT
            self.require(fresh, "an old figure shrinks nothing", *evidence)
        if source == "nodes":
            self.require(size >= 1, "a cluster that only its nodes could grow keeps one", *evidence)
            silent = [node for node in seen.earlier.values() if self._is_silent(node, at)]
            self.require(size >= len(silent), "a silent node counts as fully used", *evidence)
        else:
            least = min(load for _, load in reports)
            self.require(size >= least, "only a low load shrinks", *evidence)

    def _is_silent(self, node, moment):
        at_work = node.cluster_id and availability.is_ready(node) and not node.action_id
        return at_work and self.seen.silent_since.get(node.id, moment) < moment
