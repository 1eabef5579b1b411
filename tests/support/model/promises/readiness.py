"""A node gets work, and is called ready, only when it has passed its signals, and then it does."""

from tests.support.model.promises.base import Promises


class Readiness(Promises):
    def check(self):
        seen = self.seen
        while self.cloud.work:
            server = self.cloud.work.pop()
            has_passed = seen.signals - {"monitor"} <= server.passed
            self.require(has_passed, "no node gets work before its signals", server)
        for node in map(seen.nodes.get, seen.ready_since):
            server = self.cloud.servers[node.physical_id]
            has_passed = seen.signals <= server.passed
            self.require(has_passed, "no node is ready before its signals", node, server)
        for wait in seen.applications.waiting:
            self.require(wait.node not in seen.ready_since, "a node on a hook is not ready", wait)

    def check_rest(self):
        stuck = self.seen.unready()
        self.require(not stuck, "a node that passes its signals gets ready", stuck)
