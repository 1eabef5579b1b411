"""Every health policy waits for a warm-up, halts if most nodes fail, and backs off."""

from tests.support.model import plots
from tests.support.model.cloud import INSTANT
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises


class Brakes(Promises):
    def __init__(self, seen):
        super().__init__(seen)
        self.health = self.plot["health"]
        self._recoveries = {}  # by node, when each recovery in a row has begun

    def check(self):
        for action in self.seen.begun:
            if action.action == "NODE_RECOVER" and self.seen.is_unasked(action):
                self._check_back_off(action)
        for call, action in self.seen.harms_to_running:
            if action.action == "NODE_RECOVER" and self.seen.is_unasked(action):
                self._check_warm_up(call.server, action)
                self._check_halt(action.created_at)

    def _check_warm_up(self, server, action):
        warm_up = plots.detection_of(self.health)["node_update_timeout"]
        warm = self.seen.has_passed(warm_up, server.started_at, action.created_at)
        holds = warm or server.started_at > action.created_at
        self.require(holds, "a node that was started warms up", describe(action), server)

    def _check_halt(self, moment):
        seen = self.seen
        failing = [each for each in self._idle_servers(moment) if self._fails(each, moment)]
        size = max(len(seen.members), len(seen.earlier), *seen.sizes_since(moment))
        self.require(len(failing) <= max(1, size // 2), "recoveries halt if most fail", failing)

    def _idle_servers(self, moment):
        """Gives the servers of the members that were in service then, with no action on them."""
        seen, before = self.seen, moment - INSTANT
        older = (each for each in seen.actions.values() if each.created_at < before)
        busy = {each.target for each in older if (each.end_time or moment) > before}
        nodes = (n for n in seen.members if n.id not in busy and not n.released)
        servers = (self.cloud.servers.get(node.physical_id) for node in nodes)
        return [s for s in servers if s and seen.started_at.get(s.id, moment) < before]

    def _fails(self, server, moment):
        def ails(state):
            return state.runs and state.sick and not (state.locked or state.hangs)

        protected = server.node in self.seen.protected_since
        return not protected and server.always(ails, moment - 1, moment)

    def _check_back_off(self, action):
        """Checks that a node which has never been well since is recovered ever more seldom."""
        times = self._recoveries.setdefault(action.target, [])
        if times and not self._is_repeat(action.target, times[-1]):
            times.clear()
        if times:
            least = plots.detection_of(self.health)["interval"] * 2 ** min(len(times) - 1, 3)
            pause = action.created_at - times[-1]
            self.require(pause >= least - INSTANT, "recoveries back off", times, pause)
        times.append(action.created_at)

    def _is_repeat(self, node_id, since):
        own = self.cloud.servers_of(node_id)
        was_well = any(state.is_well for server in own for state in server.states(since))
        actions = (each for each in self.seen.actions.values() if each.target == node_id)
        meddled = any(a.created_at >= since and not self.seen.is_unasked(a) for a in actions)
        harmed = any(
            c.harms and c.at >= since and c.server.node == node_id for c in self.cloud.calls
        )
        return "page" in self.health["modes"] and harmed and not (was_well or meddled)

    def check_rest(self):
        vanished = self.seen.unrecovered()
        self.require(not vanished, "no brake holds back a node that is gone", vanished)
