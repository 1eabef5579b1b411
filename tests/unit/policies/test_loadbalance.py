"""What the load-balancing policy makes of a binding that an earlier release stored."""

from types import SimpleNamespace

import pytest

from senlin_lite.model.records import Binding
from senlin_lite.model.spec import Map
from senlin_lite.policies.loadbalance import LoadBalance
from senlin_lite.policies.loadbalance.notes import BINDING_KEY

CONF = SimpleNamespace(cloud=SimpleNamespace(octavia_heartbeat_seconds=10))


@pytest.mark.parametrize(
    ("properties", "proves"),
    [
        ({"health_monitor": {}}, False),
        ({"health_monitor": {"type": "PING"}}, False),
        ({"health_monitor": {"type": "HTTP"}}, True),
        ({"loadbalancer": "theirs"}, False),
    ],
)
def test_a_monitor_of_unrecorded_type_is_proof_only_if_the_spec_chose_it(properties, proves):
    resolved = Map(children=LoadBalance.properties_schema).resolve(properties, "")
    policy = LoadBalance(resolved, "1.1", SimpleNamespace(conf=CONF))
    data = {BINDING_KEY: {"data": {"loadbalancer": "b", "pool": "p", "healthmonitor": "m"}}}

    signal = policy.signal(Binding(cluster_id="c", policy_id="p", priority=0, data=data))

    assert signal.may_be_idle is not proves
