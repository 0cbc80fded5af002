"""Looking for hosts by ARP, on edge ports only, so that nothing is ever flooded over a link."""

import math
from collections.abc import Iterable, Mapping, Set

from controller.network import Port
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import Action
from controller.telemetry.hosts import Hosts, send_to, who_has
from controller.telemetry.links import Links
from controller.telemetry.pacing import Allowance
from controller.telemetry.records import Switch

#: One address is asked for no more often than this.
ASK_GAP = 0.5
#: Addresses a second that one port may have us ask for.
ASKS_PER_PORT = 50
#: Requests a second to switches: on behalf of hosts, and in search of targets.
ASK_RATE, SWEEP_RATE = 2000.0, 4000.0
#: Targets that stay missing are searched for this often, and at no more than this mean rate.
SWEEP_GAP, STEADY_RATE = 1.0, 100.0
#: A new port's first probes get this long to show that it is no edge port.
GRACE = 0.03


class Search:
    def __init__(self, switches: Mapping[int, Switch], links: Links, hosts: Hosts) -> None:
        self._switches = switches
        self._links = links
        self._hosts = hosts
        self._asked_at: dict[str, float] = {}
        self._ask_allowance = Allowance(ASK_RATE, ASK_RATE / 2)
        self._port_allowances: dict[Port, Allowance] = {}
        self._sweep_allowance = Allowance(SWEEP_RATE, 60)
        #: The switches still to be swept, each with the addresses that are left to ask it for.
        self._queue: dict[Switch, list[str] | None] = {}
        self._missing: Set[str] = frozenset()
        self._sweep_at = math.inf
        self._resume_at = -math.inf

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
                self._ask(switch, [address], out)
        self._ask_allowance.spend(len(out) + 1)
        return out

    def look_for(self, now: float, missing: Set[str]) -> None:
        """Keep searching for these targets."""
        if missing is not self._missing and not missing <= self._missing:
            self._queue = dict.fromkeys(self._switches.values())
            self._sweep_at = now + SWEEP_GAP
        self._missing = missing

    def sweep(self, now: float, switch: Switch) -> None:
        """Search a switch that has a new port."""
        if not self._queue:
            self._resume_at = now + GRACE
        self._queue[switch] = None
        self._sweep_at = min(self._sweep_at, now + SWEEP_GAP / 4)

    def tick(self, now: float, out: Outgoing) -> None:
        if not self._missing:
            self._queue.clear()
            return
        if not self._queue and now >= self._sweep_at:
            self._queue = dict.fromkeys(self._switches.values())
            self._sweep_at = now + SWEEP_GAP
        while self._queue and now >= self._resume_at and self._sweep_allowance.is_open(now):
            switch = next(iter(self._queue))
            left = self._queue[switch] or sorted(self._missing)
            self._queue[switch] = left[20:]
            before = len(out)
            exploring = any(port.tries for port in switch.ports.values())
            if not exploring:
                self._ask(switch, (each for each in left[:20] if each in self._missing), out)
            if len(out) == before or len(left) <= 20:
                del self._queue[switch]
            if exploring:
                self._queue[switch] = None
            self._sweep_allowance.spend(max(len(out) - before, 1))
            self._sweep_at += (len(out) - before) / STEADY_RATE

    def _may_ask(self, now: float, asker: Port | None) -> bool:
        if not self._ask_allowance.is_open(now):
            return False
        if asker is None:
            return True
        # A port's share shrinks as the network grows, so that one host cannot use up the whole.
        rate = min(ASKS_PER_PORT, ASK_RATE / 4 / max(len(self._switches), 1))
        allowance = self._port_allowances.setdefault(asker, Allowance(rate, ASKS_PER_PORT))
        allowance.rate = rate
        if not allowance.is_open(now):
            return False
        allowance.spend(1)
        return True

    def _ask(self, switch: Switch, addresses: Iterable[str], out: Outgoing) -> None:
        if not switch.reachable:
            return
        outputs: tuple[Action, ...] = ()
        for port in switch.ports.values():
            if port.up and port.id not in self._links.ports:
                outputs += port.output
        if outputs:
            out += [(switch.id, PacketOut(who_has(address), outputs)) for address in addresses]
