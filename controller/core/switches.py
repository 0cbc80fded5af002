"""Brings a connected switch into service, and follows its ports.

Its rules are read, then its base rules go in, and only then does telemetry hear of it, since
probes need those rules.
"""

from controller.install.installer import Installer
from controller.model.network import Port
from controller.openflow.messages import PortInfo, PortStatus
from controller.openflow.rules import MAX_PORT
from controller.telemetry import Telemetry


class ConnectedSwitches:
    def __init__(self, telemetry: Telemetry, installer: Installer) -> None:
        self._telemetry, self._installer = telemetry, installer
        self.connected: dict[int, dict[int, PortInfo]] = {}
        self.in_service: set[int] = set()
        #: Those that are kept out of service, with the version of the layout that they hold.
        self.barred: dict[int, int] = {}
        self.ever_served: set[int] = set()

    def connect(self, switch: int) -> None:
        self.connected[switch] = {}

    def disconnect(self, now: float, switch: int) -> None:
        del self.connected[switch]
        self.barred.pop(switch, None)
        self._installer.switch_left(switch)
        self._leave_service(now, switch)

    def bar(self, now: float, switch: int, version: int) -> None:
        self.barred[switch] = version
        if switch in self.in_service:
            self._leave_service(now, switch)

    def is_up(self, port: Port) -> bool:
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
            self.want_base_rules(switch)

    def ports_read(self, now: float, switch: int, listed: list[PortInfo]) -> None:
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
            self.want_base_rules(switch)

    def want_base_rules(self, switch: int) -> None:
        self._installer.want_base_rules(switch, self.connected[switch])

    def serve_if_ready(self, now: float, switch: int) -> bool:
        """Returns whether the switch has entered service for the first time."""
        if switch in self.in_service or not self._installer.has_base_rules(switch):
            return False
        self.in_service.add(switch)
        self._telemetry.switch_connected(now, switch, list(self.connected[switch].values()))
        is_new = switch not in self.ever_served
        self.ever_served.add(switch)
        return is_new

    def _leave_service(self, now: float, switch: int) -> None:
        self.in_service.discard(switch)
        self._telemetry.switch_disconnected(now, switch)
