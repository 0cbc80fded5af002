"""Reproduce Figures 3 to 10 and Table 3 of the BMT-ParetoBFS paper, as CSV files and plots.

Each query is measured by every method in turn, in processor time, and written down at once. A run
that is stopped carries on from there when it is started again with the same folder.
"""

import argparse
import json
import math
import sys
import time
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
from rich.console import Console
from rich.progress import track

from benchmarks.command import run_benchmark
from benchmarks.paper_report import TABLE_3, Measurement, report
from benchmarks.workloads import paper_criteria, paper_graph, paper_query
from controller.pathcomp import Front, PathFinder, quality
from controller.topologies import PAPER_TOPOLOGIES

SCALES = (1, 2, 3, 6, 10, 15, 20)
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


def trials(topologies: list[str], queries: int, scales: list[int], seed: int) -> Iterator[Trial]:
    for compiled, query in product((False, True), range(queries)):
        for topology, targets in product(topologies, (5, 10)):
            table = TABLE_3[topology]
            tried = tuple(sorted({*scales, table.k})) if targets == table.targets else ()
            yield Trial(topology, targets, 3, query, seed, compiled, tried)
        for criteria in range(4, 8) if "as3967" in topologies else ():
            yield Trial("as3967", 5, criteria, query, seed, compiled, ())


@cache
def finder_for(topology: str, criteria: int, seed: int, engine: str) -> PathFinder:
    """A finder that is ready: the paper leaves input and output out of its times."""
    finder = PathFinder(paper_graph(topology, seed), paper_criteria(criteria))
    finder.paths(0, [1], engine)
    finder.paths(0, [1], engine, sample=1)
    return finder


def measure(trial: Trial) -> list[Measurement]:
    engine = "bmt" if trial.compiled else "paper-bmt"
    finder = finder_for(trial.topology, trial.criteria, trial.seed, engine)
    graph = paper_graph(trial.topology, trial.seed)
    query = paper_query(graph, trial.targets, trial.query, trial.seed)
    paths = partial(finder.paths, *query)
    searches = {(engine, 0): partial(paths, engine)}
    searches |= {(engine, k): partial(paths, engine, sample=k) for k in trial.scales}
    if not trial.compiled:
        searches["paretobfs", 0] = partial(paths, "paretobfs")
        if (k := TABLE_3[trial.topology].k) in trial.scales:
            searches["k-shortest", k] = partial(finder.shortest_paths, *query, k, engine)
    results = {method: timed(search) for method, search in searches.items()}
    exact, rows = results[engine, 0][0], []
    for (method, k), (front, seconds) in results.items():
        if not k and not np.array_equal(front.values, exact.values):
            raise AssertionError(f"{method} and {engine} disagree on {trial}")
        _, distance, share = quality(front, exact)
        found = undominated(front) if method == "k-shortest" else len(front)
        rows.append(Measurement(*trial[:4], method, k, seconds, found, len(exact), distance, share))
    return rows


def timed(search: Callable[[], Front]) -> tuple[Front, float]:
    start = time.process_time()
    return search(), time.process_time() - start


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
    queries = arguments.queries or (3 if arguments.quick else 100)
    scales = arguments.k or ([1, 6, 20] if arguments.quick else list(SCALES))
    wanted = list(trials(arguments.topologies, queries, scales, arguments.seed))
    for topology in arguments.topologies:
        paper_graph(topology, arguments.seed)  # a missing map should stop the run at once
    arguments.out.mkdir(parents=True, exist_ok=True)
    journal = arguments.out / "journal.jsonl"
    done = read_journal(journal)
    left = [trial for trial in wanted if trial not in done]
    console = Console(stderr=True)
    deadline = time.monotonic() + arguments.minutes * 60
    with journal.open("a") as file:
        for trial in track(left, f"{len(left):,} of {len(wanted):,} trials to go", console=console):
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
    parser.add_argument("--quick", action="store_true", help="3 queries and 3 values of k")
    parser.add_argument("--queries", type=int, help="for each setting (default 100)")
    parser.add_argument("--k", type=int, nargs="+", help=f"sampling scales (default {SCALES})")
    parser.add_argument(
        "--topologies", nargs="+", choices=PAPER_TOPOLOGIES, default=list(PAPER_TOPOLOGIES)
    )
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--minutes", type=float, default=math.inf, help="stop after this long")
    parser.add_argument("--out", type=Path, default=Path("results/paper"), help="a folder")
    status = run_benchmark(parser, run, argv, needs_root=False)
    if status == INTERRUPTED:
        print("Stopped; run the same command again to carry on.", file=sys.stderr)
    return status


if __name__ == "__main__":
    sys.exit(main())
