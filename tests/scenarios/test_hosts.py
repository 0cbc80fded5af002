"""Hosts need no set-up, and can do the network no harm."""

import itertools
from dataclasses import replace
from random import Random

import pytest

from controller.config.model import Limits, Service, Target
from controller.install.pipeline.fields import ARRIVED, tag_mac
from controller.openflow.messages import PacketIn
from controller.packets.ethernet import LLDP
from tests.scenarios import stage
from tests.scenarios.stage import BEST, CLIENT, FAR, NEAR, SERVICE, WEB
from tests.support.memory_network import packets
from tests.support.memory_network.hosts import Host
from tests.support.memory_network.network import Network
from tests.support.memory_network.testbed import Testbed

ROGUE = "10.0.0.66"


def packet_ins(bed):
    return sum(count for outcome, count in bed.view().packet_ins.items() if outcome != "probe")


def add_rogue(bed, switch):
    rogue = bed.network.add_host(ROGUE, switch)
    bed.run(0.5)
    rogue.announce()
    bed.run(0.5)
    return rogue


def overhear(host):
    """The list to which every packet that reaches a host is added from now on."""
    heard, receive = [], host.receive
    host.receive = lambda packet: (heard.append(packet), receive(packet))
    return heard


def test_a_ring_with_cold_caches_and_ipv6_chatter_has_no_storm():
    hosts = {f"10.0.0.{n}": n for n in range(1, 6)}
    network = Network([(n, n % 5 + 1) for n in range(1, 6)], hosts)
    bed = Testbed(network).settle()
    chatter = packets.Packet(eth_dst="33:33:00:00:00:02", eth_type=0x86DD, payload=bytes(48))
    pings = [network.hosts[a].ping(b) for a, b in itertools.permutations(hosts, 2)]
    bed.run(1)
    assert [ping.lost for ping in pings] == [0] * 20
    assert packet_ins(bed) <= 5 * len(pings)
    before = packet_ins(bed)
    for host, _ in itertools.product(network.hosts.values(), range(100)):
        host.send(chatter.but(eth_src=host.mac))
    for ping in pings:
        ping.host.arp_cache.clear()
        ping.send()
    bed.run(1)
    assert [ping.lost for ping in pings] == [0] * 20
    assert packet_ins(bed) - before <= len(pings)


def test_a_full_size_segment_does_not_grow_on_its_way(bed):
    segment = packets.tcp(CLIENT, SERVICE, 40000, 80, packets.ACK, Random(0).randbytes(1460))
    trace = bed.trace(CLIENT, SERVICE, segment)
    assert {len(packets.encode(packet)) for _, packet in trace.arrivals} == {1514}
    assert trace.delivered[0][1]["payload"] == segment["payload"]


def test_the_first_packet_of_a_new_client_is_answered(bed):
    bed.network.add_host("10.0.0.9", 5)
    bed.run(0.5)
    assert bed.ping("10.0.0.9", SERVICE) == NEAR


def test_one_target_tells_its_services_and_its_own_address_apart():
    twin = Service("twin", "10.100.0.2", (Target(NEAR),))
    bed = stage.start(config=stage.with_services(WEB, twin))
    client, addresses = bed.hosts[CLIENT], (SERVICE, twin.address, NEAR)
    talks = [
        talk
        for a in addresses
        for talk in (client.ping(a), client.udp(a, 53), client.connect(a, 80))
    ]
    for talk in talks:
        bed.stream(talk, 0.5, interval=0.1)
    bed.run(1)
    assert [(talk.served_by, talk.lost) for talk in talks] == [(NEAR, 0)] * 9
    assert (bed.ping(NEAR, CLIENT), bed.ask(bed.hosts[NEAR].connect(CLIENT, 22))) == (
        CLIENT,
        CLIENT,
    )


