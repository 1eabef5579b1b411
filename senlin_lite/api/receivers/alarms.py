"""What the body of a call to a webhook says about the alarm that made it.

Alertmanager and Grafana post to the same URL when an alert fires and when it is over. Such a post
says "firing" for as long as any alert of its group does, so it is compared with the one before.

Aodh has a URL for each state of an alarm, so whatever it posts was meant to act, even "ok".
"""

import contextlib
import hashlib
import uuid
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import orjson

from senlin_lite.db import alert_groups
from senlin_lite.db.database import Database
from senlin_lite.model.receiver import REMEMBER_SECONDS, AlertGroup
from senlin_lite.model.records import Json

MAX_LENGTH = 255
# Grafana fires these when it cannot evaluate a rule, and when somebody tests a contact point.
NOT_ABOUT_LOAD = ("DatasourceError", "DatasourceNoData", "TestAlert")
RESOLUTION = "The post only says that some of the alerts are resolved."


@dataclass(frozen=True)
class Alarm:
    id: str = ""  # the same for each of its repeats
    name: str = ""
    ignored: str = ""  # why the call must not act, if it must not


def hear(database: Database, receiver_id: str, body: Json, now: float) -> Alarm:
    """Recognizes the body of a known alerting service. Any other is an alarm without a name."""
    if isinstance(body.get("alerts"), list) and body.get("status") in ("firing", "resolved"):
        return _of_group(database, receiver_id, body, now)
    if "ruleId" in body and isinstance(state := body.get("state"), str):  # Grafana up to 10
        ignored = "" if state == "alerting" else "The alert's state is not 'alerting'."
        return Alarm(_text(body["ruleId"]), _text(body.get("ruleName")), ignored)
    return Alarm(_text(body.get("alarm_id")), _text(body.get("alarm_name")))


def _of_group(database: Database, receiver_id: str, body: Json, now: float) -> Alarm:
    """Reads and remembers a post in Alertmanager's format, which Grafana uses too."""
    alerts = [each for each in body["alerts"] if isinstance(each, dict)]
    resolved = [each for each in alerts if each.get("status") == "resolved"]
    firing = [each for each in alerts if each.get("status") != "resolved"]
    about_load = [each for each in firing if _name(each) not in NOT_ABOUT_LOAD]
    post = AlertGroup(
        id=str(uuid.uuid5(uuid.UUID(receiver_id), str(body.get("groupKey")))),
        firing=[*map(_digest, about_load)],
        resolved=[*map(_digest, resolved)],
        heard_at=now,
        expires_at=now + REMEMBER_SECONDS,
    )
    last, ignored = alert_groups.exchange(database, post), ""
    if body["status"] == "resolved":
        ignored = "The alert is resolved."
    elif firing and not about_load:
        ignored = f"Grafana's {_name(firing[0])} says nothing about the cluster."
    elif post.tells_only_of_resolution(last) if last else _last_news_is_an_end(firing, resolved):
        ignored = RESOLUTION
    return Alarm(_text(body.get("groupKey")), _name(about_load[0]) if about_load else "", ignored)


def _last_news_is_an_end(firing: list[Json], resolved: list[Json]) -> bool:
    """Judges a group whose earlier posts are not known by the times of its alerts."""
    with contextlib.suppress(ValueError, TypeError, KeyError):
        began = max(datetime.fromisoformat(each["startsAt"]) for each in firing)
        return began <= max(datetime.fromisoformat(each["endsAt"]) for each in resolved)
    return bool(resolved)


def _digest(alert: Json) -> str:
    identity = [alert.get("fingerprint"), alert.get("labels")]
    return hashlib.sha256(orjson.dumps(identity, option=orjson.OPT_SORT_KEYS)).hexdigest()[:16]


def _name(alert: Json) -> str:
    labels = alert.get("labels")
    return _text(labels.get("alertname")) if isinstance(labels, dict) else ""


def _text(value: Any) -> str:
    return str(value)[:MAX_LENGTH] if isinstance(value, str | int) else ""
