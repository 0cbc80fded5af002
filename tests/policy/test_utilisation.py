"""`utilisation`: the highest on a path, as it would be with the route on it."""

import pytest

from controller.model.criteria import OwnCriterion
from controller.model.routes import RouteKey
from tests.policy.world import MBPS, World, service, switches_of

KEY = RouteKey("web", 1)
SHORT, LONG = [1, 2], [1, 3, 2]
LINKS = [(1, 2, 1), (1, 3, 2), (3, 2, 2)]


def way(world, count=1, key=KEY):
    for _ in range(count):
        world.round()
    return switches_of(world.routes[key].path)


def load(world, a, b, mbps):
    world.background.update(dict.fromkeys(world.between(a, b, one_way=True), mbps * MBPS))


def test_it_is_the_highest_share_and_not_the_sum_or_the_least_room():
    world = World(LINKS, service(2, prefer=("utilisation",)))
    world.set(1, 2, capacity=1000 * MBPS, available=1000 * MBPS)
    for ends, mbps in (((1, 2), 500), ((1, 3), 40), ((3, 2), 30)):
        load(world, *ends, mbps)
    assert way(world) == LONG
    assert world.reports[KEY].values["utilisation"] == 0.4


@pytest.mark.parametrize("lag", [0, 2])
def test_a_route_does_not_flee_from_its_own_traffic(lag):
    world = World(LINKS, service(2, prefer=("utilisation",), hold=4), lag=lag)
    way(world)
    world.offered[KEY] = 70 * MBPS
    assert way(world, 60) == SHORT and not world.moves
    assert world.reports[KEY].values["utilisation"] == pytest.approx(0.7)
    load(world, 1, 2, 20)
    assert way(world, 60) == LONG and len(world.moves) == 1


def test_demands_spread_before_any_packet_is_sent():
    both = [service(2, name=n, prefer=("utilisation",), demand=30 * MBPS) for n in ("web", "other")]
    world = World(LINKS, *both)
    assert (way(world), way(world, key=RouteKey("other", 1))) == (SHORT, LONG)


def test_a_bound_counts_the_routes_own_demand_and_is_kept():
    world = World(LINKS, service(2, max={"utilisation": 0.6}, demand=30 * MBPS))
    assert way(world) == SHORT
    load(world, 2, 1, 40)
    assert way(world, 5) == LONG and all(world.routes[KEY].detours)
    load(world, 1, 3, 50)
    way(world, 30)
    assert "utilisation 70% is above the maximum of 60%" in world.reports[KEY].cause


def test_an_operators_own_criterion_of_that_name_stays_what_it_was():
    own = (OwnCriterion("utilisation", "additive", 0.0),)
    world = World(LINKS, service(2, prefer=("utilisation",)), criteria=own)
    for ends, value in (((1, 2), 9.0), ((1, 3), 3.0), ((3, 2), 4.0)):
        world.set(*ends, own=(value,))
    assert way(world) == LONG and world.reports[KEY].values["utilisation"] == 7