@pytest.mark.parametrize("mover", [CLIENT, NEAR])
def test_traffic_follows_a_host_that_moves(bed, mover):
    assert (bed.ping(CLIENT, SERVICE), bed.ping(FAR, mover)) == (NEAR, mover)
    bed.network.plug_in(bed.hosts[mover], 5).announce()
    bed.run(4)
    assert (bed.ping(CLIENT, SERVICE), bed.ping(FAR, mover)) == (NEAR, mover)
    stage.assert_tidy(bed.settle())


def test_a_fragment_that_turns_up_at_another_port_moves_no_host(bed):
    client, near = bed.hosts[CLIENT], bed.hosts[NEAR]
    talk = client.udp(SERVICE, 53)
    bed.stream(talk, 1, interval=0.001)
    bed.run(0.5)
    near.send(packets.fragment(CLIENT, NEAR).but(eth_src=client.mac, eth_dst=near.mac))
    bed.run(1)
    assert (talk.served_by, talk.lost) == (NEAR, 0)


@pytest.mark.parametrize("is_new", [True, False])
def test_a_host_that_begins_with_a_fragment_is_found_and_the_fragment_arrives(bed, is_new):
    host = Host("10.0.0.9", "02:00:00:00:09:09", bed.clock) if is_new else bed.hosts[CLIENT]
    far = bed.hosts[FAR]
    heard = overhear(far)
    bed.network.plug_in(host, 5)
    bed.run(0.5)
    host.send(packets.fragment(host.address, FAR).but(eth_src=host.mac, eth_dst=far.mac))
    bed.run(1)
    assert [each["ipv4_src"] for each in heard if each["fragment"]] == [host.address]


def test_a_host_cannot_put_a_label_on_its_packets(bed):
    rogue = add_rogue(bed, 2)
    _, labelled = bed.trace(CLIENT, SERVICE).arrivals[0]
    received = bed.hosts[NEAR].received
    for source in ({}, {"eth_src": rogue.mac, "ipv4_src": ROGUE}):
        rogue.send(labelled.but(**source))
        rogue.send(labelled.but(eth_dst=ARRIVED, **source))
    bed.run(1)
    assert bed.hosts[NEAR].received == received


def test_a_host_cannot_pass_for_a_service(bed):
    rogue = add_rogue(bed, 1)
    assert bed.ping(CLIENT, SERVICE) == NEAR
    client = bed.hosts[CLIENT]
    received = client.received
    rogue.send(packets.arp(packets.ARP_REPLY, rogue.mac, SERVICE, CLIENT, client.mac))
    rogue.send(packets.icmp(SERVICE, CLIENT).but(eth_src=rogue.mac, eth_dst=client.mac))
    rogue.send(packets.icmp(ROGUE, CLIENT).but(eth_src=tag_mac(1), eth_dst=client.mac))
    bed.run(1)
    assert client.received == received
    assert bed.ping(CLIENT, SERVICE) == NEAR


def test_a_host_cannot_take_over_a_pinned_target():
    network = stage.network()
    pinned = Target(NEAR, at=network.hosts[NEAR].port)
    bed = stage.start(network, stage.with_services(replace(WEB, targets=(pinned, Target(FAR)))))
    impostor = network.plug_in(Host(NEAR, network.hosts[NEAR].mac, bed.clock), 1)
    for real_one_is_there in (True, False):
        for _ in range(10):
            impostor.announce()
            impostor.ping(CLIENT)
            bed.run(0.5)
        assert bed.ping(CLIENT, SERVICE) == (NEAR if real_one_is_there else FAR)
        network.hosts[NEAR].cable.cut()
    assert impostor.received == 0


def test_hosts_that_relay_or_replay_probes_make_no_link(bed):
    links = set(bed.view().snapshot.links)
    pair = add_rogue(bed, 4), bed.hosts[CLIENT]
    heard = [overhear(host) for host in pair]
    relayed = 0
    for _ in range(1000):
        for inbox, accomplice in zip(heard, reversed(pair), strict=True):
            for probe in [packet for packet in inbox if packet["eth_type"] == LLDP]:
                relayed += 1
                accomplice.send(probe)
                bed.clock.after(0.5, accomplice.send, probe)
            inbox.clear()
        bed.run(0.01)
        assert set(bed.view().snapshot.links) == links
    assert relayed > 2
    assert stage.way(bed) == BEST


