"""Packets that switches send to the controller.

One that cannot be dealt with yet, because a host is unknown or a rule unconfirmed, is held and
tried again. So the first packet of a conversation is late, but it is not lost.
"""

from collections import Counter, defaultdict, deque
from typing import Literal, NamedTuple

from controller.config.model import Limits
from controller.core.connections import ConnectionWatch
from controller.core.journal import Journal
from controller.install.installer import Installer
from controller.install.pipeline.deliver import hand_to
from controller.install.pipeline.fields import ARRIVED, FiveTuple, number_in
from controller.install.pipeline.layout import ROUTE
from controller.install.pipeline.services import fits_plain
from controller.model.network import SERVICE_MAC, TAG_PREFIX, Host, Port, is_reserved
from controller.model.routes import RouteKey
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import CONTROLLER, TABLE, Action
from controller.packets import ethernet, ipv4, parse
from controller.packets.ipv4 import Arp, Ipv4
from controller.telemetry.search import ASK_GAP
from controller.telemetry.telemetry import Telemetry
from controller.timing import TokenBucket

_HOLD_FOR = 5.0
_MOST_HELD, _MOST_HELD_PER_PORT, _MOST_HELD_FOR_UNKNOWN = 1024, 256, 32
# From so many at one port, a stream is let pass, or it would use up its meter's burst.
_CROWDED = 64
# So few can be tried again after every tick and confirmation.
_FEW = 16
# A packet may pass the controller several times, but one whose rule has vanished must stop.
# It also comes back until the switch has revised its cache, so the later passes are spread out.
_MOST_PASSES, _QUICK_PASSES, _PASS_GAP = 8, 4, 0.05
# Our own limit is for switches with no meters, and a little wider than the meters are.
_BEYOND_METERS = 1.25
# A port that brings this share of its limit in a second is taken to be losing the rest.
_AT_THE_LIMIT = 0.95
_ADDRESS_CHECK = ipv4.ARP_REQUEST, ipv4.NO_ADDRESS

#: A port's packets are limited in these classes, as the switches' meters do.
_Limit = Literal["answer", "sign", "other"]


class _Packet(NamedTuple):
    port: Port
    frame: bytes
    header: Arp | Ipv4
    arrived_at: float

    @property
    def checks_address(self) -> bool:
        """Whether a host asks if the address that it is about to take is free (RFC 5227)."""
        header = self.header
        return isinstance(header, Arp) and (header.op, header.sender) == _ADDRESS_CHECK

    @property
    def wanted(self) -> str:
        return self.header.target if isinstance(self.header, Arp) else self.header.dst

    @property
    def sender(self) -> Host:
        if isinstance(self.header, Arp):
            return Host(self.header.sender, self.header.sender_mac, self.port)
        return Host(self.header.src, self.header.eth_src, self.port)


