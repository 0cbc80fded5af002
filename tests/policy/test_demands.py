"""Routes that compete for links and targets."""

import dataclasses
from collections import Counter

import pytest

from controller.config.model import Install, Target
from tests.policy.world import MBPS, MS, World, address, service, two_ways

TEN = range(10, 20)
UNPOLICED = {"install": Install(police=False)}
#: Ten ingresses behind switch 1, and three ways on to 5. The quickest is also the widest.
FAN = [
    *((ingress, 1, 1, {"capacity": 1000 * MBPS}) for ingress in TEN),
    *((1, middle, middle, {"capacity": 1000 * MBPS}) for middle in (2, 3, 4)),
    (2, 5, 1, {"capacity": 100 * MBPS}),
    (3, 5, 3, {"capacity": 80 * MBPS}),
    (4, 5, 5, {"capacity": 80 * MBPS}),
]


def spread(world):
    return Counter(world.via(ingress)[2] for ingress in TEN)


def states(world):
    return Counter(report.state for report in world.reports.values())


@pytest.mark.parametrize("prefer", [("delay",), ("bandwidth",), "balanced"])
@pytest.mark.parametrize("lag", [0, 2])
def test_ten_demands_for_one_wide_link_spread_in_one_round_and_then_stay(prefer, lag):
    world = World(FAN, service(5, demand=19 * MBPS, prefer=prefer), ingresses=TEN, lag=lag)
    world.round()
    assert spread(world)[2] <= 5 and max(spread(world)[3], spread(world)[4]) <= 4
    for rate in (0, 19 * MBPS, 5 * MBPS):
        world.offered = dict.fromkeys(world.keys, rate)
        assert states(world.run(20)) == {"met": 10}
    assert not world.moves


@pytest.mark.parametrize(
    "policy",
    [
        {"min": {"bandwidth": 18 * MBPS}},
        {"prefer": ("bandwidth",)},
        {"max": {"delay": 30 * MS}},
        {"max": {"loss": 0.01}},
        {},
    ],
)
@pytest.mark.parametrize("lag", [0, 1, 2])
def test_ten_ingresses_with_no_stated_demand_spread_by_their_traffic_and_then_stay(policy, lag):
    world = World(FAN, service(5, **policy), ingresses=TEN, lag=lag).run(2)
    assert spread(world) == {2: 10}
    world.offered = dict.fromkeys(world.keys, 18 * MBPS)
    world.run(40)
    assert all(rate < world.links[link].capacity for link, rate in world.carried().items())
    assert states(world) == {"met": 10}
    assert max(Counter(key for key, _ in world.moves).values()) == 1
    moves = len(world.moves)
    assert len(world.run(30).moves) == moves


def test_a_demand_is_a_bound_on_bandwidth_at_its_own_ingress():
    links = [(6, 1, 1), (7, 1, 1), *two_ways({"capacity": 10 * MBPS})]
    world = World(links, service(4, demands={7: 20 * MBPS}), ingresses=[6, 7]).run()
    assert (world.via(6), world.via(7)) == ([6, 1, 2, 4], [7, 1, 3, 4])


def test_booked_traffic_is_not_counted_twice():
    world = World([(1, 2, 1)], service(2, demand=40 * MBPS), service(2, name="other")).run()
    for sent, left in ((0, 60), (25, 60), (40, 60), (70, 30)):
        world.offered = {("web", 1): sent * MBPS}
        assert world.run(5).report(name="other").values["bandwidth"] == left * MBPS
        assert world.report().values["bandwidth"] == 100 * MBPS


def test_demands_that_fit_nowhere_spread_too_and_leave_those_that_fit_alone():
    world = World(FAN, service(5, demand=45 * MBPS), ingresses=TEN).run()
    assert states(world) == {"met": 4, "degraded": 6}
    assert sorted(spread(world).values()) == [3, 3, 4]
    assert not world.run(30).moves
    assert states(world) == {"met": 4, "degraded": 6}


def test_when_a_link_shrinks_only_as_many_leave_as_must():
    world = World(FAN, service(5, demand=10 * MBPS), ingresses=TEN).run()
    assert spread(world) == {2: 10}
    world.set(2, 5, available=70 * MBPS)
    assert spread(world.run(30)) == {2: 7, 3: 3}
    assert len(world.moves) == 3


def test_demands_are_booked_on_targets():
    targets = [Target(address(2), capacity=30 * MBPS), Target(address(3), capacity=50 * MBPS), 4]
    world = World(FAN, service(*targets, demand=10 * MBPS), ingresses=TEN).run(15)
    assert spread(world) == {2: 3, 3: 5, 4: 2}
    world.set_target(4, healthy=False)
    assert states(world.run(15)) == {"met": 8, "degraded": 2}
    assert spread(world) == {2: 4, 3: 6}
    assert "no capacity left" in world.report(19).cause
    assert len(world.moves) == 2


def test_a_targets_capacity_is_shared_by_the_services_that_name_it():
    targets = (Target(address(2), capacity=10 * MBPS), 3)
    services = [service(*targets, name=name, demand=10 * MBPS) for name in ("web", "other")]
    world = World(two_ways(), *services).run()
    assert (world.via(), world.via(name="other")) == ([1, 2], [1, 3])


