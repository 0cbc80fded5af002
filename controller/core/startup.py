"""Takes over from an earlier run, in three stages.

1. Until discovery has *settled*, routes stay as they are found. The switches' own rules say which
   ports led to other switches, so a restarted controller knows what it is still waiting for.
2. The installer adopts the routes in each switch, and the planner may start.
3. The rules that nobody has claimed are removed, once nothing can still be using them.

A switch that comes later goes through the last two on its own.
"""

from controller.core.switches import ConnectedSwitches
from controller.install.installer import Installer
from controller.model.network import Port, Snapshot
from controller.telemetry import Telemetry

_QUIET = 1.0
# Open vSwitch may wait 8 s before it connects again.
_LONGEST_WAIT = 12.0
_LONGEST_WAIT_TO_REMOVE = 60.0


class Startup:
    def __init__(
        self, switches: ConnectedSwitches, installer: Installer, telemetry: Telemetry
    ) -> None:
        self._switches, self._installer, self._telemetry = switches, installer, telemetry
        self.settled = False
        #: Switches in service whose routes have not been adopted, so that none may be planned.
        self.unadopted: list[int] = []
        #: Ports that an earlier run knew to lead to a switch, and that have shown no link yet.
        self._awaited: set[Port] = set()
        #: Switches with rules that nobody has claimed, and since when.
        self._with_strays: dict[int, float] = {}
        self._began: float | None = None
        self._changed_at = self._grew_at = self._busy_at = 0.0
        self._size = 0

    def network_changed(self, now: float) -> None:
        self._changed_at = now

    def switch_read(self, now: float, switch: int) -> None:
        if self._installer.reconciler[switch].strays:
            self._with_strays.setdefault(switch, now)

    def switch_is_new(self, now: float, switch: int) -> None:
        """For a switch that has entered service for the first time."""
        self.unadopted.append(switch)
        hosts, link_ports = self._installer.recall(switch)
        self._awaited |= link_ports
        for host in hosts:
            if host.address not in self._telemetry.hosts and self._switches.is_up(host.port):
                self._telemetry.learn_host(now, host)

    def advance(self, now: float, snapshot: Snapshot, routes_are_planned: bool) -> bool:
        """Returns whether any switches were adopted."""
        if not self.unadopted:
            if self.settled and self._with_strays:
                self._remove_strays(now, snapshot, routes_are_planned)
            return False
        if self._began is None:
            self._began = now
        if not self._may_adopt(now, snapshot, overdue=now > self._began + _LONGEST_WAIT):
            return False
        self._installer.adopt(self.unadopted, snapshot)
        self.settled, self.unadopted, self._began = True, [], None
        self._with_strays = dict.fromkeys(self._with_strays, now)
        return True

    def _may_adopt(self, now: float, snapshot: Snapshot, overdue: bool) -> bool:
        if self.settled:
            return overdue or self._is_calm(now, snapshot)
        # A large network may take longer than any fixed wait, so it gets as long as it grows.
        if len(snapshot.switches) + len(snapshot.links) > self._size:
            self._size, self._grew_at = len(snapshot.switches) + len(snapshot.links), now
        if overdue and now > self._grew_at + 2 * _QUIET:
            return True
        # There, even the first link may take seconds to appear, which must not pass for calm.
        all_in = len(self._switches.in_service) == len(self._switches.connected)
        return all_in and self._is_calm(now, snapshot) and not self._telemetry.is_exploring()

    def _is_calm(self, now: float, snapshot: Snapshot) -> bool:
        return now >= self._changed_at + _QUIET and not self._awaits_links(snapshot)

    def _awaits_links(self, snapshot: Snapshot) -> bool:
        if self._awaited:
            self._awaited -= {link.src for link in (*snapshot.links, *snapshot.down)}
        return any(map(self._switches.is_up, self._awaited))

    def _remove_strays(self, now: float, snapshot: Snapshot, routes_are_planned: bool) -> None:
        """Strays go once routes have left them for long enough to drain.

        A link that is still missing may lead to an ingress whose traffic they carry.
        """
        if not routes_are_planned or self._installer.needs_strays or self._awaits_links(snapshot):
            self._busy_at = now
        reconciler = self._installer.reconciler
        for switch, since in list(self._with_strays.items()):
            overdue_at = since + _LONGEST_WAIT_TO_REMOVE
            if now >= min(max(since, self._busy_at), overdue_at) + reconciler.settings.linger:
                del self._with_strays[switch]
                reconciler.remove_strays(switch)
            elif now >= overdue_at:
                # They may still be in use, so their paths get time to drain.
                reconciler.remove_strays(switch, only_entries=True)
