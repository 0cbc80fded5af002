"""Looking for hosts by ARP, on edge ports only, so that nothing is ever flooded over a link."""

import itertools
import math
from collections.abc import Mapping, Set

from controller.model.network import Port
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import Action
from controller.telemetry.hosts import Hosts, send_to, who_has
from controller.telemetry.links import Links
from controller.telemetry.records import Switch
from controller.timing import TokenBucket

#: One address is asked for no more often than this.
ASK_GAP = 0.5
#: Addresses a second that one port may have us ask for.
ASKS_PER_PORT = 50
#: Requests a second to switches: on behalf of hosts, and in search of targets.
ASK_RATE, SWEEP_RATE = 2000.0, 4000.0
#: Targets that stay missing are searched for this often, and at no more than this mean rate.
SWEEP_GAP, STEADY_RATE = 1.0, 300.0
#: Switches that one tick looks at, and requests that it sends.
SWEEP_BURST = 50


class Search:
    def __init__(self, switches: Mapping[int, Switch], links: Links, hosts: Hosts) -> None:
        self._switches = switches
        self._links = links
        self._hosts = hosts
        self._asked_at: dict[str, float] = {}
        self._ask_allowance = TokenBucket(ASK_RATE, ASK_RATE / 2)
        self._port_allowances: dict[Port, TokenBucket] = {}
        self._sweep_allowance = TokenBucket(SWEEP_RATE, SWEEP_BURST)
        #: The switches still to be swept, with the addresses left for those that were begun.
        self._queue: dict[Switch, list[str]] = {}
        self._missing: Set[str] = frozenset()
        self._sweep_at = -math.inf

    def ask_for(self, now: float, address: str, asker: Port | None) -> Outgoing:
        while self._asked_at and now - next(iter(self._asked_at.values())) >= ASK_GAP:
            del self._asked_at[next(iter(self._asked_at))]
        if address in self._asked_at or not self._may_ask(now, asker):
            return []
        self._asked_at[address] = now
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

    def look_for(self, missing: Set[str]) -> None:
        """Keep searching for these targets."""
        if missing is not self._missing and not missing <= self._missing:
            self._queue = {switch: [] for switch in self._switches.values()}
        self._missing = missing

    def sweep(self, switch: Switch) -> None:
        """Search a switch that has a new port."""
        self._queue[switch] = []

    def tick(self, now: float, out: Outgoing) -> None:
        if not self._missing:
            self._queue.clear()
        elif self._queue:
            self._work_off(now, out)
        elif now >= self._sweep_at:
            self._queue = {switch: [] for switch in self._switches.values()}

    def _work_off(self, now: float, out: Outgoing) -> None:
        for switch in list(itertools.islice(self._queue, SWEEP_BURST)):
            if not self._sweep_allowance.is_open(now):
                break
            left = self._queue.pop(switch)
            if any(port.tries for port in switch.ports.values()):
                # Its probes have yet to show which of its ports are edge ports.
                self._queue[switch] = left
            elif outputs := self._edge_outputs(switch):
                left = [each for each in left or sorted(self._missing) if each in self._missing]
                asked, left = left[:SWEEP_BURST], left[SWEEP_BURST:]
                out += [(switch.id, PacketOut(who_has(address), outputs)) for address in asked]
                self._sweep_allowance.spend(len(asked))
                if left:
                    self._queue[switch] = left
        if not self._queue:
            cost = len(self._missing) * len(self._switches)
            self._sweep_at = now + max(SWEEP_GAP, cost / STEADY_RATE)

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

    def _edge_outputs(self, switch: Switch) -> tuple[Action, ...]:
        if not switch.reachable:
            return ()
        links = self._links.ports
        return tuple(
            port.output[0] for port in switch.ports.values() if port.up and port.id not in links
        )
