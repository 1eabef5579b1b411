"""A stateful node keeps its identity and its volume, and restarts only while its peers run."""

from senlin_lite.engine.actions import departure
from senlin_lite.model import availability
from senlin_lite.model.stateful import Retained
from tests.support.model.cloud import INSTANT
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises

PLANNERS = ("CLUSTER_ROLLOUT", "CLUSTER_REPAIR")


class State(Promises):
    def __init__(self, seen):
        super().__init__(seen)
        self._identities, self._needed, self._discards = {}, set(), 0

    def check(self):
        if not self.plot.get("stateful"):
            return
        seen = self.seen
        indexes = [node.index for node in seen.members]
        self.require(len(indexes) == len({*indexes}), "no two members have one index", indexes)
        for node in seen.orphans:
            self._identities.pop(node.id, None)
        for node in seen.members:
            identity = self._identities.setdefault(node.id, (node.name, node.index))
            self.require(identity == (node.name, node.index), "a node keeps its identity", node)
            volumes = {each.volume for each in self.cloud.servers_of(node.id)}
            self.require(len(volumes) <= 1, "a node keeps its volume", node, volumes)
        held = [each.volume for each in self.cloud.existing]
        self.require(len(held) == len({*held}), "no two servers have one volume", held)
        for action in seen.begun:
            self._check_beginning(action)
        for call, action in seen.harms_to_running:
            if action.id in self._needed:
                self._check_peers(call, action)
        for action_id in self.cloud.discards[self._discards :]:
            self._check_discard(seen.actions[action_id])
        self._discards = len(self.cloud.discards)

    def _check_beginning(self, action):
        seen, before = self.seen, self.seen.earlier.get(action.target)
        if not (before and action.parent_id and (node := seen.nodes.get(action.target))):
            return
        server = self.cloud.server_of(node.id)
        was_well = server and server.always(lambda state: state.is_well, server.started_at)
        if action.action == "NODE_RECREATE" and was_well and availability.is_ready(before):
            self._needed |= set() if node.replacement or action.memo["ailing"] else {action.id}
        if action.memo.get("elected") and not before.released and not action.ended:
            above = [n for n in seen.members if n.index > node.index and n.settled]
            above = [n for n in above if n.id in seen.earlier and not seen.earlier[n.id].leaving]
            self.require(not above, "a shrink takes the highest index", node, above)

    def _check_peers(self, call, action):
        """Checks the peers as far as the cloud shows their state, which is not their hosts'."""
        since = self.seen.waited_until(action)
        for node in self.seen.members:
            own = self.cloud.servers_of(node.id)
            if node.id == action.target or node.init_at >= call.at - INSTANT:
                continue
            runs = any(s.power == "on" for each in own for s in each.states(since, call.at))
            self.require(runs, "a node goes only while its peers run", describe(action), node)

    def _check_discard(self, action):
        root = self.seen.root(action)
        is_wanted = self.plot["stateful"].get("on_removal") == "DELETE" or not root.cluster_id
        is_asked = root.id in self.seen.asked or root.action == "CLUSTER_RESIZE"
        has_shrunk = action.outputs.get("elected_because") == departure.SHRANK
        holds = is_wanted and (has_shrunk or (is_asked and root.action not in PLANNERS))
        self.require(holds, "only a removal that was asked for deletes a volume", describe(root))

    def check_rest(self):
        if not self.plot.get("stateful"):
            return
        seen = self.seen
        kept = {item["id"] for each in self.s.all(Retained) for item in each.resources}
        named = {
            key for each in seen.actions.values() for key in each.outputs.get("volumes_kept", ())
        }
        for server in self.cloud.servers.values():
            is_known = server.node in {*seen.nodes, *seen.abandoned} or server.volume in kept
            is_known = is_known or server.volume in {*named, *self.cloud.discarded}
            self.require(is_known, "no volume is lost track of", server)
