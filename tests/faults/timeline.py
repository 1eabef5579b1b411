"""What the faults mean for time: when a target was down, and how long engines had to act."""

import itertools
import math

from tests.faults.system import APIS, ENGINES

LIMIT = 10
OUTAGES = {"zaqar": "cut:zaqar", "webhook": "refuse:webhook"}
# These can leave a cluster locked until the database gives up on the silent client.
SILENCING = ("freeze:", "silence:database")
DISABLING = ("kill:", "cut:database", *SILENCING)
DEAFENING = ("cut:broker", "silence:broker", *DISABLING)


class Timeline:
    def __init__(self, faults):
        self.faults = [fault for fault in faults if fault.began]

    def of(self, *kinds):
        return [fault for fault in self.faults if fault.kind.startswith(kinds)]

    def outages(self, target, start, end):
        return [f for f in self.of(OUTAGES[target]) if f.began <= end and start <= f.ended]

    def counted(self, start, end):
        """The seconds of a wait that count towards the limit.

        The clock stands while no engine both runs and reaches the database. It starts again
        when a further engine falls silent.
        """
        silences = [f.began for f in self.of(*SILENCING) if set(f.victims) & set(ENGINES)]
        start = max([start, *(began for began in silences if began < end)])
        faults = self.of(*DISABLING)
        edges = {start, end, *(t for f in faults for t in (f.began, f.ended) if start < t < end)}
        return sum(
            until - since
            for since, until in itertools.pairwise(sorted(edges))
            if set(ENGINES).difference(*(f.victims for f in faults if f.began <= since < f.ended))
        )

    def last_deaf(self, before):
        """Gives the end of the last time, begun by then, in which no answer could be heard."""
        faults, ends = self.of(*DEAFENING), [-math.inf]
        edges = sorted({moment for fault in faults for moment in (fault.began, fault.ended)})
        for since, until in itertools.pairwise(edges):
            out = {name for f in faults if f.began <= since < f.ended for name in f.victims}
            if since < before and (out >= set(APIS) or out >= set(ENGINES)):
                ends.append(until)
        return ends[-1]

    def last_turned_away(self, before):
        """Gives the end of the last fault in which an API may have refused anybody's answers."""
        faults = (f for f in self.of("cut:database", *SILENCING) if set(f.victims) & set(APIS))
        return max((f.ended for f in faults if f.began < before), default=-math.inf)

    def takeovers(self, polls, engines):
        """For each engine that was killed or frozen with work in hand: the fault, and when the
        API first answered that it owns nothing, or when it was thawed if that came first."""
        for fault in self.of("kill:", "freeze:"):
            later = [poll for poll in polls if poll["asked"] > fault.began]
            # An engine has a new id each time it starts.
            during = [poll for poll in later if poll["answered"] < fault.ended][:1]
            ids = {o for p in during for o in p["owners"] if engines.get(o) in fault.victims}
            if ids:
                gone = (poll["answered"] for poll in later if not ids & set(poll["owners"]))
                end = next(gone, later[-1]["answered"])
                yield fault, min(end, fault.ended) if fault.kind.startswith("freeze:") else end
