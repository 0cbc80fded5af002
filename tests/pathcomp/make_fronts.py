"""Writes `fronts/`: generated graphs, and their fronts as Boost's r_c_shortest_paths finds them.

python -m tests.pathcomp.make_fronts
"""

import json
import random
import tempfile
from pathlib import Path

import networkx as nx

from benchmarks.speed import boost
from benchmarks.workloads import paper_criteria, paper_query, with_paper_values

FOLDER = Path(__file__).with_name("fronts")


def backbone(size, seed):
    """Like an ISP's map: a core with a few hubs, and a third of the nodes in dead ends."""
    graph, chance = nx.barabasi_albert_graph(2 * size // 3, 2, seed), random.Random(seed)
    graph.add_edges_from((node, chance.randrange(node)) for node in range(len(graph), size))
    return graph


def write(name, shape, criteria):
    graph = with_paper_values(nx.convert_node_labels_to_integers(shape), random.Random(name))
    queries = [paper_query(graph, 1 + number % 5, number, seed=0) for number in range(10)]
    with tempfile.TemporaryDirectory() as folder:
        _, fronts = boost(graph, criteria, queries, Path(folder))
    case = {
        "kinds": [each.kind for each in criteria],
        "links": [[a, b, *(v[c.name] for c in criteria)] for a, b, v in graph.edges(data=True)],
        "queries": [
            {"source": source, "targets": targets, "front": front}
            for (source, targets), front in zip(queries, fronts, strict=True)
        ],
    }
    (FOLDER / f"{name}.json").write_text(json.dumps(case, separators=(",", ":")) + "\n")


if __name__ == "__main__":
    write("backbone-80-k3-mixed", backbone(80, 1), paper_criteria(3))
    write("backbone-80-k7-mixed", backbone(80, 2), paper_criteria(7))
    write("backbone-350-k5-additive", backbone(350, 3), paper_criteria(5, bottleneck=False))
    write("grid-144-k3-mixed", nx.grid_2d_graph(12, 12), paper_criteria(3))
