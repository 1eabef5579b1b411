"""Every history's end: the world gets well, nobody asks for more, and all must come to rest."""

from senlin_lite.model import availability
from senlin_lite.model.records import Message, Policy
from tests.support.model.plots import MAX_SIZE

PATIENCE = 60  # the seconds after which a person answers a hook
READY_SECONDS = 120  # for the slowest boot, and then a probe of each signal
LONGEST_SECONDS = 20_000  # some back-offs take half an hour


class Ending:
    def __init__(self, history):
        self.history, self.plot = history, history.plot
        self.s, self.seen, self.cloud = history.s, history.seen, history.cloud

    def play(self):
        seen, mended_at = self.seen, self.s.now

        def may_get_ready():
            starts = (max(mended_at, availability.awaits_since(node)) for node in seen.unready())
            return any(self.s.now < each + READY_SECONDS for each in starts)

        def act():
            """Confirms each late launch at once, since its hook may be shorter than a wait."""
            is_late = self.s.now > mended_at + PATIENCE
            self._answer(lambda wait: is_late and wait.transition == "launch")
            return self.history.applications.act()

        self.s.act = act
        self.history.end_troubles()
        self.cloud.dead_targets.clear()
        self.cloud.sick_nodes.clear()
        self.cloud.builds.clear()
        self.history.network.scrapes, self.history.network.partial_since = True, None
        for server in self.cloud.existing:
            self.cloud.mend(server)
        for node in (node for node in self.s.nodes if node.self_protected):  # every job ends
            seen.jobs.pop(node.id, None)
            self.history.ask("node.protect_itself", node_id=node.id, protected=False)
        self.s.run_for(7)
        if self.plot["autoscale"] and self.seen.cluster:
            self.history.report(self.seen.cluster.desired_capacity, silent=None, seconds=0)
            self._come_to_rest(lambda: self.s.now < self.seen.loads[-1][0] + 15)
        self._come_to_rest(lambda: seen.unrecovered() or seen.lacks_nodes() or may_get_ready())
        for each in self.history.promises.values():
            each.check_rest()
        self._follow_last_load()

    def _come_to_rest(self, is_unfinished):
        s, began = self.s, self.s.now
        while s.now < began + LONGEST_SECONDS:
            self._stop_replacing()
            self._answer(lambda wait: s.now > wait.began + PATIENCE or s.now > began + PATIENCE)
            s.run_for(0)
            held = s.now <= max(self.seen.suspended_until, self.seen.lease_end or 0)
            mail = any(each.due_at for each in s.all(Message))
            if not (self.seen.open or held or mail or is_unfinished()):
                return
            answerable = self.history.applications.waiting
            s.run_for(5 if answerable and s.now > began + PATIENCE else 15 + (s.now - began) // 3)

    def _answer(self, is_due):
        applications = self.history.applications
        for wait in filter(is_due, applications.waiting):
            applications.answer(wait, "CONTINUE", self.history.ask)

    def _stop_replacing(self):
        """Lets a paused rollout end, and ends a repair that never would."""
        s, seen = self.s, self.seen
        if pause := next((a for a in seen.open if "needs_resuming" in a.outputs), None):
            failed = pause.outputs["needs_resuming"] == "failure"
            s.cancel(pause.id) if failed else s.ask("rollout.resume", cluster_id=s.id)
        policy = seen.cluster and s.attached("capacity")
        ages = policy and "max_node_age" in s.get(Policy, policy).spec["properties"]
        if ages or (policy and seen.lease_end):
            s.attempt("binding.detach", cluster_id=s.id, policy_id=policy)
        if seen.lease_end and s.now > seen.lease_end:  # no node can take a leaver's place any more
            for repair in (each for each in seen.open if each.memo.get("serves_departures")):
                s.cancel(repair.id, s.attempt)

    def _follow_last_load(self):
        """Checks that a load is still followed, whatever has happened before."""
        autoscale, seen = self.plot["autoscale"], self.seen
        if not autoscale or autoscale["source"] not in ("total", "prometheus"):
            return
        if seen.deleting or seen.lease_end:
            return
        for _ in range(30):  # a growth that has failed may wait a quarter of an hour
            self.history.report(MAX_SIZE, silent=None, seconds=35)
            self._answer(lambda _wait: True)
            if seen.cluster.desired_capacity == MAX_SIZE:
                return
        in_order = (self.plot.get("stateful") or {}).get("ordered")
        if in_order and any(each.status == "ERROR" for each in seen.members):
            return  # no node is made after one that nobody recovers
        seen.require(False, "a cluster follows its load", seen.cluster)
