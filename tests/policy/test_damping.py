"""When a route moves, and when it stays."""

import random
from itertools import pairwise

import pytest

from controller.config.model import Probing
from tests.policy.world import MBPS, MS, World, service, two_ways

BOUND = {"delay": 30 * MS}


def jittery(seed, amount):
    draw = random.Random(seed).uniform
    return lambda state: state._replace(
        delay=state.delay + draw(0, amount * MS), available=state.available * draw(0.98, 1)
    )


@pytest.mark.parametrize(
    "policy",
    [
        {},
        {"margin": 0.0, "hold": 0.0},
        {"prefer": ("delay", "cost"), "hold": 0.0},
        {"prefer": ("bandwidth",), "hold": 0.0},
        {"prefer": {"delay": 1, "bandwidth": 1}, "hold": 0.0},
        {"prefer": "balanced", "hold": 0.0},
        {"max": {"delay": 10.25 * MS}},
        {"max": {"delay": 10.25 * MS}, "otherwise": "drop", "hold": 30.0},
        {"max": {"delay": 5 * MS}},
    ],
)
def test_a_route_stays_when_two_paths_differ_by_less_than_the_noise(policy):
    world = World(two_ways(delays=(5, 5)), service(4, **policy)).run()
    world.noise = jittery(1, 0.2)
    assert not any(world.round().routes for _ in range(60))


def test_a_sound_route_moves_only_once_a_gain_has_lasted_the_hold():
    world = World(two_ways(), service(4, hold=5.0)).run()
    world.set(2, 4, delay=30 * MS)
    assert world.run(5).via() == [1, 2, 4]
    assert world.run(1).via() == [1, 3, 4]
    [(_, move)] = world.moves
    assert move[:2] == ("better", "a better path lasted 5 s: delay 20 ms against 35 ms")
    assert move.values["delay"] == 0.035


def test_a_gain_that_lapses_starts_its_hold_again():
    world = World(two_ways(), service(4, hold=5.0)).run()
    for _ in range(4):
        world.set(2, 4, delay=30 * MS)
        world.run(4)
        world.set(2, 4, delay=5 * MS)
        world.run(1)
    assert not world.moves


@pytest.mark.parametrize("prefer", [("delay",), ("cost", "delay"), {"delay": 1}, "balanced"])
@pytest.mark.parametrize(("margin", "moves"), [(0.3, False), (0.1, True)])
def test_a_gain_must_pass_the_margin(prefer, margin, moves):
    world = World(two_ways(), service(4, prefer=prefer, margin=margin)).run()
    world.set(2, 4, delay=20 * MS)
    assert bool(world.run(15).moves) == moves


def test_a_route_does_not_move_for_a_gain_to_the_very_edge_of_its_sla():
    world = World(two_ways({"cost": 9}, delays=(5, 20)), service(4, max=BOUND, prefer=("cost",)))
    world.run().set(3, 4, delay=9.9 * MS)
    assert not world.run(15).moves
    world.set(3, 4, delay=8 * MS)
    assert world.run(15).via() == [1, 3, 4]


@pytest.mark.parametrize(
    ("fields", "bound"),
    [
        ({"delay": 40 * MS}, BOUND),
        ({"jitter": 9 * MS}, {"jitter": 3 * MS}),
        ({"loss": 0.05}, {"loss": 0.01}),
        ({"cost": 9}, {"cost": 3}),
    ],
)
def test_a_route_that_breaks_its_sla_moves_at_once(fields, bound):
    world = World(two_ways(), service(4, max=bound)).run(3)
    world.set(2, 4, **fields)
    assert world.run().via() == [1, 3, 4]
    assert (world.reasons, world.report().state) == (["sla"], "met")


def test_a_delay_step_waits_only_for_the_next_count_of_the_link():
    world = World(two_ways(), service(4, max=BOUND), lag=1).run(3)
    world.set(2, 4, delay=40 * MS)
    assert world.run().report().state == "degraded"
    assert world.run().via() == [1, 3, 4]


def test_a_target_past_the_bound_on_load_is_left_at_once():
    world = World([(1, 2, 1), (1, 3, 9)], service(2, 3, max={"load": 0.8})).run()
    world.set_target(2, load=0.95)
    assert world.run().via() == [1, 3]


def test_routes_do_not_all_rush_to_the_target_with_less_load():
    ingresses = range(10, 22)
    links = [(1, 2, 1), (1, 3, 2), *((ingress, 1, 1) for ingress in ingresses)]
    world = World(links, service(2, 3, prefer=("load",), hold=5.0), ingresses=ingresses).run()
    for _ in range(40):
        for target in (2, 3):
            served = sum(world.via(ingress)[-1] == target for ingress in ingresses)
            world.set_target(target, load=served / 12)
        world.run()
    assert len(world.moves) == 6


