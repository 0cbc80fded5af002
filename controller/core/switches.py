"""Brings each connected switch into service, and takes it over from an earlier run.

1. Its rules are read and its base rules go in, which shows whether it has conntrack. Only then is
   it *in service*, and telemetry hears of it, since probes need those rules.
2. Until discovery has *settled*, routes stay as they are found. The switches' own rules say which
   ports led to other switches, so a restarted controller knows what it is still waiting for.
3. The installer adopts the routes in each switch, and the planner may start.
4. The rules that nobody has claimed are removed, once nothing can still be using them.

A switch that comes after the rest have settled goes through these stages on its own.

Most of the waiting is for switches that have yet to connect. A standby has done that waiting before
it takes over, so it settles as soon as probes have shown what there is.
"""

import math

from controller.install.installer import Installer
from controller.model.network import Port, Snapshot
from controller.openflow.messages import Outgoing, PortInfo, PortStatus
from controller.openflow.rules import MAX_PORT
from controller.telemetry.telemetry import Telemetry

_QUIET = 1.0
# Open vSwitch may wait 8 s before it connects again.
_LONGEST_WAIT = 12.0
_LONGEST_WAIT_TO_REMOVE = 60.0


class ConnectedSwitches:
    def __init__(self, telemetry: Telemetry, installer: Installer) -> None:
        self._telemetry, self._installer = telemetry, installer
        self.connected: dict[int, dict[int, PortInfo]] = {}
        self.connected_at: dict[int, float] = {}
        self.in_service: set[int] = set()
        #: Those that are kept out of service, with the version of the layout that they hold.
        self.barred: dict[int, int] = {}
        self.ever_served: set[int] = set()
        self.settled = False
        #: Switches in service whose routes have not been adopted, so that none may be planned.
        self.unadopted: list[int] = []
        #: Ports that an earlier run knew to lead to a switch, and that have shown no link yet.
        self._awaited: set[Port] = set()
        #: Switches with rules that nobody has claimed, and since when.
        self._with_strays: dict[int, float] = {}
        self._began: float | None = None
        #: When a switch last came or went. At a takeover, that may be long before our time.
        self._last_at = -math.inf
        #: When the network last changed.
        self.changed_at = self._grew_at = self._busy_at = 0.0
        self._size = 0

    def connect(self, now: float, switch: int, since: float) -> Outgoing:
        self._last_at = max(self._last_at, since)
        self.connected[switch], self.changed_at = {}, now
        self.connected_at[switch] = now
        return self._installer.reconciler.connect(now, switch)

    def disconnect(self, now: float, switch: int) -> None:
        del self.connected[switch], self.connected_at[switch]
        self._last_at = now
        self.barred.pop(switch, None)
        self._installer.switch_left(switch)
        self._leave_service(now, switch)

    def bar(self, now: float, switch: int, version: int) -> None:
        self.barred[switch] = version
        if switch in self.in_service:
            self._leave_service(now, switch)

    def _is_up(self, port: Port) -> bool:
        info = self.connected.get(port.switch, {}).get(port.number)
        return bool(info and info.up)

    def port_changed(self, now: float, switch: int, status: PortStatus) -> None:
        ports, number = self.connected[switch], status.port.number
        if number > MAX_PORT:
            return
        came_or_went = status.deleted or number not in ports
        if status.deleted:
            ports.pop(number, None)
        else:
            ports[number] = status.port
        if switch in self.in_service:
            self._telemetry.port_changed(now, switch, status)
        if came_or_went:
            self._installer.base.port_changed(Port(switch, number), not status.deleted)

    def switch_read(self, now: float, switch: int, listed: list[PortInfo]) -> None:
        self.barred.pop(switch, None)
        ports = {port.number: port for port in listed if port.number <= MAX_PORT}
        known = self.connected[switch]
        if switch in self.in_service:
            for port in [port for number, port in known.items() if number not in ports]:
                self.port_changed(now, switch, PortStatus(port, deleted=True))
            for port in [port for number, port in ports.items() if known.get(number) != port]:
                self.port_changed(now, switch, PortStatus(port))
        else:
            self.connected[switch] = ports
            self._installer.base.switch_read(switch, ports)
        if self._installer.reconciler[switch].strays:
            self._with_strays.setdefault(switch, now)

    def serve_if_ready(self, now: float, switch: int) -> bool:
        """Returns whether it has now come into service."""
        if switch in self.in_service or not self._installer.has_base_rules(switch):
            return False
        self.in_service.add(switch)
        self._telemetry.switch_connected(now, switch, list(self.connected[switch].values()))
        if switch not in self.ever_served:
            self.ever_served.add(switch)
            self.unadopted.append(switch)
            self._recall(now, switch)
        return True

    def _leave_service(self, now: float, switch: int) -> None:
        self.in_service.discard(switch)
        self._telemetry.switch_disconnected(now, switch)

    def follow_lans(self, now: float) -> None:
        """No rule changes while discovery is under way, when a link may pass for an edge port."""
        lans = self._telemetry.lans
        lans.review(now, self._awaited)
        if self.settled:
            changed, lans.changed = lans.changed, {}
            for switch in changed:
                self._installer.base.use_lan(switch, lans.ports.get(switch))

    # Taking over

    def take_over(self, now: float, snapshot: Snapshot, routes_are_planned: bool) -> bool:
        """Returns whether any switches were adopted."""
        if not self.unadopted:
            if self.settled and self._with_strays:
                self._remove_strays(now, snapshot, routes_are_planned)
            return False
        if self._began is None:
            self._began = now
        if not self._may_adopt(now, snapshot, overdue=now > self._began + _LONGEST_WAIT):
            return False
        for switch in self.unadopted:
            self._installer.adopt(switch)
        self.settled, self.unadopted, self._began = True, [], None
        self._with_strays = dict.fromkeys(self._with_strays, now)
        return True

    def _recall(self, now: float, switch: int) -> None:
        hosts, routed, link_ports, lan_ports = self._installer.recall(switch)
        self._awaited |= link_ports
        self._telemetry.routers.recall(routed)
        self._telemetry.lans.recall(switch, lan_ports)
        for host in hosts:
            # One that we know on a switch that is away may be this one's, under its former id.
            known = self._telemetry.hosts.table.get(host.address)
            if self._is_up(host.port) and not (
                known and self._telemetry.is_reachable(known.port.switch)
            ):
                self._telemetry.learn_host(now, host)

    def _may_adopt(self, now: float, snapshot: Snapshot, overdue: bool) -> bool:
        if self.settled:
            return overdue or self._is_calm(now, snapshot)
        # A large network may take longer than any fixed wait, so it gets as long as it grows.
        if len(snapshot.switches) + len(snapshot.links) > self._size:
            self._size, self._grew_at = len(snapshot.switches) + len(snapshot.links), now
        if overdue and now > self._grew_at + 2 * _QUIET:
            return True
        # There, even the first link may take seconds to appear, which must not pass for calm.
        all_in = len(self.in_service) == len(self.connected)
        if not all_in or self._telemetry.is_exploring():
            return False
        if snapshot.unverified or self._awaits_links(snapshot):
            return now >= max(self._last_at + _LONGEST_WAIT, self.changed_at + _QUIET)
        return now >= max(self._last_at + _QUIET, self.changed_at + _QUIET / 4)

    def _is_calm(self, now: float, snapshot: Snapshot) -> bool:
        return now >= self.changed_at + _QUIET and not self._awaits_links(snapshot)

    def _awaits_links(self, snapshot: Snapshot) -> bool:
        if self._awaited:
            self._awaited -= {link.src for link in (*snapshot.links, *snapshot.down)}
        return any(map(self._is_up, self._awaited))

    def _remove_strays(self, now: float, snapshot: Snapshot, routes_are_planned: bool) -> None:
        """Strays go once routes have left them for long enough to drain.

        A link that is still missing may lead to an ingress whose traffic they carry.
        """
        if not routes_are_planned or self._installer.needs_strays or self._awaits_links(snapshot):
            self._busy_at = now
        reconciler = self._installer.reconciler
        linger = reconciler.settings.linger
        for switch, since in list(self._with_strays.items()):
            entries_go_at = min(max(since, self._busy_at) + linger, since + _LONGEST_WAIT_TO_REMOVE)
            if now >= entries_go_at + linger:
                del self._with_strays[switch]
                reconciler.remove_strays(switch)
            elif now >= entries_go_at:
                # They may still be in use, so their paths get time to drain.
                reconciler.remove_strays(switch, only_entries=True)
