"""How a rollout stands, in fields that a client can act on."""

from enum import auto

from senlin_lite.kinds import Named
from senlin_lite.model import checks
from senlin_lite.model.records import Action, Cluster, Json
from senlin_lite.model.rollout import Terms
from senlin_lite.model.status import ActionStatus
from senlin_lite.model.times import iso


class Direction(Named):
    FORWARD = auto()
    BACK = auto()


class Phase(Named):
    RUNNING = auto()
    HELD = auto()  # no old node drains, because of a check or a doubt about a new node
    PAUSED = auto()
    COMPLETE = auto()  # the nodes have arrived where its direction says
    FAILED = auto()
    CANCELLED = auto()
    SUPERSEDED = auto()


def of(action: Action) -> Json | None:
    """Gives a rollout's ``outputs.rollout``. Nothing of it is stored."""
    state = action.state
    if not (progress := state.rollout):
        return None
    turned_back, phase = progress["turned_back"], phase_of(action)
    pause = progress["pause"] if phase == Phase.PAUSED else None
    ahead = Terms.from_inputs(action.inputs).checkpoints[progress["checkpoints_passed"] :]
    return {
        "direction": Direction.BACK if state.goes_back else Direction.FORWARD,
        "phase": phase,
        "from_profile_id": (
            action.inputs["profile_id"] if turned_back else progress["earlier_profile_id"]
        ),
        "to_profile_id": progress["profile_id"],
        "turned_back_because": turned_back or None,
        "waiting_for": (state.waiting_for or None)
        if phase in (Phase.RUNNING, Phase.HELD)
        else None,
        "surge_limit": state.surge_limit,
        "pause": pause
        and {
            "cause": pause["cause"],
            "reason": pause["reason"],
            "checkpoint": ahead[0] if pause["cause"] == "checkpoint" else None,
            "since": iso(pause["since"]),
            "until": iso(pause["until"]),
        },
        "checks": [
            _check(each, (state.readings or {}).get(each["name"])) for each in state.checks or ()
        ],
    }


def phase_of(action: Action) -> Phase:
    state, outcome = action.state, action.verdict or action.status
    if state.superseded:
        return Phase.SUPERSEDED
    went_back = action.outputs.get("rolled_back")
    if outcome == ActionStatus.SUCCEEDED or went_back:
        return Phase.FAILED if went_back and action.outputs["nodes_skipped"] else Phase.COMPLETE
    if outcome in (ActionStatus.FAILED, ActionStatus.CANCELLED):
        return Phase(outcome)
    if state.rollout and state.rollout["pause"]:
        return Phase.PAUSED
    return Phase.HELD if state.on_hold else Phase.RUNNING


def rollback_profile_id(cluster: Cluster) -> str | None:
    """Gives the profile that a rollback would go to, or None if it would change nothing."""
    last = cluster.last_rollout
    if not last or last.get("undone"):
        return None
    earlier, later = str(last["previous_profile_id"]), last["profile_id"]
    can_return = earlier != later and cluster.profile_id in (earlier, later)
    return earlier if can_return or cluster.rollout_id else None


def _check(check: Json, reading: checks.Reading | None) -> Json:
    return {
        "name": check["name"],
        "max": check.get("max"),
        "min": check.get("min"),
        "status": reading["status"] if reading else checks.Status.PENDING,
        "value": reading and reading["value"],
        "because": (reading and reading["because"]) or None,
        "read_at": iso(reading["at"]) if reading else None,
    }
