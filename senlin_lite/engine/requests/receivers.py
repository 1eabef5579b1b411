"""Receivers, and the actions that they start."""

import hashlib
import uuid

import orjson

from senlin_lite.db import actions, locks, receipts
from senlin_lite.engine import quotas
from senlin_lite.engine.requests import admission, request
from senlin_lite.engine.txn import Txn
from senlin_lite.hooks.zaqar import MAX_TTL
from senlin_lite.kinds import Kind
from senlin_lite.model.errors import ActionConflict, Condition, ResourceNotFound
from senlin_lite.model.receiver import Receiver
from senlin_lite.model.records import Action, Caller, Json
from senlin_lite.model.suspension import Process, in_force


@request("receiver.create")
def create(tx: Txn, caller: Caller, *, fields: Json) -> Json:
    receiver = Receiver(**fields)
    receiver.created_at = tx.now
    admission.name_is_free(tx, Receiver, receiver.project, receiver.name)
    if tx.conf.api.auth_strategy == "keystone":
        admission.trusted(tx, [receiver.user], receiver.project, "A receiver")
    if receiver.cluster_id:
        tx.lock_cluster(receiver.cluster_id)
    quotas.admit(tx, Receiver, receiver.project)
    return vars(tx.db.add(receiver))


@request("receiver.update")
def update(tx: Txn, caller: Caller, *, receiver_id: str, fields: Json) -> Json:
    return admission.amend(tx, _existing(locks.lock(tx.db, Receiver, receiver_id)), fields)


@request("receiver.delete")
def delete(tx: Txn, caller: Caller, *, receiver_id: str) -> None:
    tx.db.remove(_existing(locks.lock(tx.db, Receiver, receiver_id)))


@request("receiver.relay")
def relay(
    tx: Txn,
    caller: Caller,
    *,
    receiver_id: str,
    message_id: str | None,
    name: str,
    args: Json,
    alarm_id: str = "",
    alarm_name: str = "",
) -> str:
    """Carries out a request for a receiver, and gives its action's id.

    A queue's message acts only once. An alarm is refused while the removal that it started is open.
    """
    # Calls that race for one message take turns, so that the later one finds the receipt.
    found = locks.lock(tx.db, Receiver, receiver_id) if message_id else None
    receiver = _existing(found or tx.db.get(Receiver, receiver_id))
    key = message_id and str(uuid.uuid5(uuid.UUID(receiver_id), message_id))
    for earlier in receipts.get(tx.db, key) if key else ():
        return str(earlier)
    _refuse_if_suspended(tx, args.get("cluster_id"))
    source = f"receiver '{receiver.name}'"
    tx.asked_by = f"Alarm '{alarm_name}', at {source}," if alarm_name else f"The {source}"
    action = tx.db.require(Action, tx.context.requests[name](tx, caller, **args))
    action.name = f"{receiver.type}_{receiver.id[:8]}"
    if key:
        receipts.put(tx.db, key, action.id, tx.now + MAX_TTL)  # as long as the message can live
    elif action.action != Kind.CLUSTER_DELETE:
        asked = orjson.dumps([receiver_id, alarm_id, name, args], option=orjson.OPT_SORT_KEYS)
        action.state.alarm = hashlib.sha256(asked).hexdigest()[:32]
        _refuse_repeat(tx, action)
    return action.id


def _refuse_if_suspended(tx: Txn, cluster_id: str | None) -> None:
    suspended = in_force(tx.lock_cluster(cluster_id).suspension, tx.now) if cluster_id else {}
    if Process.RECEIVERS in suspended:
        raise ActionConflict(
            f"The receivers of cluster '{cluster_id}' are suspended.", Condition.SUSPENDED
        )


def _refuse_repeat(tx: Txn, action: Action) -> None:
    others = (each for each in actions.open_roots(tx.db, tx.cluster.id) if each.id != action.id)
    alike = [each.id for each in others if each.action == action.action]
    for other in tx.db.get_many(Action, alike).values():
        if other.state.removes and other.state.alarm == action.state.alarm:
            raise ActionConflict(
                f"The removal that this alarm started is still under way (action {other.id}).",
                Condition.NODES_DRAINING,
            )


def _existing(receiver: Receiver | None) -> Receiver:
    if not receiver:
        raise ResourceNotFound("The receiver has just been deleted.")
    return receiver
