"""Hosts that have a service's or the gateway's address, and are cut off as we answer for it.

One shows itself by any packet that it sends. A host that only waits to be called sends none, so
each such address is also asked for, one at a time.
"""

import math
from collections.abc import Callable, Sized

from controller.config.model import Config
from controller.model.network import Host
from controller.openflow.messages import Outgoing
from controller.telemetry.hosts import HostTable
from controller.telemetry.questions import send_to
from controller.telemetry.search import HostSearch

#: In seconds: between two sweeps of all addresses, and from a change of the network to the next.
SWEEP_GAP, SWEEP_SOON = 60.0, 2.0
#: Switches a second that are asked.
SWEEP_RATE = 50.0
#: A host that has clashed is asked this often, and has given way after so long with no answer.
ASK_GAP, GONE_AFTER = 3.0, 10.0


class AddressClashes:
    def __init__(
        self,
        switches: Sized,
        hosts: HostTable,
        search: HostSearch,
        notify: Callable[[Host, bool], None],
    ) -> None:
        """`notify` hears of each clash that begins (True) or ends."""
        self._switches, self._hosts, self._search, self._notify = switches, hosts, search, notify
        #: By address: the host, and when it was last seen.
        self.found: dict[str, tuple[Host, float]] = {}
        self._addresses: set[str] = set()
        self._unasked: list[str] = []
        self._sweep_at = self._next_at = self._ask_at = -math.inf

    def configure(self, config: Config) -> None:
        addresses = set(config.own_addresses)
        kept = [address for address in self._unasked if address in addresses]
        self._unasked, self._addresses = kept + sorted(addresses - self._addresses), addresses
        for address in self.found.keys() - addresses:
            self._notify(self.found.pop(address)[0], False)

    def network_grew(self, now: float) -> None:
        self._sweep_at = now + SWEEP_SOON

    def seen(self, now: float, host: Host) -> None:
        if host.address in self._addresses:
            if host.address not in self.found:
                self._notify(host, True)
            self.found[host.address] = host, now

    def tick(self, now: float, out: Outgoing, is_reachable: Callable[[int], bool]) -> None:
        if now >= self._sweep_at and not self._unasked:
            self._unasked, self._sweep_at = sorted(self._addresses), now + SWEEP_GAP
        if self._unasked and now >= self._next_at:
            self._next_at = now + len(self._switches) / SWEEP_RATE
            out += self._search.ask_for(now, self._unasked.pop())
        if self.found and now >= self._ask_at:
            self._ask_at = now + ASK_GAP
            for host, seen_at in list(self.found.values()):
                if now > seen_at + GONE_AFTER:
                    self._notify(self.found.pop(host.address)[0], False)
                elif is_reachable(host.port.switch):
                    send_to(host.port, out, *self._hosts.questions(now, host.address, host))
