"""Hosts with just enough of ARP, ping, UDP and TCP to tell whether a network works.

Every host echoes what it is sent. To another host it adds its own address, so that a client can
tell which target served it.
"""

import itertools
from dataclasses import dataclass, field

from controller.packets.ethernet import ARP, IPV4
from controller.packets.ipv4 import ICMP, TCP, UDP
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
        self.powered = True
        #: False for a host that has hung, with its port still up.
        self.answering = True
        #: TCP ports that refuse connections.
        self.closed_ports = set()
        self.arp_cache = {}
        #: It ignores ARP from any other address, as Linux does with `rp_filter`.
        self.has_route_to = lambda address: True
        #: IPv4 packets that were meant for this host, and those that were not.
        self.received = 0
        self.strays = []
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
        self.send(packets.arp(packets.ARP_REQUEST, self.mac, self.address, self.address))

    def send(self, packet):
        """Put any packet, or any bytes, on the wire."""
        self.cable.carry(self, packets.decode(packet) if isinstance(packet, bytes) else packet)

    def send_ip(self, packet):
        address = packet["ipv4_dst"]
        if address in self.arp_cache:
            self.send(packet.but(eth_src=self.mac, eth_dst=self.arp_cache[address]))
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
        if packet["eth_type"] == ARP and packet["eth_dst"] in (self.mac, packets.BROADCAST):
            self._receive_arp(packet)
        elif packet["eth_type"] == IPV4:
            if (packet["eth_dst"], packet["ipv4_dst"]) == (self.mac, self.address):
                self.received += 1
                self._receive_ip(packet)
            else:
                self.strays.append(packet)

    def _start(self, request):
        conversation = Conversation(self, request.but(payload=request["payload"] + _QUESTION))
        self._conversations[_flow(packets.reply_to(request))] = conversation
        return conversation.send()

    def _ask(self, address, waiting, tries):
        if self._unresolved.get(address) is not waiting:
            return
        if tries:
            self.send(packets.arp(packets.ARP_REQUEST, self.mac, self.address, address))
            self._clock.after(1.0, self._ask, address, waiting, tries - 1)
        else:
            del self._unresolved[address]

    def _receive_arp(self, packet):
        sender, sender_mac = packet["arp_spa"], packet["arp_sha"]
        if packet["arp_tpa"] != self.address or not self.has_route_to(sender):
            return
        if sender != "0.0.0.0":
            self.arp_cache[sender] = sender_mac
        if packet["arp_op"] == packets.ARP_REQUEST:
            self.send(packets.arp(packets.ARP_REPLY, self.mac, self.address, sender, sender_mac))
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
        if protocol == UDP or packet["icmpv4_type"] == packets.ECHO_REQUEST:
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


def _flow(packet):
    if packet["ip_proto"] == ICMP:
        return packet["ipv4_src"], packet["icmpv4_type"], packet["payload"][:2]
    return packet["ipv4_src"], *map(packet.get, ("tcp_src", "tcp_dst", "udp_src", "udp_dst"))
