"""An application's webhook."""

import time

from tests.standins.http import StandIn, on
from tests.support.waiting import until


class Sink(StandIn):
    def __init__(self):
        self.status, self.headers, self.delay = 204, {}, 0
        self.calls, self.messages = [], []  # every try, and the bodies that got a 2xx
        super().__init__()

    @on("POST", ".*")
    def receive(self, call):
        status = self.status
        self.calls.append(call)
        time.sleep(self.delay)
        if 200 <= status < 300:
            self.messages.append(call.json)
        return status, None, self.headers

    def hook(self, timeout=300, **more):
        """The ``hooks`` property that points here."""
        return {"type": "webhook", "timeout": timeout, "params": {"url": f"{self.url}/hook"}} | more

    def await_messages(self, count):
        until(lambda: len(self.messages) >= count)
        return list(self.messages)
