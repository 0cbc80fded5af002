"""Where the hosts are: a bounded table that forgets those who leave, and the search for others.

A host enters the table, or moves, by `learn`. It leaves when its port goes down, or when it ignores
our ARP requests. Those are sent to a host that has long been quiet, and, in quick succession, as a
*challenge* to one whose port seems to lead to a switch.

The search asks by ARP on edge ports only, so that nothing is ever flooded over a link. An address
that a host wants is asked for once, at all switches together. Targets that are missing are searched
for again and again, a few switches in each tick.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from functools import lru_cache

from controller.config.model import Config, Limits
from controller.model.network import CONTROLLER_MAC, Host, Link, Port, is_reserved
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import MAX_PORT, Action
from controller.packets.ethernet import BROADCAST, NO_MAC, is_multicast
from controller.packets.ipv4 import ARP_REQUEST, NO_ADDRESS, Arp, arp_frame, is_unicast
from controller.telemetry.switches import KnownSwitch
from controller.timing import Agenda, TokenBucket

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
#: A link that is refused is reported no more often than this.
REFUSAL_GAP = 60.0

#: One address is asked for no more often than this.
ASK_GAP = 0.5
#: Addresses a second that one port may have us ask for.
ASKS_PER_PORT = 50
#: Requests a second to switches: on behalf of hosts, and in search of targets.
ASK_RATE, SEARCH_RATE = 2000.0, 4000.0
#: Targets that stay missing are searched for this often, and at no more than this mean rate.
SEARCH_GAP, STEADY_RATE = 1.0, 300.0
#: Switches that one tick looks at, and requests that it sends.
SEARCH_BURST = 50


@lru_cache(maxsize=1024)
def who_has(address: str) -> bytes:
    """An ARP request from no address, which hosts answer and learn nothing from."""
    return arp_frame(
        Arp(CONTROLLER_MAC, BROADCAST, ARP_REQUEST, CONTROLLER_MAC, NO_ADDRESS, NO_MAC, address)
    )


def send_to(port: Port, frame: bytes, out: Outgoing) -> None:
    out.append((port.switch, PacketOut(frame, (Action("output", port.number),))))


@dataclass(slots=True, eq=False)
class KnownHost:
    host: Host
    seen_at: float
    unanswered: int = 0
    challenged_at: float = -math.inf


class HostTable:
    def __init__(
        self, switches: Mapping[int, KnownSwitch], notify: Callable[[Link, str], None]
    ) -> None:
        self._switches = switches
        self._notify = notify
        self._by_port: dict[Port, dict[str, KnownHost]] = {}
        #: By address: when each host is next looked at.
        self._reviews: Agenda[str] = Agenda()
        self._refused: Agenda[Link] = Agenda()
        #: The ports whose hosts are being challenged.
        self._closed: Agenda[Port] = Agenda()
        self._limits = Limits()
        self._services: Set[str] = frozenset()
        self._targets: Set[str] = frozenset()
        #: The ports that the configuration pins targets to.
        self.pins: dict[str, Port] = {}
        self.table: dict[str, Host] = {}
        #: Rises whenever `table` changes.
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
        """Note that a host was seen. False if it is not believed, or there is no room for it."""
        old = self.table.get(host.address)
        if old == host:
            known = self._by_port[host.port][host.address]
            known.seen_at, known.unanswered = now, 0
            self._closed.cancel(host.port)
            return True
        if self._closed.is_running(now, host.port):
            return False
        if not (self._is_allowed(host) and self._make_room(host, old)):
            return False
        if old:
            self._forget(host.address)
        self.table[host.address] = host
        self._by_port.setdefault(host.port, {})[host.address] = KnownHost(host, now)
        self._reviews.reschedule(now + QUIET, host.address)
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
        present = [each for port in link for each in self._by_port.get(port, {}).values()]
        if any(port in link for port in self.pins.values()):
            self._refuse(now, link, "a target is pinned to one of its ports")
            return False
        for known in present:
            if now - known.challenged_at > CHALLENGE_HOLDS:
                known.challenged_at, known.unanswered = now, 0
                self._reviews.reschedule(now, known.host.address)
                self._closed.reschedule(now + CHALLENGE_LASTS, known.host.port)
            elif known.seen_at > known.challenged_at:
                self._refuse(now, link, f"host {known.host.address} answers on one of its ports")
        return not present

    def tick(self, now: float, out: Outgoing) -> None:
        for _, address in self._reviews.take_due(now, most=50):
            known = self._by_port[self.table[address].port][address]
            if (again_at := self._review(now, known, out)) is None:
                self._forget(address)
            else:
                self._reviews.reschedule(again_at, address)

    def _review(self, now: float, known: KnownHost, out: Outgoing) -> float | None:
        """Ask for a host if that is due. Returns when to look again, or None if it is gone."""
        host = known.host
        switch = self._switches.get(host.port.switch)
        challenged = known.challenged_at >= known.seen_at
        if not (switch and switch.reachable):
            known.unanswered = 0
            return now + QUESTION_GAP
        if not challenged and now < known.seen_at + QUIET:
            return known.seen_at + QUIET
        if known.unanswered < QUESTIONS:
            known.unanswered += 1
            send_to(host.port, who_has(host.address), out)
            return now + (CHALLENGE_GAP if challenged else QUESTION_GAP)
        # Its answer may be held up in the channel.
        return now + CHALLENGE_GAP if switch.is_lagging(now) else None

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

    def _forget(self, address: str) -> None:
        self._reviews.cancel(address)
        port = self.table.pop(address).port
        del self._by_port[port][address]
        if not self._by_port[port]:
            del self._by_port[port]
        self.version += 1

    def _refuse(self, now: float, link: Link, reason: str) -> None:
        link = min(link, link.reverse)
        if not self._refused.is_running(now, link):
            self._refused.reschedule(now + REFUSAL_GAP, link)
            self._notify(link, f"is refused: {reason}")


class HostSearch:
    def __init__(
        self, switches: Mapping[int, KnownSwitch], link_ports: Set[Port], hosts: HostTable
    ) -> None:
        self._switches = switches
        self._link_ports = link_ports
        self._hosts = hosts
        self._asked: Agenda[str] = Agenda()
        self._ask_allowance = TokenBucket(ASK_RATE, ASK_RATE / 2)
        self._port_allowances: dict[Port, TokenBucket] = {}
        self._search_allowance = TokenBucket(SEARCH_RATE, SEARCH_BURST)
        #: The switches still to be searched, with the addresses left for those that were begun.
        self._queue: dict[KnownSwitch, list[str]] = {}
        self._missing: Set[str] = frozenset()
        self._search_at = -math.inf

    def ask_for(self, now: float, address: str, asker: Port | None = None) -> Outgoing:
        """ARP requests for a host. With `asker`, each port gets only its share of these."""
        if self._asked.is_running(now, address) or not self._may_ask(now, asker):
            return []
        self._asked.reschedule(now + ASK_GAP, address)
        out: Outgoing = []
        if pin := self._hosts.pins.get(address):
            if pin.switch in self._switches and self._switches[pin.switch].reachable:
                send_to(pin, who_has(address), out)
        else:
            for switch in self._switches.values():
                if outputs := self._edge_outputs(switch):
                    out.append((switch.id, PacketOut(who_has(address), outputs)))
        self._ask_allowance.spend(len(out) + 1)
        return out

    def search(self, switch: KnownSwitch) -> None:
        """Search a switch that has a new port."""
        self._queue[switch] = []

    def tick(self, now: float, missing: Set[str], out: Outgoing) -> None:
        """Go on searching for these targets. A new one among them starts the search afresh."""
        if missing is not self._missing and not missing <= self._missing:
            self._queue = {switch: [] for switch in self._switches.values()}
        self._missing = missing
        if not missing:
            self._queue.clear()
        elif self._queue:
            self._search_some(now, out)
        elif now >= self._search_at:
            self._queue = {switch: [] for switch in self._switches.values()}

    def _search_some(self, now: float, out: Outgoing) -> None:
        for switch in list(itertools.islice(self._queue, SEARCH_BURST)):
            if not self._search_allowance.is_open(now):
                break
            left = self._queue.pop(switch)
            if any(port.tries for port in switch.ports.values()):
                # Its probes have yet to show which of its ports are edge ports.
                self._queue[switch] = left
            elif outputs := self._edge_outputs(switch):
                left = [each for each in left or sorted(self._missing) if each in self._missing]
                asked, left = left[:SEARCH_BURST], left[SEARCH_BURST:]
                out += [(switch.id, PacketOut(who_has(address), outputs)) for address in asked]
                self._search_allowance.spend(len(asked))
                if left:
                    self._queue[switch] = left
        if not self._queue:
            cost = len(self._missing) * len(self._switches)
            self._search_at = now + max(SEARCH_GAP, cost / STEADY_RATE)

    def _may_ask(self, now: float, asker: Port | None) -> bool:
        if not self._ask_allowance.is_open(now):
            return False
        if asker is None:
            return True
        # A port's share shrinks as the network grows, so that one host cannot use up the whole.
        rate = min(ASKS_PER_PORT, ASK_RATE / 4 / max(len(self._switches), 1))
        allowance = self._port_allowances.setdefault(asker, TokenBucket(rate, ASKS_PER_PORT))
        allowance.rate = rate
        if not allowance.is_open(now):
            return False
        allowance.spend(1)
        return True

    def _edge_outputs(self, switch: KnownSwitch) -> tuple[Action, ...]:
        if not switch.reachable:
            return ()
        links = self._link_ports
        return tuple(
            port.output[0] for port in switch.ports.values() if port.up and port.id not in links
        )
