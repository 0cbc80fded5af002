"""Packets that switches send to the controller.

One that cannot be dealt with yet, because a host is unknown or a rule unconfirmed, is held and
tried again. So the first packet of a conversation is late, but it is not lost.
"""

from collections import Counter, deque
from typing import NamedTuple

from controller.config.model import Config, Service
from controller.core.journal import Journal
from controller.install import pipeline
from controller.install.installer import Installer
from controller.install.pipeline import ARP_REPLY, ARP_REQUEST, Connection
from controller.model.addresses import is_reserved
from controller.model.network import Host, Port
from controller.model.routes import RouteKey
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import CONTROLLER, TABLE, TCP, UDP, Action
from controller.packets import parse
from controller.packets.ethernet import Malformed
from controller.packets.ipv4 import Arp, Ipv4, arp_frame
from controller.telemetry import Telemetry

_HOLD_FOR = 5.0
_MOST_HELD, _MOST_HELD_PER_PORT = 1024, 128
_RETRY_EVERY = 0.05
# So few can be tried again after every confirmation.
_FEW = 16
# A packet may pass the controller several times, but one whose rule has vanished must stop.
_MOST_PASSES = 8
_LLDP_TYPE = b"\x88\xcc"
_SYN, _ACK = 0x02, 0x10
_NO_ADDRESS = "0.0.0.0"


class _Packet(NamedTuple):
    port: Port
    frame: bytes
    header: Arp | Ipv4
    expires: float


