"""A paused rollout keeps its share of new nodes, and its last old node, when it is scaled."""

import math
from typing import NamedTuple

from senlin_lite.model import rollout_summary
from senlin_lite.model.records import Profile
from tests.support.model.promises.base import Promises

SCALINGS = ("CLUSTER_SCALE_IN", "CLUSTER_SCALE_OUT", "CLUSTER_RESIZE")


class Lull(NamedTuple):
    """A moment at which a rollout is paused, and nothing else goes on."""

    pause: dict
    old: int
    new: int
    actions: set
    is_plain: bool  # every place has a node that is ready, and that may be elected


class Pausing(Promises):
    def __init__(self, seen):
        super().__init__(seen)
        self._last = None

    def check(self):
        if not (now := self._lull()):
            return
        last, self._last = self._last, now
        if not (last and last.is_plain and last.pause == now.pause and now.old + now.new):
            return
        since = [self.seen.actions[key] for key in now.actions - last.actions]
        roots = [each for each in since if not each.parent_id and each.action != "NODE_CHECK"]
        if len(roots) != 1 or roots[0].action not in SCALINGS:
            return
        if self.plot.get("stateful") and now.old + now.new < last.old + last.new:
            return  # it shrinks from its highest index, whichever nodes those are
        if all(each.status == "SUCCEEDED" for each in since):
            counts = (last.old, last.new), (now.old, now.new)
            self.require(now.old or not last.old, "a pause keeps its last old node", counts)
            # Checks vouch for nothing while no new node runs, so a growth then makes old ones.
            new = self.s.get(Profile, self.seen.rollout.inputs["profile_id"])
            release = new.spec["properties"].get("release", 1)
            runs = any(s.release == release and s.state.runs for s in self.cloud.existing)
            unvouched = not runs and self.seen.rollout.inputs.get("checks")
            kept = self._has_share(now) or not self._has_share(last) or unvouched
            self.require(kept, "a pause keeps its share of new nodes", now.pause, counts)

    def _lull(self):
        seen = self.seen
        if not seen.rollout or len(seen.open) > 1:
            return None
        summary, members = rollout_summary.of(seen.rollout), seen.members
        if not summary["pause"] or summary["direction"] != "FORWARD":
            return None
        before = seen.before_rollout[seen.rollout.id]
        new = sum(n.profile_id == summary["to_profile_id"] and n.id not in before for n in members)
        whole = len(seen.ready_since) == len(members) == seen.cluster.desired_capacity
        # In a rollout to the cluster's own profile, a growth can only make new nodes.
        differs = summary["to_profile_id"] != seen.cluster.profile_id
        is_plain = whole and differs and not any(n.is_protected or n.set_aside for n in members)
        return Lull(summary["pause"], len(members) - new, new, set(seen.actions), is_plain)

    def _has_share(self, lull):
        size = lull.old + lull.new
        share = math.ceil(size * (lull.pause["checkpoint"] or 0) / 100)
        return bool(share) and min(share, size - 1) <= lull.new <= share
