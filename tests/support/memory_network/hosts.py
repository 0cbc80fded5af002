"""Hosts with just enough of ARP or its IPv6 like, ping, UDP and TCP to tell if a network works.

Every host echoes what it is sent. To another host it adds its own address, so that a client can
tell which target served it. A host has one address, of either family.
"""

import itertools
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network

from controller.packets.ip import TCP, UDP
from tests.support.memory_network import packets
from tests.support.memory_network.packets import ACK, RST, SYN

_ARP_TRIES = 3
_QUESTION = b"served by "


@dataclass
class Conversation:
    """A client's side of a series of pings, a UDP exchange or a TCP connection."""

    host: "Host"
    request: packets.Packet
    sent: int = 0
    #: The address of the host behind each answer.
    answers: list[str] = field(default_factory=list)
    #: The other end does not know this TCP connection, or refused it.
    reset: bool = False

    @property
    def served_by(self):
        return self.answers[-1] if self.answers else None

    @property
    def lost(self):
        return self.sent - len(self.answers)

    @property
    def next_packet(self):
        """A TCP connection sends SYN until it has been answered."""
        if self.request["ip_proto"] == TCP and self.answers:
            return self.request.but(tcp_flags=ACK)
        return self.request

    def send(self, size=None):
        self.sent += 1
        self.host.send_ip(self.next_packet.but(size=size))
        return self


class Host:
    def __init__(self, address, mac, clock):
        self.address = address
        self.mac = mac
        self.cable = None
        self.vlan = 0
        #: With one, it sends everything there, as if it had a subnet to itself.
        self.gateway = None
        self.powered = True
        #: False for a host that has hung, with its port still up.
        self.answering = True
        #: TCP ports that refuse connections.
        self.closed_ports = set()
        self.arp_cache = {}
        #: It ignores ARP from any other address, as Linux does with `rp_filter`.
        self.has_route_to = lambda address: True
        #: IP packets that were meant for this host, and those that were not.
        self.received = 0
        self.strays = []
        self.broadcasts = []
        self._clock = clock
        self._unresolved = {}
        self._conversations = {}
        self._accepted = set()
        self._numbers = itertools.count(32768)

    @property
    def port(self):
        """The switch's port that it is plugged into."""
        return self.cable.other_end(self).name

    def ping(self, address):
        echo_id = next(self._numbers).to_bytes(2)
        return self._start(packets.icmp(self.address, address, payload=echo_id + bytes(2)))

    def udp(self, address, port):
        return self._start(packets.udp(self.address, address, next(self._numbers), port))

    def connect(self, address, port, src_port=None):
        src_port = src_port or next(self._numbers)
        return self._start(packets.tcp(self.address, address, src_port, port))

    def announce(self):
        op = packets.ARP_REPLY if ":" in self.address else packets.ARP_REQUEST
        self._say(packets.arp(op, self.mac, self.address, self.address))

    def framed(self, packet, mac=None):
        """An IP packet as it leaves for the switch, once its next hop is known."""
        mac = self.arp_cache.get(self.gateway or packet.dst, mac)
        return packet.but(eth_src=self.mac, eth_dst=mac).in_vlan(self.vlan)

    def reply_to(self, request):
        return self.framed(packets.reply_to(request), request["eth_src"])

    def is_meant_by(self, packet):
        return (packet["eth_dst"], packet.dst, packet.vlan) == (self.mac, self.address, self.vlan)

    def receiver_of(self, packet):
        return self

    def covers(self, address):
        return False

    def send(self, packet):
        """Put any packet, or any bytes, on the wire."""
        self.cable.carry(self, packets.decode(packet) if isinstance(packet, bytes) else packet)

    def send_ip(self, packet):
        address = self.gateway or packet.dst
        if address in self.arp_cache:
            self.send(self.framed(packet))
        elif address in self._unresolved:
            self._unresolved[address].append(packet)
        else:
            self._unresolved[address] = [packet]
            self._ask(address, self._unresolved[address], _ARP_TRIES)

    def carrier_changed(self, up):
        """A host has nothing to do about it."""

    def receive(self, packet):
        if not self.answering:
            return
        is_for_all = int((packet["eth_dst"] or "00")[:2], 16) & 1
        if question := packets.question_in(packet):
            if packet.vlan == self.vlan and (is_for_all or packet["eth_dst"] == self.mac):
                self._receive_arp(*question)
        elif packet.dst and is_for_all:
            self.broadcasts.append(packet)
        elif packet.dst:
            receiver = self.receiver_of(packet)
            if not receiver.is_meant_by(packet):
                self.strays += [] if receiver.covers(packet.dst) else [packet]
            elif receiver.answering:
                receiver.received += 1
                receiver._receive_ip(packet)

    def _say(self, packet):
        self.send(packet.in_vlan(self.vlan))

    def _start(self, request):
        conversation = Conversation(self, request.but(payload=request["payload"] + _QUESTION))
        self._conversations[_flow(packets.reply_to(request))] = conversation
        return conversation.send()

    def _ask(self, address, waiting, tries):
        if self._unresolved.get(address) is not waiting:
            return
        if tries:
            self._say(packets.arp(packets.ARP_REQUEST, self.mac, self.address, address))
            self._clock.after(1.0, self._ask, address, waiting, tries - 1)
        else:
            del self._unresolved[address]

    def _receive_arp(self, op, sender_mac, sender, target):
        if target != self.address or not self.has_route_to(sender):
            return
        if sender not in ("0.0.0.0", "::"):
            self.arp_cache[sender] = sender_mac
        if op == packets.ARP_REQUEST:
            self._say(packets.arp(packets.ARP_REPLY, self.mac, self.address, sender, sender_mac))
        for waiting in self._unresolved.pop(sender, ()):
            self.send_ip(waiting)

    def _receive_ip(self, packet):
        if conversation := self._conversations.get(_flow(packet)):
            if packet["ip_proto"] == TCP and packet["tcp_flags"] & RST:
                conversation.reset = True
            else:
                conversation.answers.append(packet["payload"].partition(_QUESTION)[2].decode())
        elif not packet["payload"].partition(_QUESTION)[2]:
            self._serve(packet)

    def _serve(self, packet):
        protocol, reply = packet["ip_proto"], packets.reply_to(packet)
        if packet["payload"].endswith(_QUESTION):
            reply["payload"] += self.address.encode()
        if protocol == UDP or packet.icmp_kind == packets.ECHO_REQUEST:
            self.send_ip(reply)
        elif packet["tcp_flags"] is not None:
            self._serve_tcp(packet, reply)

    def _serve_tcp(self, packet, reply):
        flow, flags = _flow(packet), packet["tcp_flags"]
        if flags & RST:
            self._accepted.discard(flow)
            return
        if flags == SYN and packet["tcp_dst"] not in self.closed_ports:
            self._accepted.add(flow)
        answer = (flags & SYN if flow in self._accepted else RST) | ACK
        acknowledged = (packet["tcp_seq"] + 1) % 2**32
        self.send_ip(reply.but(tcp_flags=answer, tcp_seq=0, tcp_ack=acknowledged))


