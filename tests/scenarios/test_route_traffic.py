"""A route's own traffic and its loss, as the flow counters give them."""

from dataclasses import replace

import pytest

from tests.scenarios import stage
from tests.scenarios.stage import BEST, CLIENT, NEAR, SECOND, SERVICE, WEB
from tests.support.memory_network import packets

BOUNDED = stage.with_services(replace(WEB, policy=replace(WEB.policy, max={"loss": 0.05})))


def talk(bed, seconds, size=1250):
    conversation = bed.hosts[CLIENT].ping(SERVICE)
    assert bed.ask(conversation)
    return bed.stream(conversation, seconds, interval=0.01, size=size)


def port_between(bed, a, b):
    return next(end for end in bed.network.cable(a, b).ends if end.switch.id == a)


def a_third_of_the_data(bed):
    return lambda packet: "ipv4_src" in packet and bed.network.random.random() < 1 / 3


def test_a_routes_traffic_is_measured_while_it_flows_and_no_longer(bed):
    talk(bed, 6)
    bed.run(5.5)
    assert bed.route("web", 1).traffic == pytest.approx((1e6, 1e6), rel=0.05)
    bed.run_until(lambda: bed.route("web", 1).traffic == (0, 0), timeout=4)


@pytest.mark.parametrize("ends", [(2, 4), (4, 2)], ids=["requests", "replies"])
def test_a_route_leaves_a_port_that_drops_its_packets_uncounted(ends):
    bed = stage.start(config=BOUNDED)
    talk(bed, 30)
    bed.run(8)
    assert stage.way(bed) == BEST and bed.route("web", 1).report.values["loss"] == 0
    port_between(bed, *ends).drops = a_third_of_the_data(bed)
    bed.run_until(lambda: stage.way(bed) == SECOND, timeout=10)
    assert not any(state.loss for state in bed.view().snapshot.links.values())
    bed.run(12)
    assert stage.way(bed) == SECOND and bed.route("web", 1).report.state == "met"


def test_a_route_with_no_bound_on_loss_still_shows_it(bed):
    talk(bed, 15)
    port_between(bed, 2, 4).drops = a_third_of_the_data(bed)
    bed.run(14)
    assert bed.route("web", 1).report.values["loss"] == pytest.approx(1 / 3, abs=0.05)


def test_one_way_traffic_and_moves_are_no_loss():
    bed = stage.start(config=BOUNDED)
    bed.network.cable_at(bed.hosts[NEAR].port).ends[0].drops = lambda packet: "ipv4_src" in packet
    bed.stream(bed.hosts[CLIENT].ping(SERVICE), 30, interval=0.01)
    for second in range(28):
        if second == 14:
            bed.network.cable(2, 4).cut()
        bed.run(1)
        route = bed.route("web", 1)
        assert (route.report.state, route.report.values["loss"]) == ("met", 0)
    assert route.traffic[0] > 0 == route.traffic[1]


@pytest.mark.parametrize(("size", "way"), [(1400, SECOND), (100, BEST)])
def test_only_a_route_of_large_packets_leaves_a_small_mtu(size, way):
    bed = stage.start(config=BOUNDED)
    talk(bed, 25, size)
    bed.run(12)
    bed.network.cable(2, 4).largest = 1000
    bed.run(10)
    assert stage.way(bed) == way and bed.route("web", 1).report.state == "met"


def test_no_route_takes_a_link_that_drops_large_frames():
    net = stage.network()
    net.cable(2, 4).largest = 1000
    bed = stage.start(net, BOUNDED)
    assert stage.way(bed) == SECOND and sum(bed.view().moves.values()) == 1


def test_a_full_switch_gives_up_counting_and_says_so():
    bed = stage.start(stage.network().without_conntrack(), BOUNDED)
    talk(bed, 15)
    pipeline = bed.switches[4].pipeline
    pipeline.max_flows = len(pipeline.entries) + 2
    bed.network.add_host("10.0.0.9", 1).announce()
    bed.network.add_host("10.0.0.8", 1).announce()
    bed.run(10)
    assert bed.view().full_switches == (4,)
    assert bed.ping("10.0.0.9", SERVICE) == bed.ping("10.0.0.8", SERVICE) == NEAR
    assert stage.way(bed) == BEST and bed.route("web", 1).report.values["loss"] == 0


def test_what_our_meter_drops_is_counted_apart():
    bed = stage.start(config=BOUNDED)
    talk(bed, 10)
    client, rate = bed.hosts[CLIENT], bed.config.limits.packet_in_rate
    stray = packets.icmp(CLIENT, "10.9.9.9").but(eth_src=client.mac, eth_dst="02:00:00:00:09:09")
    for number in range(4 * rate * 3):
        bed.clock.after(number / (4 * rate), client.cable.carry, client, stray)
    bed.run(8)
    [(port, metered)] = bed.view().metered.items()
    assert port == client.port
    assert metered.dropped == sum(bed.switches[1].pipeline.dropped.values()) > rate
    assert bed.route("web", 1).report.values["loss"] == 0
