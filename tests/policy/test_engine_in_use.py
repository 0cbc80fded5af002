"""Routes come from the engine that the configuration names, and the count of searches says so."""

import pytest

from controller.config.model import Search
from controller.pathcomp import ENGINES
from tests.policy.test_rounds import diamonds, ring
from tests.policy.world import MS, World, service


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("ingresses", [1, 30])
def test_one_search_of_the_named_engine_places_all_ingresses(engine, ingresses):
    search = Search() if engine == "bmt" else Search(engine=engine)
    world = World(ring(30), service(9), ingresses=range(1, 1 + ingresses), search=search)
    outcome = world.round()
    assert (outcome.engine, outcome.searches) == (engine, {engine: 1})
    assert len(outcome.routes) == ingresses


def test_a_search_that_is_refused_counts_and_so_does_the_kernel_that_takes_over():
    web = service(17, max={"delay": 300 * MS}, prefer=("cost",))
    world = World(diamonds(16), web, search=Search(max_labels=3000))
    assert world.round().searches.keys() == {"bmt", "epsilon"}
    assert world.report().approximate