class Router(Host):
    def __init__(self, address, mac, clock):
        super().__init__(address, mac, clock)
        #: By address.
        self.behind = {}
        self.prefix = None

    def covers(self, address):
        """As in any IP network, it may get what is for a longer prefix that has no way now."""
        return bool(self.prefix) and ip_address(address) in ip_network(self.prefix)

    def receiver_of(self, packet):
        return self.behind.get(packet.dst, self)


class RoutedHost(Host):
    """It is where its router is, and no time away."""

    def __init__(self, address, router, clock):
        super().__init__(address, None, clock)
        self._macs = set()
        self.use(router)

    def use(self, router):
        self.router, self.mac, self.cable = router, router.mac, router.cable
        router.behind[self.address] = self
        self._macs.add(router.mac)

    @property
    def port(self):
        return self.router.port

    def announce(self):
        self.router.announce()

    def framed(self, packet, mac=None):
        return self.router.framed(packet, mac)

    def is_meant_by(self, packet):
        return packet["eth_dst"] in self._macs and packet.vlan == self.router.vlan

    def send_ip(self, packet):
        self.router.send_ip(packet)


def _flow(packet):
    if packet.icmp_kind is not None:
        return packet.src, packet.icmp_kind, packet["payload"][:2]
    return packet.src, *map(packet.get, ("tcp_src", "tcp_dst", "udp_src", "udp_dst"))
