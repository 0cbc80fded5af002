"""Failures, drains, reloads, restarts and refusals."""

import pytest

from controller.config.model import Drain
from controller.model.criteria import OwnCriterion
from controller.model.network import LinkName, Port
from controller.model.routes import Move, Refusal, Route, RouteKey
from controller.policy.planner import Planner
from tests.policy.world import MBPS, MS, World, address, service, two_ways

KEY = RouteKey("web", 1)
THREE_WAYS = [*two_ways(), (1, 5, 20), (5, 4, 20)]


def test_an_urgent_round_mends_the_broken_routes_and_no_others():
    links = [*two_ways(), (6, 3, 1)]
    world = World(links, service(4, max={"delay": 30 * MS}), ingresses=[1, 6]).run()
    world.cut(2, 4)
    world.set(6, 3, delay=90 * MS)
    outcome = world.round(urgent=True)
    assert outcome.moves == {KEY: Move("failure", "link 2 - 4 is down")}
    assert world.via() == [1, 3, 4]
    assert world.report(6).state == "met"


def test_a_route_with_no_path_left_is_down_until_a_link_returns():
    world = World([(1, 2, 1)], service(2)).run()
    world.cut(1, 2)
    assert world.round(urgent=True).routes == {KEY: None}
    assert world.report().state == "down"
    world.mend(1, 2)
    world.round(urgent=True)
    assert (world.via(), world.report().state) == ([1, 2], "met")


@pytest.mark.parametrize(
    ("change", "via", "detail"),
    [
        ({"healthy": False}, [1, 3], "does not answer"),
        ({"port": None, "healthy": False}, [1, 3], "has not been found"),
        ({"port": Port(4, 9)}, [1, 2, 4], "has moved to 4"),
    ],
)
def test_routes_move_when_their_target_stops_answering_or_moves(change, via, detail):
    world = World(two_ways(delays=(4, 10)), service(2, 3)).run()
    world.set_target(2, **change)
    assert world.round(urgent=True).moves == {KEY: Move("target", f"target {address(2)} {detail}")}
    assert world.via() == via


DRAINS = [
    Drain(switches=frozenset({2})),
    Drain(links=(LinkName(2, 1),)),
    Drain(targets=frozenset({address(2)})),
]


@pytest.mark.parametrize("drain", DRAINS)
def test_what_is_drained_is_left_at_once_even_at_the_price_of_the_sla(drain):
    world = World([(1, 2, 1), (1, 3, 50)], service(2, 3, max={"delay": 9 * MS})).run()
    world.reload(drain=drain)
    assert (world.run().via(), world.reasons) == ([1, 3], ["drain"])
    assert world.run(15).via() == [1, 3]
    world.reload(drain=Drain())
    assert world.run().via() == [1, 2]


@pytest.mark.parametrize("drain", DRAINS)
def test_what_is_drained_is_used_only_while_nothing_else_reaches_a_target(drain):
    world = World([(1, 2, 1), (1, 3, 50)], service(2, 3), drain=drain).run()
    world.cut(1, 3)
    assert world.run(3).via() == [1, 2]
    assert world.report().state == "met"
    assert "is drained, but nothing else reaches a target" in world.report().cause
    world.mend(1, 3)
    assert (world.run().via(), world.report().cause) == ([1, 3], "")


def test_one_drain_that_cannot_be_avoided_does_not_open_the_others():
    world = World([*two_ways(), (4, 5, 1)], service(5)).run()
    world.reload(drain=Drain(switches=frozenset({2, 5})))
    assert world.run(15).via() == [1, 3, 4, 5]
    assert world.reasons == ["drain"]


def test_a_route_over_a_switch_out_of_reach_moves_only_after_a_grace():
    world = World(two_ways(), service(4)).run()
    world.disconnect(2)
    assert not any(world.round().routes for _ in range(3))
    assert world.report().state == "met"
    assert (world.run().via(), world.route().detours) == ([1, 3, 4], (None, None))


