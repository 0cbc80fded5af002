"""Routes come from the engine that the configuration names, and the count of searches says so."""

from collections import Counter

import pytest

from controller.config.model import Search
from controller.pathcomp import ENGINES
from controller.pathcomp.compiled import best_first, bmt, merging
from controller.pathcomp.plain import driver as plain
from tests.policy.test_rounds import diamonds, ring
from tests.policy.world import MS, World, service

CODE = {
    "bmt": {"compiled.bmt"},
    "best-first": {"compiled.best_first"},
    "paper-bmt": {"plain.bmt", "plain.shared_bmt"},
    "paretobfs": {"plain.paretobfs"},
}


@pytest.fixture
def entered(monkeypatch):
    """The kernels that run, as (module, function), by their own names and not by any label."""
    seen = []

    def spy(kernel):
        def run(*arguments):
            module = kernel.__module__.removeprefix("controller.pathcomp.")
            seen.append((module, kernel.__name__))
            return kernel(*arguments)

        return run

    for module in (bmt, best_first, merging):
        for name in ("search", "search_from_all"):
            monkeypatch.setattr(module, name, spy(getattr(module, name)))
    for engine, kernel in plain._KERNELS.items():
        monkeypatch.setitem(plain._KERNELS, engine, kernel._make(map(spy, kernel)))
    return seen


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize(("ingresses", "function"), [(1, "search"), (30, "search_from_all")])
def test_only_the_named_engines_kernel_runs(entered, engine, ingresses, function):
    search = Search() if engine == "bmt" else Search(engine=engine)
    world = World(ring(30), service(9), ingresses=range(1, 1 + ingresses), search=search)
    outcome = world.round()
    ((module, name),) = entered
    assert module in CODE[engine] and name == function
    assert (outcome.engine, outcome.searches, len(outcome.routes)) == (
        engine,
        {engine: 1},
        ingresses,
    )
    assert sum(world.round().searches.values()) == len(entered) - 1


def test_a_search_that_is_refused_counts_and_so_does_the_kernel_that_takes_over(entered):
    web = service(17, max={"delay": 300 * MS}, prefer=("cost",))
    outcome = World(diamonds(16), web, search=Search(max_labels=3000)).round()
    ran = Counter(module for module, _ in entered)
    assert outcome.searches == {"bmt": ran["compiled.bmt"], "epsilon": ran["compiled.merging"]}
