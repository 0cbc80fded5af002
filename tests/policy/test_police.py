"""The limits that keep other traffic from harming a booking."""

import dataclasses
import math

import pytest

from controller.config.model import Install
from controller.model.routes import NO_LIMITS
from tests.policy.world import MBPS, MS, World, service, two_ways

CALL = service(2, name="call", demand=60 * MBPS)


def sending(*services, links=((1, 2, 1),), settings=None, **mbps):
    world = World(links, *services, lag=1, **settings or {}).run(2)
    world.offered = {(name, 1): rate * MBPS for name, rate in mbps.items()}
    return world.run(10)


def limit(world, name="web"):
    return world.route(name=name).limits[0] / MBPS


@pytest.mark.parametrize("demand", [0, 10, 70], ids=["undeclared", "exceeded", "refused"])
def test_other_traffic_gets_what_a_booking_leaves_whatever_its_priority(demand):
    other = service(2, demand=demand * MBPS, priority=int(demand < 70))
    world = sending(CALL, other, call=60, web=90)
    assert (limit(world), limit(world, "call")) == (35, math.inf)
    assert world.report(name="call").state == "met"
    assert max(world.carried().values()) == 95 * MBPS


def test_a_refused_demand_is_limited_before_it_sends():
    world = World([(1, 2, 1)], CALL, service(2, demand=70 * MBPS)).run(2)
    assert world.route().limits == (35 * MBPS,) * 2 and not world.report().admitted
    assert "limited to 35 Mbit/s, to protect bookings" in world.report().cause


def test_nothing_is_limited_where_no_booking_is_threatened():
    flood = dataclasses.replace(service(3, name="flood"), ingresses=frozenset({1}))
    world = sending(CALL, service(2), flood, links=[(1, 2, 1), (1, 3, 1)], web=20, flood=500)
    assert {branch.limits for branch in world.routes.values()} == {NO_LIMITS}
    assert limit(sending(CALL, call=500), "call") == math.inf


def test_what_is_left_is_shared_fairly_and_a_modest_route_has_no_limit():
    world = sending(CALL, *(service(2, name=name) for name in "abc"), a=4, b=90, c=300)
    assert limit(world, "a") == math.inf
    assert limit(world, "b") == limit(world, "c") == pytest.approx(15.4, abs=0.2)


@pytest.mark.parametrize(("usual", "peak"), [(0.0025, 0.0035), (1, 1.2), (1, 3)])
def test_a_small_uneven_stream_keeps_room_for_its_peaks_and_leaves_a_flood_the_rest(usual, peak):
    small = service(2, name="small", demand=70 * MBPS)
    world = sending(CALL, service(2), small, call=60, web=90, small=usual)
    for second in range(90):
        world.offered["small", 1] = (usual if second % 7 else peak) * MBPS
        world.run()
        if second >= 30:
            assert limit(world, "small") > peak and limit(world) > 34 - peak


def test_a_limit_follows_the_load_and_goes_with_it():
    world = sending(CALL, service(2), call=60, web=90)
    world.background[world.route().path[0]] = 20 * MBPS
    assert limit(world.run(20)) == 15  # a full link hides it, and so it shows step by step
    world.background.clear()
    assert limit(world.run(6)) == 35
    world.offered["web", 1] = 5 * MBPS
    assert world.run(20).route().limits == NO_LIMITS


def test_a_link_that_is_fully_booked_leaves_a_share_of_what_is_not_sent():
    whole = dataclasses.replace(CALL, demand=100 * MBPS)
    assert limit(sending(whole, service(2), call=20, web=90)) == 5
    assert limit(sending(whole, service(2), call=96, web=90)) == 2


def test_a_booked_route_does_not_flee_a_queue_that_meters_end():
    call = service(4, name="call", demand=60 * MBPS, max={"delay": 25 * MS})
    flood = service(4, avoid_switches=frozenset({3}))
    world = sending(call, flood, links=two_ways(), call=60, web=90).run(20)
    assert not world.moves and world.report(name="call").state == "met"


def test_with_no_meters_a_booking_is_said_to_be_exposed():
    world = sending(CALL, service(2), settings={"install": Install(police=False)}, call=60, web=90)
    assert world.route().limits == NO_LIMITS
    report = world.report(name="call")
    assert (report.state, report.exposed) == ("degraded", "install.police is off")
    assert "its booking is not protected" in report.cause

    world = World([(1, 2, 1)], CALL, service(2)).run(2)
    assert not world.report(name="call").exposed
    world.round(unmetered=frozenset({2}))
    assert world.report(name="call").exposed == "switch 2 takes no meters"


@pytest.mark.parametrize(("left", "moves"), [(40, False), (70, True)])
def test_a_limited_route_moves_only_for_far_more_than_it_gets(left, moves):
    call = service(4, name="call", demand=70 * MBPS, max={"delay": 15 * MS})
    world = World(two_ways(), call, service(4, demand=90 * MBPS), lag=1)
    world.set(3, 4, available=1 * MBPS)
    world.run(2).offered = dict.fromkeys(world.keys, 70 * MBPS)
    assert (world.run(20).via(), limit(world)) == ([1, 2, 4], 25)
    world.set(3, 4, available=left * MBPS)
    assert (world.run(30).via() == [1, 3, 4]) == moves


def test_excess_that_fits_but_delays_a_booking_gets_less_until_it_does_not():
    call = service(2, name="call", demand=20 * MBPS, max={"delay": 5 * MS})
    world = sending(call, service(2), call=20, web=90).run(10)
    assert limit(world) == 75
    for _ in range(60):
        queue = 10 * MS if max(world.carried().values()) > 60 * MBPS else 0.0
        world.set(1, 2, one_way=True, queue_p90=queue)
        world.run()
    assert 20 < limit(world) <= 40 and world.report(name="call").state == "met"


@pytest.mark.parametrize("stray", [0.21, 0.26, 0.34, 0.38])
def test_counters_that_disagree_leave_a_booking_of_a_whole_link_met(stray):
    world = sending(dataclasses.replace(CALL, demand=100 * MBPS), call=70)
    world.background[world.route(name="call").path[0]] = stray * MBPS
    assert world.run(10).report(name="call").state == "met"
