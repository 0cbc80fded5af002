"""Where the hosts are: a bounded table that forgets those who leave."""

import math
from collections.abc import Mapping, Set
from dataclasses import dataclass
from functools import lru_cache

from controller.config.model import Config
from controller.model.addresses import CONTROLLER_MAC, is_reserved
from controller.model.network import Host, Link, Port
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import MAX_PORT, Action
from controller.packets.ethernet import BROADCAST, NO_MAC, is_multicast
from controller.packets.ipv4 import ARP_REQUEST, NO_ADDRESS, Arp, arp_frame, is_unicast
from controller.telemetry.journal import Journal
from controller.telemetry.records import Switch
from controller.timing import Agenda

#: A host that has been quiet for this long is asked whether it is still there,
QUIET = 60.0
#: this many times, this far apart.
QUESTIONS, QUESTION_GAP = 4, 5.0
#: The same for a host on a port that seems to lead to a switch.
CHALLENGE_GAP = 0.1
#: Meanwhile the port takes no new host, or traffic over the link would keep it from being found.
CHALLENGE_LASTS = 1.5
#: A host that answered such a challenge is believed for this long.
CHALLENGE_HOLDS = 10.0


@lru_cache(maxsize=1024)
def who_has(address: str) -> bytes:
    """An ARP request from no address, which hosts answer and learn nothing from."""
    return arp_frame(
        Arp(CONTROLLER_MAC, BROADCAST, ARP_REQUEST, CONTROLLER_MAC, NO_ADDRESS, NO_MAC, address)
    )


def send_to(port: Port, frame: bytes, out: Outgoing) -> None:
    out.append((port.switch, PacketOut(frame, (Action("output", port.number),))))


@dataclass(slots=True, eq=False)
class Presence:
    host: Host
    seen_at: float
    unanswered: int = 0
    review_at: float = math.inf
    challenged_at: float = -math.inf


class Hosts:
    def __init__(self, journal: Journal, switches: Mapping[int, Switch]) -> None:
        self._journal = journal
        self._switches = switches
        self._by_port: dict[Port, dict[str, Presence]] = {}
        self._reviews: Agenda[str] = Agenda()
        self._refused_at: dict[Link, float] = {}
        self._closed_until: dict[Port, float] = {}
        self._limits = journal.config.limits
        self._services: Set[str] = frozenset()
        self._targets: Set[str] = frozenset()
        #: The ports that the configuration pins targets to.
        self.pins: dict[str, Port] = {}
        self.table: dict[str, Host] = {}
        self.version = 0

    def configure(self, config: Config) -> None:
        targets = [target for service in config.services.values() for target in service.targets]
        self._limits = config.limits
        self._services = {service.address for service in config.services.values()}
        self._targets = {target.address for target in targets}
        self.pins = {target.address: target.at for target in targets if target.at}
        for address in (*self._services, *self.pins):
            if address in self.table and not self._is_allowed(self.table[address]):
                self._forget(address)

    def learn(self, now: float, host: Host) -> bool:
        old = self.table.get(host.address)
        if old == host:
            presence = self._by_port[host.port][host.address]
            presence.seen_at, presence.unanswered = now, 0
            self._closed_until.pop(host.port, None)
            return True
        if now < self._closed_until.get(host.port, -math.inf):
            return False
        if not (self._is_allowed(host) and self._make_room(host, old)):
            return False
        if old:
            self._forget(host.address)
        presence = Presence(host, now)
        self.table[host.address] = host
        self._by_port.setdefault(host.port, {})[host.address] = presence
        self._review(presence, now + QUIET)
        self.version += 1
        return True

    def clear_port(self, port: Port) -> None:
        for address in list(self._by_port.get(port, ())):
            self._forget(address)

    def may_join(self, now: float, link: Link) -> bool:
        """Whether two ports that pass probes to each other are a link, and not hosts' doing.

        A host that is really on one of them answers when it is asked. One that was learnt from a
        packet that came over the link does not, and is forgotten.
        """
        residents = [each for port in link for each in self._by_port.get(port, {}).values()]
        if any(port in link for port in self.pins.values()):
            self._refuse(now, link, "a target is pinned to one of its ports")
            return False
        for presence in residents:
            if now - presence.challenged_at > CHALLENGE_HOLDS:
                presence.challenged_at, presence.unanswered = now, 0
                self._review(presence, now)
                self._closed_until[presence.host.port] = now + CHALLENGE_LASTS
            elif presence.seen_at > presence.challenged_at:
                self._refuse(now, link, f"host {presence.host.address} answers on one of its ports")
        return not residents

    def tick(self, now: float, out: Outgoing) -> None:
        if not self._reviews.has_due(now):
            return
        for at, address in self._reviews.take_due(now, most=50):
            host = self.table.get(address)
            if host and self._by_port[host.port][address].review_at == at:
                self._question(now, self._by_port[host.port][address], out)

    def _question(self, now: float, presence: Presence, out: Outgoing) -> None:
        host = presence.host
        switch = self._switches.get(host.port.switch)
        challenged = presence.challenged_at >= presence.seen_at
        if not (switch and switch.reachable):
            presence.unanswered = 0
            self._review(presence, now + QUESTION_GAP)
        elif not challenged and now < presence.seen_at + QUIET:
            self._review(presence, presence.seen_at + QUIET)
        elif presence.unanswered < QUESTIONS:
            presence.unanswered += 1
            send_to(host.port, who_has(host.address), out)
            self._review(presence, now + (CHALLENGE_GAP if challenged else QUESTION_GAP))
        elif switch.is_lagging(now):
            self._review(presence, now + CHALLENGE_GAP)
        else:
            self._forget(host.address)

    def _is_allowed(self, host: Host) -> bool:
        return is_unicast(host.address) and not (
            is_multicast(host.mac)
            or host.mac == NO_MAC
            or is_reserved(host.mac)
            or host.port.number > MAX_PORT
            or host.address in self._services
            or self.pins.get(host.address, host.port) != host.port
        )

    def _make_room(self, host: Host, old: Host | None) -> bool:
        if host.address in self._targets or (old and old.port == host.port):
            return True
        neighbours = len(self._by_port.get(host.port, ()))
        if neighbours >= self._limits.hosts_per_port:
            return False
        if old or len(self.table) < self._limits.hosts:
            return True
        if neighbours:
            return False
        # However full the table, a port gets its first host in, at the cost of the fullest port.
        fullest = max(self._by_port.values(), key=len, default={})
        newest = next((each for each in reversed(fullest) if each not in self._targets), None)
        if newest is None or len(fullest) < 2:
            return False
        self._forget(newest)
        return True

    def _review(self, presence: Presence, at: float) -> None:
        presence.review_at = at
        self._reviews.add(at, presence.host.address)

    def _forget(self, address: str) -> None:
        port = self.table.pop(address).port
        del self._by_port[port][address]
        if not self._by_port[port]:
            del self._by_port[port]
        self.version += 1

    def _refuse(self, now: float, link: Link, reason: str) -> None:
        link = min(link, link.reverse)
        self._refused_at = {each: at for each, at in self._refused_at.items() if now - at < QUIET}
        if link not in self._refused_at:
            self._refused_at[link] = now
            name = self._journal.link_name(link)
            self._journal.remark("link", f"link {name} is refused: {reason}")
