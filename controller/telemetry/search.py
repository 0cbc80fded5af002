"""Looks for hosts. A request is sent out of ports, and no switch passes it on.

An address that a host wants is asked for once, at all switches together, and so is a host that has
not answered a call. Targets that are missing are searched for again and again, a few switches in
each tick. A host that has shown a sign of itself at a port is *checked* for there.

What looks like a link may be an unmanaged switch with hosts on it. So a few requests go out of the
links' ports too: one address in each search for targets, and one a second for the rest.
"""

import itertools
import math
from collections.abc import Mapping, Sequence, Set

from controller.model.network import Host, Port
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import Action
from controller.telemetry.counters import Count
from controller.telemetry.hosts import HostTable
from controller.telemetry.links import LinkMonitor
from controller.telemetry.questions import send_to
from controller.telemetry.switches import KnownPort, KnownSwitch
from controller.timing import Agenda, TokenBucket

#: One address is asked for no more often than this.
ASK_GAP = 0.5
#: Addresses a second that one port may have us ask for.
ASKS_PER_PORT = 50
#: Requests a second to switches: on behalf of hosts, for lost ones, and in search of targets.
ASK_RATE, LOST_RATE, SEARCH_RATE = 2000.0, 1000.0, 4000.0
#: Targets that stay missing are searched for this often, and at no more than this mean rate.
SEARCH_GAP, STEADY_RATE = 1.0, 300.0
#: Switches that one tick looks at, and requests that it sends.
SEARCH_BURST = 50
#: A check is so many requests, this far apart. A machine that migrates may not be running yet.
CHECKS, CHECK_GAP = 3, 1.0
#: An OpenFlow message has room for about 4,000 ports, and a switch may allow fewer.
PORTS_IN_A_REQUEST = 128


