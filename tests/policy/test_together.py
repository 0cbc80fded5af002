"""The program that places routes together, as the planner uses it."""

import dataclasses
import itertools
import random
from collections import Counter
from concurrent.futures import Future
from functools import partial

import networkx as nx
import pytest

from controller.config.model import Drain, Target
from controller.model.network import LinkName
from controller.policy.placement.joint import plan
from controller.policy.planner import Planner
from tests.policy.world import MBPS, MS, World, address, service, switches_of, two_ways
from tests.support.fluid import lab_noise

EASY = service(4, name="easy", demand=60 * MBPS)
#: Only the way through 2 is quick enough, and the other has taken it.
FUSSY = service(4, name="fussy", demand=60 * MBPS, max={"delay": 15 * MS})
THREE_WAYS = [*two_ways(), (1, 5, 20), (5, 4, 20)]


def met(world):
    return {key.service for key, report in world.reports.items() if report.state == "met"}


def shares(world, name="web"):
    branches = world.whole[name, 1].branches
    return {switches_of(each.path)[1]: each.weight for each in branches}


def admitted(world):
    return {key: route for key, route in world.whole.items() if world.reports[key].admitted}


def booked(world, routes):
    rates = {k: world.config.services[k.service].demand_at(k.ingress) for k in world.keys}
    return world.carry(routes, rates).loads


class Beside:
    """Runs the program only when the test says so."""

    def __init__(self, world):
        self.jobs, world.planner = [], Planner(world.config, start=self.start)

    def start(self, job):
        self.jobs.append((job, future := Future()))
        return future

    def finish(self):
        job, future = self.jobs.pop()
        future.set_result(job(lambda: None))


def test_a_route_makes_way_for_a_demand_that_has_no_other_path():
    world = World(two_ways(), EASY, FUSSY).run(3)
    assert (world.via(name="easy"), world.via(name="fussy")) == ([1, 3, 4], [1, 2, 4])
    assert met(world) == {"easy", "fussy"} and "plan" in world.reasons
    moves = len(world.moves)
    assert len(world.run(100).moves) == moves


def test_where_nothing_competes_the_program_is_not_run():
    world = World(two_ways(), EASY, dataclasses.replace(FUSSY, demand=30 * MBPS))
    program = Beside(world)
    assert met(world.run(40)) == {"easy", "fussy"} and not program.jobs


@pytest.mark.parametrize(
    ("fields", "policy", "settings"),
    [
        ({"loss": 0.05}, {"max": {"loss": 0.01}}, {}),
        ({"jitter": 9 * MS}, {"max": {"jitter": 3 * MS}}, {}),
        ({"cost": 9}, {"max": {"cost": 5}}, {}),
        ({"capacity": 70 * MBPS}, {"min": {"bandwidth": 80 * MBPS}}, {}),
        ({}, {"avoid_switches": frozenset({3})}, {}),
        ({}, {"avoid_links": (LinkName(3, 4),)}, {}),
        ({}, {}, {"drain": Drain(switches=frozenset({3}))}),
        ({"cost": 9}, {"prefer": ("cost", "delay")}, {}),
    ],
)
def test_a_route_that_makes_way_keeps_all_that_its_policy_says(fields, policy, settings):
    links = [*two_ways(second=fields), *THREE_WAYS[4:]]
    easy = service(4, name="easy", demand=60 * MBPS, **policy)
    world = World(links, easy, FUSSY, **settings).run(3)
    assert (world.via(name="easy"), met(world)) == ([1, 5, 4], {"easy", "fussy"})


def test_a_route_makes_way_on_a_target_but_goes_to_none_that_is_too_loaded():
    near = Target(address(2), capacity=60 * MBPS)
    easy = service(near, 3, 5, name="easy", demand=40 * MBPS, max={"load": 0.8})
    world = World(THREE_WAYS, easy, service(near, demand=40 * MBPS))
    world.set_target(3, load=0.9)
    assert (world.run(3).via(name="easy"), met(world)) == ([1, 5], {"easy", "web"})


def test_two_small_demands_outweigh_a_large_one_only_at_its_own_priority():
    small = [service(2, name=name, demand=45 * MBPS) for name in "ab"]
    for priority, winners in ((0, {"a", "b"}), (1, {"web"})):
        world = World([(1, 2, 1)], service(2, demand=80 * MBPS, priority=priority), *small)
        assert met(world.run(3)) == winners


def test_no_number_of_lower_slas_outweighs_a_higher_one_among_many_priorities():
    lows = [service(2, name=f"s{n}", demand=2 * MBPS, priority=n % 25) for n in range(50)]
    world = World([(1, 2, 1)], *lows, service(2, demand=96 * MBPS, priority=25)).run(3)
    assert met(world) == {"web", "s24", "s49"}


