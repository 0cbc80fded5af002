"""The in-memory switch against Open vSwitch: the same messages, tables and traces.

The controller runs on an in-memory copy of the lab's network, through enough of a story to need
every kind of rule. The real switches are then sent the very same changes.
"""

import re
from dataclasses import replace
from random import Random

import pytest

from controller.config.model import Service, Target
from controller.openflow.messages import Change, Read
from controller.openflow.rules import Action, Flow, Group, Meter, match
from controller.packets.ethernet import IPV4, LLDP
from mininet_topos.lab import Lab, wait_for
from tests.lab.networks import graph
from tests.lab.real_switch import RealSwitch
from tests.scenarios import stage
from tests.scenarios.stage import CLIENT, FAR, NEAR, SERVICE, WEB
from tests.support.memory_network import packets
from tests.support.memory_network.network import Network
from tests.support.memory_network.pipeline import Refused

LINKS = [(1, 2, 1), (2, 3, 1), (1, 4, 3), (4, 3, 3)]
HOSTS = {CLIENT: 1, NEAR: 3, FAR: 4}
TWIN = Service("twin", "10.100.0.2", (Target(NEAR),))
GAME = Service("game", "10.100.0.3", (Target(NEAR),), protocol="udp", port=7777)


def in_the_plain_way(*services):
    """A trace stops at a `ct`, so test_conntrack_agreement.py sends real packets for those."""
    install = replace(stage.CONFIG.install, conntrack=False)
    return replace(stage.with_services(*services), install=install)


def trace_in_memory(switch, in_port, packet):
    look_ups = []
    outputs = switch.pipeline.process(in_port, packet, look_ups)
    frames = [(port, packets.encode(sent)) for port, sent in outputs]
    return [table for table, _, _ in look_ups], frames


def play_story():
    """Returns the testbed, and the conversations that were held on it."""
    network = Network(hosts=HOSTS)  # As in the lab, hosts take a switch's first ports.
    for a, b, delay in LINKS:
        network.add_link(a, b, delay / 1000)
    bed = stage.start(network, in_the_plain_way(WEB, TWIN, GAME))
    network.cable(4, 3).cut()
    bed.settle().network.cable(4, 3).mend()
    bed.run_until(lambda: bed.route("web", 1).protected_links == 2)
    client = bed.hosts[CLIENT]
    talks = [client.udp(GAME.address, 7777), bed.hosts[NEAR].ping(CLIENT)]
    for address in (SERVICE, TWIN.address, NEAR):
        talks += [client.ping(address), client.udp(address, 53), client.connect(address, 80)]
    bed.run(1)
    moved = replace(WEB, policy=replace(WEB.policy, avoid_switches=frozenset({3})))
    bed.reload(in_the_plain_way(moved, TWIN, GAME))
    talks.append(bed.settle().hosts[CLIENT].connect(SERVICE, 80))
    for talk in talks:
        assert bed.ask(talk.send())
    return bed, talks


def arrivals(bed, talks):
    """(port, packet) at every switch that the conversations' packets and their replies pass."""
    for talk in talks:
        host, request = talk.host, talk.next_packet
        question = packets.arp(packets.ARP_REQUEST, host.mac, host.address, request["ipv4_dst"])
        yield host.port, question
        port = host.port
        packet = request.but(eth_src=host.mac, eth_dst=host.arp_cache[request["ipv4_dst"]])
        for _ in ("there", "back"):
            trace = bed.network.trace(port, packet)
            yield from [(port, packet), *trace.arrivals]
            for receiver, delivered in trace.delivered:
                port, packet = receiver.port, packets.reply_to(delivered)


def strangers(bed, known, random):
    """Packets on the wrong port, or with a field of another packet, and foreign protocols."""
    for port, packet in random.sample(known, 40):
        yield port._replace(number=random.choice(list(bed.switches[port.switch].ports))), packet
        other = random.choice([p for _, p in known if p["eth_type"] == packet["eth_type"]])
        field = random.choice([name for name in packet if re.search("_(src|dst|.pa)$", name)])
        yield port, packet.but(**{field: other[field] or packet[field]})
    for port in bed.switches[1].ports.values():
        for kind in (LLDP, 0x86DD):
            macs = {"eth_src": bed.hosts[CLIENT].mac, "eth_dst": "01:80:c2:00:00:0e"}
            yield port.name, packets.Packet(macs, eth_type=kind, payload=bytes(50))


