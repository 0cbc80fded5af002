"""The in-memory switch keeps to OpenFlow 1.3, since every other proof leans on it."""

import pytest

from controller.model.network import Port
from controller.openflow.messages import Barrier, Change, Error, PacketOut, Read
from controller.openflow.rules import (
    CONTROLLER,
    IN_PORT,
    TABLE,
    Action,
    Bucket,
    Flow,
    Group,
    Meter,
    match,
)
from controller.packets.ethernet import IPV4
from tests.support.memory_network import packets
from tests.support.memory_network.network import Network

A, B, C = "10.0.0.1", "10.0.0.2", "10.0.0.3"
MACS = {"eth_src": "02:00:0a:00:00:01", "eth_dst": "02:00:0a:00:00:02"}
PING = packets.icmp(A, B).but(**MACS)


def output(port):
    return (Action("output", port),)


class Bench:
    """One switch with hosts A, B and C on ports 1, 2 and 3, and a stand-in for the controller."""

    def __init__(self):
        self.network = Network(hosts={A: 1, B: 1, C: 1})
        self.switch = self.network.switches[1]
        self.replies = []
        self.switch.channel.listener = self
        self.switch.channel.open()

    def connected(self, switch):
        self.replies.clear()

    def received(self, switch, reply):
        self.replies.append(reply)

    def send(self, *requests):
        self.replies.clear()
        self.switch.channel.send(requests)
        self.network.clock.run(0.01)
        return self.replies

    def add(self, *rules):
        return [error for rule in rules for error in self.send(Change("add", rule))]

    def trace(self, packet=PING):
        return self.network.trace(Port(1, 1), packet)


@pytest.fixture
def bench():
    return Bench()


@pytest.mark.parametrize(
    "packet",
    [
        PING,
        packets.arp(packets.ARP_REQUEST, MACS["eth_src"], A, B),
        packets.udp(A, B, 5000, 53, b"odd").but(ip_dscp=46, **MACS),
        packets.tcp(A, B, 5000, 80, packets.ACK, b"data", seq=7, ack=9).but(**MACS),
    ],
)
def test_a_packet_survives_being_a_frame(packet):
    frame = packets.encode(packet)
    assert packets.decode(frame) == packet
    assert packets.size(packet) == len(frame)
    for length in range(len(frame)):
        assert packets.encode(packets.decode(frame[:length])) == frame[:length]


def test_the_highest_priority_wins_and_a_miss_drops(bench):
    assert not bench.trace().delivered
    bench.add(Flow(0, 1, match(), output(3)))
    assert bench.trace().receiver == C
    bench.add(Flow(0, 2, match(eth_dst=("02:00:0a:00:00:00", "ff:ff:ff:00:00:00")), output(2)))
    assert bench.trace().receiver == B
    assert bench.trace(PING.but(eth_dst="02:00:0b:00:00:02")).receiver == C


def test_overlapping_flows_of_one_priority_are_caught(bench):
    bench.add(Flow(0, 1, match(in_port=1), output(2)), Flow(0, 1, match(eth_type=IPV4), output(3)))
    with pytest.raises(AssertionError, match="both match"):
        bench.trace()


def test_a_later_table_sees_metadata_and_rewritten_fields(bench):
    bench.add(
        Flow(0, 1, match(eth_type=IPV4), (Action("ipv4_dst", C),), goto=2, metadata=7),
        Flow(2, 1, match(eth_type=IPV4, ipv4_dst=C, metadata=7), output(3)),
    )
    assert bench.trace().receiver == C
    assert PING["ipv4_dst"] == B


@pytest.mark.parametrize(("port", "receiver"), [(1, None), (IN_PORT, A)])
def test_only_in_port_sends_a_packet_back(bench, port, receiver):
    bench.add(Flow(0, 1, match(), output(port)))
    assert bench.trace().receiver == receiver