def test_a_plan_is_not_taken_for_one_sla_that_costs_many_moves():
    for count, is_taken in ((3, True), (15, False)):
        easy = [service(4, name=f"s{n}", demand=90 * MBPS / count) for n in range(count)]
        world = World(two_ways(), *easy, dataclasses.replace(FUSSY, demand=100 * MBPS)).run(5)
        assert ("fussy" in met(world)) == is_taken
        assert sum(key.service != "fussy" for key, _ in world.moves) == count * is_taken


def test_a_demand_that_no_path_has_room_for_is_split_within_its_sla():
    wide = service(4, demand=150 * MBPS, max={"delay": 25 * MS})
    assert not met(World(THREE_WAYS, wide).run(3))
    world = World(THREE_WAYS, dataclasses.replace(wide, split=3)).run(3)
    assert shares(world).keys() == {2, 3} and max(shares(world).values()) <= 100 / 150
    assert met(world) and world.report().values["delay"] == 20 * MS
    assert all(any(branch.detours) for branch in world.whole["web", 1].branches)
    assert "The route is split" in world.explain().summary


def test_a_route_has_no_more_branches_than_it_needs_or_may_have():
    for demand, split, count in ((90, 4, 1), (250, 4, 3), (250, 2, 1)):
        wide = dataclasses.replace(service(4, demand=demand * MBPS), split=split)
        assert len(shares(World(THREE_WAYS, wide).run(3))) == count


def test_a_split_goes_to_several_targets_by_their_capacities():
    targets = [Target(address(at), capacity=mbps * MBPS) for at, mbps in ((2, 20), (3, 60))]
    world = World(two_ways(), dataclasses.replace(service(*targets, demand=80 * MBPS), split=2))
    assert shares(world.run(3)) == {3: 0.75, 2: 0.25}


def test_a_branch_is_repaired_alone_and_a_reload_can_end_the_split():
    wide = dataclasses.replace(service(4, demand=150 * MBPS), split=2)
    world = World(THREE_WAYS, wide).run(3)
    before = shares(world)
    world.cut(3, 4)
    world.round(urgent=True)
    assert shares(world) == {2: before[2], 5: before[3]} and met(world)
    world.reload(dataclasses.replace(wide, split=1))
    assert len(shares(world.run(3))) == 1 and not world.report().admitted


def three_ways(demand):
    return dataclasses.replace(service(4, demand=demand * MBPS), split=3)


def test_an_idle_split_that_is_refused_keeps_its_branches_apart():
    world = World(THREE_WAYS, three_ways(240)).run(3)
    before = shares(world)
    world.reload(three_ways(320))
    assert shares(world.run(60)) == before and len(before) == 3 and not met(world)


def test_room_that_a_burst_hid_from_the_program_is_soon_found():
    world = World(THREE_WAYS, three_ways(280))
    world.background = dict.fromkeys(world.between(1, 2), 50 * MBPS)
    assert not met(world.run(2))
    world.background = {}
    assert met(world.run(7)) == {"web"}


def test_the_program_rests_ever_longer_while_it_finds_nothing():
    world = World(THREE_WAYS, three_ways(400))
    ends = [second for second in range(120) if world.round().program]
    assert [b - a for a, b in itertools.pairwise(ends)] == [3, 3, 6, 12, 24, 30, 30]


def test_a_route_is_not_split_where_its_switches_cannot():
    world = World(two_ways(), dataclasses.replace(service(4, demand=150 * MBPS), split=2))
    for _ in range(3):
        world.round(unsplittable=world.keys)
    assert len(shares(world)) == 1


def test_demands_that_go_opposite_ways_share_a_link():
    up = dataclasses.replace(service(2, name="up", demand=90 * MBPS), reply_demand=0.0)
    down = dataclasses.replace(service(2, name="down"), reply_demand=90 * MBPS)
    assert met(World([(1, 2, 1)], up, down).run(3)) == {"up", "down"}
    assert (
        len(met(World([(1, 2, 1)], dataclasses.replace(up, reply_demand=None), down).run(3))) == 1
    )


def test_measured_traffic_is_given_a_tenth_on_top_and_a_declared_demand_is_not():
    for declared, on_best in ((48 * MBPS, 2), (0.0, 1)):
        world = World(two_ways(), *(service(4, name=name, demand=declared) for name in "ab")).run()
        world.offered = dict.fromkeys(world.keys, 48 * MBPS)
        world.run(20)
        assert sum(world.via(name=name) == [1, 2, 4] for name in "ab") == on_best


def test_a_refused_demand_says_which_link_is_full_and_who_holds_it():
    world = World(two_ways(second={"capacity": 10 * MBPS}), EASY, FUSSY).run(3)
    shortage = world.report(name="fussy").shortage
    assert shortage.place in world.route(name="easy").path
    assert shortage[1:] == (100 * MBPS, 60 * MBPS, ((("easy", 1), 60 * MBPS),))


def test_a_repair_does_not_wait_for_the_program_and_its_stale_plan_is_not_taken():
    world = World(THREE_WAYS, EASY, FUSSY)
    program = Beside(world)
    world.run(2).cut(2, 4)
    world.round(urgent=True)
    assert world.via(name="easy")[1] != 2 and world.via(name="fussy")[1] != 2
    program.finish()
    outcome = world.round()
    assert outcome.program.result == "no_gain" and "plan" not in world.reasons


