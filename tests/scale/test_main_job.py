"""The main job at a size that only the stand-in cloud can bear."""

import pytest

from tests.support import main_job
from tests.support.cloud import on_stand_ins

SIZE = 5000


@pytest.mark.timeout(1800)
def test_five_thousand_servers_are_made_drained_and_deleted(tmp_path):
    with on_stand_ins(tmp_path, {"cloud": {"poll_seconds": 1}}) as service:
        main_job.run(service, size=SIZE, leaving=SIZE * 9 // 10, patience=900)

        assert " ERROR senlin_lite" not in service.logs()
        nova = service.cloud.nova.faults
        assert [len(nova.seen(calls)) for calls in ("POST", "DELETE")] == [SIZE, SIZE]
        reads = [c for each in service.cloud.services.values() for c in each.faults.seen("GET")]
        census = service.token()
        assert sum(call.headers["X-Auth-Token"] != census for call in reads) < SIZE