def test_a_route_says_so_when_its_only_path_gets_worse_than_the_sla():
    world = World([(1, 2, 5)], service(2, max=BOUND)).run()
    world.set(1, 2, delay=45 * MS)
    report = world.run().report()
    assert report.state == "degraded"
    assert report.cause == "delay 45 ms is above the maximum of 30 ms: link 1 - 2 takes 45 ms"
    assert report.margin == pytest.approx(-0.5)
    world.set(1, 2, delay=15 * MS)
    assert world.run().report()[:2] == ("met", "")
    assert not world.moves


def test_a_breach_within_the_noise_that_lasts_is_still_mended():
    world = World(two_ways(delays=(5, 14.9)), service(4, max=BOUND)).run()
    world.set(2, 4, delay=25.1 * MS)
    assert not world.run(9).moves
    assert world.run(3).report().state == "met"


def test_a_degraded_route_takes_a_clearly_nearer_miss_but_does_not_flap():
    world = World(two_ways(delays=(20, 30)), service(4, max=BOUND)).run()
    for turn in range(10):
        world.set(2, 4, delay=(80 if turn % 2 == 0 else 20) * MS)
        world.run(1 if turn == 0 else 4)
        assert world.via() == [1, 3, 4]
    assert world.run(10).via() == [1, 2, 4]


def test_drop_takes_a_route_down_past_its_sla_and_brings_it_back():
    world = World([(1, 2, 5)], service(2, max=BOUND, otherwise="drop")).run()
    world.set(1, 2, delay=45 * MS)
    assert (world.run().route(), world.report().state) == (None, "down")
    world.set(1, 2, delay=29.9 * MS)
    assert world.run(3).route() is None
    world.set(1, 2, delay=20 * MS)
    assert (world.run().via(), world.reasons) == ([1, 2], ["sla", "sla"])


@pytest.mark.parametrize("lag", [0, 1, 2, 3])
@pytest.mark.parametrize("demand", [0.0, 60 * MBPS])
@pytest.mark.parametrize("rate", [70 * MBPS, 100 * MBPS, 250 * MBPS])
def test_a_route_does_not_move_for_its_own_traffic(lag, demand, rate):
    bounds = {"max": BOUND | {"loss": 0.01, "jitter": 2 * MS}, "min": {"bandwidth": 50 * MBPS}}
    web = service(4, demand=demand, prefer=("bandwidth", "delay"), hold=3.0, **bounds)
    world = World(two_ways(), web, lag=lag).run(2)
    [key] = world.keys
    for offered in (rate, 0, rate):
        world.offered[key] = offered
        world.run(12)
        queue = offered >= 100 * MBPS
        assert world.report().state == ("degraded" if queue else "met")
        assert ("own traffic" in world.report().cause) == queue
        assert not queue or "own traffic" in world.explain().summary
    assert not world.moves


def test_the_loss_of_a_routes_own_queue_is_excused_while_it_fades_but_new_loss_is_not():
    world = World(two_ways(), service(4, max={"loss": 0.01}), lag=1).run(2)
    [key] = world.keys
    world.offered[key] = 150 * MBPS
    world.run(8).offered.clear()
    for loss in (0.1, 0.06, 0.03):
        world.set(2, 4, loss=loss)
        world.run(10)
    assert not world.moves
    world.set(2, 4, loss=0.3)
    assert world.run(2).via() == [1, 3, 4]


@pytest.mark.parametrize("policy", [{"min": {"bandwidth": 20 * MBPS}}, {"max": BOUND}])
def test_a_route_leaves_a_link_that_others_fill(policy):
    world = World(two_ways(), service(4, **policy), lag=1).run(2)
    world.offered = dict.fromkeys(world.keys, 10 * MBPS)
    world.run(5).set(2, 4, available=5 * MBPS)
    assert world.run(5).via() == [1, 3, 4]
    assert len(world.run(30).moves) == 1


def test_a_route_does_not_move_for_a_gain_to_a_path_too_narrow_for_its_traffic():
    world = World(two_ways(second={"capacity": 10 * MBPS}), service(4)).run()
    world.offered = dict.fromkeys(world.keys, 40 * MBPS)
    world.set(2, 4, delay=50 * MS)
    assert not world.run(20).moves
    world.offered.clear()
    assert world.run(20).via() == [1, 3, 4]


