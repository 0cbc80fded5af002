"""The README's plot: SLAs met against load."""

import statistics
from collections.abc import Mapping, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

#: By row of the table: its label, colour and line.
_LINES = {
    "upper bound": ("Upper bound", "#555555", ":"),
    "SLA policies, split": ("pareto-sdn, split: 4", "#0072b2", "o-"),
    "SLA policies": ("pareto-sdn, one path", "#009e73", "s-"),
    "CSPF": ("CSPF", "#d55e00", "^--"),
    "shortest paths": ("Shortest paths", "#cc79a7", "v--"),
}


def draw(met: Mapping[int, Mapping[str, Sequence[float]]], title: str, file: Path) -> None:
    """`met` has, by the number of ingresses and the row, the share that each seed has met."""
    figure = Figure(figsize=(7, 4.2), dpi=130, layout="constrained")
    axes = figure.subplots()
    for row, (label, colour, style) in _LINES.items():
        means = [statistics.fmean(rows[row]) for rows in met.values()]
        label = f"{label} ({means[-1]:.0%})"
        axes.plot(list(met), means, style, color=colour, label=label, markersize=4)
    axes.set(xlabel="Load: ingresses, each with 310 Mbit/s of demands", ylabel="SLAs met")
    axes.set(title=title, xticks=list(met))
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(axis="y", color="#e5e5e5")
    axes.legend(frameon=False, loc="lower left", title="At the highest load", alignment="left")
    figure.savefig(file)
