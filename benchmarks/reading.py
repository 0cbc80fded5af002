"""Does reading a topology take linear time?

Writes Rocketfuel's largest map, 1239.cch, in each format, once as it is and once as several
disjoint copies, and compares the time for each link. Exits non-zero if it grows.
"""

import argparse
import json
import re
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import networkx as nx

from benchmarks.command import run_benchmark
from controller.topologies import load_topology, rocketfuel

#: A quadratic reader's ratio is the number of copies; caches and the collector add a little.
MAX_RATIO = 2.0
REPEATS = 2


def gml(graph: nx.MultiGraph) -> str:
    return "\n".join(nx.generate_gml(graph))


def graphml(graph: nx.MultiGraph) -> str:
    return "\n".join(nx.generate_graphml(graph))


def node_link(graph: nx.MultiGraph) -> str:
    return json.dumps(nx.node_link_data(graph, edges="links"))


def table(graph: nx.MultiGraph) -> str:
    return "a,b,bandwidth,delay,cost\n" + each_link(graph, "{a},{b},{bandwidth},{delay},{cost}")


def intra(graph: nx.MultiGraph) -> str:
    return each_link(graph, "{a} {b} {delay}\n{b} {a} {delay}")


def sndlib(graph: nx.MultiGraph) -> str:
    nodes = "\n".join(map(str, graph))
    links = each_link(graph, "L ( {a} {b} ) {bandwidth} 0 {cost} 0 ( )")
    return f"NODES (\n{nodes}\n)\nLINKS (\n{links})\n"


def repetita(graph: nx.MultiGraph) -> str:
    nodes = "".join(f"n{node} 0 0\n" for node in graph)
    links = each_link(graph, "e {a} {b} 1 {bandwidth} {delay}\ne {b} {a} 1 {bandwidth} {delay}")
    return f"NODES {len(graph)}\n{nodes}EDGES {2 * graph.number_of_edges()}\n{links}"


def each_link(graph: nx.MultiGraph, layout: str) -> str:
    lines = (layout.format(a=a, b=b, **values) for a, b, values in graph.edges(data=True))
    return "\n".join(lines) + "\n"


WRITERS: dict[str, Callable[[nx.MultiGraph], str]] = {
    "Rocketfuel .intra": intra,
    "GML": gml,
    "GraphML": graphml,
    "node-link JSON": node_link,
    "SNDlib text": sndlib,
    "REPETITA": repetita,
    "CSV": table,
}


def copies_of_router_map(text: str, copies: int) -> str:
    """The file again and again, with the copy's number after each uid."""
    uid = re.compile(r"^\d+|(?<=<)\d+", re.MULTILINE)
    return "".join(uid.sub(rf"\g<0>{copy:03}", text) for copy in range(copies))


def time_reading(text: str) -> tuple[float, nx.MultiGraph]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "map"
        path.write_text(text)
        times = []
        for _ in range(REPEATS):
            start = time.process_time()
            graph = load_topology(path).graph
            times.append(time.process_time() - start)
    return min(times), graph


def report(name: str, small: float, large: float, copies: int) -> float:
    ratio = large / copies / small
    print(f"{name:<18} {small:8.2f} s {large:8.2f} s {ratio:10.2f}", flush=True)
    return ratio


def run(options: argparse.Namespace) -> int:
    copies = options.copies
    original = rocketfuel.find_map("as1239-full").read_text()
    small, one = time_reading(original)
    large, many = time_reading(copies_of_router_map(original, copies))
    print(f"{one.number_of_edges():,} links, and {many.number_of_edges():,} in {copies} copies")
    print(f"{'format':<18} {'1 copy':>10} {f'{copies} copies':>10} {'per link':>10}")
    ratios = [report("Rocketfuel .cch", small, large, copies)]
    graphs = [nx.convert_node_labels_to_integers(graph) for graph in (one, many)]
    for graph in graphs:
        for _, attributes in graph.nodes(data=True):
            attributes.clear()
    for name, write in WRITERS.items():
        small, large = (time_reading(write(graph))[0] for graph in graphs)
        ratios.append(report(name, small, large, copies))
    return int(max(ratios) > options.max_ratio)


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--copies", type=int, default=5)
    parser.add_argument("--max-ratio", type=float, default=MAX_RATIO, help="the most that passes")
    return run_benchmark(parser, run, argv, needs_root=False)


if __name__ == "__main__":
    sys.exit(main())
