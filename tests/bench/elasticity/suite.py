"""The table and the chart of the elasticity suite."""

from dataclasses import dataclass
from pathlib import Path

from tests.bench.elasticity import rules
from tests.bench.elasticity.replay import read_demand, replay

RULES = rules.Ours, rules.Hpa, rules.StepAlarms
MEASURES = {
    "Demand unserved, %": lambda outcome: 100 * outcome.unserved,
    "Node-hours": lambda outcome: outcome.node_hours,
    "Nodes created": lambda outcome: outcome.created,
}
COLOURS = "#2a6f97", "#8d99ae", "#c9ced6"


@dataclass
class Comparison:
    trace: str
    measure: str
    values: list  # in the order of RULES

    @property
    def met(self):
        return self.values[0] <= self.values[1]

    def row(self):
        ours, hpa, _ = self.values
        return {
            "Trace and measure": f"{self.trace}: {self.measure.lower()}",
            **{rule.name: _text(value) for rule, value in zip(RULES, self.values, strict=True)},
            "Against HPA's": f"{ours / hpa - 1:+.1%}" if hpa else "",
        }


def elasticity(traces):
    """Records of demand, replayed through our policy, the HPA's rule and step alarms."""
    for path in traces:
        try:
            demand = read_demand(path)
        except (OSError, ValueError) as error:
            raise SystemExit(f"{path}: {getattr(error, 'strerror', error)}.") from None
        outcomes = [replay(demand, rule()) for rule in RULES]
        for measure, value_of in MEASURES.items():
            yield Comparison(Path(path).stem, measure, [*map(value_of, outcomes)])


def write_chart(path, comparisons):
    import matplotlib as mpl
    from matplotlib.figure import Figure

    rows = len(comparisons) // len(MEASURES)
    chart = Figure(figsize=(8.5, 1.7 * rows), layout="constrained")
    panels = chart.subplots(rows, len(MEASURES), squeeze=False, sharey=True)
    for axes, each in zip(panels.flat, comparisons, strict=True):
        bars = axes.barh(
            [rule.name for rule in RULES][::-1], each.values[::-1], color=COLOURS[::-1]
        )
        axes.bar_label(bars, [*map(_text, each.values[::-1])], padding=3, fontsize=9)
        axes.set_title(f"{each.trace}\n{each.measure}", loc="left", fontsize=9)
        axes.set(xticks=[], xlim=(0, max(each.values) * 1.3 or 1))
        axes.spines[["top", "right", "bottom"]].set_visible(False)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "senlin-lite"}):
        chart.savefig(path, metadata={"Date": None, "Creator": None})


def _text(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.2f}"
