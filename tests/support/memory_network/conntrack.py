"""A switch's table of connections, after Open vSwitch's userspace conntrack.

It has zones, marks, NAT with a new source port on a clash, ICMP errors, timeouts and a limit. It
checks no sequence numbers, and does not put fragments together.
"""

from collections import ChainMap
from dataclasses import dataclass, replace

from controller.openflow.rules import CT_INVALID, CT_RELATED, CT_TRACKED
from controller.packets.ip import ICMP, TCP, UDP
from tests.support.memory_network import packets
from tests.support.memory_network.packets import ACK, ECHO_REPLY, ECHO_REQUEST, FIN, RST, SYN

NEW, ESTABLISHED, REPLY = 0x01, 0x02, 0x08
UNTRACKED = {"ct_state": 0, "ct_mark": 0, "ct_nw_proto": 0, "ct_tp_dst": 0}
_PORTS = {TCP: ("tcp_src", "tcp_dst"), UDP: ("udp_src", "udp_dst")}


@dataclass(frozen=True)
class Connection:
    #: Each is (protocol, source, its port, destination, its port), before and after any NAT.
    request: tuple
    translated: tuple
    mark: int = 0
    is_answered: bool = False
    is_closed: bool = False
    expires: float = 0.0

    @property
    def timeout(self):
        if self.request[0] == TCP:
            return 86_400 if self.is_answered and not self.is_closed else 30
        return 30 if self.is_answered else 60


class Connections:
    def __init__(self, clock, entries=None, limit=3_000_000):
        self._clock = clock
        #: By zone, and the header of either direction.
        self._entries = {} if entries is None else entries
        self.limit = limit

    def __len__(self):
        return len({each for each in self._entries.values() if each.expires > self._clock.now})

    def flush(self):
        self._entries.clear()

    def scratch(self):
        """For a trace: it sees these connections, and keeps its own changes apart."""
        return Connections(self._clock, ChainMap({}, self._entries), self.limit)

    def track(self, action, packet):
        """The packet after a `ct` action, with its connection's fields."""
        if packet.icmp_kind in packets.ERRORS:
            return self._track_error(action, packet)
        header = _header(packet)
        found, flags = self._find(action.zone, header), packet["tcp_flags"] or 0
        if found and found.is_closed and flags == SYN and header == found.request:
            self._store(action.zone, replace(found, expires=0.0))
            found = None
        if not found:
            if flags == SYN | ACK or packet.icmp_kind == ECHO_REPLY:
                return packet.but(**UNTRACKED | {"ct_state": CT_TRACKED | CT_INVALID})
            found = action.mark is not None and self._open(action, header)
            if not found:
                return _marked(packet, Connection(header, header), NEW)
        is_reply = header != found.request
        found = replace(
            found,
            mark={None: found.mark, "reg1": packet["reg1"]}.get(action.mark, action.mark),
            is_answered=found.is_answered or is_reply,
            is_closed=found.is_closed or bool(flags & (FIN | RST)),
        )
        self._store(action.zone, replace(found, expires=self._clock.now + found.timeout))
        if action.nat:
            packet = _with(packet, _reverse(found.request) if is_reply else found.translated)
        return _marked(
            packet, found, (ESTABLISHED if found.is_answered else NEW) | REPLY * is_reply
        )

    def _track_error(self, action, packet):
        """An error travels against the packet that it quotes."""
        quoted = packets.quoted(packet) if packet["payload"][4:] else None
        header = quoted and _reverse(_header(quoted))
        found = self._find(action.zone, header)
        if not found:
            return packet.but(**UNTRACKED | {"ct_state": CT_TRACKED | CT_INVALID})
        is_reply = header != found.request
        if action.nat:
            new = _reverse(found.request) if is_reply else found.translated
            ends = (1, packet.src), (3, packet.dst)
            packet = packet.between(
                *(new[at] if new[at] != header[at] else old for at, old in ends)
            )
            packet["payload"] = packets.quoting(_with(quoted, _reverse(new)))
        return _marked(packet, found, CT_RELATED | REPLY * is_reply)

    def _find(self, zone, header):
        found = self._entries.get((zone, header))
        return found if found and found.expires > self._clock.now else None

    def _store(self, zone, connection):
        for header in (connection.request, _reverse(connection.translated)):
            self._entries[zone, header] = connection

    def _open(self, action, header):
        if self.limit < 3_000_000 and len(self) >= self.limit:
            return None
        if not (action.nat and action.nat.side):
            return Connection(header, header)
        protocol, src, port, dst, dst_port = header
        side, address, ports = action.nat
        assert address != (src if side == "src" else dst), "Open vSwitch 3.1.0 aborts on this NAT"
        src, dst = (address, dst) if side == "src" else (src, address)
        low, high = ports or (1, 65_535)
        choices = [port] if low <= port <= high or protocol not in _PORTS else []
        others = range(max(low, 1024), high + 1) if protocol in _PORTS else ()
        for each in (each for some in (choices, others) for each in some):
            translated = protocol, src, each, dst, dst_port
            if not self._find(action.zone, _reverse(translated)):
                return Connection(header, translated)
        return None


def _header(packet):
    """A ping's identifier stands for its client's port."""
    protocol, ports = packet["ip_proto"], (0, 0)
    if protocol in _PORTS:
        ports = [packet[name] or 0 for name in _PORTS[protocol]]
    elif protocol in (ICMP, packets.ICMPV6):
        identifier = int.from_bytes(packet["payload"][:2])
        ports = (identifier, -1) if packet.icmp_kind == ECHO_REQUEST else (-1, identifier)
    return protocol, packet.src, ports[0], packet.dst, ports[1]


def _reverse(header):
    return header[0], *header[3:], *header[1:3]


def _with(packet, header):
    protocol, src, src_port, dst, dst_port = header
    ports = dict(zip(_PORTS.get(protocol, ()), (src_port, dst_port), strict=False))
    return packet.between(src, dst).but(**ports)


def _marked(packet, connection, state):
    protocol, *_, port = connection.request
    fields = {"ct_mark": connection.mark, "ct_nw_proto": protocol, "ct_tp_dst": port}
    return packet.but(ct_state=CT_TRACKED | state, **fields)
