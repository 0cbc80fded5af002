"""Seeded small graphs with zeros, ties, tenths, loops, and parallel and one-way links."""

import functools
import random

import pytest

from controller.pathcomp import ENGINES, PathFinder
from tests.pathcomp.oracle import (
    all_vectors,
    check_paths,
    costs,
    network_case,
    random_case,
    true_front,
)

SEEDS = range(250)
FAMILIES = ["bmt", "paper-bmt"]


def check_every_engine(seed, graph, criteria, source, targets, **options):
    expected = true_front(graph, criteria, source, targets, **options)
    finder = PathFinder(graph, criteria)
    fronts = {name: finder.paths(source, targets, name, **options) for name in ENGINES}
    for name in ENGINES:
        fronts[f"from all, {name}"] = finder.paths_from_all(targets, engine=name, **options)[source]
    for name, front in fronts.items():
        assert front.values.tolist() == expected, (seed, name)
        assert not front.approximate
        check_paths(front, graph, source, targets, options.get("target_values"))


def test_every_engine_finds_the_true_front():
    for seed in range(600):
        check_every_engine(seed, *random_case(seed)[:4])


def test_engines_agree_on_batches_in_networks_with_dead_ends():
    for seed in range(40):
        graph, criteria, *_ = network_case(seed)
        chance, finder = random.Random(seed), PathFinder(graph, criteria)
        nodes = list(graph)
        queries = [(chance.choice(nodes), chance.choices(nodes, k=n % 4)) for n in range(37)]
        expected = [front.values.tolist() for front in finder.paths_many(queries, "paretobfs")]
        for engine in ("bmt", "best-first", "paper-bmt"):
            fronts = finder.paths_many(queries, engine)
            assert [front.values.tolist() for front in fronts] == expected, (seed, engine)
            for front, query in zip(fronts[::4], queries[::4], strict=True):
                check_paths(front, graph, *query)


def test_up_to_sixteen_criteria():
    for seed in range(60):
        check_every_engine(seed, *random_case(seed, max_nodes=6, max_criteria=16)[:4])


def test_targets_own_values_count_in_the_front():
    for seed in SEEDS:
        graph, criteria, source, targets, draw = random_case(seed)
        own = {target: draw() for target in targets[seed % 2 :]}
        check_every_engine(seed, graph, criteria, source, targets, target_values=own)


def test_bounds_keep_exactly_the_paths_that_meet_or_equal_them():
    for seed in SEEDS:
        graph, criteria, source, targets, draw = random_case(seed)
        chance = random.Random(seed)
        vectors = [*all_vectors(graph, criteria, source, targets), draw().values()]
        values = zip(criteria, chance.choice(vectors), strict=True)
        bounds = {each.name: float(value) for each, value in values if chance.random() < 0.6}
        # A product of many shares has more digits than a float, and is then no exact bound.
        bounds = {name: value for name, value in bounds.items() if len(repr(value)) < 16}
        check_every_engine(seed, graph, criteria, source, targets, bounds=bounds)


@pytest.mark.parametrize("engine", ENGINES)
def test_shared_backward_searches_serve_every_source(engine):
    for seed in SEEDS:
        graph, criteria, _, targets, _ = random_case(seed)
        fronts = PathFinder(graph, criteria).paths_from_all(targets, engine=engine)
        assert list(fronts) == list(graph)
        for source, front in fronts.items():
            assert front.values.tolist() == true_front(graph, criteria, source, targets), seed
            check_paths(front, graph, source, targets)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_source_gets_its_own_front_whichever_sources_came_before_it(engine):
    for seed in range(40):
        graph, criteria, _, targets = network_case(seed)
        finder = PathFinder(graph, criteria)
        sources = random.Random(seed).sample(list(graph), 8)
        for source, front in finder.paths_from_all(targets, sources, engine).items():
            alone = finder.paths(source, targets, "paretobfs")
            assert front.values.tolist() == alone.values.tolist(), seed
            check_paths(front, graph, source, targets)


@pytest.mark.parametrize("engine", ENGINES)
def test_links_left_out_are_as_if_removed(engine):
    for seed in range(80):
        graph, criteria, source, targets, _ = random_case(seed)
        edges = list(graph.edges)
        left_out = random.Random(seed).sample(range(len(edges)), len(edges) // 3)
        front = PathFinder(graph, criteria).paths(source, targets, engine, without_links=left_out)
        check_paths(front, graph, source, targets)
        graph.remove_edges_from(edges[index] for index in left_out)
        assert front.values.tolist() == true_front(graph, criteria, source, targets), seed


@pytest.mark.parametrize("engine", FAMILIES)
def test_shortest_paths_are_the_k_best_by_each_criterion(engine):
    for seed in SEEDS:
        graph, criteria, source, targets, _ = random_case(seed, max_criteria=1)
        k = 1 + seed % 7
        paths = PathFinder(graph, criteria).shortest_paths(source, targets[:1], k, engine)
        vectors = all_vectors(graph, criteria, source, targets[:1])
        best = sorted(vectors, key=functools.partial(costs, criteria))[:k]
        assert paths.values.tolist() == [[float(value)] for (value,) in best], seed
        check_paths(paths, graph, source, targets)
