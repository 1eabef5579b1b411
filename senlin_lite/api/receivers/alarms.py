"""What the body of a call to a webhook says about the alarm that made it.

Alertmanager and Grafana post to the same URL when an alert fires and when it is over. Aodh has a
URL for each state of an alarm, so whatever it posts was meant to act, even if the state is "ok".
"""

from dataclasses import dataclass
from typing import Any

from senlin_lite.model.records import Json

MAX_LENGTH = 255
# Grafana fires these when it cannot evaluate a rule, and when somebody tests a contact point.
NOT_ABOUT_LOAD = ("DatasourceError", "DatasourceNoData", "TestAlert")


@dataclass(frozen=True)
class Alarm:
    id: str = ""  # the same for each of its repeats
    name: str = ""
    ignored: str = ""  # why the call must not act, if it must not


def read(body: Json) -> Alarm:
    """Recognizes the body of a known alerting service. Any other is an alarm without a name."""
    if isinstance(body.get("alerts"), list) and body.get("status") in ("firing", "resolved"):
        return _of_group(body)
    if "ruleId" in body and isinstance(state := body.get("state"), str):  # Grafana up to 10
        ignored = "" if state == "alerting" else "The alert's state is not 'alerting'."
        return Alarm(_text(body["ruleId"]), _text(body.get("ruleName")), ignored)
    return Alarm(_text(body.get("alarm_id")), _text(body.get("alarm_name")))


def _of_group(body: Json) -> Alarm:
    """Reads a group of alerts in Alertmanager's format, which Grafana uses too."""
    alerts = [each for each in body["alerts"] if isinstance(each, dict)]
    firing = [_name(each) for each in alerts if each.get("status") != "resolved"]
    about_load = [name for name in firing if name not in NOT_ABOUT_LOAD]
    ignored = ""
    if body["status"] == "resolved":
        ignored = "The alert is resolved."
    elif firing and not about_load:
        ignored = f"Grafana's {firing[0]} says nothing about the cluster."
    return Alarm(_text(body.get("groupKey")), next(iter(about_load), ""), ignored)


def _name(alert: Json) -> str:
    labels = alert.get("labels")
    return _text(labels.get("alertname")) if isinstance(labels, dict) else ""


def _text(value: Any) -> str:
    return str(value)[:MAX_LENGTH] if isinstance(value, str | int) else ""
