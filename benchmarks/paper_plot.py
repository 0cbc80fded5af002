"""Draws the paper's figures from the tables of `benchmarks.paper_report`."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from benchmarks.figures import Table
from benchmarks.paper_methods import METHODS
from controller.pathcomp.problem import COMPILED_ENGINES

_COLOURS = dict(
    zip([*METHODS, *COMPILED_ENGINES], ("C0", "C9", "C1", "C2", "C3", "C4"), strict=True)
)
_COLUMNS = 3


def plot(tables: dict[str, Table], method: str, folder: Path) -> None:
    """Each figure as a file of its own, and all of them on one sheet."""
    five, ten, sampling = tables["figures-3-6"], tables["figure-4"], tables["figures-8-9-10"]
    criteria, labels = tables.get("figures-5-7"), tables["labels"][: len(five)]
    figures: list[tuple[Any, ...]] = [
        (3, "Time, 5 targets", _shares, five, "topology", "ms"),
        (4, "Time, 10 targets", _shares, ten, "topology", "ms"),
        (5, "Time on as3967", _shares, criteria, "criteria", "ms"),
        (6, "Pareto-optimal paths", _paths, five, "topology"),
        (7, "Pareto-optimal paths on as3967", _paths, criteria, "criteria"),
        ("labels", "Labels kept, 5 targets", _shares, labels, "topology", "labels"),
        (8, "Running time ratio", _curves, sampling, "RT"),
        (9, "Path count ratio", _curves, sampling, "PC"),
        (10, "Path quality (0 is best)", _curves, sampling, "PQ"),
        ("share-found", "Share of the true front", _curves, sampling, "share found"),
        ("compiled", "Compiled engines, 5 targets", _compiled, tables["compiled"]),
        (
            "compiled-sampling",
            "Sampling with compiled bmt",
            _curves,
            tables["compiled-sampling"],
            "RT",
        ),
    ]
    figures = [figure for figure in figures if figure[3]]
    rows = math.ceil(len(figures) / _COLUMNS)
    sheet = Figure(figsize=(14, 3.5 * rows), layout="constrained")
    for place, (name, title, draw, *data) in enumerate(figures, 1):
        single, is_papers = Figure(figsize=(6, 4), layout="constrained"), isinstance(name, int)
        for axes in (single.subplots(), sheet.add_subplot(rows, _COLUMNS, place)):
            draw(axes, *data)
            axes.set_title(f"Figure {name}. {title}" if is_papers else title, loc="left")
            axes.spines[["top", "right"]].set_visible(False)
        single.supxlabel(method, fontsize=9)
        single.savefig(folder / (f"figure-{name}.png" if is_papers else f"{name}.png"), dpi=130)
    sheet.supxlabel(method)
    sheet.savefig(folder / "figures.png", dpi=90)


def _bars(axes: Any, ticks: list[Any], series: dict[str, np.ndarray]) -> None:
    """Each series has a row for each tick: a value, and the ends of its interval."""
    width = 0.8 / len(series)
    for place, (name, rows) in enumerate(series.items()):
        middles, (values, *ends) = np.arange(len(ticks)) + (place + 0.5) * width - 0.4, rows.T
        look = {"color": _COLOURS.get(name, "C7"), "error_kw": {"linewidth": 1}}
        axes.bar(middles, values, width, yerr=abs(ends - values), label=name, **look)
    axes.set_xticks(range(len(ticks)), ticks, fontsize=8)
    if len(series) > 1:
        axes.margins(y=0.2)
        axes.legend(
            ncols=4, frameon=False, loc="upper left", fontsize=8, columnspacing=0.8, handlelength=1
        )


def _column(table: Table, name: str) -> np.ndarray:
    return np.array([row[name] for row in table])


def _shares(axes: Any, table: Table, across: str, unit: str) -> None:
    """As shares of the paper's baseline, so that one linear axis serves maps of all sizes."""
    ticks = [f"{row[across]}\n{row[f'paretobfs {unit}'].value:,.0f}" for row in table]
    _bars(axes, ticks, {name: _column(table, f"{name} %") for name in METHODS})
    axes.set(xlabel=f"{across}, and the {unit} of paretobfs", ylabel="% of paretobfs")


def _paths(axes: Any, table: Table, across: str) -> None:
    _bars(axes, [row[across] for row in table], {"paths": _column(table, "paths")})
    axes.set(xlabel=across, ylabel="paths in a front")


def _compiled(axes: Any, table: Table) -> None:
    series = {name: _column(table, f"{name} us") for name in COMPILED_ENGINES}
    _bars(axes, [row["topology"] for row in table], series)
    axes.set(xlabel="topology", ylabel="microseconds for a call")


def _curves(axes: Any, table: Table, measure: str) -> None:
    topologies = dict.fromkeys(row["topology"] for row in table)
    for topology, marker in zip(topologies, "os^Dv", strict=False):
        rows = [row for row in table if row["topology"] == topology]
        scales, (values, low, high) = _column(rows, "k"), _column(rows, measure).T
        (line,) = axes.plot(scales, values, marker=marker, markersize=4, label=topology)
        axes.fill_between(scales, low, high, color=line.get_color(), alpha=0.15, linewidth=0)
    if measure == "RT":
        axes.axhline(1, color="grey", linestyle=":")
    axes.set(xlabel="k", ylabel=measure, xticks=sorted({row["k"] for row in table}))
    axes.legend(frameon=False, fontsize=9)
