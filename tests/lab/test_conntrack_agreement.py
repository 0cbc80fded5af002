"""The in-memory conntrack against Open vSwitch's: the same rules, and the same real packets."""

import contextlib
import select
import socket
from dataclasses import replace

import pytest

from controller.config.model import Drain, Service, Target
from controller.config.ports import PortRange
from controller.model.network import SERVICE_MAC
from controller.packets.ethernet import IPV4
from mininet_topos.lab import Lab, wait_for
from tests.lab.networks import graph
from tests.lab.real_switch import RealSwitch, need_conntrack
from tests.scenarios import stage
from tests.scenarios.stage import CLIENT, FAR, NEAR, SERVICE, WEB
from tests.support.memory_network import packets
from tests.support.memory_network.network import Network
from tests.support.memory_network.packets import ACK, SYN

LINKS = [(1, 2, 1), (1, 3, 3), (2, 3, 3)]
HOSTS = {CLIENT: 1, NEAR: 2, FAR: 3}
BOTH = {"listed_protocols": ("tcp", "udp"), "listed_ports": (PortRange(70, 90),)}
TWIN = Service("twin", "10.100.0.2", WEB.targets, protocol="tcp", port=70, udp="stay", **BOTH)
ALONE = Service("alone", "10.100.0.3", (Target(NEAR),), protocol="udp", port=53)
CONFIG = stage.with_services(WEB, TWIN, ALONE)
COMPARED = "eth_src", "ipv4_src", "ipv4_dst", "tcp_dst", "udp_dst", "icmpv4_type"


class World:
    """Sends packets from hosts that say nothing themselves, and notes what others get."""

    def __init__(self, bed, carry):
        self._hosts, self._carry, self.seen = bed.hosts, carry, []

    def send(self, sender, packet):
        to = self._hosts.get(packet["ipv4_dst"])
        macs = {"eth_src": self._hosts[sender].mac, "eth_dst": to.mac if to else SERVICE_MAC}
        receiver, got = self._carry(sender, packet.but(**macs))
        inner = packets.quoted(got) if got["icmpv4_type"] in packets.ERRORS else got
        # Where a port is changed, each table chooses its own. One that hides a client may keep it.
        is_hidden = sender == receiver
        keeps_port = [is_hidden or got[name] == packet[name] for name in ("tcp_src", "udp_src")]
        fields = [got[name] for name in COMPARED] + [inner["ipv4_src"], inner["ipv4_dst"]]
        self.seen.append((packet["ipv4_dst"], receiver, keeps_port, fields))
        return receiver, got

    def exchange(self, client, packet):
        server, got = self.send(client, packet)
        reply = packets.reply_to(got)
        if packet["tcp_flags"] is not None:
            reply.update(tcp_flags=packet["tcp_flags"] | ACK, tcp_ack=1)
        return server, got, self.send(server, reply)[1]

    def before_the_move(self):
        for address in (SERVICE, TWIN.address, NEAR):
            self.exchange(CLIENT, packets.tcp(CLIENT, address, 40_000, 80))
            self.exchange(CLIENT, packets.icmp(CLIENT, address, payload=b"ping"))
            server, got, reply = self.exchange(CLIENT, packets.udp(CLIENT, address, 40_000, 80))
            self.send(server, packets.error_about(got, server))
            self.send(CLIENT, packets.error_about(reply, CLIENT))
        self.exchange(NEAR, packets.tcp(NEAR, SERVICE, 40_001, 80))
        self.exchange(NEAR, packets.tcp(NEAR, CLIENT, 40_002, 22))
        self.send(NEAR, packets.udp(NEAR, CLIENT, 53, 40_003))

    def after_the_move(self):
        for address in (SERVICE, TWIN.address):
            self.exchange(CLIENT, packets.tcp(CLIENT, address, 40_000, 80, ACK, seq=1, ack=1))
            self.exchange(CLIENT, packets.udp(CLIENT, address, 40_000, 80))
            self.exchange(CLIENT, packets.tcp(CLIENT, address, 40_004, 80, SYN))
        self.exchange(CLIENT, packets.tcp(CLIENT, SERVICE, 40_000, 80, SYN))


@pytest.fixture
def lab():
    topology = graph(*((f"s{a}", f"s{b}", delay) for a, b, delay in LINKS))
    hosts = {f"h{n}": f"s{n}" for n in HOSTS.values()}
    with Lab(topology, hosts, controller=False, switches_per_daemon=1) as lab:
        need_conntrack(lab)
        yield lab


def settled_in_memory():
    network = Network(hosts=HOSTS)  # As in the lab, hosts take a switch's first ports.
    for a, b, delay in LINKS:
        network.add_link(a, b, delay / 1000)
    for address, number in HOSTS.items():
        network.hosts[address].mac = f"02:00:00:00:00:{number:02x}"
    install = replace(CONFIG.install, connection_idle=300.0)
    bed = stage.start(network, replace(CONFIG, install=install))
    assert (bed.ping(CLIENT, NEAR), bed.ping(NEAR, SERVICE, timeout=3)) == (NEAR, NEAR)
    return bed.settle()


def test_the_same_changes_leave_the_same_rules_and_packets_meet_the_same_fate(lab):
    bed, closing = settled_in_memory(), contextlib.ExitStack()
    real = {number: RealSwitch(lab, number) for number in bed.switches}
    taps = {}
    for address, number in HOSTS.items():
        lab.run(f"h{number}", f"ip address flush dev h{number}-eth0")
        taps[address] = closing.enter_context(
            lab.socket(f"h{number}", socket.AF_PACKET, socket.SOCK_RAW)
        )
        taps[address].bind((f"h{number}-eth0", IPV4))
        closing.callback(real[number].close)

    def copy_changes():
        for number, switch in real.items():
            assert switch.errors(*(change for to, change in bed.changes if to == number)) == []
            assert switch.rules() == bed.switches[number].rules()
            lab.appctl(f"s{number}", "revalidator/purge")
        bed.changes.clear()

    def really(sender, packet):
        taps[sender].send(packets.encode(packet))
        (tap,) = wait_for(lambda: select.select(taps.values(), [], [], 0.1)[0], 5, f"{packet}")
        return next(a for a in taps if taps[a] is tap), packets.decode(tap.recv(2000))

    def in_memory(sender, packet):
        heard = []
        for address, host in bed.hosts.items():
            host.receive = lambda got, to=address, host=host: (
                heard.append((to, got))
                if got["eth_type"] == IPV4
                else type(host).receive(host, got)
            )
        bed.hosts[sender].send(packet)
        assert bed.clock.run(1, until=lambda: heard), packet
        return heard[0]

    worlds = World(bed, really), World(bed, in_memory)
    with closing:
        copy_changes()
        for world in worlds:
            world.before_the_move()
        bed.reload(replace(bed.config, drain=Drain(targets=frozenset({NEAR}))))
        bed.settle()
        copy_changes()
        for world in worlds:
            world.after_the_move()
    assert worlds[0].seen == worlds[1].seen
    assert {receiver for _, receiver, _, _ in worlds[0].seen} == set(HOSTS)
