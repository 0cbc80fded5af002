"""Where the hosts are: a bounded table that follows those who move and forgets those who leave.

A host enters the table, or moves, by `learn`. It leaves when its port goes down, or when it ignores
an *inquiry*: a few ARP requests at its port. There are two kinds:

    call        Of a host that has long been quiet, and of all in a *roll call*, after a port or a
                switch has come that one may have moved to. One that is silent is searched for.
    challenge   In quick succession, of a host whose port seems to lead to a switch, or that shows
                up again at a place which it has just left.

A first move is believed at once. A move back must win a challenge, so that a host which is active
on two ports stays on one of them.

Linux answers ARP for any of its addresses in any VLAN. So between the VLANs of one port, an answer
counts only while the host is not heard where it is, and what it sends unasked counts at once.

What is behind a router is never learnt or asked for. `routers` places it in the table.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from operator import itemgetter

from controller.config.model import Config
from controller.model.addresses import is_ipv6, is_unicast
from controller.model.network import (
    Host,
    Link,
    Port,
    is_reserved,
)
from controller.openflow.messages import Outgoing
from controller.openflow.rules import MAX_PORT
from controller.packets.ethernet import BROADCAST, NO_MAC, is_multicast
from controller.telemetry.questions import Asking, in_name_of, send_to, who_has
from controller.telemetry.switches import KnownSwitch
from controller.timing import Agenda

#: A host that has been quiet for this long is called.
QUIET = 60.0
#: The seconds to wait after each request of an inquiry.
CALL, CHALLENGE = (1.0, 5.0, 5.0, 9.0), (0.1, 0.1, 0.1, 0.1)
#: A host that has been heard this lately is in no doubt.
SURE_FOR = 1.0
#: Roll calls are at least this far apart, and call so many hosts a second on average.
ROLL_CALL_GAP, ROLL_CALL_RATE = 2.0, 250.0
#: During a challenge a port takes no new host, or traffic over a link would keep that unfound.
CHALLENGE_LASTS = 1.5
#: A host that answered on a link's port is believed for this long.
CHALLENGE_HOLDS = 10.0
#: A link that is refused is reported no more often than this.
REFUSAL_GAP = 60.0
#: For how long a host's other places are remembered, and how many of them.
PLACES_LAST, MOST_PLACES = 90.0, 4
#: A host is on two ports after so many challenges, until this long after the last.
DOUBLE_AFTER, DOUBLE_LASTS = 3, 30.0
#: A broadcast names only a host that was heard this lately: its address may have passed to another.
NAME_LASTS = 5.0
_AT_A_TIME = 25


@dataclass(slots=True, eq=False)
class KnownHost:
    host: Host
    seen_at: float
    #: Whether its last answer was to our own address.
    answers_us: bool = False
    #: The inquiry that is open, and how many of its requests have been sent.
    inquiry: tuple[float, ...] = ()
    asked: int = 0
    #: When it was last challenged for the sake of a link.
    challenged_at: float = -math.inf
    #: Where else its address has lately been seen, and when. They have caused so many challenges.
    elsewhere: dict[Host, float] = field(default_factory=dict)
    returns: int = 0


class HostTable:
    def __init__(
        self, switches: Mapping[int, KnownSwitch], notify: Callable[[Link, str], None]
    ) -> None:
        self._switches = switches
        self._notify = notify
        #: By address, the one that was heard last at the end.
        self._known: dict[str, KnownHost] = {}
        self._by_port: dict[Port, dict[str, KnownHost]] = {}
        self._by_mac: dict[str, dict[str, KnownHost]] = {}
        #: By address: when each host is next looked at.
        self._reviews: Agenda[str] = Agenda()
        self._to_call: list[str] = []
        #: When the next roll call is wanted, and when it may be at the earliest.
        self._roll_call_at, self._roll_call_from = math.inf, -math.inf
        #: The ports whose hosts are being challenged.
        self._closed: Agenda[Port] = Agenda()
        self._reported: Agenda[Link] = Agenda()
        self._refused: dict[Link, tuple[float, str]] = {}
        self._config = Config()
        #: The ports that the configuration pins targets and routers to.
        self.pins: dict[str, Port] = {}
        self.asking = Asking()
        #: By port: when a host there last found no room, and the limit that it met.
        self.crowded: dict[Port, tuple[float, str]] = {}
        self.table: dict[str, Host] = {}
        #: Rises whenever `table` changes.
        self.version = 0
        #: The addresses whose entries have changed. The reader takes them out.
        self.changed: dict[str, None] = {}
        #: Those of hosts that have not answered a call. The search takes them out.
        self.lost: dict[str, None] = {}

    def configure(self, config: Config) -> None:
        self._config = config
        self.asking.configure(config)
        self.pins = {address: port for address, port, _ in config.pins() if port}
        named = {*config.own_addresses, *self.pins, *self.asking.vlan_pins}
        for address in list(self._known) if config.networks else named & self._known.keys():
            if not self._is_allowed(self.table[address]):
                self._forget(address)

    def place(self, address: str, host: Host | None) -> None:
        """Say where something behind a router is, or that it is nowhere."""
        if address not in self._known and self.table.get(address) != host:
            self.table.pop(address, None)
            self.table.update({address: host} if host else {})
            self.changed[address] = None
            self.version += 1

    def at(self, port: Port) -> Iterator[Host]:
        """The attached ones, the oldest first."""
        return (known.host for known in self._by_port.get(port, {}).values())

    def learn(self, now: float, host: Host, answer_to: str | None = None) -> bool:
        """Note that a host was seen. False if it is not believed, or there is no room for it.

        `answer_to` is the address that it has sent an ARP reply to.
        """
        known = self._known.get(host.address)
        if known and known.host == host:
            self._known[host.address] = self._known.pop(host.address)
            known.seen_at, known.inquiry = now, ()
            self._closed.cancel(host.port)
            self.lost.pop(host.address, None)
        elif known and known.host.port == host.port and known.host.vlan != host.vlan:
            was_asked = answer_to not in (None, host.address) and not is_ipv6(host.address)
            is_echo = was_asked and now < known.seen_at + SURE_FOR
            if is_echo or not (known := self._enter(now, host)):
                return False
        elif known and now < known.elsewhere.get(host, -math.inf) + PLACES_LAST:
            known.elsewhere[host] = now
            if known.inquiry != CHALLENGE:
                known.returns += 1
                # Its answers may show up at both places, which must not keep us asking.
                at = max(now, known.seen_at + SURE_FOR) if known.asked else now
                self._inquire(at, known, CHALLENGE)
            return False
        elif not (known := self._enter(now, host)):
            return False
        if answer_to:
            known.answers_us = answer_to == self.asking.own_address(host.address)[0]
        return True

    def clear_port(self, port: Port) -> None:
        for address in list(self._by_port.get(port, ())):
            self._forget(address)

    def call_roll(self, now: float) -> None:
        """Some host may have moved without a word."""
        self._roll_call_at = min(self._roll_call_at, max(now + SURE_FOR, self._roll_call_from))

    def with_mac(self, mac: str) -> list[Host]:
        return [known.host for known in self._by_mac.get(mac, {}).values()]

    def seen_at(self, address: str) -> float:
        return self._known[address].seen_at if address in self._known else -math.inf

    def doubles(self, now: float) -> Iterator[list[Host]]:
        """The places of each host that is active at several, the one in use first."""
        for known in self._known.values():
            if known.returns >= DOUBLE_AFTER and (
                others := [each for each, at in known.elsewhere.items() if now < at + DOUBLE_LASTS]
            ):
                yield [known.host, *others]

    def refused_links(self, now: float) -> dict[Link, str]:
        self._refused = {k: v for k, v in self._refused.items() if now < v[0] + 2 * CHALLENGE_HOLDS}
        return {link: reason for link, (_, reason) in self._refused.items()}

    def questions(
        self,
        now: float,
        address: str,
        host: Host | None = None,
        asker: Host | None = None,
        only_ours: bool = False,
    ) -> list[bytes]:
        """The requests to a `host` that is taken to have an address, or to all, in each VLAN."""
        known, frames = self._known.get(address), []
        only_ours |= is_ipv6(address) or bool(known and known.host == host and known.answers_us)
        for vlan in [host.vlan] if host else self.asking.vlans_for(address, asker):
            if asker and asker.vlan == vlan and not only_ours:
                frames.append(in_name_of(asker, address))
                continue
            if other := None if only_ours else self._neighbour(now, address, vlan, host):
                frames.append(in_name_of(other, address, host.mac if host else BROADCAST))
            frames.append(who_has(address, *self.asking.own_address(address), vlan))
        return frames

    def _neighbour(self, now: float, address: str, vlan: int, host: Host | None) -> Host | None:
        """Another host, in whose name an address can be asked for."""
        for known in reversed(self._known.values()):
            other = known.host
            if not host and now > known.seen_at + NAME_LASTS:
                break
            is_alike = other.vlan == vlan and not is_ipv6(other.address)
            # The answer must have to come through the switch.
            if is_alike and other.address != address and not (host and host.port == other.port):
                return other
        return None

    def may_join(self, now: float, link: Link) -> bool:
        """Whether two ports that pass probes to each other are a link, and not hosts' doing.

        A host that is really on one of them answers when it is asked. One that was learnt from a
        packet that came over the link does not, and is forgotten.
        """
        present = [each for port in link for each in self._by_port.get(port, {}).values()]
        if any(port in link for port in self.pins.values()):
            self._refuse(now, link, "a target or router is pinned to one of its ports")
            return False
        for known in present:
            if now - known.challenged_at > CHALLENGE_HOLDS:
                known.challenged_at = now
                self._inquire(now, known, CHALLENGE)
                self._closed.reschedule(now + CHALLENGE_LASTS, known.host.port)
            elif known.seen_at > known.challenged_at:
                self._refuse(now, link, f"host {known.host.address} answers on one of its ports")
        if not present:
            self._refused.pop(min(link, link.reverse), None)
        return not present

    def tick(self, now: float, out: Outgoing) -> None:
        if now >= self._roll_call_at and not self._to_call:
            self._to_call, self._roll_call_at = list(self._known), math.inf
            self._roll_call_from = now + max(ROLL_CALL_GAP, len(self._known) / ROLL_CALL_RATE)
        for _ in range(min(len(self._to_call), _AT_A_TIME)):
            known = self._known.get(self._to_call.pop())
            if known and not known.inquiry and now >= known.seen_at + SURE_FOR:
                self._inquire(now, known, CALL)
        for _, address in self._reviews.take_due(now, most=2 * _AT_A_TIME):
            known = self._known[address]
            if (again_at := self._review(now, known, out)) is None:
                self._give_up(now, known)
            else:
                self._reviews.reschedule(again_at, address)

    def _inquire(self, at: float, known: KnownHost, inquiry: tuple[float, ...]) -> None:
        known.inquiry, known.asked = inquiry, 0
        self._reviews.reschedule(at, known.host.address)

    def _review(self, now: float, known: KnownHost, out: Outgoing) -> float | None:
        """Ask for a host if that is due. Returns when to look again, or None if it is gone."""
        host, switch = known.host, self._switches.get(known.host.port.switch)
        if not known.inquiry and now < known.seen_at + QUIET:
            return known.seen_at + QUIET
        if not known.inquiry:
            known.inquiry, known.asked = CALL, 0
        if not (switch and switch.reachable):
            # It is kept, unless it turns up elsewhere.
            self.lost[host.address], known.inquiry = None, ()
            return None if self._successor(known) else now + QUIET
        if known.asked == len(known.inquiry):
            # Its answer may be held up in the channel.
            return now + CHALLENGE[0] if switch.is_lagging(now) else None
        if known.asked and known.inquiry == CALL:
            self.lost[host.address] = None
        known.answers_us &= not known.asked
        known.asked += 1
        send_to(host.port, out, *self.questions(now, host.address, host))
        return now + known.inquiry[known.asked - 1]

    def _successor(self, known: KnownHost) -> Host | None:
        """A place where the host has been seen since it was last heard at its own."""
        for place, at in sorted(known.elsewhere.items(), key=itemgetter(1), reverse=True):
            switch = self._switches.get(place.port.switch)
            port = switch.ports.get(place.port.number) if switch else None
            if at > known.seen_at and port and port.up:
                return place
        return None

    def _give_up(self, now: float, known: KnownHost) -> None:
        successor = self._successor(known)
        if not (successor and self._enter(now, successor)):
            self._forget(known.host.address)

    def _enter(self, now: float, host: Host) -> KnownHost | None:
        address, old = host.address, self._known.get(host.address)
        if self._closed.is_running(now, host.port):
            return None
        if not (self._is_allowed(host) and self._make_room(now, host, old.host if old else None)):
            return None
        known = KnownHost(host, now)
        if old:
            lately = [(each, at) for each, at in old.elsewhere.items() if now < at + PLACES_LAST]
            known.elsewhere = dict([*lately, (old.host, now)][-MOST_PLACES:])
            known.elsewhere.pop(host, None)
            known.returns = old.returns if lately else 0
            self._forget(address)
        self.table[address], self._known[address], self.changed[address] = host, known, None
        self._by_port.setdefault(host.port, {})[address] = known
        self._by_mac.setdefault(host.mac, {})[address] = known
        self.asking.host_came(host)
        self._reviews.reschedule(now + QUIET, address)
        self.version += 1
        return known

    def _is_allowed(self, host: Host) -> bool:
        return is_unicast(host.address) and not (
            is_multicast(host.mac)
            or host.mac == NO_MAC
            or is_reserved(host.mac)
            or host.port.number > MAX_PORT
            or host.address in self._config.own_addresses
            or self._config.addresses.behind(host.address)
            or self.pins.get(host.address, host.port) != host.port
            or self.asking.vlan_pins.get(host.address, host.vlan) != host.vlan
        )

    def is_named(self, address: str) -> bool:
        return address in self.asking.targets or address in self._config.addresses.routers

    def _make_room(self, now: float, host: Host, old: Host | None) -> bool:
        if self.is_named(host.address) or (old and old.port == host.port):
            return True
        neighbours, limits = len(self._by_port.get(host.port, ())), self._config.limits
        if neighbours >= limits.hosts_per_port:
            self.crowded[host.port] = now, "hosts_per_port"
            return False
        if old or len(self._known) < limits.hosts:
            return True
        # However full the table, a port gets its first host in, at the cost of the fullest port.
        fullest = {} if neighbours else max(self._by_port.values(), key=len, default={})
        newest = next((each for each in reversed(fullest) if not self.is_named(each)), None)
        if newest is None or len(fullest) < 2:
            self.crowded[host.port] = now, "hosts"
            return False
        self.crowded[self.table[newest].port] = now, "hosts"
        self._forget(newest)
        return True

    def _forget(self, address: str) -> None:
        self._reviews.cancel(address)
        self.lost.pop(address, None)
        _, mac, port, *_ = self.table.pop(address)
        del self._known[address], self._by_port[port][address], self._by_mac[mac][address]
        if not self._by_port[port]:
            del self._by_port[port]
        if not self._by_mac[mac]:
            del self._by_mac[mac]
        self.changed[address] = None
        self.version += 1

    def _refuse(self, now: float, link: Link, reason: str) -> None:
        link = min(link, link.reverse)
        self._refused[link] = now, reason
        if not self._reported.is_running(now, link):
            self._reported.reschedule(now + REFUSAL_GAP, link)
            self._notify(link, f"is refused: {reason}")