def test_a_short_loss_of_the_control_channel_changes_nothing():
    world = World(two_ways(), service(4)).run()
    for switch in (2, 3, 4, 1):
        world.disconnect(switch)
        assert not any(world.round().routes for _ in range(2))
        world.switches.add(switch)
        assert not world.round().routes


@pytest.mark.parametrize("switch", [1, 2, 3])
def test_a_route_that_cannot_be_verified_and_has_no_other_way_is_kept_as_degraded(switch):
    world = World([(1, 2, 1), (2, 3, 1)], service(3)).run()
    world.disconnect(switch)
    world.set_target(3, healthy=switch != 3)
    assert not any(world.round().routes for _ in range(8))
    assert world.report().state == "degraded"
    world.switches.add(switch)
    assert not world.round().routes
    world.set_target(3, healthy=True)
    assert (world.run().report().state, world.moves) == ("met", [])


def test_a_route_whose_ingress_is_out_of_reach_is_kept_even_if_its_path_breaks():
    world = World(two_ways(), service(4)).run()
    world.disconnect(1)
    world.cut(2, 4)
    assert not any(world.round().routes for _ in range(5))
    assert world.report()[:2] == ("degraded", "link 2 - 4 is down, and the traffic takes a detour")
    world.cut(3, 4)
    assert world.run().report().state == "down"
    world.mend(3, 4)
    world.switches.add(1)
    assert world.run().via() == [1, 3, 4]


@pytest.mark.parametrize(
    "changed",
    [
        service(4, prefer=("cost",)),
        service(4, max={"cost": 2}),
        service(4, avoid_switches=frozenset({2})),
        service(3),
    ],
)
def test_a_reload_that_changes_a_service_decides_its_routes_again_at_once(changed):
    world = World(two_ways({"cost": 1.1}), service(4), service(4, name="other")).run()
    world.reload(changed, world.config.services["other"])
    assert (world.run().via()[1], world.reasons) == (3, ["config"])


def test_a_reload_that_changes_no_choice_moves_nothing():
    world = World(two_ways(), service(4)).run()
    world.set(2, 4, delay=16.5 * MS)
    world.reload(service(4, hold=20.0), criteria=(OwnCriterion("risk", "additive", 2),))
    assert not any(world.round().routes for _ in range(3))
    assert world.report().values["risk"] == 4


def restarted(world, found):
    world.planner = Planner(world.config)
    return world.round(urgent=True, adopted={KEY: found})


def test_an_adopted_route_is_kept_with_its_detours_though_it_is_not_the_winner():
    world = World(THREE_WAYS, service(4)).run()
    world.set(2, 4, delay=16.5 * MS)
    world.set(5, 4, delay=0.0)
    world.set(1, 5, delay=19.5 * MS)
    assert not restarted(world, world.route()).routes
    assert not any(world.round().routes for _ in range(30))
    assert world.report().state == "met"


@pytest.mark.parametrize("otherwise", ["closest", "drop"])
def test_an_adopted_route_is_not_judged_on_young_measurements(otherwise):
    web = service(2, 3, max={"delay": 20 * MS}, otherwise=otherwise)
    world = World(two_ways(), web).run()
    world.set(1, 2, delay=100 * MS, assumed=frozenset({"delay"}))
    restarted(world, world.route())
    assert not world.run(30).moves
    world.set(1, 2, assumed=frozenset())
    assert world.run().via() == [1, 3]


def test_an_adopted_route_waits_for_its_links_and_target_to_be_found():
    world = World(two_ways(), service(4, 3, prefer=("hops",), avoid_links=(LinkName(1, 3),)))
    route, links = world.run().route(), world.links
    world.links = {}
    world.set_target(4, port=None, healthy=False)
    assert not restarted(world, route).routes
    assert not world.round().routes
    world.links = links
    world.targets.clear()
    assert not any(world.round().routes for _ in range(8))


