"""The figures that nodes report, and the load that follows from them."""

from senlin_lite.model.reports import Report, relative_loads


def test_a_nodes_load_is_the_largest_of_its_shares_of_fresh_figures():
    def report(key, **figures):
        return Report(id=key, cluster_id="c", figures=figures, expires_at=0)

    reports = [
        report("c", jobs=(1000, 9)),
        report("a", jobs=(10, 9), cpu=(0.1, 9), idle=(0, 9)),
        report("b", jobs=(1, 9), cpu=(0.4, 9)),
        report("quiet", jobs=(2, 9), cpu=(0.9, 1)),
        report("stale", jobs=(0, 1)),
    ]

    assert relative_loads(reports, since=5) == {"a": 1, "b": 1, "quiet": 0.2}


def test_a_report_keeps_its_newest_figures():
    report = Report(id="n", cluster_id="c", figures={}, expires_at=0)
    for number in range(40):
        report.add({f"m{number}": 1, "steady": number}, number)

    assert len(report.figures) == 16
    assert report.fresh(39) == {"m39": 1, "steady": 39}
