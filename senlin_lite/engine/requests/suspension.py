"""Suspending and resuming what a cluster does unasked. No lock holds these up."""

from senlin_lite.db import watches
from senlin_lite.engine import machine
from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.kinds import Kind
from senlin_lite.model.records import Caller, Json
from senlin_lite.model.suspension import Suspension, in_force


@request("cluster.suspend")
def suspend(
    tx: Txn,
    caller: Caller,
    *,
    cluster_id: str,
    processes: list[str],
    reason: str,
    duration: int | None,
) -> str:
    """Suspends the processes, in place of any earlier suspension of the same ones."""
    cluster = tx.lock_cluster(cluster_id)
    until = tx.now + duration if duration else None
    held = Suspension(by=caller.user_name or caller.user, reason=reason, since=tx.now, until=until)
    cluster.suspension = in_force(cluster.suspension, tx.now) | dict.fromkeys(processes, held)
    inputs = {"processes": processes, "reason": reason, "duration": duration}
    return _record(tx, caller, Kind.CLUSTER_SUSPEND, inputs)


@request("cluster.resume")
def resume(tx: Txn, caller: Caller, *, cluster_id: str, processes: list[str]) -> str:
    """Lets the processes go on. One that is not suspended is no error."""
    cluster = tx.lock_cluster(cluster_id)
    held = in_force(cluster.suspension, tx.now)
    cluster.suspension = {name: each for name, each in held.items() if name not in processes}
    return _record(tx, caller, Kind.CLUSTER_RESUME, {"processes": processes})


def _record(tx: Txn, caller: Caller, kind: Kind, inputs: Json) -> str:
    action = machine.start(tx, caller, kind, tx.cluster, [], inputs)
    action.lock = None
    for each in tx.enabled:
        watches.hasten(tx.db, each.binding.id, action.id)
    tx.wake("polling")
    return action.id
