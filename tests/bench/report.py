"""The figures as tables for the manual, and as a chart."""

import csv


def amount(value, unit):
    if unit == "s" and value < 1:
        value, unit = value * 1000, "ms"
    return f"{value:.3g}{unit}" if unit == "x" else f"{value:.3g} {unit}".strip()


def judged(target, met):
    return f"{target}: {'met' if met else 'missed'}"


def write_table(path, figures):
    """Targets are for those who run the benchmark, so the manual's table leaves them out."""
    rows = [{k: v for k, v in figure.row().items() if k != "Target"} for figure in figures]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def write_chart(path, figures):
    import matplotlib as mpl
    from matplotlib.figure import Figure

    ordered = sorted(figures, key=lambda figure: figure.base / figure.value)
    names, ratios = [each.what for each in ordered], [each.base / each.value for each in ordered]
    chart = Figure(figsize=(8.5, 3.8), layout="constrained")
    axes = chart.subplots()
    axes.barh(names, [ratio - 1 for ratio in ratios], left=1, color="#2a6f97", height=0.6)
    for name, ratio in zip(names, ratios, strict=True):
        axes.text(ratio * 1.08, name, amount(ratio, "x"), va="center")
    axes.set(xscale="log", xlim=(1, max(ratios) * 2), xlabel="Times less than Senlin 16")
    axes.xaxis.set_major_formatter("{x:g}x")
    axes.spines[["top", "right"]].set_visible(False)
    with mpl.rc_context({"svg.fonttype": "none", "svg.hashsalt": "senlin-lite"}):
        chart.savefig(path, metadata={"Date": None, "Creator": None})