@pytest.mark.parametrize("has_meters", [True, False])
def test_a_noisy_host_starves_neither_probes_nor_other_hosts(has_meters):
    network = stage.network()
    network.switches[1].pipeline.max_meters *= has_meters
    limits = Limits(hosts=40, hosts_per_port=20, packet_in_rate=50)
    bed = stage.start(network, replace(stage.CONFIG, limits=limits))
    rogue, before = add_rogue(bed, 1), bed.view()
    for n in range(3000):
        address, mac = f"10.9.{n >> 8}.{n & 255}", f"02:09:00:00:{n >> 8:02x}:{n & 255:02x}"
        question = packets.arp(packets.ARP_REQUEST, mac, address, f"10.8.{n >> 8}.{n & 255}")
        bed.clock.after(n / 1000, rogue.send, question)
    bed.run(1.5)
    network.add_host("10.0.0.9", 1)
    assert bed.ping("10.0.0.9", SERVICE, timeout=1.5) == NEAR
    bed.run(1.5)
    after = bed.view()
    heard = sum(after.packet_ins.values()) - sum(before.packet_ins.values())
    heeded = heard - after.packet_ins.get("rate_limited", 0)
    assert heeded - (after.packet_ins["probe"] - before.packet_ins["probe"]) < 300
    assert sum(host.port == rogue.port for host in after.snapshot.hosts.values()) == 20
    assert after.snapshot.links.keys() == before.snapshot.links.keys()
    assert [event for event in after.events if event.kind == "link" and event.at > before.now] == []


def test_damaged_frames_are_counted_and_dropped(bed):
    client, random = bed.hosts[CLIENT], Random(1)
    macs = {"eth_src": client.mac, "eth_dst": bed.hosts[FAR].mac}
    probes = overhear(client)
    bed.run_until(lambda: any(packet["eth_type"] == LLDP for packet in probes))
    wholes = [
        packets.encode(packet)
        for packet in (
            packets.arp(packets.ARP_REQUEST, client.mac, CLIENT, FAR),
            packets.tcp(CLIENT, FAR, 1, 2).but(**macs),
            packets.udp(CLIENT, SERVICE, 1, 2).but(**macs),
            next(packet for packet in probes if packet["eth_type"] == LLDP),
        )
    ]
    truncated = [whole[:length] for whole in wholes[:3] for length in range(len(whole))]
    before = stage.tables(bed)
    for frame in truncated:
        bed.received(1, PacketIn(client.port.number, frame))
        bed.run(0.01)
    assert bed.view().packet_ins["malformed"] == len(truncated)
    assert stage.tables(bed) == before
    for _ in range(300):
        frame = bytearray(random.choice(wholes))
        for _ in range(random.randint(1, 3)):
            frame[random.randrange(len(frame))] = random.randrange(256)
        bed.received(1, PacketIn(client.port.number, bytes(frame)))
        bed.run(0.006)
    client.announce()
    bed.run(1)
    assert bed.ping(CLIENT, SERVICE) == NEAR
    # Some of those frames claimed other addresses for the client's port, and were answered.
    client.strays.clear()


def test_a_switch_that_is_not_allowed_gets_no_rule_and_no_link():
    allowed = replace(stage.CONFIG, allowed_switches=frozenset({1, 3, 4, 5, 6}))
    bed = stage.start(config=allowed)
    assert (bed.switches[2].rules(), stage.way(bed)) == (set(), stage.SECOND)
    assert 2 not in bed.view().snapshot.switches


def test_the_first_ping_to_a_target_is_answered_though_the_way_back_is_laid_later(bed):
    bed.switches[4].channel.change_time = 0.02
    heard = overhear(bed.hosts[CLIENT])
    assert bed.ping(CLIENT, NEAR) == NEAR
    assert [packet["ip_dscp"] for packet in heard if "ip_dscp" in packet] == [0]