@pytest.fixture(scope="module")
def story():
    return play_story()


@pytest.fixture(scope="module")
def lab():
    topology = graph(*((f"s{a}", f"s{b}", delay) for a, b, delay in LINKS))
    hosts = {f"h{n}": f"s{switch}" for n, switch in enumerate(HOSTS.values(), 1)}
    with Lab(topology, hosts, controller=False) as lab:
        yield lab


@pytest.fixture(scope="module")
def real(lab, story):
    bed, _ = story
    switches = {number: RealSwitch(lab, number) for number in bed.switches}
    for number, switch in switches.items():
        assert switch.errors(*(change for to, change in bed.changes if to == number)) == []
    yield switches
    for switch in switches.values():
        switch.close()


def test_the_same_changes_leave_the_same_rules(story, real):
    bed, _ = story
    assert {change.command for _, change in bed.changes} >= {"add", "delete"}
    assert {number: switch.rules() for number, switch in real.items()} == stage.tables(bed)


@pytest.mark.parametrize("cut", [None, (1, 2), (2, 3)])
def test_packets_meet_the_same_fate(lab, story, real, cut):
    bed, talks = story
    bed.kill()
    cable = cut and bed.network.cable(*cut)
    if cable:
        cable.cut()
        lab.cut(*(f"s{number}" for number in cut))
        for switch, port in cable.link:
            wait_for(lambda s=switch, p=port: not is_up(real[s], p), what="the port to go down")
    known = list(arrivals(bed, talks))
    cases = known + ([] if cut else list(strangers(bed, known, Random(0))))
    leaves_by = set()
    for port, packet in cases:
        expected = trace_in_memory(bed.switches[port.switch], port.number, packet)
        assert real[port.switch].trace(port.number, packet) == expected, (port, packet)
        leaves_by.update("in_port" if out == port.number else out for out, _ in expected[1])
    assert leaves_by >= {1, 2, "in_port"}
    if cable:
        cable.mend()
        lab.restore(*(f"s{number}" for number in cut))
        for switch, port in cable.link:
            wait_for(lambda s=switch, p=port: is_up(real[s], p), what="the port to come up")


def is_up(switch, number):
    ports = [port for reply in switch.send(Read("ports")) for port in getattr(reply, "items", ())]
    return any(port.number == number and port.up for port in ports)


def test_the_same_changes_are_refused_and_have_the_same_side_effects(story, real):
    pipeline, grouped = story[0].switches[4].pipeline, (Action("group", 7),)
    changes = [
        Change("add", Flow(9, 1, match(ipv4_dst=NEAR))),
        Change("add", Flow(9, 1, match(eth_type=IPV4, tcp_dst=80))),
        Change("add", Flow(9, 1, match(), (Action("ipv4_dst", NEAR),))),
        Change("add", Flow(9, 1, match(), goto=9)),
        Change("add", Flow(9, 1, match(), grouped)),
        Change("add", Flow(9, 1, match(), meter=7)),
        *(Change(verb, Group(7, ())) for verb in ("modify", "delete", "add", "add")),
        *(Change(verb, Meter(7, 1, 1)) for verb in ("modify", "delete", "add", "add")),
        Change("add", Flow(9, 1, match(), grouped, cookie=1)),
        Change("add", Flow(9, 2, match(), meter=7)),
        Change("delete", Flow(9, 1, match(), cookie=2)),
        Change("delete", Group(7, ())),
        Change("delete", Meter(7, 1, 1)),
    ]
    for change in changes:
        errors = []
        try:
            pipeline.apply(change.command, change.rule)
        except Refused as refusal:
            errors.append(refusal.args)
        assert (real[4].errors(change), real[4].rules()) == (errors, pipeline.rules()), change
