"""Reproduce Figures 3 to 10 and Table 3 of the BMT-ParetoBFS paper, as CSV files and plots.

Each query is measured by every method in turn, in processor time, and written down at once. A run
that is stopped carries on from there when it is started again with the same folder.
"""

import argparse
import gc
import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import track

from benchmarks.command import run_benchmark
from benchmarks.paper_methods import METHODS, Outcome, run_method
from benchmarks.paper_report import TABLE_3, Measurement, report
from benchmarks.workloads import paper_criteria, paper_graph, paper_query
from controller.errors import InputError
from controller.pathcomp import Front, PathFinder, quality
from controller.pathcomp.links import InputLinks, read_graph
from controller.pathcomp.problem import COMPILED_ENGINES
from controller.topologies import PAPER_TOPOLOGIES

SCALES = (1, 2, 3, 6, 10, 15, 20)
#: A compiled search takes microseconds, so its time is the least of several.
COMPILED_ROUNDS = 3
#: The exit status after Ctrl-C.
INTERRUPTED = 130


class Trial(NamedTuple):
    """One query in one setting."""

    topology: str
    targets: int
    criteria: int
    query: int
    seed: int
    compiled: bool
    #: The k of each sample to try.
    scales: tuple[int, ...]


def trials(topologies: list[str], queries: int, scales: list[int], seeds: range) -> Iterator[Trial]:
    for compiled, seed, query in product((False, True), seeds, range(queries)):
        for topology, targets in product(topologies, (5, 10)):
            table = TABLE_3[topology]
            tried = tuple(sorted({*scales, table.k})) if targets == table.targets else ()
            yield Trial(topology, targets, 3, query, seed, compiled, tried)
        for criteria in range(4, 8) if "as3967" in topologies else ():
            yield Trial("as3967", 5, criteria, query, seed, compiled, ())


@lru_cache(maxsize=16)
def ready(topology: str, criteria: int, seed: int, engine: str) -> tuple[PathFinder, InputLinks]:
    """The graph, read and arranged: the paper leaves input and output out of its times."""
    graph, chosen = paper_graph(topology, seed), tuple(paper_criteria(criteria))
    finder = PathFinder(graph, chosen)
    finder.paths(0, [1], engine, sample=1)
    return finder, read_graph(graph, chosen)


def measure(trial: Trial) -> list[Measurement]:
    engine = "bmt" if trial.compiled else "paper-bmt"
    finder, links = ready(trial.topology, trial.criteria, trial.seed, engine)
    graph = paper_graph(trial.topology, trial.seed)
    query = paper_query(graph, trial.targets, trial.query, trial.seed)
    paths, rounds = partial(finder.paths, *query), COMPILED_ROUNDS if trial.compiled else 1
    if trial.compiled:
        results = {(name, 0): timed(partial(paths, name), rounds) for name in COMPILED_ENGINES}
    else:
        results = {(name, 0): run_method(name, links, query) for name in METHODS}
        if (k := TABLE_3[trial.topology].k) in trial.scales:
            results["k-shortest", k] = timed(partial(finder.shortest_paths, *query, k, engine), 1)
    for k in trial.scales:
        results[engine, k] = timed(partial(paths, engine, sample=k), rounds)
    exact, rows = results[engine, 0].front, []
    for (method, k), (front, seconds, labels, stopped_early) in results.items():
        if not k and not np.array_equal(front.values, exact.values):
            raise AssertionError(f"{method} and {engine} disagree on {trial}")
        _, distance, share = quality(front, exact)
        found = undominated(front) if method == "k-shortest" else len(front)
        work = seconds, labels, int(stopped_early)
        result = found, len(exact), round(share * len(exact)), distance
        rows.append(Measurement._make((*trial[:5], method, k, *work, *result)))
    return rows


@contextmanager
def without_collector() -> Iterator[None]:
    """As in `timeit`: a collection takes longer than a small search, and would fall on any one."""
    gc.disable()
    try:
        yield
    finally:
        gc.enable()


def timed(search: Callable[[], Front], rounds: int) -> Outcome:
    times = []
    for _ in range(rounds):
        start = time.process_time()
        front = search()
        times.append(time.process_time() - start)
    return Outcome(front, min(times))


def undominated(paths: Front) -> int:
    """How many of the distinct value vectors no other one dominates."""
    signs = [-1 if criterion.more_is_better else 1 for criterion in paths.criteria]
    costs = np.unique(paths.values * signs, axis=0)
    return sum(int((costs <= cost).all(axis=1).sum() == 1) for cost in costs)


def read_journal(journal: Path) -> dict[Trial, list[Measurement]]:
    done = {}
    for line in journal.read_text().splitlines() if journal.exists() else []:
        try:
            (*setting, scales), rows = json.loads(line)
        except ValueError:  # a line that was cut short; its trial is run again
            continue
        done[Trial._make([*setting, tuple(scales)])] = [Measurement(*row) for row in rows]
    return done


def run(arguments: argparse.Namespace) -> None:
    queries = arguments.queries or (2 if arguments.quick else 15)
    seeds = range(
        arguments.seed, arguments.seed + (arguments.seeds or (2 if arguments.quick else 20))
    )
    if queries < 1 or len(seeds) < 2:
        raise InputError("an interval needs at least 2 seeds, and 1 query for each")
    scales = arguments.k or ([1, 6, 20] if arguments.quick else list(SCALES))
    wanted = list(trials(arguments.topologies, queries, scales, seeds))
    for topology in arguments.topologies:
        paper_graph(topology, arguments.seed)  # a missing map should stop the run at once
    arguments.out.mkdir(parents=True, exist_ok=True)
    journal = arguments.out / "trials.jsonl"
    done = read_journal(journal)
    left = [trial for trial in wanted if trial not in done]
    console = Console(stderr=True)
    deadline = time.monotonic() + arguments.minutes * 60
    with journal.open("a") as file:
        for trial in track(left, f"{len(left):,} of {len(wanted):,} trials to go", console=console):
            with without_collector():
                done[trial] = measure(trial)
            print("\n" + json.dumps([trial, done[trial]]), end="", file=file, flush=True)
            if time.monotonic() > deadline:
                break
    if missing := sum(trial not in done for trial in wanted):
        print(f"{missing:,} trials are left; run the same command again to carry on.")
    else:
        report([row for trial in wanted for row in done[trial]], arguments.out)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="2 seeds, 2 queries and 3 values of k")
    parser.add_argument("--queries", type=int, help="for each setting and seed (default 15)")
    parser.add_argument("--seeds", type=int, help="how many; each draws all values (default 20)")
    parser.add_argument("--k", type=int, nargs="+", help=f"sampling scales (default {SCALES})")
    parser.add_argument(
        "--topologies", nargs="+", choices=PAPER_TOPOLOGIES, default=list(PAPER_TOPOLOGIES)
    )
    parser.add_argument("--seed", type=int, default=1, help="the first one")
    parser.add_argument("--minutes", type=float, default=math.inf, help="stop after this long")
    parser.add_argument("--out", type=Path, default=Path("results/paper"), help="a folder")
    status = run_benchmark(parser, run, argv, needs_root=False)
    if status == INTERRUPTED:
        print("Stopped; run the same command again to carry on.", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
