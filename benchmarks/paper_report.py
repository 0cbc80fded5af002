"""Turns the measurements of `benchmarks.paper` into the paper's tables, with intervals.

The queries of one seed share their link values, so they are not independent, but seeds are. Each
figure is therefore worked out again for many draws of whole seeds, with replacement, and the middle
95% of those results is its interval. All figures use the same draws, so a ratio keeps its pairs.
"""

from collections import defaultdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from benchmarks.figures import Estimate, Table, markdown
from benchmarks.paper_methods import METHODS
from benchmarks.paper_plot import plot
from controller.pathcomp.problem import COMPILED_ENGINES
from controller.sheets.delimited import csv_text

DRAWS = 2000


class Measurement(NamedTuple):
    """One method on one query. A k of 0 means the whole topology."""

    topology: str
    targets: int
    criteria: int
    query: int
    seed: int
    method: str
    k: int
    seconds: float
    #: These two are counted only by the exact plain methods.
    labels: int
    stopped_early: int
    paths: int
    true_paths: int
    true_paths_found: int
    path_quality: float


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


#: A topology, and how many targets and criteria.
Setting = tuple[str, int, int]


class Summary:
    def __init__(self, rows: list[Measurement]) -> None:
        self._groups: dict[tuple[Setting, str, int], list[Measurement]] = defaultdict(list)
        for row in rows:
            self._groups[(row.topology, row.targets, row.criteria), row.method, row.k].append(row)
        self.topologies = list(dict.fromkeys(row.topology for row in rows))
        self._seeds = sorted({row.seed for row in rows})
        count = len(self._seeds)
        draws = np.random.default_rng(1).multinomial(count, [1 / count] * count, DRAWS)
        #: How often each draw has each seed. The first is the run itself.
        self._draws = np.vstack((np.ones(count), draws))

    def _mean(self, column: str, setting: Setting, method: str, k: int = 0) -> np.ndarray:
        """For each draw."""
        rows = self._groups[setting, method, k]
        counts = self._draws[:, [self._seeds.index(row.seed) for row in rows]]
        return counts @ [getattr(row, column) for row in rows] / len(rows)

    def _row(self, setting: Setting, figures: dict[str, np.ndarray], **more: Any) -> dict[str, Any]:
        row = dict(zip(("topology", "targets", "criteria"), setting, strict=True)) | more
        row["queries"] = len(self._groups[setting, "paper-bmt", 0])
        for name, draws in figures.items():
            ends = np.percentile(draws[1:], (2.5, 97.5), method="nearest")
            row[name] = Estimate(float(draws[0]), *ends.tolist())
        return row

    def times(self, setting: Setting) -> dict[str, Any]:
        ms = {method: 1e3 * self._mean("seconds", setting, method) for method in METHODS}
        figures = {"paths": self._mean("paths", setting, "paper-bmt")}
        figures |= {f"{method} ms": time for method, time in ms.items()}
        figures |= _shares(ms)
        figures["time saved %"] = 100 * (1 - ms["paper-bmt"] / ms["paretobfs"])
        figures["paper-bmt / forward"] = ms["paper-bmt"] / ms["forward"]
        return self._row(setting, figures)

    def work(self, setting: Setting) -> dict[str, Any]:
        """What no machine changes."""
        labels = {method: self._mean("labels", setting, method) for method in METHODS}
        figures = {f"{method} labels": count for method, count in labels.items()} | _shares(labels)
        figures["paper-bmt / forward"] = labels["paper-bmt"] / labels["forward"]
        figures["stopped early %"] = 100 * self._mean("stopped_early", setting, "paper-bmt")
        return self._row(setting, figures)

    def compiled(self, setting: Setting) -> dict[str, Any]:
        us = {f"{name} us": 1e6 * self._mean("seconds", setting, name) for name in COMPILED_ENGINES}
        return self._row(setting, us)

    def _sample(self, setting: Setting, method: str, k: int) -> dict[str, np.ndarray]:
        """RT and PC are ratios of means, which is how the paper's Table 1 reads."""
        whole, part = (setting, "bmt" if method == "bmt" else "paper-bmt"), (setting, method, k)
        return {
            "RT": self._mean("seconds", *part) / self._mean("seconds", *whole),
            "PC": self._mean("paths", *part) / self._mean("true_paths", *part),
            "PQ": self._mean("path_quality", *part),
            "share found": self._mean("true_paths_found", *part) / self._mean("true_paths", *part),
        }

    def _scales(self, setting: Setting) -> list[int]:
        return sorted({k for other, _, k in self._groups if k and other == setting})

    def _sampled(self) -> list[Setting]:
        return [(topology, TABLE_3[topology].targets, 3) for topology in self.topologies]

    def samples(self, method: str) -> Table:
        return [
            self._row(setting, self._sample(setting, method, k), method=method, k=k)
            for setting in self._sampled()
            for k in self._scales(setting)
        ]

    def at_90_percent(self) -> Table:
        """RT, interpolated between values of k. Infinite where no k gets as far."""
        table = []
        for setting in self._sampled():
            samples = [self._sample(setting, "paper-bmt", k) for k in self._scales(setting)]
            figures, times = {}, np.transpose([sample["RT"] for sample in samples])
            for measure in ("PC", "share found"):
                reached = np.maximum.accumulate([sample[measure] for sample in samples]).T
                draws = zip(reached, times, strict=True)
                figures[f"RT at {measure} 0.9"] = np.array(
                    [np.interp(0.9, *draw, right=np.inf) for draw in draws]
                )
            table.append(self._row(setting, figures))
        return table

    def table_3(self) -> Table:
        table = []
        for setting in self._sampled():
            _, k, sampled, k_shortest = TABLE_3[setting[0]]
            for method, theirs in (("paper-bmt", sampled), ("k-shortest", k_shortest)):
                row = self._row(setting, self._sample(setting, method, k), method=method, k=k)
                published = zip(("paper's RT", "paper's PC", "paper's PQ"), theirs, strict=True)
                table.append(row | dict(published))
        return table