class HostSearch:
    def __init__(
        self, switches: Mapping[int, KnownSwitch], links: LinkMonitor, hosts: HostTable
    ) -> None:
        self._switches, self._links, self._hosts = switches, links, hosts
        self._asked: Agenda[str] = Agenda()
        self._ask_allowance = TokenBucket(ASK_RATE, ASK_RATE / 2)
        self._port_allowances: dict[Port, TokenBucket] = {}
        self._lost_allowance = TokenBucket(LOST_RATE, SEARCH_BURST)
        self._search_allowance = TokenBucket(SEARCH_RATE, SEARCH_BURST)
        self._over_links_at = -math.inf
        #: How many requests of each check have been sent, and when the next is due.
        self._checks: dict[Host, int] = {}
        self._checks_due: Agenda[Host] = Agenda()
        #: The switches still to be searched, with the addresses left for those that were begun.
        self._queue: dict[KnownSwitch, list[str]] = {}
        self._missing: Set[str] = frozenset()
        self._search_at = -math.inf
        self._searches, self._is_repeat = 0, False

    def ask_for(
        self, now: float, address: str, port: Port | None = None, asker: Host | None = None
    ) -> Outgoing:
        """ARP requests for a host. Each `port` that wants one gets only its share of these."""
        if self._asked.is_running(now, address) or not self._may_ask(now, port):
            return []
        self._asked.reschedule(now + ASK_GAP, address)
        frames = self._hosts.questions(now, address, asker=asker)
        if over_links := port is not None and now >= self._over_links_at:
            self._over_links_at = now + SEARCH_GAP
        out = self._everywhere(address, frames, over_links)
        self._ask_allowance.spend(len(out) + 1)
        return out

    def check(self, now: float, host: Host) -> None:
        """Ask whether a host is really there."""
        if host not in self._checks and self._may_ask(now, host.port):
            self._ask_allowance.spend(2 * CHECKS)
            self._checks[host] = 0
            self._checks_due.add(now, host)

    def is_checking(self, host: Host) -> bool:
        return bool(self._checks.get(host))

    def search(self, switch: KnownSwitch) -> None:
        """Search a switch that has a new port."""
        self._queue[switch] = []

    def tick(self, now: float, missing: Set[str], out: Outgoing) -> None:
        """Go on searching for these targets. A new one among them starts the search afresh."""
        self._check_some(now, out)
        while self._hosts.lost and self._lost_allowance.is_open(now):
            address, _ = self._hosts.lost.popitem()
            requests = self._everywhere(address, self._hosts.questions(now, address), False)
            self._lost_allowance.spend(len(requests) + 1)
            out += requests
        if missing is not self._missing and not missing <= self._missing:
            self._queue, self._is_repeat = {switch: [] for switch in self._switches.values()}, False
        self._missing = missing
        if not missing:
            self._queue.clear()
        elif self._queue:
            self._search_some(now, out)
        elif now >= self._search_at:
            self._queue, self._is_repeat = {switch: [] for switch in self._switches.values()}, True

    def _check_some(self, now: float, out: Outgoing) -> None:
        for _, host in self._checks_due.take_due(now, most=SEARCH_BURST):
            sent, switch = self._checks.pop(host), self._switches.get(host.port.switch)
            is_open = sent < CHECKS and self._hosts.table.get(host.address) != host
            if is_open and switch and switch.reachable:
                self._checks[host] = sent + 1
                self._checks_due.add(now + CHECK_GAP, host)
                send_to(host.port, out, *self._hosts.questions(now, host.address, host))

    def _search_some(self, now: float, out: Outgoing) -> None:
        every = sorted(self._missing)
        over_links = every[self._searches % len(every)]
        for switch in list(itertools.islice(self._queue, SEARCH_BURST)):
            if not self._search_allowance.is_open(now):
                break
            left = self._queue.pop(switch)
            if any(port.tries for port in switch.ports.values()):
                # Its probes have yet to show which of its ports are edge ports.
                self._queue[switch] = left
                continue
            left = left or list(every)
            while left and self._search_allowance.is_open(now):
                if (address := left.pop()) in self._missing:
                    # Most targets answer our own address, so the first search is made with that.
                    frames = self._hosts.questions(now, address, only_ours=not self._is_repeat)
                    requests = self._at(switch, frames, address == over_links)
                    self._search_allowance.spend(len(requests) or 1)
                    out += requests
            if left:
                self._queue[switch] = left
        if not self._queue:
            ports = sum(len(switch.ports) for switch in self._switches.values())
            cost = 2 * len(every) * (len(self._switches) + ports // PORTS_IN_A_REQUEST)
            self._search_at = now + max(SEARCH_GAP, cost / STEADY_RATE)
            self._searches += 1

    def _may_ask(self, now: float, port: Port | None) -> bool:
        if not self._ask_allowance.is_open(now):
            return False
        if port is None:
            return True
        # A port's share shrinks as the network grows, so that one host cannot use up the whole.
        rate = min(ASKS_PER_PORT, ASK_RATE / 4 / max(len(self._switches), 1))
        allowance = self._port_allowances.setdefault(port, TokenBucket(rate, ASKS_PER_PORT))
        allowance.rate = rate
        if not allowance.is_open(now):
            return False
        allowance.spend(1)
        return True

    def _everywhere(self, address: str, frames: Sequence[bytes], over_links: bool) -> Outgoing:
        out: Outgoing = []
        if not (pin := self._hosts.pins.get(address)):
            for switch in self._switches.values():
                out += self._at(switch, frames, over_links)
        elif pin.switch in self._switches and self._switches[pin.switch].reachable:
            send_to(pin, out, *frames)
        return out

    def _at(self, switch: KnownSwitch, frames: Sequence[bytes], over_links: bool) -> Outgoing:
        outputs: list[Action] = []
        for port in switch.ports.values() if switch.reachable else ():
            is_link = self._links.is_taken(port)
            if port.up and (over_links or not is_link):
                outputs += port.output
                if is_link:
                    _count_as_probes(port, frames)
        return [
            (switch.id, PacketOut(frame, tuple(outputs[start : start + PORTS_IN_A_REQUEST])))
            for start in range(0, len(outputs), PORTS_IN_A_REQUEST)
            for frame in frames
        ]


def _count_as_probes(port: KnownPort, frames: Sequence[bytes]) -> None:
    """Or they would pass for the link's traffic."""
    count = Count(len(frames), sum(map(len, frames)))
    port.probes_out = port.probes_out.plus(count)
    if port.out:
        port.out.dst.probes_in = port.out.dst.probes_in.plus(count)
