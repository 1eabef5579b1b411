"""What actions leave behind."""

from senlin_lite.model.records import Event, Message
from tests.support.rig import Rig, open_catalog


def test_notifications_are_off_by_default(tmp_path):
    rig = Rig(open_catalog(tmp_path))

    rig.cluster(0)

    assert (len(rig.all(Event)), rig.all(Message)) == (2, [])
