"""Time every path engine beside Boost's r_c_shortest_paths, and check that all fronts agree.

A compiled engine's time is that of `paths_many` on a new PathFinder, on one thread: the best of a
few rounds, in processor time. The plain engines get the first queries only, and their ratios are
to Boost's time for those same queries.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from operator import methodcaller
from pathlib import Path
from statistics import geometric_mean
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from benchmarks.command import run_benchmark
from benchmarks.figures import Table, markdown
from benchmarks.speed_large import large_graphs, watch_memory
from benchmarks.workloads import Query, paper_criteria, paper_graph, paper_query, with_paper_values
from controller.errors import InputError
from controller.pathcomp import (
    ENGINES,
    Criterion,
    Front,
    PathFinder,
    TooManyLabels,
    quality,
    warm_up,
)

SEED = 1
LARGE = "as1239-full"


class Workload(NamedTuple):
    topology: str
    criteria: int
    bottleneck: bool
    queries: int

    def within(self, options: argparse.Namespace) -> "Workload":
        """On the map and with the number of queries that the options ask for, if they do."""
        topology, queries = options.topology or self.topology, options.queries or self.queries
        return self._replace(topology=topology, queries=queries)

    def load(self) -> tuple[nx.Graph, list[Criterion], list[Query]]:
        graph = paper_graph(self.topology, SEED)
        queries = [paper_query(graph, 5, number, SEED) for number in range(self.queries)]
        return graph, paper_criteria(self.criteria, self.bottleneck), queries


WORKLOADS = [
    *(
        Workload(topology, *setting)
        for topology in ("as3967", "as1755-r0", "as1221-r0", "as3967-r1")
        for setting in ((3, False, 100), (3, True, 100), (7, True, 30))
    ),
    Workload(LARGE, 3, True, 10),
]


class NoBoost(InputError):
    """The harness could not be built."""


def boost(
    graph: nx.Graph, criteria: list[Criterion], queries: list[Query], folder: Path
) -> tuple[list[float], list[list[list[float]]]]:
    """Boost's seconds and sorted front for each query. It is given values in tenths."""
    program = folder / f"boost_paths_{len(criteria)}"
    if not program.exists():
        source = Path(__file__).with_name("boost_paths.cpp")
        flags = ["-O3", "-march=native", "-DNDEBUG", f"-DCRITERIA={len(criteria)}"]
        try:
            subprocess.run(["g++", *flags, source, "-o", program], check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError) as error:
            raise NoBoost("the comparison needs g++ and Debian's libboost-graph-dev") from error
    numbers = [len(graph), graph.number_of_edges(), len(queries)]
    numbers += [int(criterion.kind == "bottleneck") for criterion in criteria]
    for a, b, values in graph.edges(data=True):
        numbers += [a, b, *(round(10 * values[criterion.name]) for criterion in criteria)]
    for start, targets in queries:
        numbers += [start, len(targets), *targets]
    lines = subprocess.check_output([program], input=" ".join(map(str, numbers)), text=True)
    rows = [np.array(line.split(), float) for line in lines.splitlines()]
    fronts = [sorted((row[1:] / 10).reshape(-1, len(criteria)).tolist()) for row in rows]
    return [float(row[0]) for row in rows], fronts


def best_time(
    graph: nx.Graph, criteria: list[Criterion], work: Callable[[PathFinder], Any], rounds: int = 7
) -> tuple[float, float, Any]:
    """Seconds for the work on a new finder, seconds to make that finder, and the result."""
    making, working = [], []
    for _ in range(rounds):
        result = None  # freeing the last round's is no part of this one
        start = time.process_time()
        finder = PathFinder(graph, criteria)
        made = time.process_time()
        result = work(finder)
        working.append(time.process_time() - made)
        making.append(made - start)
        del finder
    return min(working), min(making), result


def one_by_one(
    queries: list[Query], engine: str, finder: PathFinder, **options: Any
) -> list[Front]:
    return [finder.paths(source, targets, engine, **options) for source, targets in queries]


def check(fronts: list[Front], expected: list[Any], name: str) -> None:
    if [sorted(front.values.tolist()) for front in fronts] != expected[: len(fronts)]:
        raise SystemExit(f"{name}: a front differs from the reference")


def against_boost(workload: Workload, plain_queries: int, folder: Path) -> dict[str, Any]:
    graph, criteria, queries = workload.load()
    seconds, expected = boost(graph, criteria, queries, folder)
    row = {
        "map": workload.topology,
        "criteria": f"{workload.criteria} {'mixed' if workload.bottleneck else 'additive'}",
        "paths": sum(map(len, expected)) / len(queries),
        "Boost us": 1e6 * sum(seconds) / len(queries),
    }
    # The plain engines would take minutes on the largest map, or with many criteria.
    is_easy = len(graph) < 100 or (len(graph) < 1000 and len(criteria) == 3)
    for engine in ("best-first", "bmt", "paper-bmt", "paretobfs"):
        is_plain = engine in ("paper-bmt", "paretobfs")
        batch = queries[: plain_queries * is_easy] if is_plain else queries
        if not batch:
            row[f"{engine} / Boost"] = "-"
            continue
        work = methodcaller("paths_many", batch, engine)
        elapsed, making, fronts = best_time(graph, criteria, work, 1 if is_plain else 7)
        check(fronts, expected, f"{workload}, {engine}")
        if not is_plain:
            row[f"{engine} us"] = 1e6 * elapsed / len(batch)
        row[f"{engine} / Boost"] = sum(seconds[: len(batch)]) / elapsed
    return row | {"new finder us": 1e6 * making}


