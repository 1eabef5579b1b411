"""The guide, followed as it stands: a cluster's whole life, with local processes."""

import shutil

from tests.manual.pages import ROOT, served

PAGE = "doc/source/howto/terraform.rst"


def test_the_guide(tmp_path, environment, monkeypatch):
    shutil.copytree(ROOT / "etc", tmp_path / "etc")
    monkeypatch.chdir(tmp_path)

    with served(PAGE, tmp_path, environment) as (user, api):
        user.follow(PAGE, ("tools/", ". .venv/", "pip "))

        rollouts = api.get("actions", action="CLUSTER_ROLLOUT")
        assert [each["status"] for each in rollouts] == ["SUCCEEDED", "FAILED"]
        for kind in "clusters", "nodes", "profiles", "policies", "receivers":
            assert api.get(kind) == []