def test_a_higher_priority_is_placed_first():
    low, high = service(4, demand=60 * MBPS), service(4, name="vip", demand=60 * MBPS, priority=1)
    world = World(two_ways(), low, high).run(15)
    assert (world.via(name="vip"), world.via()) == ([1, 2, 4], [1, 3, 4])
    assert not world.moves


@pytest.mark.parametrize("sent", [0, 60 * MBPS])
@pytest.mark.parametrize("lag", [0, 2])
def test_a_higher_priority_displaces_a_lower_one(sent, lag):
    low = service(4, demand=60 * MBPS)
    world = World(two_ways(), low, lag=lag).run()
    world.offered = {("web", 1): sent}
    high = dataclasses.replace(service(4, max={"delay": 15 * MS}), name="vip", priority=1)
    world.run(6).reload(low, dataclasses.replace(high, demand=60 * MBPS))
    world.run(30)
    assert (world.via(name="vip"), world.via()) == ([1, 2, 4], [1, 3, 4])
    assert (world.reasons, states(world)) == (["sla"], {"met": 2})


def test_an_equal_priority_takes_no_other_routes_sla():
    first = service(4, demand=60 * MBPS)
    world = World(two_ways(second={"capacity": 50 * MBPS}), first).run()
    world.reload(service(4, name="late", demand=60 * MBPS, max={"delay": 15 * MS}), first)
    world.run(15)
    assert (world.via(), world.report().state) == ([1, 2, 4], "met")
    assert world.report(name="late").state == "degraded"


def test_a_booking_is_released_with_its_route():
    world = World(two_ways(), *(service(4, name=n, demand=60 * MBPS) for n in ("old", "web"))).run()
    assert world.via() == [1, 3, 4]
    world.reload(world.config.services["web"])
    assert world.run(12).via() == [1, 2, 4]


def test_with_no_meters_demands_that_fit_nowhere_crowd_as_few_booked_ones_as_they_can():
    links = [*FAN[:13], *((middle, 5, middle, {"capacity": 100 * MBPS}) for middle in (2, 3, 4))]
    world = World(
        links, service(5, demand=35 * MBPS), ingresses=range(10, 18), lag=1, **UNPOLICED
    ).run()
    world.offered = dict.fromkeys(world.keys, 35 * MBPS)
    world.run(30)
    assert sorted(Counter(world.via(i)[2] for i in world.ingresses).values()) == [2, 2, 4]
    assert states(world) == {"met": 4, "degraded": 4}
    moves = len(world.moves)
    assert len(world.run(30).moves) == moves


def test_with_no_meters_demands_that_fit_nowhere_do_not_all_starve_on_one_narrow_link():
    widths = {2: 70, 3: 70, 4: 10}
    links = [*FAN[:13], *((m, 5, m, {"capacity": width * MBPS}) for m, width in widths.items())]
    world = World(links, service(5, demand=30 * MBPS), ingresses=TEN, lag=1, **UNPOLICED).run()
    world.offered = dict.fromkeys(world.keys, 30 * MBPS)
    world.run(30)
    assert Counter(world.via(i)[2] for i in TEN)[4] == 1


def test_a_full_link_does_not_hide_its_background():
    flood = service(2, name="flood", demand=90 * MBPS)
    world = World([(1, 2, 1)], flood)
    world.set(1, 2, one_way=True, available=50 * MBPS)
    world.run(2).offered = {("flood", 1): 90 * MBPS}
    assert world.run(10).report(name="flood").values["bandwidth"] == 50 * MBPS


def test_a_higher_priority_is_not_dropped_for_traffic_that_has_to_make_way_for_it():
    high = service(2, name="vip", demand=60 * MBPS, priority=1, otherwise="drop")
    world = World([(1, 2, 1)], high, service(2, demand=30 * MBPS)).run()
    world.offered = {("web", 1): 70 * MBPS}
    assert world.run(15).via(name="vip") == [1, 2]
    assert world.report().values["bandwidth"] == world.route().limits[0] == 35 * MBPS


@pytest.mark.parametrize("turns", [150, None])
def test_a_higher_priority_displaces_nobody_for_a_mere_gain(turns):
    links = two_ways(second={"capacity": 61 * MBPS})
    world = World(links, low := service(4, demand=60 * MBPS), turns=turns).run()
    world.offered = {("web", 1): 60 * MBPS}
    world.run(5).reload(low, service(4, name="vip", demand=60 * MBPS, priority=1))
    assert (world.run(15).via(name="vip"), world.moves) == ([1, 3, 4], [])


def test_traffic_that_a_narrow_link_drops_does_not_count_on_the_links_behind_it():
    links = [(1, 2, 1, {"capacity": 10 * MBPS}), (2, 3, 1)]
    other = dataclasses.replace(service(3, name="other"), ingresses=frozenset({2}))
    world = World(links, service(3), other).run()
    world.offered = {("web", 1): 80 * MBPS}
    # The fluid model drops nothing, so the link behind is told what really reaches it.
    world.carried = lambda: dict.fromkeys(world.route().path, 10 * MBPS)
    assert world.run(5).report(2, "other").values["bandwidth"] == 90 * MBPS


def test_an_idle_link_shows_its_whole_capacity_though_probes_cross_it():
    world = World([(1, 2, 1, {"available": 99.9 * MBPS})], service(2, demand=100 * MBPS))
    assert world.run().report().state == "met"
