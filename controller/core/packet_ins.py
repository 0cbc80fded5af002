"""Packets that switches send to the controller.

One that cannot be dealt with yet, because a host is unknown or a rule unconfirmed, is held and
tried again. So the first packet of a conversation is late, but it is not lost.
"""

from collections import Counter, defaultdict, deque
from typing import Literal

from controller.config.model import Config
from controller.core.answers import Answers
from controller.core.connections import ConnectionWatch
from controller.core.journal import Journal
from controller.core.senders import Packet, Senders
from controller.core.sites import SiteWatch
from controller.install.installer import Installer
from controller.install.pipeline.deliver import hand_to
from controller.install.pipeline.fields import FiveTuple, number_in
from controller.install.pipeline.layout import ROUTE
from controller.install.pipeline.services import fits_plain
from controller.model.addresses import is_ipv6, is_unicast
from controller.model.network import GATEWAY_MAC, SERVICE_MAC, TAG_PREFIX, Port
from controller.model.routes import RouteKey
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import CONTROLLER, TABLE, Action
from controller.packets import Header, as_sent, ethernet, ip, parse
from controller.packets.ip import Arp, Ip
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

#: A port's packets are limited in these classes, as the switches' meters do.
_Limit = Literal["answer", "sign", "other"]


class PacketIns:
    def __init__(
        self,
        config: Config,
        telemetry: Telemetry,
        installer: Installer,
        journal: Journal,
        watch: ConnectionWatch,
        sites: SiteWatch,
    ) -> None:
        self._watch, self._sites = watch, sites
        self._senders = Senders(config, telemetry)
        self._answers = Answers(self._senders, telemetry, installer)
        self._telemetry, self._installer, self._counts = telemetry, installer, journal.packet_ins
        self._hosts = installer.hosts
        self._held: deque[Packet] = deque()
        self._held_at: Counter[Port | tuple[Port, str]] = Counter()
        #: By a frame's hash: how often it has been sent back into a switch, and when last.
        self._passes: dict[int, tuple[int, float]] = {}
        #: In this second: each port's packets, and the routes whose connections were among them.
        self._arrived: Counter[tuple[Port, _Limit]] = Counter()
        self._routes_at: defaultdict[Port, set[RouteKey]] = defaultdict(set)
        self.configure(config)

    def configure(self, config: Config) -> None:
        self._config = self._senders.config = config
        self._rate = config.limits.packet_in_rate * _BEYOND_METERS
        self._buckets: dict[tuple[Port, _Limit], TokenBucket] = {}

    def receive(self, now: float, port: Port, frame: bytes) -> Outgoing:
        if ethernet.ethertype_of(frame) == ethernet.LLDP:
            trusted = port.number == CONTROLLER or port in self._telemetry.links.ports
            if trusted or self._allow(now, port, "answer"):
                self._counts[self._telemetry.frame_received(now, port, frame)] += 1
            return []
        port = self._telemetry.lans.stand_ins.get(port, port)
        try:
            header = parse(frame)
        except ethernet.Malformed:
            if self._allow(now, port, "other"):
                self._counts["malformed"] += 1
                self._telemetry.mac_seen(now, ethernet.mac_text(frame[6:12]), port)
            return []
        if port.number != CONTROLLER and not self._allow(now, port, self._limit_for(header)):
            return []
        if header is None:
            self._counts["ignored"] += 1
            self._telemetry.mac_seen(now, ethernet.split(frame)[0], port)
            return []
        if port.number == CONTROLLER and isinstance(header, Ip):
            self._counts["probe"] += 1
            self._watch.test_returned(port.switch, header)
            return []
        return self._receive_from_host(now, Packet(port, frame, header, now))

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

    def _limit_for(self, header: Header | None) -> _Limit:
        if isinstance(header, Arp):
            return "answer" if header.op == ip.ARP_REPLY else "other"
        return "sign" if header is None else "answer" if self._is_health_answer(header) else "other"

    def _allow(self, now: float, port: Port, limit: _Limit) -> bool:
        self._arrived[port, limit] += 1
        if not (bucket := self._buckets.get((port, limit))):
            bucket = self._buckets[port, limit] = TokenBucket(self._rate, burst=self._rate)
        if is_open := bucket.is_open(now):
            bucket.spend(1)
        else:
            self._counts["rate_limited"] += 1
            self._sites.overran(now, port, "it is past limits.packet_in_rate")
        return is_open

    def _receive_from_host(self, now: float, packet: Packet) -> Outgoing:
        header = packet.header
        if packet.has_arrived:
            self._counts["connection"] += 1
        elif (verdict := self._senders.judge(now, packet)) != "believed":
            self._counts[verdict] += 1
            return self._drop_outsider(now, packet) if verdict == "outside_prefixes" else []
        elif isinstance(header, Ip) and self._is_health_answer(header):
            self._counts[self._telemetry.frame_received(now, packet.port, packet.frame)] += 1
            return []
        elif isinstance(header, Arp):
            self._counts["arp"] += 1
        else:
            self._counts["ipv6" if is_ipv6(header.src) else "ipv4"] += 1
        if key := self._tracking_route(packet):
            self._routes_at[packet.port].add(key)
        outgoing = self._forward(now, packet)
        if outgoing is not None:
            return outgoing
        self._hold(now, packet)
        return self._ask(now, packet)

    def _drop_outsider(self, now: float, packet: Packet) -> Outgoing:
        """It may be a neighbour of the router, or show that the router has moved unheard."""
        sender, addresses = packet.sender, self._config.addresses
        self._sites.dropped_outsider(now, sender)
        if not (addresses.behind(sender.address) or self._senders.is_routers_far_side(sender)):
            self._telemetry.search.check(now, sender)
        prefix = addresses.routed(sender.address)
        ask_for = self._telemetry.search.ask_for
        return ask_for(now, prefix.via, packet.port) if prefix and prefix.via else []

    def _ask(self, now: float, packet: Packet) -> Outgoing:
        """Search for the hosts that a held packet waits for. Routers are searched for anyway."""
        asks = isinstance(packet.header, Arp)
        asker = packet.sender if asks and not packet.checks_address else None
        missing = [packet.wanted] if asks or not self._is_placed(packet.wanted) else []
        if not (asks or packet.has_arrived or self._senders.known(packet)):
            missing.append(packet.sender.address)
        attached = (each for each in missing if not self._config.addresses.behind(each))
        ask_for = self._telemetry.search.ask_for
        return [request for each in attached for request in ask_for(now, each, packet.port, asker)]

    def _is_placed(self, address: str) -> bool:
        return address in self._config.own_addresses or bool(self._senders.locate(address))

    def _is_health_answer(self, header: Ip) -> bool:
        services = self._hosts.services
        is_from_target = (header.src, header.dst) in services.serving
        if header.protocol == ip.TCP:
            is_answer = header.tcp_flags & ip.ACK and header.tcp_flags & (ip.SYN | ip.RST)
            return is_from_target and bool(is_answer)
        return is_from_target and header.icmp_type not in (None, ip.ECHO_REQUEST)

    def _tracking_route(self, packet: Packet) -> RouteKey | None:
        """The route of a packet that is here only because the controller tracks its connection."""
        header, services = packet.header, self._hosts.services
        if not isinstance(header, Ip):
            return None
        if packet.has_arrived and header.eth_src.startswith(TAG_PREFIX):
            name = services.by_tag.get(number_in(header.eth_src))
            client = self._hosts.locate(header.src)
            return RouteKey(name, client.port.switch) if name and client else None
        service = services.find(header.dst, header.protocol, header.dst_port)
        key = RouteKey(service.name, packet.port.switch) if service else None
        handover = self._installer.handover_of(key) if key else None
        return key if handover and handover.old_target else None

    def _hold(self, now: float, packet: Packet) -> None:
        # A stream to a host that is gone must leave room for the port's other packets.
        stream = packet.port, packet.wanted
        is_lost = self._held_at[stream] >= _MOST_HELD_FOR_UNKNOWN and not self._is_placed(stream[1])
        is_full = len(self._held) >= _MOST_HELD or self._held_at[packet.port] >= _MOST_HELD_PER_PORT
        if is_lost or is_full:
            self._counts["overflow"] += 1
            if not is_lost:
                self._sites.overran(now, packet.port, "too many are waiting for hosts or rules")
            if key := self._tracking_route(packet):
                self._watch.failed(now, key, "connections_throttled")
            return
        self._held.append(packet)
        self._held_at[packet.port] += 1
        self._held_at[stream] += 1

    def _forward(self, now: float, packet: Packet) -> Outgoing | None:
        """What to send for a packet, or None if it has to wait."""
        header, switch, services = packet.header, packet.port.switch, self._hosts.services
        if isinstance(header, Arp):
            return self._answers.to_question(packet, header)
        if packet.has_arrived and header.eth_src == SERVICE_MAC:
            # A reply of no known branch, which has been given its service's address.
            ready = self._installer.direct.carries(now, switch, None, header.dst)
            return self._resubmit(now, packet, Action("resubmit", ROUTE)) if ready else None
        if packet.has_arrived:
            return self._track(now, packet, header)
        if ethernet.is_multicast(header.eth_dst) or not is_unicast(header.dst):
            return []
        is_dhcp = (header.protocol, header.dst_port) == (ip.UDP, ip.DHCP_CLIENT_PORT)
        if is_dhcp and self._installer.base.has_lan(switch):
            return self._pass_dhcp_on(packet)
        if not (sender := self._senders.known(packet)):
            return None
        if header.dst in self._config.addresses.gateways:
            return self._answers.to_ping(sender, header)
        if header.dst in services.by_address:
            key = self._route_for(now, switch, header)
            if not key:
                return []
            ready = self._carries(now, key, header)
        else:
            is_known = self._hosts.locate(header.dst) == self._senders.locate(header.dst)
            ready = is_known and self._installer.direct.carries(now, switch, header.src, header.dst)
            ready = ready and self._installer.steers_flows(switch, header.dst)
        if not (ready and self._hosts.is_admitted(sender)):
            return None
        if packet.is_changed:
            frame = as_sent(packet.frame, sender.mac, sender.vlan, header.eth_dst == GATEWAY_MAC)
            packet = packet._replace(frame=frame)
        return self._resubmit(now, packet, Action("output", TABLE))

    def _route_for(self, now: float, switch: int, header: Ip) -> RouteKey | None:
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

    def _carries(self, now: float, key: RouteKey, header: Ip) -> bool:
        handover = self._installer.handover_of(key)
        was_open = handover and handover.old_target
        opens = header.tcp_flags & (ip.SYN | ip.ACK) == ip.SYN
        ready = self._installer.carries(key, _connection(header), opens)
        if handover and was_open and not handover.old_target:
            self._watch.failed(now, key, "connections_full")
        return ready

    def _pass_dhcp_on(self, packet: Packet) -> Outgoing:
        """A LAN has had it, and has taken it from the rules that lead to clients elsewhere."""
        client, lan = self._senders.locate(packet.wanted), (packet.port.switch, packet.header.vlan)
        if (
            not client
            or (client.port.switch, client.vlan) == lan
            or not self._senders.known(packet)
        ):
            return []
        frame = ethernet.without_tag(packet.frame)[1]
        return [(client.port.switch, PacketOut(frame, hand_to(client)))]

    def _track(self, now: float, packet: Packet, header: Ip) -> Outgoing | None:
        target = self._hosts.by_address.get(header.dst)
        if header.protocol not in (ip.TCP, ip.UDP) or not target:
            return None
        if target.port.switch != packet.port.switch:
            return []
        # TCP sends no more until it is answered, so it has nothing to wait with.
        can_wait = header.protocol == ip.UDP and self._held_at[packet.port] < _CROWDED
        connection = _connection(header)
        if not self._installer.replies.track(now, target, connection, header.eth_src, can_wait):
            return None
        return [(target.port.switch, PacketOut(packet.frame, hand_to(target)))]

    def _resubmit(self, now: float, packet: Packet, action: Action) -> Outgoing | None:
        passes, at = self._passes.get(fingerprint := hash(packet.frame), (0, now))
        if passes >= _MOST_PASSES:
            self._counts["looped"] += 1
            return []
        if passes >= _QUICK_PASSES and now < at + _PASS_GAP:
            return None
        self._passes[fingerprint] = passes + 1, now
        again = PacketOut(packet.frame, (action,), packet.port.number)
        return [(packet.port.switch, again)]


def _connection(header: Ip) -> FiveTuple:
    return FiveTuple(header.protocol, header.src, header.src_port, header.dst, header.dst_port)