def _shares(by_method: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Of the paper's baseline."""
    return {f"{name} %": 100 * each / by_method["paretobfs"] for name, each in by_method.items()}


def report(rows: list[Measurement], folder: Path) -> None:
    summary = Summary(rows)
    five, ten = ([(name, targets, 3) for name in summary.topologies] for targets in (5, 10))
    tables = {
        "figures-3-6": list(map(summary.times, five)),
        "figure-4": list(map(summary.times, ten)),
        "labels": list(map(summary.work, five + ten)),
        "figures-8-9-10": summary.samples("paper-bmt"),
        "at-90-percent": summary.at_90_percent(),
        "table-3": summary.table_3(),
        "compiled": list(map(summary.compiled, five)),
        "compiled-sampling": summary.samples("bmt"),
    }
    if "as3967" in summary.topologies:
        tables["figures-5-7"] = [summary.times(("as3967", 5, count)) for count in range(3, 8)]
    (folder / "queries.csv").write_text(csv_text(Measurement._fields, rows), "utf-8")
    for name, table in tables.items():
        flat = list(map(_flat, table))
        text = csv_text(list(flat[0]), [list(row.values()) for row in flat])
        (folder / f"{name}.csv").write_text(text, "utf-8")
        print(f"\n{name}\n\n{markdown(table)}")
    seeds = len({row.seed for row in rows})
    method = f"Means of {tables['figure-4'][0]['queries']} queries on {seeds} seeds"
    plot(tables, f"{method}, with 95% intervals", folder)
    print(f"\n{method}; 95% intervals in brackets. Written to {folder}")


def _flat(row: dict[str, Any]) -> dict[str, Any]:
    """With three columns for each estimate."""
    flat: dict[str, Any] = {}
    for name, cell in row.items():
        if isinstance(cell, Estimate):
            flat |= {name: cell.value, f"{name} low": cell.low, f"{name} high": cell.high}
        else:
            flat[name] = cell
    return flat