def test_an_adopted_route_that_is_broken_is_mended_to_the_same_target():
    world = World([*two_ways(), (1, 5, 15)], service(4, 5)).run()
    world.cut(2, 4)
    restarted(world, world.route())
    assert world.via() == [1, 3, 4]


def test_an_adopted_address_alone_keeps_the_route_with_that_target():
    world = World([(1, 2, 10), (1, 3, 10.5)], service(2, 3))
    world.set_target(3, port=None, healthy=False)
    assert not restarted(world, address(3)).routes
    world.targets.clear()
    assert (world.run(30).via(), world.moves) == ([1, 3], [])


def refuse(world, switch, in_force):
    return world.round(0.01, urgent=True, refusals=(Refusal(KEY, switch, in_force),))


def test_after_a_refusal_another_candidate_is_tried_even_off_the_front():
    world = World(THREE_WAYS, service(4)).run()
    assert refuse(world, 2, None).moves[KEY] == Move("refused", "switch 2 did not take the route")
    assert world.via() == [1, 3, 4]
    assert all(link.dst.switch != 2 for detour in world.route().detours for link in detour)
    refuse(world, 3, None)
    assert world.run(15).via() == [1, 5, 4]
    assert world.run(20).via() == [1, 2, 4]


def test_a_refused_move_falls_back_to_the_route_in_force():
    world = World(two_ways(), service(4, hold=2.0)).run()
    old = world.route()
    world.set(2, 4, delay=40 * MS)
    assert world.run(3).via() == [1, 3, 4]
    refuse(world, 3, old)
    assert world.run(9).via() == [1, 2, 4]
    assert world.report().values["delay"] == 45 * MS
    assert world.run(5).via() == [1, 3, 4]


@pytest.mark.parametrize("switch", [1, 2, 3])
def test_a_switch_with_no_way_around_it_is_retried_ever_less_often(switch):
    world = World([(1, 2, 1), (2, 3, 1)], service(3)).run()
    waits = []
    for _ in range(4):
        assert refuse(world, switch, None).routes == {KEY: None}
        assert world.report()[:2] == ("down", f"switch {switch} did not take the route")
        waits.append(next(n for n in range(1, 30) if world.round().routes))
    assert waits == [1, 2, 4, 8]


@pytest.mark.parametrize("switch", [1, 3])
def test_a_refused_switch_is_retried_soon_if_the_sla_depends_on_it(switch):
    world = World(two_ways(), service(4, max={"delay": 30 * MS})).run()
    old = world.route()
    world.set(2, 4, delay=40 * MS)
    world.run()
    refuse(world, switch, old)
    assert (world.via(), world.report().state) == ([1, 2, 4], "degraded")
    assert world.run().via() == [1, 3, 4]


def test_a_drop_that_the_ingress_refused_is_tried_again():
    world = World([(1, 2, 1)], service(2)).run()
    old = world.route()
    world.cut(1, 2)
    world.run()
    assert refuse(world, 1, old).routes == {KEY: Route.of(old)}
    assert world.report().state == "down"
    assert world.round().routes == {KEY: None}


def test_a_route_waits_for_its_links_to_be_verified_when_its_ingress_returns():
    world = World(two_ways(), service(4)).run()
    world.disconnect(1)
    world.run(10).switches.add(1)
    world.unproved = set(world.between(1, 2))
    world.run().unproved.clear()
    assert not world.run(5).moves


def test_a_route_on_its_detour_is_kept_while_no_new_path_can_be_verified():
    world = World(two_ways(), service(4)).run()
    world.disconnect(4)
    world.cut(1, 2)
    assert not any(world.round().routes for _ in range(6))
    assert world.report()[:2] == ("degraded", "link 1 - 2 is down, and the traffic takes a detour")
    world.switches.add(4)
    assert world.run().via() == [1, 3, 4]


@pytest.mark.parametrize("proved", [True, False])
def test_a_route_that_must_move_waits_a_moment_for_links_to_be_verified(proved):
    world = World(two_ways(), service(4)).run()
    world.disconnect(1)
    world.reload(service(4, avoid_switches=frozenset({2})))
    world.run(10).switches.add(1)
    world.unproved = set(world.between(1, 3))
    assert world.run().via() == [1, 2, 4]
    if proved:
        world.unproved.clear()
    assert world.run(3).via() == ([1, 3, 4] if proved else None)


