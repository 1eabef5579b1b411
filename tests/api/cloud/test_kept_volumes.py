"""Volumes that outlive their servers are reported, also in a cloud that hides its Cinder."""

import pytest

from tests.support.cli import Cli, own_lines, write_clouds
from tests.support.cloud import server_profile

pytestmark = [pytest.mark.standalone, pytest.mark.standins]


def test_the_command_line_names_them_before_and_after(api, deployment, nova, tmp_path):
    cli = Cli(write_clouds(tmp_path, deployment))
    cluster = api.cluster(1, profile=server_profile(api))
    assert "volumes_kept" not in cli(f"shrink {cluster} --dry-run")
    (server,) = nova.servers.values()
    server["os-extended-volumes:volumes_attached"] = [
        {"id": "the-data", "delete_on_termination": False},
        {"id": "the-scratch", "delete_on_termination": True},
    ]
    api.run(cluster, "check")

    for line in "shrink", "rollout start":
        assert cli(f"{line} {cluster} --dry-run")["volumes_kept"] == ["the-data"]
    status, _, err = cli.run(f"shrink {cluster} --wait")

    assert (status, own_lines(err)) == (0, ["Volumes that outlive their servers: the-data"])
    for option in "--changes 1", "--removals":
        assert "Volumes kept: the-data." in cli(f"explain {cluster} {option}")[-1]["explanation"]