class Packets:
    def __init__(
        self, config: Config, telemetry: Telemetry, installer: Installer, journal: Journal
    ) -> None:
        self.config = config
        self._telemetry, self._installer, self._counts = telemetry, installer, journal.packet_ins
        self._allowance: dict[Port, tuple[float, float]] = {}
        self._held: deque[_Packet] = deque()
        self._held_at: Counter[Port] = Counter()
        self._passes: Counter[int] = Counter()
        self._retry_at = self._forget_at = 0.0

    def receive(self, now: float, port: Port, frame: bytes) -> Outgoing:
        is_lldp = frame[12:14] == _LLDP_TYPE
        trusted = is_lldp and (port.number == CONTROLLER or port in self._telemetry.link_ports)
        if not trusted and not self._allow(now, port):
            self._counts["rate_limited"] += 1
            return []
        if is_lldp:
            self._counts[self._telemetry.frame_received(now, port, frame)] += 1
            return []
        try:
            header = parse(frame)
        except Malformed:
            self._counts["malformed"] += 1
            return []
        if not isinstance(header, Arp | Ipv4):
            self._counts["ignored"] += 1
            return []
        return self._receive_from_host(now, _Packet(port, frame, header, now + _HOLD_FOR))

    def rules_confirmed(self, now: float) -> Outgoing:
        return self._retry(now) if 0 < len(self._held) <= _FEW else []

    def tick(self, now: float) -> Outgoing:
        if now >= self._forget_at:
            self._forget_at = now + 1.0
            self._passes.clear()
            self._allowance = {p: a for p, a in self._allowance.items() if a[1] > now - 1.0}
        if self._held and (now >= self._retry_at or len(self._held) <= _FEW):
            self._retry_at = now + _RETRY_EVERY
            return self._retry(now)
        return []

    def _allow(self, now: float, port: Port) -> bool:
        """A token bucket, for switches with no meters; a little wider than the meters are."""
        rate = self.config.limits.packet_in_rate * 1.25
        tokens, since = self._allowance.get(port, (rate, now))
        tokens = min(rate, tokens + max(0.0, now - since) * rate)
        self._allowance[port] = (tokens - 1 if tokens >= 1 else tokens, now)
        return tokens >= 1

    def _receive_from_host(self, now: float, packet: _Packet) -> Outgoing:
        header = packet.header
        if isinstance(header, Ipv4) and header.eth_dst == pipeline.ARRIVED:
            self._counts["connection"] += 1
        elif not self._learn(now, packet):
            self._counts["refused"] += 1
            return []
        elif isinstance(header, Ipv4) and self._is_health_answer(header):
            self._counts[self._telemetry.frame_received(now, packet.port, packet.frame)] += 1
            return []
        else:
            self._counts["arp" if isinstance(header, Arp) else "ipv4"] += 1
        outgoing = self._forward(now, packet)
        if outgoing is not None:
            return outgoing
        self._hold(packet)
        wanted = header.target if isinstance(header, Arp) else header.dst
        return [] if self._mac_of(wanted) else self._telemetry.ask_for(now, wanted, packet.port)

    def _learn(self, now: float, packet: _Packet) -> bool:
        header = packet.header
        if isinstance(header, Arp):
            sender = Host(header.sender, header.sender_mac, packet.port)
        else:
            sender = Host(header.src, header.eth_src, packet.port)
            if self._telemetry.hosts.get(sender.address) == sender:
                return True
        if sender.address == _NO_ADDRESS or is_reserved(header.eth_src):
            return False
        return self._telemetry.learn_host(now, sender)

    def _is_health_answer(self, header: Ipv4) -> bool:
        services = self._installer.services
        offered = services.by_address.get(header.dst, ())
        return any(header.src in services.targets[service.name] for service in offered)

    def _hold(self, packet: _Packet) -> None:
        if len(self._held) >= _MOST_HELD or self._held_at[packet.port] >= _MOST_HELD_PER_PORT:
            self._counts["overflow"] += 1
            return
        self._held.append(packet)
        self._held_at[packet.port] += 1

    def _retry(self, now: float) -> Outgoing:
        outgoing: Outgoing = []
        held, self._held, self._held_at = self._held, deque(), Counter()
        for packet in held:
            if now > packet.expires:
                self._counts["expired"] += 1
            elif (messages := self._forward(now, packet)) is None:
                self._hold(packet)
            else:
                outgoing += messages
        return outgoing

    def _forward(self, now: float, packet: _Packet) -> Outgoing | None:
        """What to send for a packet, or None if it has to wait."""
        header = packet.header
        if isinstance(header, Arp):
            return self._answer(packet.port, header)
        if header.eth_dst == pipeline.ARRIVED:
            return self._track(now, packet, header)
        is_multicast = int(header.eth_dst[:2], 16) & 1
        if is_multicast:
            return []
        services = self._installer.services
        if header.dst not in services.by_address:
            ready = self._direct_is_ready(now, packet.port.switch, header)
        else:
            service = services.find(header.dst, header.protocol, header.dst_port)
            if not service or not _serves(service, packet.port.switch):
                return []
            ready = self._route_is_ready(RouteKey(service.name, packet.port.switch), header)
        return self._resubmit(packet) if ready and self._is_admitted(packet, header) else None

    def _is_admitted(self, packet: _Packet, header: Ipv4) -> bool:
        edge = self._installer.edge
        sender = Host(header.src, header.eth_src, packet.port)
        return edge.hosts.get(header.src) == sender and edge.is_admitted(header.src)

    def _mac_of(self, address: str) -> str | None:
        host = self._telemetry.hosts.get(address)
        return host.mac if host else self._installer.edge.mac_of(address)

    def _answer(self, port: Port, arp: Arp) -> Outgoing | None:
        if arp.op != ARP_REQUEST or arp.target == arp.sender:
            return []
        mac = self._mac_of(arp.target)
        if mac is None:
            return None
        self._installer.repeat_answer(arp.sender, arp.target)
        asker = arp.sender_mac
        reply = arp_frame(Arp(mac, asker, ARP_REPLY, mac, arp.target, asker, arp.sender))
        return [(port.switch, PacketOut(reply, (Action("output", port.number),)))]

    def _track(self, now: float, packet: _Packet, header: Ipv4) -> Outgoing | None:
        edge = self._installer.edge
        target = edge.hosts.get(header.dst)
        if header.protocol not in (TCP, UDP) or not target:
            return None
        if target.port.switch != packet.port.switch:
            return []
        if not edge.track(now, _connection(header), header.eth_src):
            return None
        return [(target.port.switch, PacketOut(packet.frame, pipeline.hand_to(target)))]

    def _direct_is_ready(self, now: float, switch: int, header: Ipv4) -> bool:
        host, direct = self._installer.edge.hosts.get(header.dst), self._installer.direct
        if not host or header.src not in self._installer.edge.hosts:
            return False
        # The reply will need its way back, so that is laid at the same time.
        direct.ensure(now, host.port.switch, header.src)
        return direct.ensure(now, switch, header.dst)

    def _route_is_ready(self, key: RouteKey, header: Ipv4) -> bool:
        routes = self._installer.routes
        steering = routes.by_key.get(key)
        if not steering:
            return False
        if header.protocol != TCP or not steering.handover:
            return steering.is_steering()
        if routes.count_pins() >= self.config.limits.connections:
            # The busy connections are pinned by now. New ones must not be held up for the idle.
            steering.close_handover()
        return steering.pin(_connection(header), opens=header.tcp_flags & (_SYN | _ACK) == _SYN)

    def _resubmit(self, packet: _Packet) -> Outgoing:
        fingerprint = hash(packet.frame)
        self._passes[fingerprint] += 1
        if self._passes[fingerprint] > _MOST_PASSES:
            self._counts["looped"] += 1
            return []
        again = PacketOut(packet.frame, (Action("output", TABLE),), packet.port.number)
        return [(packet.port.switch, again)]


def _serves(service: Service, ingress: int) -> bool:
    return service.ingresses is None or ingress in service.ingresses


def _connection(header: Ipv4) -> Connection:
    return Connection(header.protocol, header.src, header.src_port, header.dst, header.dst_port)
