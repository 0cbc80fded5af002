"""Triage saves work, and may make a decision later. It must not make it different."""

import random
from itertools import pairwise

import pytest

from controller.config.model import Drain, Search, Target
from tests.policy.test_rounds import diamonds, ring
from tests.policy.world import MBPS, MS, World, address, service, two_ways

SWITCHES = range(1, 10)
#: So few that no route's turn comes within a test.
NEVER = 0.001


def random_story(seed, turns):
    """Where the routes are, and how they stand, once each of a series of changes has settled."""
    draw = random.Random(seed)

    def fields():
        # Values are far apart, so that no path is within noise or the margin of another.
        return {"cost": draw.randint(1, 10**6), "available": draw.choice([30, 100, 100]) * MBPS}

    pairs = {(draw.randint(1, b - 1), b) for b in SWITCHES[1:]}
    pairs |= {tuple(sorted(draw.sample(SWITCHES, 2))) for _ in range(7)}
    links = [(a, b, 4 * draw.randint(1, 6), fields()) for a, b in sorted(pairs)]
    services = [
        service(
            *(Target(address(at)) for at in draw.sample(SWITCHES, 2)),
            name=name,
            prefer=prefer,
            max={"delay": 4 * MS * draw.randint(5, 12) + 2 * MS},
            min={"bandwidth": draw.choice([1, 50]) * MBPS},
            demand=draw.choice([0, 1 * MBPS]),
            otherwise=draw.choice(["closest", "drop"]),
            margin=0.0,
            hold=2.0,
        )
        for name, prefer in (("quick", ("delay", "cost")), ("cheap", ("cost",)))
    ]
    world, story = World(links, *services, ingresses=SWITCHES[:5], turns=turns).run(), []
    for _ in range(6):
        a, b = draw.choice(sorted(pairs))
        match draw.randrange(6):
            case 0:
                (world.mend if world.between(a, b)[0] in world.down else world.cut)(a, b)
            case 1:
                world.set_target(a, healthy=not world.target(address(a)).healthy)
            case 2:
                world.reload(drain=draw.choice([Drain(), Drain(switches=frozenset({a}))]))
            case _:
                world.set(a, b, delay=4 * MS * draw.randint(1, 9), **fields())
        for _ in range(12):
            world.round(4)
        story.append(
            {
                key: (route and route[:2], world.reports[key].state)
                for key, route in world.routes.items()
            }
        )
    return story


def test_routes_end_up_the_same_with_triage_and_without():
    changes = 0
    for seed in range(8):
        whole = random_story(seed, turns=None)
        assert random_story(seed, turns=150) == random_story(seed, turns=2) == whole, seed
        changes += sum(before != after for before, after in pairwise(whole))
    assert changes >= 10


def searches(world, rounds):
    return sum(sum(world.round().searches.values()) for _ in range(rounds))


def test_a_service_is_searched_again_only_for_a_change_that_could_matter_to_it():
    web = service(4, min={"bandwidth": 10 * MBPS})
    world = World(two_ways(), web, service(4, name="cheap", prefer=("cost",))).run(2)
    world.set(3, 4, delay=10.1 * MS, jitter=5 * MS, available=50 * MBPS)
    assert searches(world, 5) == 0
    world.set(3, 4, delay=15 * MS)
    assert searches(world, 5) == 1
    assert not world.moves


def test_without_triage_every_route_is_searched_in_every_round():
    world = World(two_ways(), service(4), ingresses=(1, 2), turns=None).run()
    assert searches(world, 5) == 10


@pytest.mark.parametrize(
    ("fields", "bounds"),
    [
        ({"delay": 5.9 * MS}, {"max": {"delay": 10.5 * MS}}),
        ({"loss": 0.002}, {"max": {"loss": 0.001}}),
        ({"available": 94 * MBPS}, {"min": {"bandwidth": 96 * MBPS}}),
    ],
)
def test_a_route_that_is_not_in_turn_still_notices_the_smallest_breach(fields, bounds):
    world = World([(1, 2, 5), (2, 3, 5)], service(3, **bounds), turns=NEVER).run(3)
    world.set(2, 3, **fields)
    assert world.run(4).report().state == "degraded"


@pytest.mark.parametrize("bounds", [{}, {"delay": 8 * MS}])
def test_a_route_that_is_not_in_turn_still_finds_a_better_path(bounds):
    links = two_ways(second={"cost": 9})
    web = service(4, max=bounds, prefer=("cost",) if bounds else ("delay",))
    world = World(links, web, turns=NEVER).run(8)
    world.set(1, 3, delay=1 * MS)
    world.set(3, 4, delay=1 * MS)
    assert world.run(20).via() == [1, 3, 4]


def test_a_route_that_is_not_in_turn_still_follows_its_targets_load():
    world = World([(1, 2, 1), (1, 3, 9)], service(2, 3, max={"load": 0.8}), turns=NEVER).run(3)
    world.set_target(2, load=0.95)
    assert world.run().via() == [1, 3]


def test_a_route_that_is_not_in_turn_still_returns_to_a_link_that_is_back():
    world = World(two_ways(), service(4, hold=2.0), turns=NEVER).run(3)
    world.cut(2, 4)
    world.run(3).mend(2, 4)
    assert world.run(3).via() == [1, 2, 4]


def test_routes_that_searched_in_vain_wait_for_their_next_search_unless_their_sla_breaks():
    ingresses = range(10, 90)
    links = [*two_ways(second={"capacity": 0.1 * MBPS}), (1, 5, 14), (5, 4, 14)]
    links += [(ingress, 1, 0) for ingress in ingresses]
    web = service(4, max={"delay": 40 * MS})
    world = World(links, web, ingresses=ingresses, search=Search()).run()
    world.offered = dict.fromkeys(world.keys, 0.5 * MBPS)
    world.set(2, 4, delay=20 * MS)
    assert searches(world.run(5), 5) < len(ingresses) * 5 / 3
    world.set(2, 4, delay=50 * MS)
    assert {world.via(ingress)[2] for ingress in world.run().ingresses} == {5}


def test_a_change_that_decides_nothing_still_reaches_the_size_of_the_front():
    world = World(two_ways(), service(4)).run(2)
    world.set(3, 4, cost=0)
    assert [world.run(n).report().front_size for n in (1, 60)] == [1, 2]


def test_a_small_change_is_noticed_where_the_bound_is_small_too():
    links = two_ways({"loss": 0.002}, {"loss": 0.003})
    world = World(links, service(4, max={"loss": 0.001}, hold=2.0)).run(3)
    world.set(3, 4, loss=0.0008)
    assert world.run(5).via() == [1, 3, 4]


def test_a_search_that_passed_its_budget_is_not_tried_again_at_once():
    web = service(13, max={"delay": 20 * MS}, prefer=("cost",))
    world = World(diamonds(12), web, search=Search(max_labels=1000), turns=None)
    first, second, later = (world.round(wait).searches.get("bmt", 0) for wait in (1, 1, 100))
    assert first == later > second


def test_on_a_large_network_the_plain_engine_searches_only_what_the_policy_names():
    assert World(ring(200), service(9)).run().explain().criteria == ("delay",)


def test_a_route_does_not_search_on_its_own_for_less_than_its_service_has_found():
    web = service(4, prefer=("bandwidth",), margin=0.9)
    world = World(two_ways(), web, ingresses=(1, 2)).run(2)
    world.offered = {("web", 1): 10 * MBPS, ("web", 2): 10 * MBPS}
    assert searches(world.run(10), 5) == 0
