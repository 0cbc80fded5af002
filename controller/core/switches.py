"""Brings a connected switch into service: its rules are read, then its base rules go in, and
only then does telemetry hear of it, since probes need those rules."""

from controller.install import recovery
from controller.install.installer import Installer
from controller.model.network import Port
from controller.openflow.messages import PortInfo, PortStatus
from controller.openflow.rules import MAX_PORT
from controller.telemetry import Telemetry


class Switches:
    def __init__(self, telemetry: Telemetry, installer: Installer) -> None:
        self._telemetry, self._installer = telemetry, installer
        self.connected: dict[int, dict[int, PortInfo]] = {}
        self.in_service: set[int] = set()
        #: For the caller to take: switches that have just entered service for the first time.
        self.newcomers: list[int] = []
        #: Ports that an earlier run knew to lead to a switch.
        self.former_link_ports: set[Port] = set()
        self.ever_served: set[int] = set()

    def connect(self, switch: int) -> None:
        self.connected[switch] = {}

    def disconnect(self, now: float, switch: int) -> None:
        del self.connected[switch]
        self._installer.switch_left(switch)
        self.in_service.discard(switch)
        self._telemetry.switch_disconnected(now, switch)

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
        if self._installer.tables[switch].state != "joining":
            self._installer.want_base_rules(switch, self.connected[switch])

    def serve_if_ready(self, now: float, switch: int) -> None:
        if switch in self.in_service or not self._installer.has_base_rules(switch):
            return
        self.in_service.add(switch)
        self._telemetry.switch_connected(now, switch, list(self.connected[switch].values()))
        if switch not in self.ever_served:
            self.ever_served.add(switch)
            self.newcomers.append(switch)
            self._recall(now, switch)

    def _recall(self, now: float, switch: int) -> None:
        table = self._installer.tables[switch]
        self.former_link_ports |= recovery.link_ports_in(table)
        for host in recovery.hosts_in(table):
            if host.address not in self._telemetry.hosts and self.is_up(host.port):
                self._telemetry.learn_host(now, host)
