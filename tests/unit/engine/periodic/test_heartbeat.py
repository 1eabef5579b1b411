"""An engine's entry in the list of services."""

from senlin_lite.model.service import DOWN_AFTER_SECONDS, Service
from tests.support.rig import Rig, open_catalog


def test_a_silent_engine_is_down_until_another_replaces_it(tmp_path):
    rig = Rig(open_catalog(tmp_path))
    for _ in range(2):
        rig.now += DOWN_AFTER_SECONDS
        rig.engine.loops["heartbeat"].tick()
    (first,) = rig.all(Service)
    assert first.is_up(rig.now + DOWN_AFTER_SECONDS)

    rig.now += DOWN_AFTER_SECONDS + 1
    assert not first.is_up(rig.now)
    rig.new_engine().loops["heartbeat"].tick()

    (second,) = rig.all(Service)
    assert second.id != first.id
