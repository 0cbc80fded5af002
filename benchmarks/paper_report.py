"""Turns the measurements of `benchmarks.paper` into the paper's figures and table."""

import math
from collections import defaultdict
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

from benchmarks.figures import Table, markdown
from controller.sheets.delimited import csv_text


class Measurement(NamedTuple):
    """One method on one query. A k of 0 means the whole topology."""

    topology: str
    targets: int
    criteria: int
    query: int
    method: str
    k: int
    seconds: float
    paths: int
    true_paths: int
    path_quality: float
    share_found: float


class Published(NamedTuple):
    """A topology's rows of the paper's Table 3. The triples are RT, PC and PQ."""

    targets: int
    k: int
    sampled: tuple[float, float, float]
    k_shortest: tuple[float, float, float]


TABLE_3 = {
    "as3967": Published(5, 3, (0.387, 0.933, 0.0021), (0.114, 0.841, 2.13)),
    "as1755": Published(5, 6, (0.427, 0.909, 0.1021), (0.086, 0.780, 1.69)),
    "as1755-r0": Published(5, 15, (0.413, 0.903, 0.0015), (0.042, 0.728, 1.31)),
    "as1221-r0": Published(10, 15, (0.256, 0.907, 0.0013), (0.040, 0.344, 2.90)),
    "as3967-r1": Published(10, 15, (0.374, 0.934, 0.0007), (0.059, 0.735, 2.14)),
}


class Summary:
    def __init__(self, rows: list[Measurement]) -> None:
        self._groups = defaultdict(list)
        for row in rows:
            self._groups[row.topology, row.targets, row.criteria, row.method, row.k].append(row)
        self.topologies = list(dict.fromkeys(row.topology for row in rows))

    def _mean(self, column: str, *group: object) -> float:
        return fmean(getattr(row, column) for row in self._groups[group])  # type: ignore[index]

    def times(self, topology: str, targets: int, criteria: int) -> dict[str, Any]:
        setting = topology, targets, criteria
        baseline, plain, compiled = (
            1e3 * self._mean("seconds", *setting, engine, 0)
            for engine in ("paretobfs", "paper-bmt", "bmt")
        )
        return {
            "topology": topology,
            "targets": targets,
            "criteria": criteria,
            "paths": self._mean("paths", *setting, "paper-bmt", 0),
            "paretobfs ms": baseline,
            "paper-bmt ms": plain,
            "time saved %": 100 * (1 - plain / baseline),
            "bmt ms": compiled,
        }

    def sample(self, topology: str, method: str, k: int) -> dict[str, Any]:
        """RT and PC are ratios of means, which is how the paper's Table 1 reads."""
        setting = topology, TABLE_3[topology].targets, 3
        whole = *setting, "bmt" if method == "bmt" else "paper-bmt", 0
        part = *setting, method, k
        rows = self._groups[part]
        return {
            "topology": topology,
            "method": method,
            "k": k,
            "RT": self._mean("seconds", *part) / self._mean("seconds", *whole),
            "PC": self._mean("paths", *part) / self._mean("paths", *whole),
            "PQ": self._mean("path_quality", *part),
            "share found": sum(row.share_found * row.true_paths for row in rows)
            / sum(row.true_paths for row in rows),
        }

    def samples(self, method: str) -> Table:
        groups = [group for group in self._groups if group[3] == method and group[4]]
        return [self.sample(topology, method, k) for topology, *_, k in groups]

    def table_3(self) -> Table:
        table = []
        for topology in self.topologies:
            _, k, sampled, k_shortest = TABLE_3[topology]
            for method, theirs in (("paper-bmt", sampled), ("k-shortest", k_shortest)):
                published = zip(("paper's RT", "paper's PC", "paper's PQ"), theirs, strict=True)
                table.append(self.sample(topology, method, k) | dict(published))
        return table


