"""The ``operating_status`` of a pool's members, as Octavia's two providers work it out.

Amphora (``db/prepare.py``, ``heartbeat_udp.py``): in a pool with a monitor, a member is ``OFFLINE``
until a heartbeat brings HAProxy's view. HAProxy starts a server as up, and takes it down at its
first failed check. Later it needs ``max_retries_down`` checks to fall and ``max_retries`` to rise.
It goes on checking a server of weight 0, which is ``DRAINING`` while it is up.

OVN (``ovn_octavia_provider/helper.py``): a member is ``ONLINE`` as soon as it is made, until the
monitor has failed ``max_retries_down`` times. It has no heartbeat, and no ``DRAINING``.
"""

import time
from dataclasses import dataclass


@dataclass
class Checked:
    """What a monitor believes of one member."""

    up: bool = True
    proven: bool = False
    differs_since: float | None = None
    reported_at: float = 0

    def report(self, member, monitor, *, answers, ovn, heartbeat):
        """Takes in whether the member answers now, and updates its status if that is due."""
        now = time.monotonic()
        self.reported_at = self.reported_at or now
        self.proven = self.proven or answers or ovn
        self.differs_since = None if answers == self.up else self.differs_since or now
        falls = monitor.get("max_retries_down", 3) if self.proven else 1
        checks = falls if self.up else monitor["max_retries"]
        if self.differs_since and now >= self.differs_since + checks * monitor["delay"]:
            self.up, self.differs_since = answers, None
        if ovn or now >= self.reported_at + heartbeat:
            self.reported_at, member["operating_status"] = now, self._status(member, ovn)

    def _status(self, member, ovn):
        if not member["admin_state_up"]:
            return "OFFLINE"
        if not self.up:
            return "ERROR"
        return "ONLINE" if member["weight"] or ovn else "DRAINING"
