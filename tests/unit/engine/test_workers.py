"""Clusters and projects share the workers fairly."""

import pytest

from tests.support.engine.scenes import in_hand, start_cluster


@pytest.mark.parametrize("project", ["busy", "other"])
def test_a_cluster_whose_calls_block_leaves_workers_for_another(s, project):
    start_cluster(s, "busy", 1500)
    s.tick()
    s.tick()

    small, _ = start_cluster(s, project, 1)
    s.tick()

    assert [each.cluster_id for each in in_hand(s)].count(small["id"]) == 1


def test_projects_get_equal_shares_however_many_clusters_they_have(s):
    for project in "many", "many", "many", "many", "one":
        start_cluster(s, project, 40)
    s.tick()

    for _ in range(32):
        work, (job,) = s.engine.workers.waiting.pop(0)
        s.engine.workers.submit(work, s.engine.runner.workers.run_one(job))

    projects = [each.project for each in in_hand(s)]
    assert abs(projects.count("one") - projects.count("many")) <= 2
