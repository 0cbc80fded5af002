"""Split routes, limits and plans, in switches. Every link has 1 Gbit/s."""

from collections import Counter
from dataclasses import replace

import pytest

from controller.config.model import Policy, Target
from controller.model.routes import NO_LIMITS
from controller.openflow.rules import Meter
from tests.scenarios import stage
from tests.scenarios.stage import BEST, CLIENT, FAR, NEAR, SECOND, SERVICE, THIRD, WEB
from tests.support.memory_network import packets

GBPS = 1e9
WIDE = replace(WEB, targets=(Target(NEAR),), demand=1.5 * GBPS, split=3)
PORTS = range(20_000, 20_400)


def start(*services, network=None):
    bed = stage.start(network, stage.with_services(*services))
    bed.run(3)
    return bed.settle()


def over_targets(near, far):
    """A demand that neither target can take alone."""
    targets = Target(NEAR, capacity=near * 1e6), Target(FAR, capacity=far * 1e6)
    return replace(WEB, targets=targets, demand=80e6, split=2)


def ways(bed, make=packets.udp):
    traces = {port: bed.trace(CLIENT, SERVICE, make(CLIENT, SERVICE, port, 80)) for port in PORTS}
    return {
        port: tuple(trace.switches) if trace.receiver else None for port, trace in traces.items()
    }


def weights(bed):
    branches = bed.route("web", 1).route.branches
    return {(1, *(link.dst.switch for link in each.path)): each.weight for each in branches}


def limiters(bed):
    rules = ((number, rule) for number, each in stage.tables(bed).items() for rule in each)
    return {n: rule.rate for n, rule in rules if isinstance(rule, Meter) and rule.in_kilobits}


@pytest.mark.parametrize("make", [packets.udp, packets.tcp])
def test_flows_spread_by_the_weights_and_each_comes_back_its_own_way(make):
    bed = start(WIDE)
    counts = Counter(ways(bed, make).values())
    assert weights(bed).keys() == {tuple(BEST), tuple(SECOND)}
    assert {way: n / len(PORTS) for way, n in counts.items()} == pytest.approx(
        weights(bed), abs=0.08
    )
    for port in PORTS[:20]:
        out = bed.trace(CLIENT, SERVICE, make(CLIENT, SERVICE, port, 80))
        target, request = out.delivered[0]
        back = bed.network.trace(target.port, packets.reply_to(request), after=out)
        assert (back.receiver, back.switches) == (CLIENT, out.switches[::-1])
    stage.assert_tidy(bed)


def test_new_weights_move_no_more_flows_than_they_must():
    bed = start(WIDE)
    before, old = ways(bed), weights(bed)
    bed.reload(stage.with_services(replace(WIDE, demand=2.2 * GBPS)))
    bed.run_until(lambda: len(weights(bed)) == 3)
    after, new = ways(bed.settle()), weights(bed)
    moved = [port for port in PORTS if before[port] != after[port]]
    assert all(new[before[port]] < old[before[port]] for port in moved)
    assert all(new[after[port]] > old.get(after[port], 0) for port in moved)
    assert tuple(THIRD) in after.values() and None not in after.values()
    stage.assert_tidy(bed)


def test_connections_keep_their_targets_through_new_weights_a_restart_and_the_splits_end():
    bed = start(over_targets(60, 20))
    talks = [bed.hosts[CLIENT].connect(SERVICE, 80) for _ in range(60)]

    def speak_through(change):
        for talk in talks:
            bed.stream(talk, 4, interval=0.1)
        change()
        bed.run(6)
        assert not any(talk.lost or talk.reset or len(set(talk.answers)) > 1 for talk in talks)
        new = [bed.hosts[CLIENT].connect(SERVICE, 80) for _ in range(100)]
        bed.run(0.5)
        return sum(talk.served_by == NEAR for talk in new) / len(new)

    assert speak_through(lambda: bed.run(0.5)) == pytest.approx(0.75, abs=0.12)
    assert {talk.served_by for talk in talks} == {NEAR, FAR}
    turned = stage.with_services(over_targets(20, 60))
    assert speak_through(lambda: bed.reload(turned)) == pytest.approx(0.25, abs=0.12)
    assert speak_through(lambda: (bed.kill(), bed.start())) == pytest.approx(0.25, abs=0.12)
    assert speak_through(lambda: bed.reload(stage.CONFIG)) == 1
    stage.assert_tidy(bed.settle())


