"""The hooks as their nodes know them: when they were told, and what they said."""

from dataclasses import dataclass, field

from senlin_lite.model.errors import Error

RECONNECT_SECONDS = 4  # after an outage, an agent's next try comes within so long


@dataclass
class Wait:
    token: str
    node: str
    hook: dict = field(repr=False)  # as last stored; promises read none of its deadlines
    began: float
    ended: float | None = None
    told: list = field(default_factory=list)  # the times at which its message has arrived
    beats: list = field(default_factory=list)  # (time, seconds) of each heartbeat
    answer: str | None = None
    answered_at: float | None = None
    refused: bool = False  # its target was down for a time
    job_ends: float | None = None  # while an agent drains the node

    @property
    def transition(self):
        return self.hook["transition"]

    @property
    def timed_out(self):
        return "timed out" in (self.hook["ending"] or "")

    @property
    def found_dead(self):
        return "found dead" in (self.hook["ending"] or "")

    @property
    def first_told(self):
        if self.hook["type"] == "none":
            return self.began
        return min([*self.told, *(at for at, _ in self.beats)], default=None)


class Applications:
    """With ``job_seconds``, an agent on each server drains for so long, and sends heartbeats."""

    def __init__(self, stage, job_seconds):
        self.s, self.job_seconds = stage, job_seconds
        self.waits = {}  # by token and transition
        self._read, self._next_tries = 0, {}

    @property
    def waiting(self):
        return [each for each in self.waits.values() if each.ended is None]

    def look(self, actions):
        """Takes in the hooks that have begun or ended, and the messages that have arrived."""
        s = self.s
        for action in (each for each in actions.values() if each.hook):
            new = Wait(action.id, action.target, action.hook, action.hook["started_at"])
            self.waits.setdefault((action.id, new.transition), new).hook = action.hook
        for wait in self.waiting:
            action = actions.get(wait.token)
            wait.refused |= wait.hook["params"].get("to") in s.world.dead_targets
            if not action or action.hook is not wait.hook or wait.hook["result"]:
                wait.ended = s.now
        for at, _, body in s.world.inbox[self._read :]:
            key = body.get("lifecycle_action_token"), body.get("lifecycle_transition_type")
            if key in self.waits:
                self.waits[key].told.append(at)
        self._read = len(s.world.inbox)

    def answer(self, wait, result, ask):
        hook = {"cluster_id": self.s.id, "token": wait.token}
        if ask("hook.complete", **hook, result=result, strict=True) is not REFUSED:
            wait.answer, wait.answered_at = result, wait.answered_at or self.s.now

    def heartbeat(self, wait, timeout, ask):
        hook = {"cluster_id": self.s.id, "token": wait.token}
        if ask("hook.heartbeat", **hook, timeout=timeout) is not REFUSED:
            wait.beats.append((self.s.now, timeout or wait.hook["timeout"]))

    def act(self):
        """Lets the agents do what is due, and gives the time of their next step."""
        if self.job_seconds is None:
            return float("inf")
        back_at = max((end + RECONNECT_SECONDS for _, end in self.s.outages), default=0)
        moments = [float("inf")]
        for wait in self.waiting:
            server = self.s.world.servers.get(wait.hook["resource_id"])
            if wait.answer or wait.first_told is None or not server or not server.state.runs:
                wait.job_ends = None
            elif (due := max(self._next_tries.get(id(wait), 0), back_at)) > self.s.now:
                moments.append(due)
            else:
                moments.append(self._step(wait, server))
        return min(moments)

    def _step(self, wait, server):
        now = self.s.now
        if wait.transition == "launch":  # a program that fails to start says nothing
            if not server.state.sick:
                self.answer(wait, "CONTINUE", self._ask)
            return float("inf")
        wait.job_ends = wait.job_ends or now + self.job_seconds
        if now >= wait.job_ends:
            self.answer(wait, "CONTINUE", self._ask)
        else:
            self.heartbeat(wait, None, self._ask)
        pause = min(wait.hook["timeout"] / 3, 60)
        next_try = min(now + pause, wait.job_ends) if now < wait.job_ends else now + pause
        self._next_tries[id(wait)] = next_try
        return next_try

    def _ask(self, request, **args):
        try:
            return self.s.ask(request, **args)
        except Error:
            return REFUSED


class _Refused:
    def __bool__(self):
        return False


REFUSED = _Refused()  # in place of a request's reply
