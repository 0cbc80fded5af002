"""Compare the compiled engines with the fastest public solver, by way of a yardstick.

This needs files from outside the repository. Each fronts file has a graph, queries, their fronts,
and `peer_speedup`: how much faster that solver was than the yardstick, a plain Python search, on
one machine. Timing the yardstick here then gives the solver's time here.
"""

import argparse
import json
import runpy
import sys
from functools import partial
from operator import methodcaller
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import networkx as nx

from benchmarks.command import run_benchmark
from benchmarks.figures import markdown
from benchmarks.speed import best_time, check, one_by_one
from controller.pathcomp import Criterion, warm_up

ENGINES = ("best-first", "bmt")


def compare(file: Path, yardstick: Any) -> dict[str, Any]:
    case = json.loads(file.read_text())
    criteria = [Criterion(f"c{place}", kind) for place, kind in enumerate(case["kinds"])]
    graph = nx.Graph()
    for a, b, *values in case["links"]:
        graph.add_edge(a, b, **{c.name: v for c, v in zip(criteria, values, strict=True)})
    queries = [(query["source"], query["targets"]) for query in case["queries"]]
    peer = yardstick(case) / case["peer_speedup"]
    row = {"file": file.stem, "peer us": 1e6 * peer}
    for engine in ENGINES:
        work = methodcaller("paths_many", queries, engine)
        seconds, making, fronts = best_time(graph, criteria, work)
        check(fronts, [query["front"] for query in case["queries"]], f"{file.stem}, {engine}")
        row[engine] = peer * len(queries) / seconds
        alone = partial(one_by_one, queries, engine)
        row[f"{engine} single"] = peer * len(queries) / best_time(graph, criteria, alone)[0]
        row[f"{engine} with new finder"] = peer * len(queries) / (seconds + making)
    searches = [methodcaller("paths_from_all", targets) for _, targets in queries[:30]]
    backward = [best_time(graph, criteria, work, rounds=1)[0] for work in searches]
    return row | {"paths_from_all": peer * len(graph) * len(backward) / sum(backward)}


def run(arguments: argparse.Namespace) -> None:
    yardstick = runpy.run_path(arguments.yardstick)["seconds_per_query"]
    warm_up()
    table = [compare(file, yardstick) for file in arguments.fronts]
    means = {name: geometric_mean(row[name] for row in table) for name in list(table[0])[1:]}
    print("Speed as a multiple of the peer's; paths_from_all against one run for each source\n")
    print(markdown([*table, {"file": "geometric mean"} | means]))


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("yardstick", help="a script that defines seconds_per_query(case)")
    parser.add_argument("fronts", nargs="+", type=Path, help="fronts files")
    return run_benchmark(parser, run, argv, needs_root=False)


if __name__ == "__main__":
    sys.exit(main())
