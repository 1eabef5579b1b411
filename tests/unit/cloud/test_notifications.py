"""Which of the cloud's notifications raise an alarm."""

import pytest

from senlin_lite.cloud.notifications import resource_of


@pytest.mark.parametrize(
    ("event_type", "payload", "resource"),
    [
        ("compute.instance.power_off.end", {"instance_id": "s"}, "s"),
        ("instance.pause.end", {"nova_object.data": {"uuid": "s"}}, "s"),
        ("orchestration.stack.delete.end", {"stack_identity": "arn:heat::p:stacks/n/s"}, "s"),
        ("compute.instance.power_on.end", {"instance_id": "s"}, None),
        ("compute.instance.pause.end", "nonsense", None),
    ],
)
def test_which_notifications_alarm(event_type, payload, resource):
    assert resource_of(event_type, payload) == resource
