"""Takes what the switches say, returns what to send them, and gives out snapshots."""

import math
from collections.abc import Mapping, Sequence, Set

from controller.config.model import Config, LinkRow
from controller.model.network import Host, Link, LinkState, Port, Snapshot
from controller.openflow.messages import Outgoing, PortCounters, PortInfo, PortStatus, Reading
from controller.openflow.rules import CONTROLLER, MAX_PORT
from controller.packets import parse
from controller.packets.ethernet import Malformed
from controller.packets.ipv4 import Ipv4
from controller.packets.lldp import Lldp
from controller.telemetry.daemons import Daemons
from controller.telemetry.hosts import Hosts
from controller.telemetry.journal import Journal
from controller.telemetry.links import Links
from controller.telemetry.probes import Probes
from controller.telemetry.records import Switch, SwitchPort
from controller.telemetry.schedule import Schedule
from controller.telemetry.search import Search
from controller.telemetry.targets import Targets
from controller.timing import Agenda

#: A switch that stays disconnected for this long is forgotten, with its links and hosts.
FORGET_SWITCH_AFTER = 24 * 3600.0
#: The shortest time over which a port's first rate is taken.
FIRST_RATE_OVER = 0.05


class Telemetry:
    """Has no clock and does no I/O: every call is given the time, on one monotonic clock."""

    def __init__(self, config: Config, secret: bytes) -> None:
        self._config = config
        self._journal = journal = Journal(config)
        self._switches: dict[int, Switch] = {}
        self._departures: Agenda[Switch] = Agenda()
        #: By switch: the ports that hosts were learnt on before it had told us its ports.
        self._unchecked_ports: dict[int, set[int]] = {}
        self._hosts = Hosts(journal, self._switches)
        self._links = Links(journal, self._hosts.may_join)
        self._probes = Probes(secret, self._links)
        self._daemons = Daemons()
        self._schedule = Schedule(
            config.probing,
            self._switches,
            self._links,
            self._probes,
            self._daemons,
            self._switch_fell_mute,
        )
        self._search = Search(self._switches, self._links, self._hosts)
        self._targets = Targets(journal, self._switches, self._hosts, self._schedule.call)
        self._published_links: Mapping[Link, LinkState] = {}
        self._published_hosts: tuple[int, Mapping[str, Host]] = (0, {})
        self.configure(-math.inf, config)

    @property
    def version(self) -> int:
        """The version of a snapshot taken now."""
        return self._journal.version

    @property
    def hosts(self) -> Mapping[str, Host]:
        return self._hosts.table

    @property
    def hosts_version(self) -> int:
        return self._hosts.version

    @property
    def link_ports(self) -> Set[Port]:
        """The ports that are up and known to lead to a switch."""
        return self._links.ports

    @property
    def link_ports_version(self) -> int:
        return self._links.ports_version

    def is_exploring(self) -> bool:
        """Whether some port is still to get the probes that show where it leads."""
        switches = (switch for switch in self._switches.values() if switch.reachable)
        return any(port.up and port.tries for each in switches for port in each.ports.values())

    @property
    def probes_sent(self) -> int:
        return self._probes.sent

    def configure(self, now: float, config: Config) -> None:
        self._config = self._journal.config = config
        self._schedule.configure(config.probing)
        self._links.configure(config)
        self._hosts.configure(config)
        self._targets.configure(config)
        self._targets.follow_hosts(now)

    def connects_from(self, switch: int, address: str) -> None:
        """Say where a new connection comes from. This is optional."""
        self._daemons.add(switch, address)

    def switch_connected(self, now: float, switch: int, ports: Sequence[PortInfo]) -> None:
        record = self._switches.get(switch) or self._switches.setdefault(switch, Switch(switch))
        self._lose(now, record)
        record.connected = True
        for number in record.ports.keys() - {port.number for port in ports}:
            self._delete_port(now, record.ports[number])
        for port in ports:
            self._update_port(now, record, port)
        for number in self._unchecked_ports.pop(switch, set()) - {p.number for p in ports if p.up}:
            self._hosts.clear_port(Port(switch, number))
        self._schedule.start(record)
        self._regain(now, record, "is connected")
        self._targets.follow_hosts(now)

    def switch_disconnected(self, now: float, switch: int) -> None:
        self._daemons.remove(switch)
        record = self._switches.get(switch)
        if record and record.connected:
            record.connected, record.lost_at = False, now
            self._lose(now, record)
            self._departures.add(now + FORGET_SWITCH_AFTER, record)
            self._report(record, "is disconnected")

    def port_changed(self, now: float, switch: int, status: PortStatus) -> None:
        record = self._switches.get(switch)
        if not (record and record.connected):
            return
        if not status.deleted:
            self._update_port(now, record, status.port)
        elif port := record.ports.get(status.port.number):
            self._delete_port(now, port)
        self._targets.follow_hosts(now)

    def counters_read(self, now: float, switch: int, reading: Reading) -> None:
        record = self._switches.get(switch)
        if not record:
            return
        if not record.counters or record.counters_xid != reading.xid:
            record.counters, record.counters_xid, record.counters_at = [], reading.xid, now
        record.counters += [item for item in reading.items if isinstance(item, PortCounters)]
        if reading.more:
            return
        for counters in record.counters:
            port = record.ports.get(counters.number)
            if port and port.up:
                self._count(record.counters_at, port, counters)
        record.counters = []

    def barrier_answered(self, now: float, switch: int) -> None:
        """Take the reply to a `TIMED_BARRIER`."""
        if record := self._switches.get(switch):
            self._probes.barrier_returned(now, record)

    def frame_received(self, now: float, port: Port, frame: bytes) -> str:
        """Take LLDP, or the answer to a health check, and say in one word what it was."""
        switch = self._switches.get(port.switch)
        arrival = switch.ports.get(port.number) if switch and switch.reachable else None
        if arrival and arrival.up:
            if direction := self._probes.arrived(now, arrival, frame):
                self._schedule.crossed(now, direction)
                return "probe"
        elif port.number == CONTROLLER and switch and self._probes.returned(now, switch, frame):
            if not switch.reachable:
                self._regain(now, switch, "answers again")
            return "probe"
        try:
            packet = parse(frame)
        except Malformed:
            return "malformed"
        if isinstance(packet, Lldp):
            return self._probes.classify(frame)
        if isinstance(packet, Ipv4) and self._targets.answered(port, packet):
            return "health"
        return "foreign"

    def learn_host(self, now: float, host: Host) -> bool:
        """Note that a host was seen. False if it is not believed, or there is no room for it."""
        switch = self._switches.get(host.port.switch)
        if switch and switch.connected:
            port = switch.ports.get(host.port.number)
            if not (port and port.up):
                return False
        else:
            self._unchecked_ports.setdefault(host.port.switch, set()).add(host.port.number)
        if host.port in self._links.ports or not self._hosts.learn(now, host):
            return False
        self._targets.follow_hosts(now)
        self._targets.seen(host.address)
        return True

    def ask_for(self, now: float, address: str, asker: Port | None = None) -> Outgoing:
        """ARP requests for a host. With `asker`, each port gets only its share of these."""
        return self._search.ask_for(now, address, asker)

    def use_links(self, links: Set[Link]) -> None:
        """Name the links that carry routes, in either direction. They are probed most often."""
        self._schedule.use_links(links)

    def report_load(self, now: float, address: str, load: float) -> None:
        """Raises `InputError` unless the address is a target's and the load is at least 0."""
        self._targets.report_load(now, address, load)

    def tick(self, now: float, give_way: bool = False) -> Outgoing:
        """What is to be sent now. Call this every 10 to 20 ms.

        With `give_way`, routine probes wait a moment, as the switches have more pressing work.
        """
        out: Outgoing = []
        self._schedule.tick(now, out, give_way)
        self._links.tick(now)
        self._hosts.tick(now, out)
        if self._departures.has_due(now):
            self._forget_switches(now)
        self._targets.follow_hosts(now)
        self._targets.tick(now, out)
        self._search.look_for(self._targets.missing())
        self._search.tick(now, out)
        return out

    def written(self, now: float, switch: int) -> None:
        """Say that what is queued for a switch goes into its socket now.

        This is optional. It keeps the wait for other switches' messages out of the delays.
        """
        if record := self._switches.get(switch):
            self._probes.written(now, record)

    def drain_events(self) -> list[tuple[str, str]]:
        """What has happened since the last call: "switch", "link" or "target", and a sentence."""
        return self._journal.drain()

    def unmatched_rows(self) -> tuple[LinkRow, ...]:
        return self._links.row_report()[0]

    def links_without_row(self) -> tuple[Link, ...]:
        return self._links.row_report()[1]

    def snapshot(self, now: float, measure: bool = True) -> Snapshot:
        """Without `measure`, links that stay in use keep the values of the snapshot before."""
        self._published_links = self._links.publish(None if measure else self._published_links)
        if self._published_hosts[0] != self._hosts.version:
            self._published_hosts = self._hosts.version, dict(self._hosts.table)
        return Snapshot(
            taken_at=now,
            version=self.version,
            switches=frozenset(each.id for each in self._switches.values() if each.reachable),
            links=self._published_links,
            unverified=dict(self._links.unverified),
            down=dict(self._links.down),
            hosts=self._published_hosts[1],
            targets=self._targets.states(now),
        )

    def _switch_fell_mute(self, now: float, switch: Switch) -> None:
        self._lose(now, switch)
        self._report(switch, "does not answer")

    def _lose(self, now: float, switch: Switch) -> None:
        switch.reachable = False
        switch.counters = []
        self._probes.abandon_switch(switch)
        for port in switch.ports.values():
            self._links.out_of_reach(now, port)

    def _regain(self, now: float, switch: Switch, how: str) -> None:
        # Loopbacks that were held up with the switch would spoil its calibration.
        self._probes.abandon_switch(switch)
        switch.reachable, switch.reachable_since = True, now
        for port in switch.ports.values():
            if port.up:
                self._schedule.explore(now, port)
        self._search.sweep(switch)
        self._report(switch, how)

    def _forget_switches(self, now: float) -> None:
        for at, switch in self._departures.take_due(now):
            due = not switch.connected and at == switch.lost_at + FORGET_SWITCH_AFTER
            if due and self._switches.get(switch.id) is switch:
                for port in list(switch.ports.values()):
                    self._delete_port(now, port)
                del self._switches[switch.id]
                self._report(switch, "is forgotten")

    def _report(self, switch: Switch, what: str) -> None:
        self._journal.changed("switch", f"switch {self._config.switch_name(switch.id)} {what}")

    def _update_port(self, now: float, switch: Switch, info: PortInfo) -> None:
        if info.number > MAX_PORT:
            return
        port = switch.ports.get(info.number)
        if not port:
            port = switch.ports[info.number] = SwitchPort(switch, info.number)
        if info.up and info.speed != port.speed:
            port.speed = info.speed
            self._links.speed_changed(port)
        if port.up and not info.up:
            self._take_down(now, port)
        elif info.up and not port.up:
            port.up = True
            self._schedule.explore(now, port)
            self._search.sweep(switch)

    def _take_down(self, now: float, port: SwitchPort) -> None:
        port.up = False
        self._probes.abandon_port(port)
        self._links.port_down(now, port)
        self._hosts.clear_port(port.id)

    def _delete_port(self, now: float, port: SwitchPort) -> None:
        self._take_down(now, port)
        self._links.forget(port)
        del port.switch.ports[port.id.number]

    def _count(self, now: float, port: SwitchPort, counters: PortCounters) -> None:
        line_rate = max(port.speed, self._links.capacity(port)) or math.inf
        period = self._config.probing.stats_period
        shortest = (
            min(FIRST_RATE_OVER, period / 2) if port.meter.measured_at is None else period / 2
        )
        if port.meter.add(now, counters, shortest, line_rate):
            self._links.measured(port)
            self._schedule.counted(port)