def test_an_urgent_round_sends_repairs_before_it_places_new_routes():
    world = World(two_ways(), service(4)).run()
    world.ingresses = (1, 3)
    world.cut(2, 4)
    outcome = world.round(urgent=True)
    assert (list(outcome.routes), outcome.unfinished) == ([KEY], True)
    assert len(world.route().detours) == 2


def test_a_route_that_uses_what_is_drained_for_want_of_a_way_is_not_moved_again_and_again():
    world = World([*two_ways(), (4, 5, 1)], service(5)).run()
    world.reload(drain=Drain(switches=frozenset({5})))
    world.run().cut(3, 4)
    assert not world.run().moves
    world.mend(3, 4)
    world.disconnect(2)
    assert world.run(5).via() == [1, 3, 4, 5]


def test_a_refusal_does_not_send_a_route_through_what_is_drained():
    world = World(two_ways(), service(4), drain=Drain(switches=frozenset({3}))).run()
    refuse(world, 2, None)
    assert world.via() is None
    assert world.run().via() == [1, 2, 4]


def test_a_refused_move_is_not_replaced_by_one_for_a_gain_within_the_margin():
    world = World(THREE_WAYS, service(4, hold=2.0)).run()
    old = world.route()
    world.set(2, 4, delay=38 * MS)
    assert world.run(3).via() == [1, 3, 4]
    refuse(world, 3, old)
    assert world.via() == [1, 2, 4]


def test_detours_that_a_switch_refused_are_tried_again_later():
    world = World(two_ways(), service(4)).run()
    whole = world.route()
    bare = whole._replace(detours=(), reply_detours=())
    assert refuse(world, 2, bare).routes == {KEY: Route.of(bare)}
    assert world.run().route() == whole
    refuse(world, 3, bare)
    assert world.run(5).route().detours == (None, None)
    assert world.run(30).route() == whole


def test_a_reload_to_a_policy_that_drops_does_so_at_once():
    world = World(two_ways(), service(4)).run()
    world.reload(service(4, max={"delay": 9.9 * MS}, otherwise="drop"))
    assert (world.run().via(), world.reasons) == (None, ["config"])


def test_a_reload_does_not_move_a_route_to_a_path_too_narrow_for_its_traffic():
    world = World(two_ways({"cost": 9}, {"capacity": 10 * MBPS}), service(4)).run()
    world.offered = dict.fromkeys(world.keys, 40 * MBPS)
    world.run(3).reload(service(4, prefer=("cost",)))
    assert not world.run().moves


def test_a_route_that_may_still_work_is_not_dropped():
    world = World(two_ways(), service(4, max={"delay": 15 * MS}, otherwise="drop")).run()
    world.disconnect(2)
    assert world.run(8).via() == [1, 2, 4]


def test_an_adopted_route_is_mended_and_not_dropped_on_young_measurements():
    world = World(two_ways(), service(4, max={"delay": 30 * MS}, otherwise="drop")).run()
    world.cut(2, 4)
    world.set(1, 3, delay=100 * MS, assumed=frozenset({"delay"}))
    restarted(world, world.route())
    assert world.via() == [1, 3, 4]


def test_an_adopted_route_is_not_called_met_before_its_links_have_been_seen():
    world = World(two_ways(), service(4)).run()
    world.links = {}
    restarted(world, world.route())
    assert world.report()[:2] == ("degraded", "link 1 - 2 cannot be verified")


def test_an_adopted_route_keeps_detours_whose_links_have_yet_to_be_seen():
    world = World(two_ways(), service(4)).run()
    unseen = {link: world.links.pop(link) for link in world.between(3, 4)}
    assert not restarted(world, world.route()).routes
    world.links |= unseen
    assert not world.round().routes
