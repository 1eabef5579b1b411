"""Requests that are carried out only while their cluster is as their sender has seen it."""

from typing import Any

from senlin_lite.engine.requests import request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import Condition, Conflict
from senlin_lite.model.records import Caller, Json


@request("generation.guard")
def guard(
    tx: Txn, caller: Caller, *, cluster_id: str, generation: int, step: int, name: str, args: Json
) -> Any:
    """Carries out another request if the cluster has this generation, and raises that by ``step``.

    So its sender knows the next generation, whether or not the request would raise it by itself.
    """
    cluster = tx.lock_cluster(cluster_id)
    if cluster.generation != generation:
        raise Conflict(
            f"Cluster '{cluster.name}' has been changed by another request: its generation is "
            f"{cluster.generation}, not {generation}. Read it again.",
            Condition.STALE_GENERATION,
        )
    reply = tx.context.requests[name](tx, caller, **args)
    tx.cluster.generation = generation + step
    return reply
