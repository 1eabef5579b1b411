"""Profiles and policies. The API has validated their specs."""

from senlin_lite.db import actions, clusters, locks, retained
from senlin_lite.engine import quotas
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.model.errors import ResourceInUse, ResourceNotFound, some
from senlin_lite.model.records import Caller, Json, Policy, Profile

KINDS: dict[str, type[Profile | Policy]] = {"profile": Profile, "policy": Policy}


@request("spec.create")
def create(tx: Txn, caller: Caller, *, kind: str, fields: Json) -> Json:
    quotas.admit(tx, KINDS[kind], caller.project)
    admission.name_is_free(tx, KINDS[kind], caller.project, fields["name"])
    return vars(tx.db.add(KINDS[kind](**fields, **caller.ownership, created_at=tx.now)))


@request("spec.update")
def update(tx: Txn, caller: Caller, *, kind: str, record_id: str, fields: Json) -> Json:
    return admission.amend(tx, _lock(tx, kind, record_id), fields)


@request("spec.delete")
def delete(tx: Txn, caller: Caller, *, kind: str, record_id: str) -> None:
    record = _lock(tx, kind, record_id)
    if kind == "profile" and clusters.profile_in_use(tx.db, record_id):
        raise ResourceInUse(f"Profile '{record_id}' is still used by clusters or nodes.")
    if kind == "profile" and (holders := retained.clusters_using(tx.db, record_id)):
        raise ResourceInUse(
            f"Profile '{record_id}' is needed for what is retained of cluster {some(holders)}."
        )
    if kind == "profile" and (updates := actions.updates_towards(tx.db, record_id)):
        raise ResourceInUse(f"Profile '{record_id}' is being rolled out by action {some(updates)}.")
    if kind == "policy" and (users := clusters.clusters_using(tx.db, record_id)):
        raise ResourceInUse(f"Policy '{record_id}' is still attached to cluster {some(users)}.")
    tx.db.remove(record)


def _lock(tx: Txn, kind: str, record_id: str) -> Profile | Policy:
    record = locks.lock(tx.db, KINDS[kind], record_id)
    if not isinstance(record, Profile | Policy):
        raise ResourceNotFound.of(kind, record_id)
    return record
