"""Graphs and queries drawn as in the paper's section V-A, for the path benchmarks."""

import functools
import random

import networkx as nx

from controller.pathcomp import Criterion
from controller.topologies import load_topology

Query = tuple[int, list[int]]

MOST_CRITERIA = 8


def paper_criteria(count: int, bottleneck: bool = True) -> list[Criterion]:
    """Bandwidth, delay, cost and further additive ones; or the same without bandwidth."""
    additive = ["delay", "cost", *(f"other{number}" for number in range(1, MOST_CRITERIA))]
    criteria = [Criterion.bottleneck("bandwidth")] if bottleneck else []
    return [*criteria, *map(Criterion.additive, additive)][:count]


@functools.cache
def paper_graph(topology: str, seed: int) -> nx.Graph:
    """A map with numbered nodes, and every value drawn from the paper's ranges."""
    shape = nx.convert_node_labels_to_integers(load_topology(topology).largest_component().graph)
    return with_paper_values(nx.Graph(shape.edges()), random.Random(f"{seed} {topology}"))


def with_paper_values(graph: nx.Graph, chance: random.Random) -> nx.Graph:
    tenths = [each.name for each in paper_criteria(MOST_CRITERIA, bottleneck=False)[1:]]
    for _, _, values in graph.edges(data=True):
        values["bandwidth"] = chance.randrange(100, 2501, 10)
        values["delay"] = chance.randint(1, 35)
        values.update({name: chance.randint(1, 10) / 10 for name in tenths})
    return graph


def paper_query(graph: nx.Graph, targets: int, number: int, seed: int) -> Query:
    """A random source and other nodes as its targets. More targets extend the same list."""
    nodes = sorted(graph)
    random.Random(f"{seed} {len(graph)} {number}").shuffle(nodes)
    return nodes[0], nodes[1 : targets + 1]
