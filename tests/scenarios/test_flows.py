"""Policies for traffic between ordinary hosts, on the stage's network."""

from collections import Counter
from dataclasses import replace

import pytest

from controller.config.flows import HostFlow
from controller.config.model import Drain, Policy, Target
from controller.config.ports import PortRange
from controller.config.sites import Network
from controller.install.pipeline.layout import ADMIT
from controller.model.routes import RouteKey
from tests.scenarios import stage
from tests.scenarios.stage import BEST, CLIENT, CONFIG, FAR, NEAR, SECOND, SERVICE, THIRD
from tests.support.memory_network import packets
from tests.support.memory_network.testbed import Testbed

GATEWAY, ROUTER, PC = "10.0.0.254", "10.0.0.11", "192.168.1.1"


def by(way, **more):
    """A policy that leaves one of the three ways."""
    return Policy(avoid_switches=frozenset({2, 3, 5}) - {way[1]}, hold=1.0, **more)


def flow(name, policy, to=NEAR, sources=(), **more):
    return HostFlow(name, Target(to), sources, policy=policy, **more)


def with_flows(*flows, config=CONFIG):
    return replace(config, flows={each.name: each for each in flows})


@pytest.fixture(params=["conntrack", "plain"])
def net(request):
    return stage.network().without_conntrack() if request.param == "plain" else stage.network()


def start(net, *flows, config=CONFIG, client=CLIENT, to=NEAR):
    bed = Testbed(net or stage.network(), with_flows(*flows, config=config), tick=0.05).settle()
    assert bed.ping(client, to) == to
    return bed.settle()


def ways(bed, packet):
    """There, and back."""
    out = bed.trace(packet.src, packet.dst, packet)
    host, arrived = out.delivered[0]
    back = bed.network.trace(host.port, host.reply_to(arrived), after=out)
    assert (out.receiver, back.receiver) == (packet.dst, packet.src)
    return out.switches, back.switches[::-1]


def udp(port, dscp=0, src=CLIENT, dst=NEAR):
    return packets.udp(src, dst, 40_000, port).but(ip_dscp=dscp)


def no_services():
    return replace(CONFIG, services={})


def test_the_flow_that_names_most_takes_a_packet_and_its_reply(net):
    bed = start(
        net,
        flow("udp", by(SECOND), protocol="udp"),
        flow("sip", by(THIRD), protocol="udp", port=5060),
        config=no_services(),
    )
    assert ways(bed, udp(5060)) == (THIRD, THIRD)
    assert ways(bed, udp(53)) == (SECOND, SECOND)
    assert ways(bed, packets.tcp(CLIENT, NEAR, 40_000, 5060)) == (BEST, BEST)
    stage.assert_tidy(bed)


@pytest.mark.parametrize(
    ("first", "second", "way"),
    [
        ((), ("10.0.0.0/24",), THIRD),
        (("10.0.0.0/24",), (CLIENT,), THIRD),
        ((CLIENT,), ("10.0.0.0/24",), SECOND),
        (("10.0.0.0/24",), ("10.0.0.0/24",), SECOND),
        (("10.0.1.0/24",), (), THIRD),
    ],
)
def test_then_the_longer_source_and_then_the_first(first, second, way):
    one = flow("one", by(SECOND), sources=first, dscp=46)
    bed = start(None, one, flow("two", by(THIRD), sources=second, protocol="udp"))
    assert ways(bed, udp(53, dscp=46))[0] == way


def test_a_request_of_one_flow_wins_over_the_reply_of_another():
    there = flow("there", by(SECOND), sources=(CLIENT,))
    bed = start(None, there, flow("back", by(THIRD), to=CLIENT, sources=(NEAR,)))
    assert ways(bed, udp(53)) == (SECOND, THIRD)


@pytest.mark.parametrize(("named", "way"), [({"protocol": "udp", "port": 53}, THIRD), ({}, BEST)])
def test_a_reply_with_no_mark_takes_the_route_back_only_from_a_named_port(named, way):
    bed = start(None, flow("voice", by(THIRD), dscp=46, **named))
    assert (ways(bed, udp(53))[0], ways(bed, udp(53, dscp=46))[0]) == (BEST, THIRD)
    assert bed.trace(NEAR, CLIENT, packets.udp(NEAR, CLIENT, 53, 9)).switches == way[::-1]


def test_a_service_on_the_same_host_keeps_its_own_route(net):
    bed = start(net, flow("in", by(THIRD)), flow("out", by(SECOND), to=CLIENT, protocol="udp"))
    talks = [bed.hosts[CLIENT].connect(each, 80) for each in (SERVICE, NEAR)]
    bed.run(1)
    assert [bed.ask(talk.send()) for talk in talks] == [NEAR, NEAR]
    out = bed.trace(CLIENT, SERVICE, udp(53, dst=SERVICE))
    back = bed.network.trace(bed.hosts[NEAR].port, packets.reply_to(out.delivered[0][1]), after=out)
    assert (out.switches, back.switches[::-1]) == (BEST, BEST)
    assert bed.trace(CLIENT, NEAR).switches == THIRD


