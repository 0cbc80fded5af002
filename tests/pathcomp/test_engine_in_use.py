"""The named engine's own kernel is the one that runs, and `counting_searches` says so.

These tests watch the kernels, because behaviour cannot tell them apart. Every engine owes the same
fronts, and a count or a refusal is worded from the engine's name, whichever kernel ran. What does
differ, such as the labels that a search needs or its choice among ties, is free to change.
"""

from collections import Counter

import pytest

from controller.pathcomp import ENGINES, Criterion, PathFinder, TooManyLabels
from controller.pathcomp.compiled import best_first, bmt, merging, two_criteria
from controller.pathcomp.engines import counting_searches
from controller.pathcomp.plain import driver as plain
from tests.pathcomp.oracle import diamonds


@pytest.fixture
def entered(monkeypatch):
    """The kernels that run, each by the name of its own module and function."""
    seen = []

    def watched(kernel):
        def run(*arguments):
            module = kernel.__module__.removeprefix("controller.pathcomp.")
            seen.append(f"{module}.{kernel.__name__}")
            return kernel(*arguments)

        return run

    for module in (bmt, best_first, merging, two_criteria):
        for name in {"search", "search_from_all"} & vars(module).keys():
            monkeypatch.setattr(module, name, watched(getattr(module, name)))
    for table in (plain._SEARCH, plain._SEARCH_FROM_ALL):
        for name, kernel in table.items():
            monkeypatch.setitem(table, name, watched(kernel))
    return seen


@pytest.fixture
def finder():
    return PathFinder(*diamonds(4))


@pytest.mark.parametrize(
    ("engine", "epsilon", "for_one", "for_all"),
    [
        ("bmt", 0, "compiled.bmt", "compiled.bmt"),
        ("best-first", 0, "compiled.two_criteria", "compiled.best_first"),
        ("paper-bmt", 0, "plain.bmt", "plain.shared_bmt"),
        ("paretobfs", 0, "plain.paretobfs", "plain.paretobfs"),
        ("bmt", 0.1, "compiled.merging", "compiled.merging"),
        ("best-first", 0.1, "compiled.merging", "compiled.merging"),
        ("paper-bmt", 0.1, "plain.merging", "plain.merging"),
        ("paretobfs", 0.1, "plain.merging", "plain.merging"),
    ],
)
def test_only_the_named_kernel_runs(finder, entered, engine, epsilon, for_one, for_all):
    counts = Counter()
    with counting_searches(counts):
        assert finder.paths(0, [4], engine, epsilon=epsilon)
        assert finder.paths(0, [4], engine, epsilon=epsilon, sample=2)
        assert finder.paths_from_all([4], engine=engine, epsilon=epsilon)[0]
    assert entered == [f"{for_one}.search", f"{for_one}.search", f"{for_all}.search_from_all"]
    assert counts == {"epsilon" if epsilon else engine: len(entered)}


def test_best_first_uses_sets_for_three_criteria(entered):
    graph, criteria = diamonds(4)
    finder = PathFinder(graph, [*criteria, Criterion.additive("z", default=0)])
    assert finder.paths(0, [4], "best-first")
    assert entered == ["compiled.best_first.search"]


def test_the_default_engines_are_those_that_the_manual_names(finder, entered):
    finder.paths(0, [4])
    finder.paths_from_all([4])
    assert entered == ["compiled.bmt.search", "compiled.best_first.search_from_all"]


@pytest.mark.parametrize("engine", ENGINES)
def test_a_refused_search_counts_and_no_other_kernel_takes_over(finder, entered, engine):
    counts = Counter()
    with counting_searches(counts), pytest.raises(TooManyLabels):
        finder.paths(0, [4], engine, max_labels=5)
    assert counts == {engine: 1} and len(entered) == 1


@pytest.mark.parametrize("engine", ENGINES)
def test_a_batch_counts_once_and_what_runs_no_kernel_does_not_count(finder, entered, engine):
    counts = Counter()
    with counting_searches(counts):
        assert finder.shortest_paths(0, [4], 2, engine)
        assert not counts and not entered
        finder.paths_many([(0, [4]), (4, [0])], engine)
    finder.paths(0, [4], engine)
    assert counts == {engine: 1}