@pytest.mark.parametrize("trouble", ["it is slow", "it raises", "it never ends"])
def test_greedy_placement_stands_if_the_program_fails(monkeypatch, trouble):
    world, cause = World(two_ways(), EASY, FUSSY), "it took more than 0 s"
    if trouble == "it is slow":
        monkeypatch.setattr(plan, "TIME_LIMIT", 0.0)
    elif trouble == "it raises":
        monkeypatch.setattr(plan, "Program", None)
        cause = "TypeError"
    else:
        Beside(world)
        cause = "it has not ended"
    ended = next(each for _ in range(5) if (each := world.round(seconds=100).program))
    assert ended.result == "failed" and cause in ended.cause
    assert (world.via(name="easy"), met(world)) == ([1, 2, 4], {"easy"})


def test_noise_neither_ends_a_booking_on_a_full_link_nor_starts_a_plan():
    services = [service(4, name=f"s{n}", demand=24.9 * MBPS) for n in range(9)]
    world = World(two_ways(), *services, lag=1).run(3)
    world.offered = dict.fromkeys(world.keys, 24.9 * MBPS)
    before = admitted(world.run(30))
    world.noise, moves = partial(lab_noise, random.Random(1)), len(world.moves)
    for _ in range(100):
        assert admitted(world.run()) == before
    assert len(before) == 8 and len(world.moves) == moves


def test_a_short_breach_does_not_end_a_booking_but_a_lasting_one_does():
    world = World([(1, 2, 10)], service(2, demand=60 * MBPS, max={"delay": 15 * MS})).run(2)
    world.set(1, 2, delay=20 * MS)
    assert world.run(5).report().admitted and not world.run(10).report().admitted


def random_world(seed):
    draw = random.Random(seed)
    graph = nx.connected_watts_strogatz_graph(7, 4, 0.5, seed=seed)
    links = [
        (a + 1, b + 1, draw.randint(1, 9), {"capacity": draw.choice((60, 100, 150)) * MBPS})
        for a, b in graph.edges
    ]
    services = [
        dataclasses.replace(
            service(
                *draw.sample(range(5, 8), draw.randint(1, 2)),
                name=f"s{number}",
                demand=draw.randrange(10, 90) * MBPS,
                priority=draw.randrange(3),
                max={"delay": draw.choice((9, 14, 99)) * MS},
                prefer=draw.choice((("delay",), ("hops",), "balanced", {"delay": 1, "cost": 2})),
            ),
            split=draw.choice((1, 3)),
            reply_demand=draw.choice((None, 0.0)),
        )
        for number in range(5)
    ]
    return World(links, *services, ingresses=(1, 2, 3))


def score(world):
    by_priority = Counter(
        world.config.services[key.service].priority
        for key, report in world.reports.items()
        if report.state == "met"
    )
    return [by_priority[priority] for priority in (2, 1, 0)]


def test_plans_gain_by_priority_and_overfill_no_link_in_any_wave():
    seen = Counter()
    for seed in range(40):
        world = random_world(seed)
        world.run()
        world.offered = dict.fromkeys(world.keys, 1.0)  # an idle booking is not waited for
        world.reload(*random_world(seed + 100).config.services.values())
        for _ in range(3):
            before, was, outcome = admitted(world), score(world), world.round()
            if not outcome.waves:
                continue
            seen["plans"] += 1
            seen["waves"] += len(outcome.waves) > 1
            assert score(world) > was, seed
            moving = {*itertools.chain(*outcome.waves)}
            stay = admitted(world)
            now = {k: before[k] if k in moving else r for k, r in stay.items() if k in before}
            for wave in outcome.waves:
                loads = Counter(booked(world, {k: r for k, r in now.items() if k not in wave}))
                for key in wave:
                    ways = [booked(world, {key: r}) for r in (now.get(key), stay[key]) if r]
                    loads.update({k: max(w.get(k, 0) for w in ways) for w in ways for k in w})
                assert all(rate <= world.links[k].capacity + 1 for k, rate in loads.items()), seed
                now |= {key: stay[key] for key in wave}
        loads = booked(world, admitted(world))
        assert all(rate <= world.links[k].capacity + 1 for k, rate in loads.items()), seed
    assert seen["plans"] > 10 and seen["waves"] > 2, seen


def test_a_queue_of_unbooked_traffic_keeps_no_demand_off_a_link():
    flood = service(4, name="flood", avoid_switches=frozenset({3}))
    world = World(two_ways(second={"capacity": 50 * MBPS}), flood, lag=1).run()
    world.offered = {("flood", 1): 150 * MBPS}
    world.run(10).reload(flood, service(4, demand=60 * MBPS, max={"delay": 25 * MS}))
    assert (world.run(20).via(), world.report().state) == ([1, 2, 4], "met")