def test_it_does_not_keep_a_drained_target_in_use():
    bed = start(None, flow("in", by(THIRD)))
    bed.reload(replace(bed.config, drain=Drain(targets=frozenset({NEAR}))))
    bed.run_until(lambda: stage.answer(bed, "/api/v1/drains")["safe"], step=1)
    assert bed.route("in", 1).report[:2] == ("met", "")


def test_ipv6(net):
    for address, switch in (("fd00::1", 1), ("fd00::2", 4)):
        net.add_host(address, switch)
    six = flow("six", by(THIRD), to="fd00::2", sources=("fd00::/64",), protocol="icmp")
    bed = start(net, six, client="fd00::1", to="fd00::2")
    assert ways(bed, packets.icmp("fd00::1", "fd00::2")) == (THIRD, THIRD)
    assert ways(bed, udp(53, src="fd00::1", dst="fd00::2")) == (BEST, BEST)


@pytest.mark.parametrize("prefix", ["0.0.0.0/0", "192.168.0.0/16"])
@pytest.mark.parametrize("to", ["world", PC])
def test_a_flow_to_what_is_behind_a_router_leaves_the_hosts_beside_that_alone(net, to, prefix):
    net.add_router(ROUTER, 4, [PC], gateway=GATEWAY)
    networks = {"world": Network("world", (prefix,), (ROUTER,))}
    config = replace(no_services(), gateway=(GATEWAY,), networks=networks)
    net.hosts[CLIENT].gateway = GATEWAY
    bed = start(net, flow("out", by(THIRD), to=to), config=config, to=PC)
    net.hosts[NEAR].announce()
    assert bed.ping(CLIENT, NEAR) == NEAR
    assert ways(bed, udp(53, dst=PC)) == (THIRD, THIRD)
    assert ways(bed, udp(53)) == (BEST, BEST)
    net.hosts[ROUTER].answering = False
    bed.run_until(lambda: bed.route("out", 1).report.state == "down")


def test_a_flow_from_behind_a_router_enters_there_and_nowhere_else(net):
    net.add_router(ROUTER, 1, [PC, "192.168.2.1"], gateway=GATEWAY)
    networks = {"branch": Network("branch", ("192.168.0.0/16",), (ROUTER,))}
    config = replace(no_services(), gateway=(GATEWAY,), networks=networks)
    net.hosts[NEAR].gateway = GATEWAY
    net.hosts[FAR].announce()
    bed = start(net, flow("in", by(THIRD), sources=("192.168.1.0/24",)), config=config, client=PC)
    assert set(bed.view().routes) == {RouteKey("in", 1)}
    assert ways(bed, udp(53, src=PC)) == (THIRD, THIRD)
    assert ways(bed, udp(53, src="192.168.2.1")) == (BEST, BEST)


def test_a_network_at_two_switches_is_not_called_met():
    net = stage.network()
    net.add_router(ROUTER, 4, [PC], gateway=GATEWAY)
    net.add_router("fd00::11", 6)
    both = Network("both", ("192.168.0.0/16", "fd01::/32"), (ROUTER, "fd00::11"))
    config = replace(no_services(), gateway=(GATEWAY,), networks={"both": both})
    bed = start(net, flow("out", Policy(), to="both"), config=config)
    assert "routers at two switches" in bed.route("out", 1).report.cause


def test_moves_a_cut_and_a_restart_lose_nothing(net):
    bed = start(net, flow("f", Policy(max={"delay": 0.02}, hold=1.0)), config=no_services())
    pings = bed.stream(bed.hosts[CLIENT].ping(NEAR), 14, interval=0.02)
    bed.network.cable(1, 2).delay = 0.03
    bed.run_until(lambda: bed.trace(CLIENT, NEAR).switches == SECOND)
    bed.settle()
    route = bed.route("f", 1)
    assert (route.report.state, route.protected_links) == ("met", 2) and all(route.traffic)
    bed.kill()
    bed.start()
    bed.changes.clear()
    bed.run(14)
    assert (pings.lost, bed.route("f", 1).route) == (0, route.route)
    assert not [change for _, change in bed.changes if "ipv4_dst" in dict(change.rule[2])]
    bed.kill()
    bed.network.cable(1, 3).cut()
    assert ways(bed, udp(53))[0] in (BEST, THIRD)


def test_a_flow_comes_and_goes_by_reloads_with_no_loss_and_leaves_nothing(net):
    bed = start(net)
    before, pings = stage.tables(bed), bed.stream(bed.hosts[CLIENT].ping(NEAR), 9, interval=0.02)
    for flows, way in (
        ([flow("a", by(THIRD))], THIRD),
        ([flow("b", by(SECOND), sources=(CLIENT,)), flow("a", by(THIRD))], SECOND),
        ([], BEST),
    ):
        bed.reload(with_flows(*flows))
        bed.run(3.1)
        assert ways(bed, packets.icmp(CLIENT, NEAR)) == (way, way)
    after = stage.tables(bed)
    # Answers to ARP have fallen idle.
    assert not [rule for n in after for rule in after[n] ^ before[n] if rule[0] != ADMIT]
    assert pings.lost == 0


