"""When detours change. `test_against_brute_force` shows that they are the right ones."""

import random

import pytest

from controller.config.model import Drain, Install
from controller.model.network import LinkName
from tests.policy.world import MBPS, MS, World, service, switches_of

#: A direct link from 1 to 2, and ways around it by 3 and, more slowly, by 4.
AROUND = [(1, 2, 1), (1, 3, 5), (3, 2, 5), (1, 4, 6), (4, 2, 6)]


def around(world):
    [there], [back] = world.route().detours, world.route().reply_detours
    assert (there and switches_of(there)) == (back and switches_of(back)[::-1])
    return there and switches_of(there)[1]


def test_neither_noise_nor_a_quicker_way_changes_a_detour():
    world = World(AROUND, service(2, max={"delay": 10.2 * MS})).run()
    world.set(1, 4, delay=4 * MS)
    draw = random.Random(0).uniform
    world.noise = lambda state: state._replace(delay=state.delay + draw(-0.2, 0.2) * MS)
    assert not any(world.round().routes for _ in range(40))
    world.noise = None
    world.add_link(1, 2, 2)
    assert not any(world.round().routes for _ in range(3))


def test_a_lost_detour_is_replaced_and_a_missing_one_is_filled_in():
    world = World(AROUND, service(2)).run()
    assert around(world) == 3
    world.cut(3, 2)
    assert around(world.run()) == 4
    world.cut(4, 2)
    assert around(world.run()) is None
    world.mend(3, 2)
    assert around(world.run()) == 3
    assert not world.moves


@pytest.mark.parametrize("drain", [Drain(switches=frozenset({3})), Drain(links=(LinkName(2, 3),))])
def test_a_detour_leaves_what_is_drained(drain):
    world = World(AROUND, service(2)).run()
    world.reload(drain=drain)
    assert around(world.run()) == 4


@pytest.mark.parametrize(
    ("fields", "bounds"),
    [
        ({"delay": 50 * MS}, {"max": {"delay": 20 * MS}}),
        ({"cost": 9.0}, {"max": {"cost": 5}}),
        ({"available": 1 * MBPS}, {"min": {"bandwidth": 5 * MBPS}}),
    ],
)
def test_a_detour_that_comes_to_break_the_sla_gives_way_once_another_keeps_it(fields, bounds):
    world = World(AROUND, service(2, **bounds)).run()
    world.cut(4, 2)
    world.set(3, 2, **fields)
    assert around(world.run(5)) == 3
    world.mend(4, 2)
    assert around(world.run()) == 4


def test_detours_to_one_switch_run_together_once_they_meet():
    grid = [(n, n + 1, 1) for n in range(1, 25) if n % 5] + [(n, n + 5, 1) for n in range(1, 21)]
    world = World(grid, service(25), ingresses=range(1, 25)).run()
    onward = {}
    for route in world.routes.values():
        for link in (link for detour in route.detours for link in detour[2:]):
            onward.setdefault(link.src.switch, set()).add(link)
    # Only next to the end switch can the lost link force a second way on.
    assert len(onward) > 10
    assert sum(len(links) > 1 for links in onward.values()) <= 4


def test_failover_can_be_turned_off_and_on():
    world = World(AROUND, service(2)).run()
    world.reload(install=Install(failover=False))
    assert world.run().route()[2:4] == ((), ())
    world.reload(install=Install())
    assert around(world.run()) == 3