class PacketIns:
    def __init__(
        self,
        limits: Limits,
        telemetry: Telemetry,
        installer: Installer,
        journal: Journal,
        watch: ConnectionWatch,
    ) -> None:
        self._watch = watch
        self._telemetry, self._installer, self._counts = telemetry, installer, journal.packet_ins
        self._hosts = installer.hosts
        self._held: deque[_Packet] = deque()
        self._held_at: Counter[Port | tuple[Port, str]] = Counter()
        #: By a frame's hash: how often it has been sent back into a switch, and when last.
        self._passes: dict[int, tuple[int, float]] = {}
        #: In this second: each port's packets, and the routes whose connections were among them.
        self._arrived: Counter[tuple[Port, _Limit]] = Counter()
        self._routes_at: defaultdict[Port, set[RouteKey]] = defaultdict(set)
        self.configure(limits)

    def configure(self, limits: Limits) -> None:
        self._rate = limits.packet_in_rate * _BEYOND_METERS
        self._buckets: dict[tuple[Port, _Limit], TokenBucket] = {}

    def receive(self, now: float, port: Port, frame: bytes) -> Outgoing:
        if ethernet.ethertype_of(frame) == ethernet.LLDP:
            trusted = port.number == CONTROLLER or port in self._telemetry.links.ports
            if trusted or self._allow(now, port, "answer"):
                self._counts[self._telemetry.frame_received(now, port, frame)] += 1
            return []
        try:
            header = parse(frame)
        except ethernet.Malformed:
            self._counts["malformed"] += self._allow(now, port, "other")
            return []
        if port.number != CONTROLLER and not self._allow(now, port, self._limit_for(header)):
            return []
        if header is None:
            self._counts["ignored"] += 1
            self._telemetry.mac_seen(now, ethernet.split(frame)[0], port)
            return []
        if port.number == CONTROLLER and isinstance(header, Ipv4):
            self._counts["probe"] += 1
            self._watch.test_returned(port.switch, header)
            return []
        return self._receive_from_host(now, _Packet(port, frame, header, now))

    def retry(self, now: float) -> Outgoing:
        outgoing: Outgoing = []
        held, self._held, self._held_at = self._held, deque(), Counter()
        for packet in held:
            if now > packet.arrived_at + _HOLD_FOR:
                self._counts["expired"] += 1
            elif (messages := self._forward(now, packet)) is None:
                self._hold(now, packet)
            else:
                outgoing += messages
        return outgoing

    def retry_if_few(self, now: float) -> Outgoing:
        return self.retry(now) if 0 < len(self._held) <= _FEW else []

    def forget_old(self, now: float) -> None:
        """Call this once a second, in which the bucket of a quiet port has filled up."""
        self._passes.clear()
        self._buckets = {k: bucket for k, bucket in self._buckets.items() if k in self._arrived}
        for port, keys in self._routes_at.items():
            if self._arrived[port, "other"] >= self._rate / _BEYOND_METERS * _AT_THE_LIMIT:
                for key in keys:
                    self._watch.failed(now, key, "connections_throttled")
        self._arrived.clear()
        self._routes_at.clear()

    def _limit_for(self, header: Arp | Ipv4 | None) -> _Limit:
        if isinstance(header, Arp):
            return "answer" if header.op == ipv4.ARP_REPLY else "other"
        return "sign" if header is None else "answer" if self._is_health_answer(header) else "other"

    def _allow(self, now: float, port: Port, limit: _Limit) -> bool:
        self._arrived[port, limit] += 1
        if not (bucket := self._buckets.get((port, limit))):
            bucket = self._buckets[port, limit] = TokenBucket(self._rate, burst=self._rate)
        if is_open := bucket.is_open(now):
            bucket.spend(1)
        self._counts["rate_limited"] += not is_open
        return is_open

    def _receive_from_host(self, now: float, packet: _Packet) -> Outgoing:
        header = packet.header
        if isinstance(header, Ipv4) and header.eth_dst == ARRIVED:
            self._counts["connection"] += 1
        elif not self._learn(now, packet):
            self._counts["refused"] += 1
            return []
        elif isinstance(header, Ipv4) and self._is_health_answer(header):
            self._counts[self._telemetry.frame_received(now, packet.port, packet.frame)] += 1
            return []
        else:
            self._counts["arp" if isinstance(header, Arp) else "ipv4"] += 1
        if key := self._tracking_route(packet):
            self._routes_at[packet.port].add(key)
        outgoing = self._forward(now, packet)
        if outgoing is not None:
            return outgoing
        self._hold(now, packet)
        return self._ask(now, packet)

    def _ask(self, now: float, packet: _Packet) -> Outgoing:
        """Search for the hosts that a held packet waits for."""
        ask_for, port, sender = self._telemetry.search.ask_for, packet.port, packet.sender
        if isinstance(packet.header, Arp):
            return ask_for(now, packet.wanted, port, None if packet.checks_address else sender)
        missing = [] if self._mac_of(packet.wanted) else [packet.wanted]
        if packet.header.eth_dst != ARRIVED and not self._is_known(sender):
            missing.append(sender.address)
        return [request for each in missing for request in ask_for(now, each, port)]

    def _learn(self, now: float, packet: _Packet) -> bool:
        """False if the sender is refused."""
        header, sender = packet.header, packet.sender
        if is_reserved(header.eth_src):
            return False
        if sender.address == ipv4.NO_ADDRESS:
            self._telemetry.mac_seen(now, sender.mac, packet.port)
            return packet.checks_address and packet.port not in self._telemetry.links.ports
        # Conntrack in userspace lets a fragment that it has held go as if from another packet's
        # port. So a fragment's sender is asked for, and not believed.
        if isinstance(header, Ipv4) and (header.is_fragment or self._is_known(sender)):
            return True
        is_reply = isinstance(header, Arp) and header.op == ipv4.ARP_REPLY
        return self._telemetry.learn_host(now, sender, packet.wanted if is_reply else None)

    def _is_known(self, host: Host) -> bool:
        return self._telemetry.hosts.table.get(host.address) == host

    def _is_health_answer(self, header: Ipv4) -> bool:
        services = self._hosts.services
        is_from_target = (header.src, header.dst) in services.serving
        if header.protocol == ipv4.TCP:
            is_answer = header.tcp_flags & ipv4.ACK and header.tcp_flags & (ipv4.SYN | ipv4.RST)
            return is_from_target and bool(is_answer)
        return is_from_target and header.icmp_type not in (None, ipv4.ECHO_REQUEST)

    def _tracking_route(self, packet: _Packet) -> RouteKey | None:
        """The route of a packet that is here only because the controller tracks its connection."""
        header, services = packet.header, self._hosts.services
        if not isinstance(header, Ipv4):
            return None
        if header.eth_dst == ARRIVED and header.eth_src.startswith(TAG_PREFIX):
            name, client = (
                services.by_tag.get(number_in(header.eth_src)),
                self._hosts.by_address.get(header.src),
            )
            return RouteKey(name, client.port.switch) if name and client else None
        service = services.find(header.dst, header.protocol, header.dst_port)
        mover = service and self._installer.movers.get(RouteKey(service.name, packet.port.switch))
        return mover.key if mover and mover.ends.handover.old_target else None

    def _hold(self, now: float, packet: _Packet) -> None:
        # A stream to a host that is gone must leave room for the port's other packets.
        stream = packet.port, packet.wanted
        is_lost = self._held_at[stream] >= _MOST_HELD_FOR_UNKNOWN and not self._mac_of(stream[1])
        is_full = len(self._held) >= _MOST_HELD or self._held_at[packet.port] >= _MOST_HELD_PER_PORT
        if is_lost or is_full:
            self._counts["overflow"] += 1
            if key := self._tracking_route(packet):
                self._watch.failed(now, key, "connections_throttled")
            return
        self._held.append(packet)
        self._held_at[packet.port] += 1
        self._held_at[stream] += 1

    def _forward(self, now: float, packet: _Packet) -> Outgoing | None:
        """What to send for a packet, or None if it has to wait."""
        header, switch, services = packet.header, packet.port.switch, self._hosts.services
        if isinstance(header, Arp):
            return self._answer(packet, header)
        if header.eth_dst == ARRIVED and header.eth_src == SERVICE_MAC:
            # A reply of no known branch, which has been given its service's address.
            ready = self._installer.direct.carries(now, switch, None, header.dst)
            return self._resubmit(now, packet, Action("resubmit", ROUTE)) if ready else None
        if header.eth_dst == ARRIVED:
            return self._track(now, packet, header)
        if ethernet.is_multicast(header.eth_dst):
            return []
        if not self._is_known(packet.sender):
            return None
        if header.dst in services.by_address:
            key = self._route_for(now, switch, header)
            if not key:
                return []
            ready = self._carries(now, key, header)
        else:
            ready = self._installer.direct.carries(now, switch, header.src, header.dst)
        if ready and self._hosts.is_admitted(packet.sender):
            return self._resubmit(now, packet, Action("output", TABLE))
        return None

    def _route_for(self, now: float, switch: int, header: Ipv4) -> RouteKey | None:
        """None if no route will take the packet."""
        hosts, services = self._hosts, self._hosts.services
        service = services.find(header.dst, header.protocol, header.dst_port)
        if not service or (service.ingresses is not None and switch not in service.ingresses):
            return None
        key = RouteKey(service.name, switch)
        is_plain = not hosts.targets.has_conntrack(key)
        if (header.src, header.dst) in services.serving:
            if is_plain or self._installer.replies.has_flows(header.src):
                self._watch.failed(now, key, "needs_conntrack")
                return None
            hosts.callers.add((header.src, service.name))
        return None if is_plain and not fits_plain(service) else key

    def _carries(self, now: float, key: RouteKey, header: Ipv4) -> bool:
        mover = self._installer.movers.get(key)
        was_open = mover and mover.ends.handover.old_target
        opens = header.tcp_flags & (ipv4.SYN | ipv4.ACK) == ipv4.SYN
        ready = self._installer.carries(key, _connection(header), opens)
        if mover and was_open and not mover.ends.handover.old_target:
            self._watch.failed(now, key, "connections_full")
        return ready

    def _mac_of(self, address: str) -> str | None:
        host = self._telemetry.hosts.table.get(address)
        return host.mac if host else self._hosts.mac_of(address)

    def _answer(self, packet: _Packet, arp: Arp) -> Outgoing | None:
        port = packet.port
        if arp.op != ipv4.ARP_REQUEST or arp.target == arp.sender:
            return []
        mac = self._mac_of(arp.target)
        if mac is None:
            return None
        if packet.checks_address:
            # The address is in use only if another host has just said so.
            if mac == arp.sender_mac:
                return []
            is_fresh = self._telemetry.hosts.seen_at(arp.target) >= packet.arrived_at - ASK_GAP
            if not (is_fresh or mac == SERVICE_MAC):
                return None
        elif self._is_known(packet.sender):
            self._installer.repeat_answer(arp.sender, arp.target)
        else:
            return []
        asker = arp.sender_mac
        reply = ipv4.arp_frame(Arp(mac, asker, ipv4.ARP_REPLY, mac, arp.target, asker, arp.sender))
        return [(port.switch, PacketOut(reply, (Action("output", port.number),)))]

    def _track(self, now: float, packet: _Packet, header: Ipv4) -> Outgoing | None:
        target = self._hosts.by_address.get(header.dst)
        if header.protocol not in (ipv4.TCP, ipv4.UDP) or not target:
            return None
        if target.port.switch != packet.port.switch:
            return []
        # TCP sends no more until it is answered, so it has nothing to wait with.
        can_wait = header.protocol == ipv4.UDP and self._held_at[packet.port] < _CROWDED
        connection = _connection(header)
        if not self._installer.replies.track(now, target, connection, header.eth_src, can_wait):
            return None
        return [(target.port.switch, PacketOut(packet.frame, hand_to(target)))]

    def _resubmit(self, now: float, packet: _Packet, action: Action) -> Outgoing | None:
        passes, at = self._passes.get(fingerprint := hash(packet.frame), (0, now))
        if passes >= _MOST_PASSES:
            self._counts["looped"] += 1
            return []
        if passes >= _QUICK_PASSES and now < at + _PASS_GAP:
            return None
        self._passes[fingerprint] = passes + 1, now
        again = PacketOut(packet.frame, (action,), packet.port.number)
        return [(packet.port.switch, again)]


def _connection(header: Ipv4) -> FiveTuple:
    return FiveTuple(header.protocol, header.src, header.src_port, header.dst, header.dst_port)