def test_a_route_that_keeps_meeting_a_queue_on_the_better_path_tries_it_ever_less_often():
    world = World(two_ways(), service(4, max=BOUND, hold=5.0)).run()
    [key] = world.keys
    world.offered[key] = 10 * MBPS
    tries = []
    for second in range(120):
        crowded = world.via() == [1, 2, 4]
        world.set(2, 4, available=13 * MBPS, delay=(40 if crowded else 5) * MS)
        if world.round().moves.get(key, "  ")[0] == "better":
            tries.append(second)
    gaps = [later - earlier for earlier, later in pairwise(tries)]
    assert len(gaps) >= 2
    assert all(later > 1.4 * earlier for earlier, later in pairwise(gaps))


def test_traffic_that_is_dropped_for_a_queue_that_it_joins_comes_back_ever_less_often():
    world = World([(1, 2, 5, {"available": 20 * MBPS})], service(2, max=BOUND, otherwise="drop"))
    world.run().offered = dict.fromkeys(world.keys, 30 * MBPS)
    assert 4 <= len(world.run(150).moves) <= 10


def test_a_breach_within_the_noise_must_last_a_moment_even_with_a_better_path_at_hand():
    world = World(two_ways(second={"cost": 9}), service(4, max=BOUND, prefer=("cost",))).run()
    for delay, rounds in ((25.2, 2), (24.9, 1), (25.2, 3)):
        world.set(2, 4, delay=delay * MS)
        assert not world.run(rounds).moves
    assert world.run().via() == [1, 3, 4]


@pytest.mark.parametrize(
    ("policy", "other", "edge"),
    [
        ({}, {}, 9.0),
        ({"prefer": {"delay": 1}}, {}, 9.0),
        ({"prefer": ("cost",), "max": {"delay": 12 * MS}}, {"cost": 0}, 11.5),
        ({"prefer": ("delay", "cost")}, {"cost": 0}, 10.5),
    ],
)
def test_a_gain_right_at_a_threshold_is_taken_early_or_never(policy, other, edge):
    def moves(after, beyond):
        world = World(two_ways(second=other, delays=(5, 7)), service(4, **policy)).run()
        world.round(after)
        world.set(3, 4, delay=(edge - 7 - beyond) * MS)
        return len(world.run(12).moves)

    assert [moves(1, -0.1), moves(1, 0.1), moves(60, 0.1), moves(60, 1.1)] == [0, 1, 0, 1]


@pytest.mark.parametrize(("capacity", "moves"), [(15, 0), (22, 0), (100, 1)])
def test_a_route_leaves_its_own_queue_only_for_a_path_that_it_would_not_fill(capacity, moves):
    links = two_ways({"capacity": 10 * MBPS}, {"capacity": capacity * MBPS})
    world = World(links, service(4, max=BOUND), lag=1).run()
    world.offered = dict.fromkeys(world.keys, 20 * MBPS)
    assert len(world.run(50).moves) == moves
    assert world.report().state == ("met" if moves else "degraded")


def test_a_route_that_keeps_barely_breaking_its_bound_returns_ever_less_often_until_it_settles():
    web = service(4, max=BOUND, prefer=("cost",), hold=4.0)
    world = World(two_ways(second={"cost": 9}), web).run()

    def seconds_away():
        world.set(2, 4, delay=27 * MS)
        assert world.run().via() == [1, 3, 4]
        world.set(2, 4, delay=5 * MS)
        return next(n for n in range(1, 99) if world.run().via() == [1, 2, 4])

    first, second, third = (seconds_away() for _ in range(3))
    assert first < second < third
    world.round(1000)
    assert seconds_away() == first


def test_a_degraded_route_still_follows_its_preference_among_equal_misses():
    world = World(two_ways(), service(4, max={"hops": 1})).run()
    world.set(2, 4, delay=40 * MS)
    assert (world.run(12).via(), world.reasons) == ([1, 3, 4], ["better"])


def test_a_degraded_route_does_not_take_a_nearer_miss_that_is_too_narrow_for_its_traffic():
    links = two_ways(second={"capacity": 10 * MBPS}, delays=(20, 25))
    world = World(links, service(4, max=BOUND)).run()
    world.offered = dict.fromkeys(world.keys, 40 * MBPS)
    world.run(5).set(2, 4, delay=80 * MS)
    world.set(3, 4, delay=6 * MS)
    assert not world.run(15).moves


def test_a_route_takes_the_only_path_within_its_sla_though_it_has_little_room():
    links = [*two_ways(second={"capacity": 40 * MBPS}), (1, 5, 15.5), (5, 4, 15.5)]
    world = World(links, service(4, max=BOUND)).run()
    world.offered = dict.fromkeys(world.keys, 39 * MBPS)
    world.run(5).set(2, 4, delay=40 * MS)
    assert (world.run(5).via(), world.report().state) == ([1, 3, 4], "met")


