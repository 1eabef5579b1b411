"""What the service does unasked rests on a fresh look, and spares what somebody has set aside."""

from tests.support.model.cloud import INSTANT
from tests.support.model.observer import describe
from tests.support.model.promises.base import Promises


class Looking(Promises):
    def check(self):
        seen = self.seen
        for call in seen.calls:
            action, server = seen.actions[call.action_id], call.server
            if not seen.is_unasked(action) or seen.is_forced(server.node, call.at):
                continue
            if server.id in seen.started_at and not seen.was_released(server.node, action):
                self._check_touch(call, action)
                if call.harms and action.action == "NODE_RECOVER":
                    self._check_recovery(call, action)

    def _check_touch(self, call, action):
        seen, server = self.seen, call.server
        evidence = call.verb, describe(action), server
        if server.always(lambda state: state.lives, action.created_at):
            last_look = seen.waited_until(action)
            protected = seen.protected_since.get(server.node, call.at) < last_look - INSTANT
            aside = protected or server.always(self._is_set_aside, last_look)
            self.require(not aside, "what somebody has set aside stays", *evidence)
        unknown = server.always(lambda state: state.hangs, action.created_at)
        self.require(not (call.harms and unknown), "unknown destroys nothing", *evidence)

    def _is_set_aside(self, state):
        stop = self.seen.actions.get(state.stopped_by)
        stopped = state.power == "off" and stop and stop.status == "SUCCEEDED"
        return state.locked or state.power == "shelved" or stopped

    def _check_recovery(self, call, action):
        health, server, began = self.plot["health"], call.server, action.created_at
        evidence = call.verb, describe(action), server
        is_off = server.always(lambda state: state.lives and state.power == "off", began)
        if is_off and not health["action"]:
            tried = any(c.verb == "start" and c.server.id == server.id for c in self.cloud.calls)
            self.require(tried, "a server that is off is started first", *evidence)
        if server.always(lambda state: state.runs, began):
            booting = began <= server.booted_at
            ails = booting or not server.always(lambda state: state.is_well, began, began)
            failed = ails and "page" in health["modes"]
            self.require(failed, "only a fresh check condemns", *evidence)