def report(rows: list[Measurement], folder: Path) -> None:
    summary = Summary(rows)
    tables = {
        "figures-3-6": [summary.times(topology, 5, 3) for topology in summary.topologies],
        "figure-4": [summary.times(topology, 10, 3) for topology in summary.topologies],
        "figures-8-9-10": summary.samples("paper-bmt"),
        "table-3": summary.table_3(),
        "compiled-sampling": summary.samples("bmt"),
    }
    if "as3967" in summary.topologies:
        tables["figures-5-7"] = [summary.times("as3967", 5, count) for count in range(3, 8)]
    (folder / "queries.csv").write_text(csv_text(Measurement._fields, rows), "utf-8")
    for name, table in tables.items():
        text = csv_text(list(table[0]), [list(row.values()) for row in table])
        (folder / f"{name}.csv").write_text(text, "utf-8")
        print(f"\n{name}\n\n{markdown(table)}")
    try:
        plot(tables, folder)
    except ImportError:
        print("\nNo plots: they need matplotlib (pip install 'pareto-sdn[plot]').")
    print(f"\nWritten to {folder}")


def plot(tables: dict[str, Table], folder: Path) -> None:
    """Each figure as a file of its own, and all of them on one sheet."""
    from matplotlib.figure import Figure

    engines = ["paretobfs ms", "paper-bmt ms", "bmt ms"]
    five, ten, sampling = tables["figures-3-6"], tables["figure-4"], tables["figures-8-9-10"]
    criteria = tables.get("figures-5-7")
    figures: list[tuple[Any, ...]] = [
        (3, "Time, 5 targets", _bars, five, "topology", engines),
        (4, "Time, 10 targets", _bars, ten, "topology", engines),
        (5, "Time on as3967", _bars, criteria, "criteria", engines),
        (6, "Pareto-optimal paths", _bars, five, "topology", ["paths"]),
        (7, "Pareto-optimal paths on as3967", _bars, criteria, "criteria", ["paths"]),
        (8, "Running time ratio", _curves, sampling, "RT"),
        (9, "Path count ratio", _curves, sampling, "PC"),
        (10, "Path quality (0 is best)", _curves, sampling, "PQ"),
        (None, "Share of the true front", _curves, sampling, "share found"),
    ]
    figures = [figure for figure in figures if figure[3]]
    sheet = Figure(figsize=(14, 10.5), layout="constrained")
    for place, (number, title, draw, *data) in enumerate(figures, 1):
        single = Figure(figsize=(6, 4), layout="constrained")
        for axes in (single.subplots(), sheet.add_subplot(math.ceil(len(figures) / 3), 3, place)):
            draw(axes, *data)
            axes.set_title(f"Figure {number}. {title}" if number else title, loc="left")
            axes.spines[["top", "right"]].set_visible(False)
        single.savefig(folder / (f"figure-{number}.png" if number else "share-found.png"), dpi=130)
    sheet.savefig(folder / "figures.png", dpi=90)


def _bars(axes: Any, table: Table, across: str, series: list[str]) -> None:
    width = 0.8 / len(series)
    for place, name in enumerate(series):
        middles = [row + (place + 0.5) * width - 0.4 for row in range(len(table))]
        axes.bar(middles, [row[name] for row in table], width, label=name.removesuffix(" ms"))
    axes.set_xticks(range(len(table)), [row[across] for row in table], fontsize=9)
    axes.set_xlabel(across)
    if len(series) > 1:
        axes.set(yscale="log", ylabel="ms for each query")
        axes.margins(y=0.15)
        axes.legend(ncols=len(series), frameon=False, loc="upper left", fontsize=9)
    else:
        axes.set_ylabel("paths in a front")


def _curves(axes: Any, table: Table, measure: str) -> None:
    topologies = dict.fromkeys(row["topology"] for row in table)
    for topology, marker in zip(topologies, "os^Dv", strict=False):
        points = [(row["k"], row[measure]) for row in table if row["topology"] == topology]
        axes.plot(*zip(*points, strict=True), marker=marker, markersize=4, label=topology)
    if measure == "RT":
        axes.axhline(1, color="grey", linestyle=":")
    axes.set(xlabel="k", ylabel=measure, xticks=sorted({row["k"] for row in table}))
    axes.legend(frameon=False, fontsize=9)
