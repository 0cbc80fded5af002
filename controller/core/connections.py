"""Watches for connections that fail though their route's path is good.

A switch says nothing when its conntrack table is full, and the two datapaths differ in what they
then do. So each switch with traffic is tested: the controller commits a ping of its own, which
comes back only if there was room. An ICMP error follows it the same way, so that a slow channel is
not taken for a full table. Linux drops any other new packet when it has no room.

The plain way has limits of its own, and cannot do all that a configuration may ask.
"""

import logging
import math
from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from socket import inet_ntoa

from controller.config.model import Config
from controller.core.journal import Journal
from controller.install.flow_ends import FlowEnds
from controller.install.installer import Installer
from controller.install.moves import Mover
from controller.install.pipeline.conntrack.ingress import TEST_ROOM
from controller.install.pipeline.services import MOST_PLAIN_PORTS, fits_plain
from controller.model.network import CONTROLLER_MAC
from controller.model.routes import Report, RouteKey
from controller.openflow.messages import Outgoing, PacketOut
from controller.packets import ip_frame
from controller.packets.ip import ECHO_REQUEST, ICMP, UNREACHABLE, Ip
from controller.view import ConnectionNotice, Troubles

#: A table is full while this many of the last tests have failed.
_FAILED, _TESTS = 2, 5
#: In seconds: how long a connection that the controller failed counts against its route.
_COUNTS_FOR = 10.0
#: No host can have these addresses.
_TESTERS, _TESTED = int(IPv4Address("240.1.0.0")), "240.0.0.1"

_TOO_MANY_PORTS = f"more than {MOST_PLAIN_PORTS} ports need conntrack"
_SHARED_PORT = "a client is on its target's switch port, which needs conntrack"
_DIVIDED = "its network has routers at two switches; give each family a network of its own"
_PLAIN_CAUSES: dict[ConnectionNotice, str] = {
    "connections_full": "limits.connections is reached",
    "connections_throttled": "its connections pass the controller faster than it takes them",
    "needs_conntrack": "a target calls its own service, which needs conntrack",
}


@dataclass
class _Room:
    #: The address that the open test came from, and the ICMP types that have come back.
    tester: str = ""
    sent_at: float = -math.inf
    returned: set[int | None] = field(default_factory=set)
    failures: deque[bool] = field(default_factory=lambda: deque(maxlen=_TESTS))

    @property
    def is_full(self) -> bool:
        return sum(self.failures) >= _FAILED


