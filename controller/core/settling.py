"""Decides when discovery has settled: before that, routes stay as they are found.

The switches' own rules say which ports led to other switches, so a restarted controller knows
what it is still waiting for.
"""

from controller.core.switches import Switches
from controller.install.installer import Installer
from controller.model.network import Snapshot
from controller.telemetry import Telemetry

_QUIET = 1.0
# Open vSwitch may wait 8 s before it connects again.
_LONGEST_WAIT = 12.0
_LONGEST_WAIT_TO_SWEEP = 60.0


class Settling:
    def __init__(self, switches: Switches, installer: Installer, telemetry: Telemetry) -> None:
        self._switches, self._installer, self._telemetry = switches, installer, telemetry
        self.settled = False
        self._began: float | None = None
        self._changed_at = self._grew_at = 0.0
        self._size = 0
        self._to_sweep: dict[int, float] = {}
        self._check_at = self._busy_at = 0.0

    def network_changed(self, now: float) -> None:
        self._changed_at = now

    def switch_read(self, now: float, switch: int) -> None:
        if self._installer.tables[switch].strays:
            self._to_sweep.setdefault(switch, now)

    def tick(self, now: float, snapshot: Snapshot, routes_are_planned: bool) -> None:
        if now < self._check_at:
            return
        self._check_at = now + 0.1
        if not self.settled:
            self._settle(now, snapshot)
        elif self._switches.newcomers:
            if self._is_calm(now, snapshot) or now > self._began_at(now) + _LONGEST_WAIT:
                self._adopt(now, snapshot)
        elif self._to_sweep:
            self._sweep(now, snapshot, routes_are_planned)

    def _began_at(self, now: float) -> float:
        if self._began is None:
            self._began = now
        return self._began

    def _settle(self, now: float, snapshot: Snapshot) -> None:
        if not self._switches.newcomers:
            return
        all_in = len(self._switches.in_service) == len(self._switches.connected)
        if len(snapshot.switches) + len(snapshot.links) > self._size:
            self._size, self._grew_at = len(snapshot.switches) + len(snapshot.links), now
        # A large network may take longer than any fixed wait, so it gets as long as it grows.
        overdue = now > max(self._began_at(now) + _LONGEST_WAIT, self._grew_at + 2 * _QUIET)
        # There, even the first link may take seconds to appear, which must not pass for calm.
        is_calm = all_in and self._is_calm(now, snapshot) and not self._telemetry.is_exploring()
        if overdue or is_calm:
            self.settled = True
            self._adopt(now, snapshot)

    def _is_calm(self, now: float, snapshot: Snapshot) -> bool:
        return now >= self._changed_at + _QUIET and not self._awaits_links(snapshot)

    def _awaits_links(self, snapshot: Snapshot) -> bool:
        awaited = self._switches.former_link_ports
        if awaited:
            awaited -= {link.src for link in (*snapshot.links, *snapshot.down)}
        return any(map(self._switches.is_up, awaited))

    def _adopt(self, now: float, snapshot: Snapshot) -> None:
        newcomers, self._switches.newcomers, self._began = self._switches.newcomers, [], None
        self._installer.adopt(newcomers, snapshot)
        self._to_sweep.update(dict.fromkeys(self._to_sweep, now))

    def _sweep(self, now: float, snapshot: Snapshot, routes_are_planned: bool) -> None:
        """Strays go once routes have left them for long enough to drain.

        A link that is still missing may lead to an ingress whose traffic they carry.
        """
        if not routes_are_planned or self._installer.needs_strays or self._awaits_links(snapshot):
            self._busy_at = now
        linger = self._installer.tables.settings.linger
        for switch, since in list(self._to_sweep.items()):
            overdue_at = since + _LONGEST_WAIT_TO_SWEEP
            if now >= min(max(since, self._busy_at), overdue_at) + linger:
                del self._to_sweep[switch]
                self._installer.tables.sweep(switch)
            elif now >= overdue_at:
                # They may still be in use, so their paths get time to drain.
                self._installer.tables.sweep_entries(switch)