def test_each_branch_takes_its_own_detour_with_the_controller_dead():
    bed = start(WIDE)
    before = ways(bed)
    bed.kill()
    bed.network.cable(3, 4).cut()
    after = ways(bed)
    assert None not in after.values()
    assert all((after[port] == way) == (way == tuple(BEST)) for port, way in before.items())


def test_a_restart_changes_no_rule_of_a_split_or_a_limit():
    late = replace(WIDE, name="late", address="10.100.0.2", demand=2.9 * GBPS, split=1)
    bed = start(replace(WIDE, demand=2.5 * GBPS), late)
    before = stage.tables(bed)
    assert limiters(bed) and len(weights(bed)) == 3
    bed.kill()
    bed.start()
    bed.run(30)
    assert stage.tables(bed.settle()) == before


def test_with_no_conntrack_a_route_is_not_split_and_status_says_why():
    bed = start(WIDE, network=stage.network().without_conntrack())
    assert len(weights(bed)) == 1 and not bed.route("web", 1).report.admitted
    assert "split" in str(bed.view().troubles["needs_conntrack"])


@pytest.mark.parametrize("has_conntrack", [True, False])
def test_a_refused_demand_is_metered_at_both_ends_until_it_fits(has_conntrack):
    one_way = Policy(avoid_switches=frozenset({3, 5}))
    call = replace(WEB, name="call", address="10.100.0.2", policy=one_way, demand=0.9 * GBPS)
    bulk = replace(WEB, policy=one_way, demand=0.95 * GBPS)
    network = stage.network() if has_conntrack else stage.network().without_conntrack()
    bed = start(call, bulk, network=network)
    assert limiters(bed) == {1: 50_000, 4: 50_000}

    talk = bed.hosts[CLIENT].udp(SERVICE, 80)
    assert bed.ask(talk)
    bed.stream(talk, 3, interval=0.01)
    bed.reload(stage.with_services(replace(call, demand=0.8 * GBPS), bulk))
    bed.run_until(lambda: limiters(bed) == {1: 150_000, 4: 150_000})
    bed.reload(stage.with_services(bulk))
    bed.run(4)
    assert not limiters(bed) and bed.route("web", 1).route.main.limits == NO_LIMITS
    assert not talk.lost
    stage.assert_tidy(bed)


def test_a_switch_with_no_meters_forwards_all_and_the_booking_is_exposed():
    one_way = Policy(avoid_switches=frozenset({3, 5}))
    call = replace(WEB, name="call", address="10.100.0.2", policy=one_way, demand=0.9 * GBPS)
    network = stage.network()
    network.switches[1].pipeline.max_meters = 0
    bed = start(call, replace(WEB, policy=one_way, demand=0.95 * GBPS), network=network)
    assert limiters(bed).keys() == {4} and stage.way(bed) == BEST
    assert bed.route("call", 1).report.exposed == "switch 1 takes no meters"


def test_a_route_takes_its_room_only_after_the_one_that_held_it_has_left():
    easy = replace(WIDE, name="easy", address="10.100.0.2", demand=0.6 * GBPS, split=1)
    fussy = replace(
        WEB, targets=easy.targets, policy=Policy(max={"delay": 0.004}), demand=0.6 * GBPS
    )
    bed = start(easy)
    bed.stream(bed.hosts[CLIENT].udp(easy.address, 80), 20, interval=0.05, size=1000)
    bed.run(3)
    bed.switches[3].channel.latency = 0.2  # on the way that makes room
    bed.reload(stage.with_services(easy, fussy))

    def is_unlimited_on_best():
        seen = bed.route("web", 1)
        return seen and seen.route and seen.report.admitted and not limiters(bed)

    bed.run_until(lambda: limiters(bed), step=0)
    bed.run_until(is_unlimited_on_best, step=0.01)
    assert (bed.trace(CLIENT, easy.address).switches, stage.way(bed)) == (SECOND, BEST)


def test_a_split_that_has_lost_a_branch_while_the_controller_was_dead_ends_with_its_repair():
    bed = start(WIDE)
    bed.kill()
    bed.network.cable(3, 4).silent = True
    bed.reload(stage.with_services(replace(WIDE, split=1)))
    bed.start()
    bed.run_until(lambda: (seen := bed.route("web", 1)) and seen.route)
    bed.run(1)
    assert None not in ways(bed).values()
