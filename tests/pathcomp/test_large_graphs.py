"""In a large graph the bounds are found in rounds, and only as far as a query needs them."""

import random
from collections import defaultdict

import networkx as nx
import pytest

from controller.pathcomp import Criterion, PathFinder
from controller.pathcomp.compiled import driver
from tests.pathcomp.oracle import check_paths, grid, network_case, random_case

COMPILED = ["bmt", "best-first"]


def made_large(graph, criteria):
    """With a long ring beside it, whose free links also make the rounds short and many."""
    large = graph.copy()
    nx.add_cycle(large, range(1000, 3200), **{each.name: each.neutral for each in criteria})
    return large


def check_against_plain(seed, graph, criteria, queries, **options):
    fronts = PathFinder(graph, criteria).paths_many(queries, "paretobfs", **options)
    expected, large = [front.values.tolist() for front in fronts], made_large(graph, criteria)
    finder = PathFinder(large, criteria)
    for engine in COMPILED:
        fronts = finder.paths_many(queries, engine, **options)
        assert [front.values.tolist() for front in fronts] == expected, (seed, engine)
        assert fronts == [finder.paths(*query, engine, **options) for query in queries]
    check_paths(fronts[0], large, *queries[0])


def test_rounds_give_the_true_front_with_every_kind_of_criterion():
    for seed in range(120):
        graph, criteria, _, targets, _ = random_case(seed, max_criteria=3)
        check_against_plain(seed, graph, criteria, [(source, targets) for source in graph])


def test_rounds_give_the_true_front_with_dead_ends_and_bounds():
    for seed in range(60):
        graph, criteria, *_ = network_case(seed)
        chance, nodes, criteria = random.Random(seed), list(graph), criteria[: 2 + seed % 2]
        queries = [(chance.choice(nodes), chance.choices(nodes, k=1 + n % 3)) for n in range(12)]
        *_, values = chance.choice(list(graph.edges(data=True)))
        bounds = {"c1": 3 * values["c1"]} if seed % 3 == 0 else None
        check_against_plain(seed, graph, criteria, queries, bounds=bounds)


@pytest.mark.parametrize("criteria", [1, 2, 3])
@pytest.mark.parametrize("engine", COMPILED)
def test_a_query_that_is_short_or_bounded_touches_little_of_the_graph(
    monkeypatch, engine, criteria
):
    monkeypatch.setattr(driver, "_spare", defaultdict(list))
    finder = PathFinder(*grid(100, criteria))
    tight = {each.name: 9 for each in finder.criteria}
    for source, target, bounds in (5050, 5052, None), (0, 9999, tight):
        assert bool(finder.paths(source, [target], engine, bounds=bounds)) == (bounds is None)
        ((memory,),) = driver._spare.values()
        assert 0 < memory.places.touched_count < 1000


@pytest.mark.parametrize(
    "kinds", [("additive", "additive"), ("bottleneck", "additive"), ("additive", "bottleneck")]
)
def test_two_criteria_give_the_fronts_that_sets_give(kinds):
    graph, _ = grid(60, 2)
    for *_, values in graph.edges(data=True):
        values["c0"] //= 4  # so that many labels tie in their first weight
    criteria = [Criterion(f"c{place}", kind) for place, kind in enumerate(kinds)]
    chance = random.Random(1)
    queries = [(chance.randrange(3600), chance.sample(range(3600), 1 + n % 2)) for n in range(12)]
    fronts = PathFinder(graph, criteria).paths_many(queries, "best-first")
    with_sets = PathFinder(graph, [*criteria, Criterion.additive("none", default=0)])
    for front, other in zip(fronts, with_sets.paths_many(queries, "best-first"), strict=True):
        assert front.values.tolist() == other.values[:, :2].tolist()
    check_paths(fronts[0], graph, *queries[0])


def test_a_criterion_that_is_zero_everywhere_does_not_widen_the_search(monkeypatch):
    monkeypatch.setattr(driver, "_spare", defaultdict(list))
    graph, criteria = grid(100, 2)
    assert PathFinder(graph, [*criteria, Criterion.loss("loss", default=0)]).paths(5050, [5052])
    ((memory,),) = driver._spare.values()
    assert 0 < memory.places.touched_count < 1000
