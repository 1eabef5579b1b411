"""A round in words: what was done, and what the checks found."""

from collections import Counter
from datetime import datetime

from tests.faults import checks, jobs, rolling
from tests.faults.timeline import Timeline

SHOWN = 5


def schedule(faults):
    """One line for each fault, with the time of day as in the logs."""
    return [
        f"{_time(fault.began)} to {_time(fault.ended)}  {fault.kind}  {' '.join(fault.victims)}"
        for fault in faults
        if fault.began
    ]


def figures(seen):
    timeline = Timeline(seen.faults)
    takeovers = list(timeline.takeovers(seen.polls, seen.engines))
    counted = max((timeline.counted(f.began, end) for f, end in takeovers), default=0)
    elapsed = max((end - fault.began for fault, end in takeovers), default=0)
    nodes = {server["node"] for server in seen.servers.values()}
    launches = {m["node_id"] for m in seen.messages if m["lifecycle_transition_type"] == "launch"}
    repeats = len(seen.messages) - len({message["message_id"] for message in seen.messages})
    rollouts = rolling.rollouts(seen)
    overtaken = sum(rolling.is_overtaken(seen, each) for each in rollouts)
    return [
        f"faults: {_tally(fault.kind.partition(':')[0] for fault in timeline.faults)}",
        f"requests: {_tally(f'{r.outcome} {_told(r)}' for r in seen.requests)}",
        f"actions: {len(seen.actions)}",
        f"hooks: {len(checks.removals(seen))}, of which {len(checks.undelivered(seen))} "
        f"never arrived; {repeats} repeated messages",
        f"launches: {len(launches)}; dead servers: {len(seen.killed)}; leases: {len(seen.leases)}",
        f"jobs: {len(seen.jobs)}; the longest unheard for {jobs.longest_silence(seen.jobs):.1f} s",
        f"rollouts: {len(rollouts)}, of which {overtaken} overtaken; "
        f"{len(seen.pages)} pages passed; {len(seen.readings)} readings",
        f"servers: {len(seen.servers)} for {len(nodes)} nodes",
        f"takeovers: {len(takeovers)}; the longest counted {counted:.1f} s, "
        f"and the longest by the wall clock {elapsed:.1f} s",
    ]


def verdicts(seen):
    """What each check found wrong, by its name."""
    return {check.__name__: list(check(seen)) for check in checks.CHECKS}


def verdict_lines(name, findings):
    more = [f"and {len(findings) - SHOWN} more"] if len(findings) > SHOWN else []
    title = f"{'FAILED' if findings else 'passed'}  {name.replace('_', ' ')}"
    return [title, *(f"          {line}" for line in findings[:SHOWN] + more)]


def _told(request):
    return f"with {request.status}" if request.status else "by a dead API"


def _tally(names):
    counts = Counter(names)
    return f"{counts.total()} ({', '.join(f'{n} {name}' for name, n in sorted(counts.items()))})"


def _time(moment):
    return datetime.fromtimestamp(moment).strftime("%H:%M:%S.%f")[:-3] if moment else "?"