def test_traffic_that_takes_all_there_is_leaves_its_queue_only_for_twice_as_much():
    for capacity, moves in ((15, 0), (25, 1)):
        links = two_ways({"capacity": 10 * MBPS}, {"capacity": capacity * MBPS})
        world = World(links, service(4, max=BOUND), lag=1).run()
        world.offered = dict.fromkeys(world.keys, 10 * MBPS)
        assert len(world.run(30).moves) == moves


@pytest.mark.parametrize("demand", [0, 8 * MBPS])
@pytest.mark.parametrize(("mbps", "moves"), [(10.2, []), (11, ["better"]), (15, ["better"])])
def test_with_no_bound_a_route_leaves_only_a_link_that_it_overflows(demand, mbps, moves):
    links = two_ways({"capacity": 10 * MBPS}, {"capacity": 25 * MBPS})
    world = World(links, service(4, demand=demand), lag=1).run()
    world.offered = dict.fromkeys(world.keys, mbps * MBPS)
    assert not world.run(8).moves
    assert world.run(90).reasons == moves


def test_traffic_that_takes_all_there_is_still_moves_to_a_better_path_of_the_same_width():
    world = World(two_ways(), service(4, prefer=("cost",))).run()
    world.offered = dict.fromkeys(world.keys, 95 * MBPS)
    world.set(2, 4, cost=9)
    assert world.run(15).via() == [1, 3, 4]


@pytest.mark.parametrize(("name", "left"), [("loss", 0.05), ("jitter", 4 * MS)])
def test_what_a_routes_own_queue_leaves_behind_is_excused_but_not_for_ever(name, left):
    world = World(two_ways(), service(4, max={name: left / 2})).run(2)
    world.offered = dict.fromkeys(world.keys, 150 * MBPS)
    world.run(8).offered.clear()
    world.set(2, 4, **{name: left})
    world.run(20).offered = dict.fromkeys(world.keys, 150 * MBPS)
    world.run(8).offered.clear()
    assert not world.run(20).moves
    world.round(600)
    assert world.run(3).via() == [1, 3, 4]


def test_a_link_that_is_busy_but_not_with_the_routes_traffic_is_not_excused_for_long():
    world = World(two_ways(), service(4, max=BOUND), lag=1).run(2)
    world.offered = dict.fromkeys(world.keys, 1 * MBPS)
    for second in range(15):
        world.set(2, 4, delay=40 * MS, available=(5 if second % 2 else 90) * MBPS)
        world.run()
    assert world.via() == [1, 3, 4]


def test_a_breach_does_not_wait_long_for_counters_that_are_read_seldom():
    slow = Probing(stats_period=20.0)
    world = World(two_ways(), service(4, max=BOUND), probing=slow).run(2)
    world.set(2, 4, delay=40 * MS, rate_at=world.now)
    assert world.run(4).via() == [1, 3, 4]


def test_a_route_does_not_leave_a_shared_queue_for_a_path_where_it_would_make_another():
    half = {"available": 50 * MBPS}
    world = World(two_ways(half, half), service(4, max=BOUND)).run(2)
    world.offered = dict.fromkeys(world.keys, 50 * MBPS)
    assert not world.run(30).moves


def test_a_route_does_not_move_to_a_link_whose_other_traffic_comes_and_goes():
    world = World(two_ways({"capacity": 50 * MBPS}), service(4, prefer=("bandwidth",)))
    for second in range(30):
        world.set(3, 4, available=(100 if second % 2 else 20) * MBPS)
        assert world.run().via() == [1, 2, 4]


def test_a_links_background_is_reported_only_once_it_has_lasted():
    world = World([(1, 2, 1)], service(2)).run(3)
    world.set(1, 2, one_way=True, available=40 * MBPS)
    assert world.round().background == [0, 0]
    assert world.run(3).round().background == [60 * MBPS, 0]


def test_a_breach_waits_for_another_count_while_the_use_of_its_link_is_rising():
    world = World(two_ways(), service(4, max=BOUND)).run(3)
    world.set(2, 4, delay=40 * MS, available=50 * MBPS, rate_at=world.now + 1)
    assert not world.run().moves
    assert world.run(2).moves


def test_the_wobble_of_a_loaded_links_counters_is_not_reported():
    world = World([(1, 2, 1, {"available": 50.01 * MBPS})], service(2)).run()
    world.set(1, 2, available=49.99 * MBPS)
    assert not any(world.round().reports for _ in range(5))