def test_a_group_fails_over_and_takes_its_flows_with_it(bench):
    group = Group(5, (Bucket(2, output(2)), Bucket(3, output(3))))
    bench.add(group, Flow(0, 1, match(), (Action("group", 5),)))
    assert bench.trace().receiver == B
    bench.network.hosts[B].cable.cut()
    assert bench.trace().receiver == C
    bench.send(Change("delete", group))
    assert not bench.switch.rules()


@pytest.mark.parametrize(
    ("rule", "error"),
    [
        (Flow(0, 1, match(ipv4_dst=B)), "bad_match"),
        (Flow(0, 1, match(), (Action("ipv4_dst", B),)), "bad_action"),
        (Flow(0, 1, match(), (Action("group", 9),)), "bad_action"),
        (Flow(1, 1, match(), goto=1), "bad_instruction"),
        (Flow(0, 1, match(), meter=9), "meter_mod_failed"),
        (Flow(0, 2, match()), "flow_mod_failed"),
        (Group(1, ()), "group_mod_failed"),
    ],
)
def test_a_bad_rule_is_refused(bench, rule, error):
    bench.switch.pipeline.max_flows = 1
    bench.add(Group(1, ()), Flow(3, 0, match()))
    assert [reply.type for reply in bench.add(rule)] == [error]


def test_a_replaced_flow_keeps_its_counters_and_only_its_cookie_deletes_it(bench):
    flow = Flow(0, 1, match(), cookie=1)
    bench.add(flow)
    bench.network.hosts[A].send(PING)
    bench.add(flow._replace(cookie=2))
    bench.send(Change("delete", flow))
    assert bench.send(Read("flows"))[0].items == ((flow._replace(cookie=2), 1, 42),)
    assert bench.send(Read("flows", cookie=1, cookie_mask=3))[0].items == ()


def test_a_flow_expires(bench):
    bench.add(Flow(0, 1, match(), output(2), hard_timeout=2))
    bench.network.clock.run(1.9)
    assert bench.switch.rules()
    bench.network.clock.run(0.2)
    assert not bench.switch.rules()


def test_a_meter_passes_only_its_burst(bench):
    bench.add(Meter(1, rate=10, burst=5), Flow(0, 1, match(), output(CONTROLLER), meter=1))
    flood = [PacketOut(packets.encode(PING), output(TABLE), in_port=1)] * 20
    assert [reply.in_port for reply in bench.send(*flood)] == [1] * 5


def test_a_long_reply_comes_in_parts_and_a_missing_feature_is_an_error(bench):
    bench.switch.part_size, bench.switch.pipeline.max_meters = 2, 0
    parts = bench.send(Read("ports"))
    assert [(len(part.items), part.more) for part in parts] == [(2, True), (1, False)]
    assert bench.send(Read("meter_features", xid=4)) == [Error(4, "bad_request", 2)]


def test_requests_change_places_but_never_pass_a_barrier(bench):
    applied = []
    bench.switch.watchers.append(lambda _, change: applied.append(change.rule.priority))
    changes = [Change("add", Flow(0, priority, match())) for priority in range(20)]
    assert bench.send(*changes[:10], Barrier(1), *changes[10:]) == [Barrier(1)]
    assert applied != sorted(applied)
    assert sorted(applied[:10]) == list(range(10))


def test_a_trace_finds_a_loop():
    network = Network([(1, 2), (2, 3), (3, 1)], {A: 1})
    for switch, port in {1: 1, 2: 2, 3: 2}.items():
        network.switches[switch].pipeline.apply("add", Flow(0, 1, match(), output(port)))
    assert network.trace(network.hosts[A].port, PING).looped


def test_hosts_resolve_ping_and_connect(bench):
    bench.add(Flow(0, 1, match(in_port=1), output(2)), Flow(0, 1, match(in_port=2), output(1)))
    client = bench.network.hosts[A]
    bench.network.hosts[B].closed_ports.add(23)
    talks = [client.ping(B), client.udp(B, 53), client.connect(B, 80), client.connect(B, 23)]
    bench.network.clock.run(0.1)
    assert [talk.served_by for talk in talks] == [B, B, B, None]
    assert talks[3].reset
