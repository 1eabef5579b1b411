"""Checking a user's PromQL, and filling in its placeholders."""

import pytest

from senlin_lite.policies.autoscale import promql


@pytest.mark.parametrize(
    ("query", "filled"),
    [
        ('x{c="$cluster_id"}', 'x{c="C"}'),
        ("x{c=$cluster_id}", 'x{c="C"}'),
        ("x{c='web-${cluster_id}-1'} # $cluster_id", "x{c='web-C-1'} "),
        ('x{r=~"$resource_ids"}', r'x{r=~"(?:a-1|b\\x{22}\\x{7d}\\x{2e})"}'),
        ("x{r=~`$resource_ids:9100`}", r"x{r=~`(?:a-1|b\x{22}\x{7d}\x{2e}):9100`}"),
        ('label_replace(x, "a", "$1", "b", "(.*)$")', 'label_replace(x, "a", "$1", "b", "(.*)$")'),
    ],
)
def test_placeholders_become_quoted_text(query, filled):
    promql.validate(query)
    assert promql.fill(query, "C", ["a-1", 'b"}.']) == filled


@pytest.mark.parametrize(
    ("query", "series"),
    [
        ("sum(x{r=~$resource_ids})", 'x{r=~"IDS"}'),
        (
            'sum(rate(a:b {c="}", r=~"$resource_ids:1"}[5m]))',
            'last_over_time(a:b {c="}", r=~"IDS:1"}[5m])',
        ),
        ('max_over_time(x{r=~"$resource_ids"}[5m:1m]) / y{a="b"}', 'x{r=~"IDS"}'),
        ('x{r=~"$resource_ids"} or {r=~"$resource_ids"}', 'x{r=~"IDS"} or {r=~"IDS"}'),
        ('x{r!~"$resource_ids"}', None),
    ],
)
def test_a_census_counts_the_resources_in_a_querys_selectors(query, series):
    census = promql.census(query).replace("${resource_ids}", "IDS")

    assert census == (f"count(count by (r) ({series})) or vector(0)" if series else "")
    promql.validate(promql.census(query) or query)


@pytest.mark.parametrize(
    ("query", "words"),
    [
        ("", "1 to 2048"),
        ("avg(x", "is not PromQL"),
        ("rate(x)", "is not PromQL"),
        ("x{a=$other}", "is not PromQL"),
        ("rate(x[$__rate_interval])", "write its value"),
        ("holt_winters(x[5m])", "is not PromQL"),
        ("x offset Inf", "is not PromQL"),
        ("rate(x[1e300])", "is not PromQL"),
        ("(x[5m])", "not a range"),
        ('x{c="$clusterid"}', r"write \$cluster_id"),
        ('x{r="$resource_ids"}', "with =~"),
        ('x{a=~"(b"}', "bad pattern"),
        (r'x{a=~"\d"}', "backslash twice"),
        ("-" * 2000 + "x", "at most 200 operators"),
        ('x{a=~"' + "(" * 2000 + '"}', "pattern"),
    ],
)
def test_a_bad_query_is_named(query, words):
    with pytest.raises(ValueError, match=words):
        promql.validate(query)


@pytest.mark.parametrize("name", ["holt_winters", "double_exponential_smoothing"])
def test_smoothing_has_its_names_of_prometheus_2_and_3(name):
    query = f"avg({name}(x[10m], 0.5, 0.5))"
    promql.validate(query)
    assert promql.fill(query, "c", []) == query