def engines(options: argparse.Namespace) -> Iterator[str]:
    wanted = (each.within(options) for each in WORKLOADS if each.criteria <= options.most_criteria)
    workloads = dict.fromkeys(wanted)
    with tempfile.TemporaryDirectory() as folder:
        table: Table = [
            against_boost(each, options.plain_queries, Path(folder)) for each in workloads
        ]
    yield "Time for each query, and speed as a multiple of Boost's\n\n" + markdown(table)
    for engine in ("best-first", "bmt"):
        mean = geometric_mean(row[f"{engine} / Boost"] for row in table)
        yield f"{engine}: {mean:.1f} times Boost's speed in the geometric mean"


def ways_of_asking(options: argparse.Namespace) -> Iterator[str]:
    workload = Workload("as3967-r1", 3, True, 100).within(options)
    graph, criteria, queries = workload.load()

    def micros(work: Callable[[PathFinder], Any], count: int, rounds: int = 3) -> float:
        return 1e6 * best_time(graph, criteria, work, rounds)[0] / count

    few, some = queries[: 3 * options.plain_queries], queries[:10]
    plain = micros(lambda finder: finder.paths_many(few, "paper-bmt"), len(few), 1)
    compiled = micros(lambda finder: finder.paths_many(few, "bmt"), len(few))
    batch = micros(methodcaller("paths_many", queries, "best-first"), len(queries))
    alone = micros(partial(one_by_one, queries, "best-first"), len(queries))
    limited = micros(partial(one_by_one, queries, "best-first", time_limit=60), len(queries))
    backward = micros(lambda finder: [finder.paths_from_all(ends) for _, ends in some], len(some))
    every = [(source, ends) for _, ends in some for source in graph]
    forward = micros(lambda finder: finder.paths_many(every, "best-first"), len(some))
    finder, walls = PathFinder(graph, criteria), {1: [], 2: []}  # type: ignore[var-annotated]
    for threads in (1, 2) * 5:
        start = time.perf_counter()
        finder.paths_many(every, "bmt", threads=threads)
        walls[threads].append(time.perf_counter() - start)
    yield f"On {workload.topology}, 3 mixed criteria:"
    yield f"  bmt has {plain / compiled:,.0f} times the speed of paper-bmt"
    yield f"  best-first, us: {batch:.1f} in a batch, {alone:.1f} alone, {limited:.1f} with a limit"
    yield f"  all sources: paths_from_all {backward:,.0f} us, best-first for each {forward:,.0f} us"
    yield f"  two threads: {min(walls[1]) / min(walls[2]):.2f} times the speed of one"


def grid(side: int) -> nx.Graph:
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    return with_paper_values(graph, random.Random(SEED))


def large_fronts(options: argparse.Namespace) -> Iterator[str]:
    """Grids have far larger fronts than real maps, so approximation has something to save."""
    graph, criteria = grid(options.grid_side), paper_criteria(5)
    exact, table = None, []
    for shortcut in ({}, {"sample": 3}, {"sample": 20}, {"epsilon": 0.05}, {"epsilon": 0.2}):
        work = methodcaller("paths", 0, [len(graph) - 1], "best-first", **shortcut)
        seconds, _, front = best_time(graph, criteria, work, rounds=2)
        exact = exact or front
        _, distance, share = quality(front, exact)
        name = ", ".join(f"{key}={value}" for key, value in shortcut.items()) or "exact"
        measures = {"ms": 1e3 * seconds, "paths": len(front), "share found": share, "PQ": distance}
        table.append({"search": name} | measures)
    size = f"{options.grid_side} x {options.grid_side}"
    yield f"Corner to corner of a {size} grid, 5 criteria, best-first\n\n" + markdown(table)
    diamonds = nx.Graph()
    for place in range(40):
        for side, other in ("xy", "yx"):
            diamonds.add_edge(place, (side, place), **{side: 2**place, other: 0})
            diamonds.add_edge((side, place), place + 1, x=0, y=0)
    finder = PathFinder(diamonds, map(Criterion.additive, "xy"))
    for engine in ENGINES:
        start = time.process_time()
        try:
            finder.paths(0, [40], engine, max_labels=options.max_labels)
        except TooManyLabels:
            yield f"40 diamonds: {engine} refuses after {time.process_time() - start:.1f} s"


def memory(options: argparse.Namespace) -> Iterator[str]:
    """The peak above a process that has its kernels and the graph, as Linux counts it."""

    graph, criteria, queries = WORKLOADS[-1].within(options).load()
    peak = watch_memory()
    finder = PathFinder(graph, criteria)
    kept: list[Any] = [finder.paths_many(queries, engine) for engine in ("best-first", "bmt")]
    yield f"{len(graph):,} nodes: both engines peak {peak():.0f} MB above idle"
    kept.append(finder.paths_from_all(queries[0][1]))
    yield f"  and with paths_from_all, {peak():.0f} MB"


PARTS = {
    "memory": memory,
    "engines": engines,
    "asking": ways_of_asking,
    "large-fronts": large_fronts,
    "large-graphs": large_graphs,
}


def run(options: argparse.Namespace) -> None:
    warm_up()
    for name in options.only:
        print(*PARTS[name](options), "", sep="\n", flush=True)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--plain-queries", type=int, default=3, help="default: %(default)s")
    parser.add_argument("--topology", help="one map in place of each of the usual ones")
    parser.add_argument("--queries", type=int, help="for each map, instead of the usual number")
    parser.add_argument("--most-criteria", type=int, default=7, choices=(3, 7))
    parser.add_argument("--grid-side", type=int, default=15, help="default: %(default)s")
    parser.add_argument("--max-labels", type=int, help="at which an engine refuses the diamonds")
    parser.add_argument(
        "--large-sides", type=int, nargs="+", default=[100, 514], help="of grids with two criteria"
    )
    return run_benchmark(parser, run, argv, needs_root=False)


if __name__ == "__main__":
    sys.exit(main())
