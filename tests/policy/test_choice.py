"""Which path a policy picks for a new route."""

import math

import pytest

from controller.model.criteria import OwnCriterion
from controller.model.network import LinkName, Port
from tests.policy.world import MBPS, MS, World, address, service, two_ways

#: By 2 is quick and dear, by 4 is slow and cheap, and by 3 is in between.
THREE_WAYS = [
    (1, 2, 5, {"cost": 10}),
    (1, 3, 8, {"cost": 2}),
    (1, 4, 30, {"cost": 1}),
    *[(middle, 5, 0, {"cost": 0}) for middle in (2, 3, 4)],
]


@pytest.mark.parametrize(
    ("policy", "middle"),
    [
        ({"prefer": ("delay",)}, 2),
        ({"prefer": ("cost",)}, 4),
        ({"prefer": ("cost",), "max": {"delay": 10 * MS}}, 3),
        ({"prefer": ("cost",), "max": {"delay": 8 * MS}}, 3),
        ({"prefer": ("delay",), "max": {"cost": 1}}, 4),
        ({"prefer": ("hops", "cost")}, 4),
        ({"prefer": {"cost": 20, "delay": 1}}, 4),
        ({"prefer": {"cost": 1, "delay": 1}}, 3),
        ({"prefer": {"cost": 1, "delay": 20}}, 2),
        ({"prefer": "balanced"}, 3),
    ],
)
def test_bounds_rule_paths_out_and_the_preference_picks_among_the_rest(policy, middle):
    world = World(THREE_WAYS, service(5, **policy)).run()
    assert world.via() == [1, middle, 5]
    assert world.report().state == "met"
    assert world.report().front_size == 3


@pytest.mark.parametrize(
    ("criterion", "each", "bound"),
    [("delay", 6 * MS, 10 * MS), ("jitter", 2 * MS, 3 * MS), ("loss", 0.01, 0.015), ("cost", 3, 5)],
)
def test_a_path_fails_when_each_link_is_within_the_bound_but_their_sum_is_not(
    criterion, each, bound
):
    world = World([(1, 2, 1), (2, 3, 1)], service(3, max={criterion: bound}))
    world.set(1, 2, **{criterion: each})
    world.set(2, 3, **{criterion: each})
    report = world.run().report()
    assert report.state == "degraded"
    assert report.cause.startswith(criterion)
    assert report.margin < 0


@pytest.mark.parametrize(
    ("fields", "policy"),
    [
        ({"jitter": 4 * MS}, {"max": {"jitter": 2 * MS}}),
        ({"jitter": 4 * MS}, {"prefer": ("jitter",)}),
        ({"loss": 0.05}, {"max": {"loss": 0.01}}),
        ({"loss": 0.05}, {"prefer": ("loss", "delay")}),
        ({"available": 5 * MBPS}, {"min": {"bandwidth": 20 * MBPS}}),
        ({"available": 5 * MBPS}, {"prefer": ("bandwidth",)}),
    ],
)
@pytest.mark.parametrize("direction", [(2, 4), (4, 2)])
def test_a_link_counts_with_the_worse_of_its_directions(fields, policy, direction):
    world = World(two_ways(), service(4, **policy))
    world.set(*direction, one_way=True, **fields)
    assert world.run().via() == [1, 3, 4]


def test_hops_are_searched_when_the_policy_names_them():
    links = [(1, 2, 1, {"cost": 0}), (2, 3, 1, {"cost": 0}), (1, 3, 9)]
    assert World(links, service(3, max={"hops": 1})).run().via() == [1, 3]


@pytest.mark.parametrize(
    ("kind", "bad", "good", "bound", "value"),
    [
        ("additive", 5, 1, {"max": {"own": 2}}, 2),
        ("bottleneck", 1, 5, {"min": {"own": 5}}, 5),
        ("multiplicative", 0.9, 0.99, {"min": {"own": 0.9801}}, 0.9801),
    ],
)
def test_the_operators_criteria_can_be_bounded_and_preferred(kind, bad, good, bound, value):
    for policy in (bound, {"prefer": ("own",)}, {"prefer": {"own": 100, "delay": 1}}):
        world = World(two_ways(), service(4, **policy), criteria=(OwnCriterion("own", kind, good),))
        world.set(2, 4, own=(bad,))
        assert world.run().via() == [1, 3, 4]
        assert world.report().state == "met"
        assert world.report().values["own"] == pytest.approx(value)


