"""Looking for hosts by ARP, on edge ports only, so that nothing is ever flooded over a link.

An address that a host wants is asked for once, at all switches together. Targets that are missing
are searched for again and again, a few switches in each tick.
"""

import itertools
import math
from collections.abc import Mapping, Set

from controller.model.network import Port
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import Action
from controller.telemetry.hosts import HostTable, send_to, who_has
from controller.telemetry.links import LinkMonitor
from controller.telemetry.switches import KnownSwitch
from controller.timing import Agenda, TokenBucket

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


class HostSearch:
    def __init__(
        self, switches: Mapping[int, KnownSwitch], links: LinkMonitor, hosts: HostTable
    ) -> None:
        self._switches = switches
        self._links = links
        self._hosts = hosts
        self._asked: Agenda[str] = Agenda()
        self._ask_allowance = TokenBucket(ASK_RATE, ASK_RATE / 2)
        self._port_allowances: dict[Port, TokenBucket] = {}
        self._search_allowance = TokenBucket(SEARCH_RATE, SEARCH_BURST)
        #: The switches still to be searched, with the addresses left for those that were begun.
        self._queue: dict[KnownSwitch, list[str]] = {}
        self._missing: Set[str] = frozenset()
        self._search_at = -math.inf

    def ask_for(self, now: float, address: str, asker: Port | None) -> Outgoing:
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
        links = self._links.ports
        return tuple(
            port.output[0] for port in switch.ports.values() if port.up and port.id not in links
        )
