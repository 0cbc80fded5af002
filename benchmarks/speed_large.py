"""Two criteria on large grids, one query to a call: a part of `benchmarks.speed`."""

import argparse
import ctypes
import random
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.figures import markdown
from benchmarks.workloads import Query
from controller.pathcomp import Criterion, PathFinder
from controller.pathcomp.compiled import driver

SEED = 1
QUERIES = 10
_MAX_LABELS = 10**8
#: On a larger grid, independent values have fronts that take the searches with sets minutes.
_MOST_INDEPENDENT = 200


def watch_memory() -> Callable[[], float]:
    """Gives the peak since now, in MB above what the process has now, as Linux counts it."""

    def megabytes(field: str) -> float:
        lines = Path("/proc/self/status").read_text().splitlines()
        return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024

    driver._spare.clear()
    ctypes.CDLL(None).malloc_trim(0)  # or a search would be given pages that are already counted
    Path("/proc/self/clear_refs").write_text("5")
    idle = megabytes("VmRSS")
    return lambda: megabytes("VmHWM") - idle


def grid(side: int, like_roads: bool, criteria: int) -> PathFinder:
    """A third criterion is all zeros: it changes no front, but has `best-first` use sets."""
    chance, nodes = np.random.default_rng(SEED), np.arange(side * side).reshape(side, side)
    tails = np.concatenate((nodes[:, :-1], nodes[:-1]), axis=None)
    heads = np.concatenate((nodes[:, 1:], nodes[1:]), axis=None)
    values = np.zeros((len(tails), 3), int)
    values[:, :2] = chance.integers(1, 1001 if like_roads else 11, (len(tails), 2))
    if like_roads:  # a length, and the time that it takes at one of four speeds
        values[:, 1] = values[:, 0] * chance.choice([1, 1.3, 1.7, 2.5], len(tails))
    ends = np.concatenate((tails, heads)), np.concatenate((heads, tails))
    chosen = map(Criterion.additive, "abc"[:criteria])
    return PathFinder.from_arrays(
        nodes.ravel().tolist(), *ends, chosen, np.tile(values[:, :criteria], (2, 1))
    )


def measure(side: int, like_roads: bool) -> dict[str, Any]:
    chance, size = random.Random(SEED), side * side
    far: list[Query] = [(chance.randrange(size), [chance.randrange(size)]) for _ in range(QUERIES)]
    near: list[Query] = [(source, [(source or 2) - 1]) for source, _ in far]
    row: dict[str, Any] = {
        "grid": f"{side} x {side}, {'like roads' if like_roads else 'independent'}"
    }
    expected = None
    for name, engine, criteria in (
        ("best-first", "best-first", 2),
        ("with sets", "best-first", 3),
        ("bmt", "bmt", 2),
    ):
        finder = grid(side, like_roads, criteria)
        finder.paths(0, [0], engine)  # arranges the graph
        peak = watch_memory()
        seconds, fronts = timed(finder, engine, far, max_labels=_MAX_LABELS)
        if fronts != (expected := expected or fronts):
            raise SystemExit(f"{row['grid']}: the fronts of {name} differ")
        row["paths"] = sum(map(len, fronts)) / QUERIES
        row |= {f"{name} ms": 1e3 * seconds, f"{name} MB": peak()}
        if name == "best-first":
            row["neighbours us"] = 1e6 * timed(finder, engine, near)[0]
    return row


def timed(
    finder: PathFinder, engine: str, queries: list[Query], **options: Any
) -> tuple[float, list[Any]]:
    """Seconds for a query in the better of two rounds, and the fronts' values."""
    rounds = []
    for _ in range(2):
        start = time.process_time()
        fronts = [finder.paths(*query, engine, **options).values for query in queries]
        rounds.append(time.process_time() - start)
    return min(rounds) / len(queries), [front[:, :2].tolist() for front in fronts]


def large_graphs(options: argparse.Namespace) -> Iterator[str]:
    table = [
        measure(side, like_roads)
        for side in options.large_sides
        for like_roads in (False, True)
        if like_roads or side <= _MOST_INDEPENDENT
    ]
    yield f"Two criteria, {QUERIES} random pairs\n\n" + markdown(table)