def test_tenths_that_add_up_to_the_bound_meet_it():
    links = [(1, 2, 1, {"cost": 0.1}), (2, 3, 1, {"cost": 0.2}), (1, 3, 9, {"cost": 0.3})]
    world = World(links, service(3, max={"cost": 0.3}, prefer=("cost", "delay"))).run()
    assert (world.via(), world.report().state, world.report().margin) == ([1, 2, 3], "met", 0)


def test_noise_in_the_first_criterion_does_not_silence_the_second():
    world = World(two_ways({"cost": 9}, delays=(5, 5.1)), service(4, prefer=("delay", "cost")))
    assert world.run().via() == [1, 3, 4]


def test_a_path_may_pass_one_targets_switch_for_a_better_target():
    world = World([(1, 2, 1), (2, 3, 1)], service(2, 3, max={"load": 0.8}))
    world.set_target(2, load=0.9)
    world.set_target(3, load=0.5)
    assert world.run().via() == [1, 2, 3]
    assert world.report().values["load"] == 0.5


def test_targets_may_share_a_switch():
    world = World([(1, 2, 1)], service(address(2, 1), address(2, 2), prefer=("load",)))
    world.set_target(address(2, 1), load=0.9)
    assert world.run().route().target == address(2, 2)


@pytest.mark.parametrize("prefer", [("bandwidth",), ("delay",), {"bandwidth": 1}, "balanced"])
@pytest.mark.parametrize("links", [[], [(1, 2, 1)]])
def test_a_target_at_the_ingress_gives_the_empty_path(prefer, links):
    world = World(links, service(1, 2, prefer=prefer, min={"bandwidth": 1e12})).run(2)
    assert world.route()[:4] == (address(1), (), (), ())
    assert (world.report().state, world.report().values["bandwidth"]) == ("met", math.inf)


def test_parallel_links_are_told_apart():
    world = World([(1, 2, 9), (1, 2, 3)], service(2)).run()
    assert world.route().path[0].src == Port(1, 2)
    assert world.route().detours[0][0].src == Port(1, 1)


@pytest.mark.parametrize(
    "avoid", [{"avoid_switches": frozenset({2})}, {"avoid_links": (LinkName(4, 2),)}]
)
def test_what_a_policy_avoids_is_never_used(avoid):
    world = World(two_ways(), service(4, **avoid)).run()
    assert world.via() == [1, 3, 4]
    assert world.route().detours == (None, None)
    world.cut(3, 4)
    assert world.run().route() is None
    assert "avoids" in world.report().cause


def test_avoiding_the_ingress_itself_does_not_cut_it_off():
    world = World(two_ways(), service(4, avoid_switches=frozenset({1}))).run()
    assert world.via() == [1, 2, 4]
    assert None not in world.route().reply_detours


def test_with_no_path_in_the_sla_closest_takes_the_nearest_miss():
    policy = {"max": {"delay": 4 * MS, "cost": 1.9}, "prefer": ("cost",)}
    world = World(THREE_WAYS, service(5, **policy)).run()
    assert world.via() == [1, 3, 5]
    assert world.report()[:2] == (
        "degraded",
        "delay 8 ms is above the maximum of 4 ms: link 1 - 3 takes 8 ms; "
        "cost 2 is above the maximum of 1.9",
    )


def test_equal_misses_are_decided_by_the_preference():
    links = [(6, 1, 1, {"capacity": 5 * MBPS}), *THREE_WAYS]
    web = service(5, min={"bandwidth": 10 * MBPS}, prefer=("cost",))
    assert World(links, web, ingresses=[6]).run().via(6) == [6, 1, 4, 5]


def test_with_no_path_in_the_sla_drop_gives_no_route():
    world = World(THREE_WAYS, service(5, max={"delay": 4 * MS}, otherwise="drop")).run()
    assert world.route() is None
    assert world.report().state == "down"
    assert "delay 5 ms" in world.report().cause


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ({"healthy": False}, "no target is healthy"),
        ({"port": None, "healthy": False}, "no target has been found"),
        ({}, "no path leads to a healthy target"),
    ],
)
def test_a_route_with_nowhere_to_go_is_down_and_says_why(target, cause):
    world = World([(1, 2, 1), (3, 4, 1)], service(4))
    world.set_target(4, **target)
    assert world.run().route() is None
    assert world.report()[:3] == ("down", cause, {})
    assert not world.round().routes