def test_its_route_follows_the_host(net):
    bed = start(net, flow("f", Policy(avoid_switches=frozenset({3}))), config=no_services())
    net.plug_in(net.hosts[NEAR], 6).announce()
    bed.settle()
    assert bed.ping(CLIENT, NEAR) == NEAR
    assert ways(bed, udp(53)) == ([1, 5, 6], [1, 5, 6])
    stage.assert_tidy(bed)


def test_not_one_packet_of_a_new_sender_takes_what_the_policy_avoids(net):
    bed = start(net, flow("f", by(THIRD), sources=("10.0.1.0/24",)), config=no_services())
    bed.planner_latency, crossed = 0.3, []
    net.cable(1, 2).ends[0].drops = lambda packet: packet.src == "10.0.1.1" and crossed.append(1)
    newcomer = net.add_host("10.0.1.1", 1)
    pings = bed.stream(newcomer.ping(NEAR), 2, interval=0.02)
    bed.run(3)
    assert pings.answers and not crossed


@pytest.mark.parametrize(("otherwise", "answer"), [("drop", None), ("closest", NEAR)])
def test_only_a_policy_that_says_so_drops(net, otherwise, answer):
    policy = Policy(max={"delay": 0.0005}, otherwise=otherwise)
    bed = start(net, flow("f", policy, protocol="udp"), config=no_services())
    assert bed.ask(bed.hosts[CLIENT].udp(NEAR, 53)) == answer


def test_a_split_spreads_by_its_weights_and_is_read_back_after_a_restart():
    bed = start(None, flow("f", Policy(), demand=1.5e9, split=3), config=no_services())
    bed.run(3)
    route = bed.settle().route("f", 1)
    found = [ways(bed, udp(port)) for port in range(400)[1:]]
    assert route.report.admitted and all(out == back for out, back in found)
    shares = {way: n / len(found) for way, n in Counter(out[1] for out, _ in found).items()}
    weights = {each.path[0].dst.switch: each.weight for each in route.route.branches}
    assert len(weights) == 2 and shares == pytest.approx(weights, abs=0.08)
    tables = stage.tables(bed)
    bed.kill()
    bed.start()
    bed.settle()
    assert (bed.route("f", 1).route, stage.tables(bed)) == (route.route, tables)


def test_what_a_plain_switch_cannot_do_is_said():
    many = flow("many", Policy(), protocol="udp", port=1, listed_ports=(PortRange(1, 999),))
    wide = flow("wide", Policy(), demand=1.5e9, split=2)
    bed = start(stage.network().without_conntrack(), many, wide, config=no_services())
    assert bed.route("many", 1).report.state == "down"
    assert len(bed.route("wide", 1).route.branches) == 1
    assert [text[:4] for text in sorted(stage.notices(bed)["needs_conntrack"])] == ["many", "wide"]


def test_a_refused_demand_is_metered_beside_a_booked_one():
    booked = flow("booked", by(BEST), protocol="udp", demand=8e8, priority=1)
    bed = start(None, booked, flow("refused", by(BEST), demand=8e8), config=no_services())
    limit = bed.route("refused", 1).route.main.limits[0]
    assert bed.route("booked", 1).report.admitted and limit < 2e8
    look_ups = bed.trace(CLIENT, NEAR).look_ups[1]
    assert [each.meter for *_, each in look_ups if each and each.meter]


def test_loss_that_no_link_shows_is_counted_and_left(net):
    bed = start(net, flow("f", Policy(max={"loss": 0.05}, hold=1.0)), config=no_services())
    bed.stream(bed.hosts[CLIENT].ping(NEAR), 18, interval=0.01, size=1250)
    bed.run(8)
    assert bed.route("f", 1).traffic == pytest.approx((1e6, 1e6), rel=0.05)
    assert [each.traffic for each in bed.controller.host_paths()] == [0, 0]
    port = net.cable(2, 4).ends[0]
    port.drops = lambda packet: "ipv4_src" in packet and net.random.random() < 1 / 3
    bed.run_until(lambda: bed.trace(CLIENT, NEAR).switches == SECOND, timeout=10)


def test_it_shows_wherever_a_service_does():
    bed = start(None, flow("voice", by(THIRD), sources=(CLIENT,), dscp=46))
    (listed,) = stage.answer(bed, "/api/v1/flows")["flows"]
    assert [listed[n] for n in ("from", "to", "dscp", "state")] == [[CLIENT], NEAR, 46, "met"]
    assert [each["name"] for each in stage.answer(bed, "/api/v1/services")["services"]] == ["web"]
    (route,) = stage.answer(bed, "/api/v1/routes?service=voice")["routes"]
    assert route["nodes"] == list(map(str, THIRD))
    assert 'route_sla_met{service="voice",ingress="1"} 1' in stage.answer(bed, "/metrics")
    assert stage.answer(bed, "/api/v1/events?service=voice")["events"]
    assert len(stage.answer(bed, "/page/overview?service=voice")["routes"]) == 1
    assert bed.planner.explain(RouteKey("voice", 1)).current == 0
