"""Epsilon-dominance, topology sampling, and the measures of their quality."""

import math
import random

import networkx as nx
import numpy as np
import pytest

from controller.errors import InputError
from controller.pathcomp import Criterion, PathFinder, quality
from tests.pathcomp.oracle import check_paths, diamonds, network_case, random_case

FAMILIES = ["bmt", "paper-bmt"]


def check_guarantee(front, exact_values, epsilon):
    """Each true path has a stand-in within 1 + epsilon, and no stand-in dominates another."""
    signs = np.array([-1 if each.more_is_better else 1 for each in front.criteria])
    for row in exact_values:
        allowed = [
            {"bottleneck": value, "multiplicative": value ** (1 + epsilon)}.get(
                criterion.kind, value * (1 + epsilon)
            )
            for criterion, value in zip(front.criteria, row, strict=True)
        ]
        assert (front.values * signs <= allowed * signs * (1 + 1e-12 * signs)).all(axis=1).any()
    costs = front.values * signs
    assert all((costs <= cost).all(axis=1).sum() == 1 for cost in costs)


@pytest.mark.parametrize("engine", FAMILIES)
def test_epsilon_keeps_its_guarantee_with_simple_paths(engine):
    found = true = 0
    for seed in range(300 if engine == "bmt" else 120):
        graph, criteria, source, targets = (network_case if seed % 2 else random_case)(seed)[:4]
        finder, epsilon = PathFinder(graph, criteria), [0.02, 0.3, 2.0][seed % 3]
        exact = finder.paths(source, targets, "best-first")
        from_all = finder.paths_from_all(targets, [source], engine, epsilon=epsilon)
        for front in (finder.paths(source, targets, engine, epsilon=epsilon), from_all[source]):
            assert front.approximate
            check_guarantee(front, exact.values, epsilon)
            check_paths(front, graph, source, targets)
            found, true = found + len(front), true + len(exact)
    assert found < 0.9 * true


@pytest.mark.parametrize("engine", FAMILIES)
def test_epsilon_with_bounds_returns_only_paths_within_them(engine):
    graph, criteria = diamonds(9)
    finder = PathFinder(graph, criteria)
    front = finder.paths(0, [9], engine, epsilon=0.05, bounds={"x": 300, "y": 400})
    assert (front.values <= [300, 400]).all()
    well_within = finder.paths(0, [9], bounds={"x": 300 / 1.05, "y": 400 / 1.05})
    assert len(well_within) > 100
    check_guarantee(front, well_within.values, 0.05)


@pytest.mark.parametrize("engine", FAMILIES)
@pytest.mark.parametrize("order", ["rising", "falling", "shuffled"])
def test_epsilon_tames_forty_diamonds(engine, order):
    powers = {
        "rising": range(40),
        "falling": range(39, -1, -1),
        "shuffled": random.Random(1).sample(range(40), 40),
    }
    front = PathFinder(*diamonds(40, powers[order])).paths(0, [40], engine, epsilon=0.5)
    chance = random.Random(2)
    xs = [int(2 ** chance.uniform(0, 40)) for _ in range(200)]
    whole = 2**40 - 1
    check_guarantee(front, [(x, whole - x) for x in xs] + [(whole - x, x) for x in xs], 0.5)


def test_a_sample_is_the_front_of_the_links_of_the_shortest_paths():
    for seed in range(40):
        graph, criteria, source, targets = network_case(seed)
        finder, k = PathFinder(graph, criteria), 1 + seed % 4
        shortest = finder.shortest_paths(source, targets, k, "paper-bmt")
        assert shortest == finder.shortest_paths(source, targets, k, "bmt")
        used = {link for path in shortest for link in path.link_indexes}
        unused = set(range(graph.number_of_edges())) - used
        expected = finder.paths(source, targets, without_links=unused)
        for engine in ("bmt", "best-first", "paper-bmt", "paretobfs"):
            front = finder.paths(source, targets, engine, sample=k)
            assert front.approximate
            assert front.values.tolist() == expected.values.tolist()
            check_paths(front, graph, source, targets)


def test_a_sample_counts_target_values_and_leaves_out_links():
    graph = nx.Graph([("s", "a", {"delay": 1}), ("a", "t", {"delay": 1}), ("s", "t", {"delay": 5})])
    finder = PathFinder(graph, [Criterion.additive("delay")])
    options = {"sample": 1, "target_values": {"t": {"delay": 10}}}
    assert finder.paths("s", ["t"], **options).values.tolist() == [[12]]
    assert finder.paths("s", ["t"], without_links=[0], **options).values.tolist() == [[15]]


def test_quality_tells_a_flattering_count_from_the_share_found():
    graph = nx.MultiGraph()
    for x, y in [(0, 4), (3, 0), (0, 8), (6, 0)]:
        graph.add_edge("s", "t", x=x, y=y)
    finder = PathFinder(graph, [Criterion.additive("x"), Criterion.additive("y")])
    exact = finder.paths("s", ["t"])
    assert quality(exact, exact) == (1, 0, 1)
    assert quality(finder.paths("s", ["t"], without_links=[0]), exact) == (1, 0.5, 0.5)
    count, distance, share = quality(finder.paths("s", []), exact)
    assert (count, share) == (0, 0) and math.isnan(distance)
    with pytest.raises(InputError, match="different criteria"):
        quality(PathFinder(graph, [Criterion.additive("x")]).paths("s", ["t"]), exact)
