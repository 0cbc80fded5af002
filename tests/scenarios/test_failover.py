"""Links fail: the switches take a detour at once, and the controller then finds the best path."""

import itertools
from dataclasses import replace

import pytest

from controller.config.model import Policy, Target
from controller.openflow.rules import Group
from tests.scenarios import stage
from tests.scenarios.stage import BEST, CLIENT, FAR, NEAR, SECOND, SERVICE, THIRD
from tests.support.memory_network.network import Network

ONE_TARGET = replace(stage.WEB, targets=(Target(NEAR),))


@pytest.mark.parametrize("link", [(1, 2), (2, 4)])
def test_a_cut_costs_only_what_was_on_the_link_with_the_controller_dead(bed, link):
    assert bed.route("web", 1).protected_links == 2
    pings = stage.traffic(bed, 0.5)
    bed.kill()
    bed.run(0.1)
    bed.network.cable(*link).cut()
    bed.run(0.6)
    assert pings.lost <= 2
    assert set(pings.answers) == {NEAR}


def test_every_link_of_a_long_path_in_a_ring_is_protected():
    ring = [(n, n + 1) for n in range(1, 6)] + [(6, 1, 0.02)]
    bed = stage.start(Network(ring, {CLIENT: 1, NEAR: 6}), stage.with_services(ONE_TARGET))
    assert bed.route("web", 1).protected_links == 5
    assert bed.ping(CLIENT, SERVICE) == NEAR
    bed.kill()
    for cable in bed.network.cables[:5]:
        cable.cut()
        assert bed.ping(CLIENT, SERVICE) == NEAR
        cable.mend()


def test_the_controller_then_moves_the_route_to_the_best_path(bed):
    bed.network.cable(2, 4).cut()
    assert stage.way(bed) == [1, 2, 1, 3, 4]
    bed.run_until(lambda: stage.way(bed) == SECOND, timeout=0.1)
    seen = bed.settle().route("web", 1)
    assert (seen.last_move.reason, seen.protected_links) == ("failure", 2)
    stage.assert_tidy(bed)


def test_a_repair_through_a_slow_switch_is_not_started_afresh_for_its_detours():
    # With this mesh behind switch 6, the network is too large for a repair to bring its detours.
    network = stage.network()
    for pair in itertools.combinations(range(6, 21), 2):
        network.add_link(*pair)
    bed = stage.start(network)
    bed.switches[5].channel.latency = 0.1
    bed.changes.clear()
    bed.network.cable(2, 4).cut()
    bed.network.cable(3, 4).cut()
    bed.run_until(lambda: stage.way(bed) == THIRD, timeout=0.5, step=0)
    assert not any(isinstance(change.rule, Group) for _, change in bed.changes)
    assert bed.settle().route("web", 1).protected_links == 1


def test_a_detour_that_keeps_the_sla_is_preferred():
    # The fastest way round has too many hops.
    links = [(1, 2), (1, 3), (3, 4), (4, 2), (1, 5, 0.005), (5, 2, 0.005)]
    service = replace(ONE_TARGET, policy=Policy(max={"hops": 2}))
    bed = stage.start(Network(links, {CLIENT: 1, NEAR: 2}), stage.with_services(service))
    bed.network.cable(1, 2).cut()
    assert stage.way(bed) == [1, 5, 2]


def test_a_link_with_no_way_round_is_reported_as_unprotected():
    network = Network([(1, 2), (2, 3), (2, 4), (4, 3)], {CLIENT: 1, NEAR: 3})
    seen = stage.start(network, stage.with_services(ONE_TARGET)).route("web", 1)
    assert (len(seen.route.main.path), seen.protected_links) == (2, 1)


@pytest.mark.parametrize("links", list(itertools.product([(1, 2), (2, 4)], [(1, 3), (3, 4)])))
def test_traffic_returns_when_a_path_and_its_detour_fail_at_once(bed, links):
    for link in links:
        bed.network.cable(*link).cut()
    assert not bed.trace(CLIENT, SERVICE).looped
    bed.run_until(lambda: stage.way(bed) == THIRD, timeout=0.1)
    assert bed.ping(CLIENT, SERVICE) == NEAR
    stage.assert_tidy(bed.settle())


def test_a_dead_switch_takes_the_route_to_another_target(bed):
    bed.switches[4].power_off()
    bed.run_until(lambda: stage.way(bed) == [1, 3, 6], timeout=0.1)
    assert bed.ping(CLIENT, SERVICE) == FAR
    stage.assert_tidy(bed.settle())


@pytest.mark.parametrize("link", [(1, 2), (2, 4)])
@pytest.mark.parametrize("phase", [0.0, 0.07, 0.13, 0.31])
def test_a_link_that_fails_silently_is_left_in_time(bed, link, phase):
    bed.run(phase)
    bed.network.cable(*link).silent = True
    bed.run_until(lambda: stage.way(bed) == SECOND, timeout=1.5)


def test_a_flapping_link_is_damped(bed):
    cable = bed.network.cable(1, 2)
    moves = sum(bed.view().moves.values())
    for _ in range(10):
        cable.cut()
        bed.run(0.5)
        cable.mend()
        bed.run(3.0)
    assert bed.view().snapshot.down[cable.link] == "damped"
    assert sum(bed.view().moves.values()) - moves <= 5
    bed.run_until(lambda: stage.way(bed) == BEST, timeout=60, step=0.5)


def test_a_link_that_broke_while_its_switches_were_away_is_avoided(bed):
    for away in (2, 4):
        bed.switches[away].channel.cut()
    bed.run(0.5)
    cable = bed.network.cable(2, 4)
    cable.cut()
    for away in (2, 4):
        bed.switches[away].channel.mend()
    bed.run_until(lambda: stage.way(bed) == SECOND)
    assert stage.reported_way(bed.settle()) == SECOND
    assert cable.link not in bed.view().snapshot.links
    stage.assert_tidy(bed)


@pytest.mark.parametrize("lacking", [("groups",), ("meters",), ("groups", "meters")])
def test_switches_without_groups_or_meters_still_forward(lacking):
    network = stage.network()
    for switch, feature in itertools.product(network.switches.values(), lacking):
        setattr(switch.pipeline, f"max_{feature}", 0)
    bed = stage.start(network)
    assert (bed.ping(CLIENT, SERVICE), bed.ping(CLIENT, FAR)) == (NEAR, FAR)
    assert bed.route("web", 1).protected_links == (0 if "groups" in lacking else 2)
    assert bed.view().switches[1][3:5] == ("groups" not in lacking, "meters" not in lacking)
    assert not any(switch.refusals for switch in network.switches.values())
    network.cable(1, 2).cut()
    bed.run_until(lambda: stage.way(bed) == SECOND, timeout=0.1)


def test_a_switch_that_runs_out_of_groups_still_forwards():
    network = stage.network()
    network.switches[2].pipeline.max_groups = 1
    bed = stage.start(network)
    assert stage.way(bed) == BEST
    assert bed.route("web", 1).protected_links < 2


def test_a_route_through_a_dead_switch_is_mended_though_the_first_try_is_not_confirmed(bed):
    bed.switches[6].channel.stall(1.5)
    bed.switches[4].power_off()
    rounds = sum(bed.view().timings["compute"].counts)
    bed.run_until(lambda: stage.way(bed) == [1, 3, 6], timeout=5)
    assert sum(bed.view().timings["compute"].counts) < rounds + 20
