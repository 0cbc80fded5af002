"""Brute force in exact fractions, and random small graphs to try it on."""

import math
import random
from fractions import Fraction
from itertools import pairwise

import networkx as nx

from controller.pathcomp import Criterion

GRAPH_CLASSES = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]

# Few values, so that zeros and ties are common.
PALETTES = {
    "additive": [
        [0, 1, 2],
        [0, 0.1, 0.2, 0.3, 0.7],
        list(range(1, 36)),
        [0],
        [0, 2**40, 2**40 + 1],
    ],
    "bottleneck": [[0, 10, 20], [0.5, 1.5, 2.5, 100, math.inf], list(range(100, 2500, 10))],
    "multiplicative": [[1, 0.9, 0.8, 0.72, 0.5, 0.25], [0.999, 0.9999, 1]],
    "loss": [[0, 0.1, 0.2, 0.28], [0, 1e-6, 0.01]],
}


def exact(value):
    return value if value == math.inf else Fraction(str(value))


def total(criterion, values):
    values = [exact(value) for value in values]
    if criterion.kind == "additive":
        return sum(values)
    if criterion.kind == "bottleneck":
        return min(values, default=math.inf)
    if criterion.kind == "multiplicative":
        return math.prod(values)
    return 1 - math.prod(1 - value for value in values)


def vector(criteria, rows):
    return tuple(
        total(each, [row.get(each.name, each.neutral) for row in rows]) for each in criteria
    )


def costs(criteria, values):
    """The values with less better on every criterion."""
    return tuple(-v if c.more_is_better else v for c, v in zip(criteria, values, strict=True))


def all_vectors(graph, criteria, source, targets, target_values=None):
    """The values of every simple path from the source to a target."""
    found = []

    def walk(nodes, rows):
        if nodes[-1] in targets:
            found.append(vector(criteria, [*rows, (target_values or {}).get(nodes[-1], {})]))
        for neighbour, data in graph[nodes[-1]].items():
            if neighbour not in nodes:
                for row in data.values() if graph.is_multigraph() else [data]:
                    walk([*nodes, neighbour], [*rows, row])

    walk([source], [])
    return found


def true_front(graph, criteria, source, targets, target_values=None, bounds=None):
    """The Pareto-optimal value vectors as floats, best first."""
    front = []
    vectors = set(all_vectors(graph, criteria, source, targets, target_values))
    for cost in sorted(costs(criteria, each) for each in vectors if meets(criteria, each, bounds)):
        if not any(all(a <= b for a, b in zip(other, cost, strict=True)) for other in front):
            front.append(cost)
    return [[float(value) for value in costs(criteria, cost)] for cost in front]


def meets(criteria, values, bounds):
    return all(
        value >= exact(bounds[c.name]) if c.more_is_better else value <= exact(bounds[c.name])
        for c, value in zip(criteria, values, strict=True)
        if c.name in (bounds or {})
    )


def check_paths(front, graph, source, targets, target_values=None):
    """Every path is simple, uses links that exist, and has the values that it claims."""
    edges = list(graph.edges)
    for path, row in zip(front, front.values.tolist(), strict=True):
        nodes = path.nodes
        assert nodes[0] == path.source == source
        assert nodes[-1] == path.target and path.target in targets
        assert len(set(nodes)) == len(nodes)
        assert [link[:2] for link in path.links] == list(pairwise(nodes))
        rows = [graph.edges[link] for link in path.links]
        assert all(graph.edges[edges[i]] is r for i, r in zip(path.link_indexes, rows, strict=True))
        values = vector(front.criteria, [*rows, (target_values or {}).get(path.target, {})])
        assert [float(value) for value in values] == row == list(path.values.values())


def random_case(seed, max_nodes=7, max_criteria=4):
    """A graph, its criteria, a source, targets, and a way to draw more values."""
    chance = random.Random(seed)
    kinds = chance.choices(list(PALETTES), [6, 3, 1, 1], k=chance.randint(1, max_criteria))
    criteria = [Criterion(f"c{place}", kind) for place, kind in enumerate(kinds)]
    palettes = {each.name: chance.choice(PALETTES[each.kind]) for each in criteria}

    def draw():
        return {name: chance.choice(palette) for name, palette in palettes.items()}

    graph = chance.choice(GRAPH_CLASSES)()
    nodes = list(range(chance.randint(2, max_nodes)))
    graph.add_nodes_from(chance.sample(nodes, len(nodes)))
    for _ in range(chance.randint(len(nodes) - 1, (4 if graph.is_directed() else 2) * len(nodes))):
        graph.add_edge(chance.choice(nodes), chance.choice(nodes), **draw())
    source = 0 if chance.random() < 0.9 else chance.choice(nodes)
    return graph, criteria, source, chance.choices(nodes[1:], k=chance.randint(1, 3)), draw


def network_case(seed):
    """Too large for brute force: a tree with a few more links, so it has many dead ends."""
    chance = random.Random(seed)
    criteria = [Criterion.additive(f"c{place}") for place in range(chance.randint(2, 8))]
    criteria[0] = Criterion("c0", chance.choice(["additive", "bottleneck"]))
    least, unit = chance.choice([0, 1]), chance.choice([1, 1, 2**35])
    graph, size = chance.choice(GRAPH_CLASSES)(), chance.randint(10, 30)
    pairs = [(node, chance.randrange(node)) for node in range(1, size)]
    pairs += [chance.sample(range(size // 2), 2) for _ in range(chance.randint(0, size))]
    for a, b in pairs:
        for ends in [(a, b), (b, a)] if graph.is_directed() and chance.random() < 0.8 else [(a, b)]:
            graph.add_edge(*ends, **{c.name: unit * chance.randint(least, 9) for c in criteria})
    source, *targets = chance.sample(range(size), chance.randint(2, 4))
    return graph, criteria, source, targets


def diamonds(count, order=None):
    """A chain from 0 to `count` whose 2^count paths are all Pareto-optimal."""
    graph = nx.Graph()
    for place, power in enumerate(order or range(count)):
        for side, other in ("xy", "yx"):
            graph.add_edge(place, (side, place), **{side: 2**power, other: 0})
            graph.add_edge((side, place), place + 1, x=0, y=0)
    return graph, [Criterion.additive("x"), Criterion.additive("y")]


def grid(side, criteria):
    """Numbered row by row, with values from 1 to 10."""
    chance, names = random.Random(side), [f"c{place}" for place in range(criteria)]
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    for *_, values in graph.edges(data=True):
        values.update({name: chance.randint(1, 10) for name in names})
    return graph, [Criterion.additive(name) for name in names]