class ConnectionWatch:
    def __init__(self, installer: Installer, journal: Journal) -> None:
        self._installer, self._journal = installer, journal
        self._rooms: defaultdict[int, _Room] = defaultdict(_Room)
        self._failed_at: dict[tuple[RouteKey, ConnectionNotice], float] = {}

    # Room in the switches

    def test_room(self, now: float, switch: int, is_busy: bool, config: Config) -> Outgoing:
        """Judge the last test, and send the next. Call this at each reading of a switch's ports."""
        if not (config.services and self._installer.conntrack.has(switch)):
            self.switch_left(switch)
            return []
        room = self._rooms[switch]
        if now < room.sent_at + config.probing.stats_period / 2:
            return []
        was_full = room.is_full
        if UNREACHABLE in room.returned:
            room.failures.append(ECHO_REQUEST not in room.returned)
        if room.is_full != was_full:
            how = "is full" if room.is_full else "has room again"
            detail = f"the conntrack table of switch {config.switch_name(switch)} {how}"
            self._journal.record(now, "switch", detail, level=logging.WARNING)
        room.returned = set()
        if not (is_busy or any(room.failures)):
            return []
        # Each test must be a new connection, also to a switch that shares its table with another.
        room.tester, room.sent_at = inet_ntoa((_TESTERS + int(now * 100) % 2**24).to_bytes(4)), now
        ends = CONTROLLER_MAC, CONTROLLER_MAC, room.tester, _TESTED
        pings = (Ip(*ends, ICMP, icmp_type=kind) for kind in (ECHO_REQUEST, UNREACHABLE))
        return [
            (switch, PacketOut(ip_frame(p, hash(switch) % 65521 << 16), (TEST_ROOM,)))
            for p in pings
        ]

    def test_returned(self, switch: int, ping: Ip) -> None:
        if ping.src == self._rooms[switch].tester:
            self._rooms[switch].returned.add(ping.icmp_type)

    def switch_left(self, switch: int) -> None:
        self._rooms.pop(switch, None)

    def _full(self, switches: Iterable[int]) -> list[int]:
        return [each for each in switches if each in self._rooms and self._rooms[each].is_full]

    # The plain way

    def failed(self, now: float, key: RouteKey, why: ConnectionNotice) -> None:
        self._failed_at[key, why] = now

    def forget_old(self, now: float) -> None:
        self._failed_at = {k: at for k, at in self._failed_at.items() if now < at + _COUNTS_FOR}

    # What follows for the routes

    def judge(self, key: RouteKey, report: Report, config: Config) -> Report:
        """A route is not met while connections fail on it."""
        mover = self._installer.movers.get(key)
        if not mover or report.state == "down":
            return report
        if mover.ends.by_conntrack is False and not fits_plain(mover.ends.service):
            return Report("down", _TOO_MANY_PORTS, {})
        if isinstance(mover.ends, FlowEnds):
            causes = [_DIVIDED] * mover.ends.is_divided
        else:
            causes = self._causes(mover, config)
        if causes and report.state == "met":
            return report._replace(state="degraded", cause=causes[0])
        return report

    def notices(self, config: Config) -> Troubles:
        found: defaultdict[ConnectionNotice, dict[str, None]] = defaultdict(dict)
        for switch in sorted(self._full(self._rooms)):
            found["connections_full"][_is_full(switch, config)] = None
        for key, why in self._failed_at:
            found[why][f"{config.route_name(key)}: {_PLAIN_CAUSES[why]}"] = None
        for key, mover in self._installer.movers.items():
            if mover.ends.by_conntrack is False:
                if self._installer.replies.is_full:
                    found["connections_full"][_PLAIN_CAUSES["connections_full"]] = None
                for what in self._refused(mover):
                    found["needs_conntrack"][f"{key.service}: {what}"] = None
        if config.install.conntrack:
            verdicts = self._installer.conntrack.verdicts
            plain = sorted(switch for switch, has_it in verdicts.items() if not has_it)
            found["plain_switch"] = dict.fromkeys(map(config.switch_name, plain))
        return {kind: list(texts) for kind, texts in found.items()}

    def _causes(self, mover: Mover, config: Config) -> list[str]:
        key, laid, ends = mover.key, mover.in_force, mover.ends
        causes = [cause for why, cause in _PLAIN_CAUSES.items() if (key, why) in self._failed_at]
        if laid and ends.by_conntrack:
            switches = (key.ingress, *(each.end for each in laid.lanes.values()))
            causes += [_is_full(switch, config) for switch in self._full(switches)]
        elif laid:
            replies, tag = self._installer.replies, self._installer.hosts.services.tags[key.service]
            if replies.is_full and not replies.owns(laid.installed.main.target, ends.service, tag):
                causes.append(_PLAIN_CAUSES["connections_full"])
            if self._shares_a_port(mover):
                causes.append(_SHARED_PORT)
        return causes

    def _refused(self, mover: Mover) -> list[str]:
        service = mover.ends.service
        wishes = {
            "'udp: stay' needs conntrack, so its UDP follows the route": service.udp == "stay",
            "'split' needs conntrack, so it has one branch": service.split > 1,
            _TOO_MANY_PORTS: not fits_plain(service),
            _SHARED_PORT: self._shares_a_port(mover),
        }
        return [text for text, applies in wishes.items() if applies]

    def _shares_a_port(self, mover: Mover) -> bool:
        hosts, laid = self._installer.hosts, mover.in_force
        if isinstance(mover.ends, FlowEnds):
            return False
        target = (
            hosts.by_address.get(laid.installed.main.target) if laid and not laid.links else None
        )
        return target is not None and any(
            other.port == target.port and (other.mac != target.mac or other.network)
            for other in hosts.clients(*mover.key)
        )


def _is_full(switch: int, config: Config) -> str:
    return f"the conntrack table of switch {config.switch_name(switch)} is full"
