"""Takes what the switches say, returns what to send them, and gives out snapshots."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from controller.config.model import Config
from controller.model.events import EventKind
from controller.model.network import Element, Host, Link, Port, Snapshot, is_reserved
from controller.openflow.messages import Outgoing, PortCounters, PortInfo, PortStatus, Reading
from controller.openflow.rules import CONTROLLER, MAX_PORT
from controller.packets import parse
from controller.packets.ethernet import LLDP, Malformed, ethertype_of
from controller.packets.ip import Ip
from controller.telemetry.clashes import AddressClashes
from controller.telemetry.health import HealthChecks
from controller.telemetry.hosts import HostTable
from controller.telemetry.lans import Lans
from controller.telemetry.links import PORT_DOWN, LinkMonitor
from controller.telemetry.probes import Probes
from controller.telemetry.routers import Routers
from controller.telemetry.schedule import ProbeSchedule
from controller.telemetry.search import HostSearch
from controller.telemetry.switches import OVERDUE, KnownPort, KnownSwitch
from controller.timing import Agenda

#: A switch that stays disconnected for this long is forgotten, with its links and hosts. So is
#: one that is disconnected when a reload takes it out of the configuration.
FORGET_SWITCH_AFTER = 24 * 3600.0
#: The same once it has lost its last link too. By then its hosts have been looked for elsewhere.
FORGET_REPLACED_AFTER = 20.0
#: The shortest time over which a port's first rate is taken.
FIRST_RATE_OVER = 0.05
#: A port that sends this share of its link's capacity may have a queue that never drains.
NEARLY_FULL = 0.75


class News(NamedTuple):
    kind: EventKind
    detail: str
    element: Element
    #: What it is now. Empty if that has not changed.
    state: str = ""


class Telemetry:
    """Its methods concern several parts. For what concerns only one, callers go to that part."""

    def __init__(self, config: Config, secret: bytes) -> None:
        #: The version of a snapshot taken now.
        self.version = 0
        self._events: list[News] = []
        self.switches: dict[int, KnownSwitch] = {}
        #: When each disconnected switch is forgotten.
        self._departures: Agenda[KnownSwitch] = Agenda()
        #: By switch: the ports that hosts were learnt on before it had told us its ports.
        self._unchecked_ports: dict[int, set[int]] = {}
        #: The addresses of the hosts that have come, moved or gone. The core takes them out.
        self.changed_hosts: dict[str, None] = {}
        self._snapshot_hosts: tuple[int, Mapping[str, Host]] = (0, {})

        switches = self.switches
        # The host table only reports links that it refuses, which change no snapshot.
        self.hosts = hosts = HostTable(switches, partial(self._report, "link"))
        self.links = links = LinkMonitor(config, self._link_changed, hosts.may_join)
        self.probes = probes = Probes(secret, switches, links)
        self.schedule = ProbeSchedule(config.probing, switches, links, probes, self._fell_mute)
        self.search = HostSearch(switches, links, hosts)
        self.routers, self.lans = Routers(hosts), Lans(switches, links, hosts)
        send_loopback = self.schedule.send_loopback
        self.health = HealthChecks(switches, hosts, self._target_changed, send_loopback)
        self.clashes = AddressClashes(switches, hosts, self.search, self._clash_changed)
        self._config, self._ticked_at = config, 0.0
        self.configure(-math.inf, config)

    def is_exploring(self) -> bool:
        """Whether some port is still to get the probes that show where it leads."""
        switches = (switch for switch in self.switches.values() if switch.reachable)
        return any(port.up and port.tries for each in switches for port in each.ports.values())

    def is_reachable(self, switch: int) -> bool:
        return switch in self.switches and self.switches[switch].reachable

    def link_at(self, port: Port) -> Link | None:
        switch = self.switches.get(port.switch)
        known = switch.ports.get(port.number) if switch else None
        return known.out.link if known and known.out else None

    def has_traffic(self, link: Link) -> bool:
        """Whether counters show more than probes on this direction."""
        switch, number = link.src
        return link in self.links.up and self.switches[switch].ports[number].is_sending

    def configure(self, now: float, config: Config) -> None:
        removed, self._config = _named(self._config) - _named(config), config
        self.schedule.configure(config.probing)
        self.probes.mtu = config.probing.mtu
        self.links.configure(config)
        self.hosts.configure(config)
        self.routers.configure(config)
        self.lans.turn(is_on=config.lan is not None)
        self.clashes.configure(config)
        for switch in filter(None, map(self.switches.get, removed)):
            if not switch.connected:
                self._forget_switch(now, switch)
        if self.health.configure(config):
            self.version += 1
        self._follow_hosts(now)
        self.health.follow_hosts(now)

    def switch_connected(self, now: float, switch: int, ports: Sequence[PortInfo]) -> None:
        record = self.switches[switch] = self.switches.get(switch) or KnownSwitch(switch)
        self._lose(now, record)
        record.connected, record.lacks_counters, record.has_lost_links = True, False, False
        self._departures.cancel(record)
        for number in record.ports.keys() - {port.number for port in ports}:
            self._delete_port(now, record.ports[number])
        for port in ports:
            self._update_port(now, record, port)
        for number in self._unchecked_ports.pop(switch, set()) - {p.number for p in ports if p.up}:
            self.hosts.clear_port(Port(switch, number))
        self.schedule.start(record)
        self._regain(now, record, "is connected")
        self._follow_hosts(now)

    def switch_disconnected(self, now: float, switch: int) -> None:
        self.probes.connects_from(switch, None)
        record = self.switches.get(switch)
        if record and record.connected:
            record.connected = False
            self._lose(now, record)
            self._plan_departure(now, record)
            self._switch_changed(record, "is disconnected", "disconnected")

    def port_changed(self, now: float, switch: int, status: PortStatus) -> None:
        record = self.switches.get(switch)
        if not (record and record.connected):
            return
        if not status.deleted:
            self._update_port(now, record, status.port)
        elif port := record.ports.get(status.port.number):
            self._delete_port(now, port)
        self._follow_hosts(now)

    def counters_read(self, now: float, switch: int, reading: Reading) -> None:
        record = self.switches.get(switch)
        if not record:
            return
        read_at = record.time_of(now, reading)
        for counters in reading.items:
            if (
                isinstance(counters, PortCounters)
                and (port := record.ports.get(counters.number))
                and port.up
            ):
                self._count_packets(read_at, port, counters)
                self._count_bytes(read_at, port, counters)

    def _count_packets(self, now: float, port: KnownPort, counters: PortCounters) -> None:
        is_comparable = port.count(counters)
        if not port.out:
            return
        for direction in (port.out, port.out.reverse):
            # Most links are idle, and have nothing to compare or forget.
            if not direction or not (direction.src.is_sending or direction.traffic.has_begun):
                continue
            traffic, before = direction.traffic, direction.traffic.loss
            if not (is_comparable and direction.proved):
                traffic.forget()
            elif direction.src.is_sending or traffic.has_traffic:
                if direction.src is port:
                    traffic.sent.add(now, port.sent(counters))
                else:
                    traffic.arrived.add(now, port.received(counters))
                traffic.update(self._config.probing.stats_period, direction.longest_delay + OVERDUE)
            if traffic.loss != before:
                self.links.measured(direction.src)

    def _count_bytes(self, now: float, port: KnownPort, counters: PortCounters) -> None:
        usual, capacity = self._config.probing.stats_period / 2, self.links.capacity(port)
        shortest = min(usual, FIRST_RATE_OVER) if port.traffic.measured_at is None else usual
        if port.traffic.add(now, counters, shortest, max(port.speed, capacity) or math.inf):
            if port.out and port.traffic.rate >= NEARLY_FULL * capacity > 0:
                port.out.queue.port_is_full(now)
                self.links.measured(port)
            self.links.counted(port)
            self.schedule.counted(port)

    def frame_received(self, now: float, port: Port, frame: bytes) -> str:
        """Take LLDP, or the answer to a health check, and say in one word what it was."""
        switch = self.switches.get(port.switch)
        arrival = switch.ports.get(port.number) if switch and switch.reachable else None
        if arrival and arrival.up:
            if self.lans.is_on and (sender := self.probes.sender_of(frame)):
                self.lans.heard(sender, arrival)
            if direction := self.probes.arrived(now, arrival, frame):
                self.schedule.crossed(now, direction)
                return "probe"
            if self.probes.arrived_direct(arrival, frame):
                return "probe"
        elif port.number == CONTROLLER and switch and self.probes.returned(now, switch, frame):
            if not switch.reachable:
                self._regain(now, switch, "answers again")
            return "probe"
        if ethertype_of(frame) == LLDP:
            return self.probes.classify(frame)
        try:
            packet = parse(frame)
        except Malformed:
            return "malformed"
        if isinstance(packet, Ip) and self.health.answered(port, packet):
            return "health"
        return "foreign"

    def learn_host(self, now: float, host: Host, answer_to: str | None = None) -> bool:
        """`answer_to` is the address that it has sent an ARP reply to."""
        switch, port = self.switches.get(host.port.switch), None
        if switch and switch.connected:
            port = switch.ports.get(host.port.number)
            if not (port and port.up):
                return False
        else:
            self._unchecked_ports.setdefault(host.port.switch, set()).add(host.port.number)
        if is_reserved(host.mac):
            return False
        # A packet may have come over a link, but no answer to a request that went out of its port.
        is_link = host.port in self.links.ports
        if is_link and not (answer_to and self.search.is_checking(host)):
            self.search.check(now, host)
            return False
        self.clashes.seen(now, host)
        before = self.hosts.table.get(host.address, host)
        if not self.hosts.learn(now, host, answer_to):
            return False
        if before.port != host.port:
            # Its other addresses have most likely moved with it.
            self.mac_seen(now, host.mac, host.port)
        if port and answer_to and self.links.has_link(port):
            self.links.forget(port)
        self._follow_hosts(now)
        self.health.seen(host.address)
        return True

    def mac_seen(self, now: float, mac: str, port: Port) -> None:
        """Any frame from a known host at another port is a sign that it has moved."""
        for host in self.hosts.with_mac(mac):
            if host.port != port:
                self.search.check(now, host._replace(port=port))

    def _follow_hosts(self, now: float) -> None:
        if self.hosts.changed:
            self.routers.follow(self.hosts.changed)
            changed, self.hosts.changed = self.hosts.changed, {}
            self.changed_hosts |= changed
            self.health.follow_hosts(now, changed)

    def tick(self, now: float, urgent: bool = False) -> Outgoing:
        """What is to be sent now. Call this every 10 to 20 ms.

        While a repair is `urgent`, routine probes wait a moment, to leave the switches to it.
        """
        out: Outgoing = []
        self._ticked_at = now
        self.schedule.tick(now, out, urgent)
        self.links.tick(now)
        self.hosts.tick(now, out)
        for _, switch in self._departures.take_due(now):
            self._forget_switch(now, switch)
        self._follow_hosts(now)
        self.health.tick(now, out)
        self.search.tick(now, self.health.missing(), out)
        self.clashes.tick(now, out, self.is_reachable)
        return out

    @property
    def has_news(self) -> bool:
        return bool(self._events or self.changed_hosts)

    def drain_events(self) -> list[News]:
        """What has happened since the last call. A switch comes before what it did to links."""
        events, self._events = self._events, []
        return events and sorted(events, key=lambda news: news.kind != "switch")

    def snapshot(self, now: float, measure: bool = True) -> Snapshot:
        """Without `measure`, links that stay in use keep the values of the snapshot before."""
        if self._snapshot_hosts[0] != self.hosts.version:
            self._snapshot_hosts = self.hosts.version, dict(self.hosts.table)
        return Snapshot(
            taken_at=now,
            version=self.version,
            switches=frozenset(each.id for each in self.switches.values() if each.reachable),
            links=self.links.for_snapshot(measure),
            unverified=dict(self.links.unverified),
            down=dict(self.links.down),
            hosts=self._snapshot_hosts[1],
            targets=self.health.states(now),
        )

    def _fell_mute(self, now: float, switch: KnownSwitch) -> None:
        self._lose(now, switch)
        self._switch_changed(switch, "does not answer", "mute")

    def _lose(self, now: float, switch: KnownSwitch) -> None:
        switch.lose()
        self.probes.abandon_switch(switch)
        for port in switch.ports.values():
            self.links.out_of_reach(now, port)

    def _regain(self, now: float, switch: KnownSwitch, how: str) -> None:
        # Loopbacks that were held up with the switch would spoil its calibration.
        self.probes.abandon_switch(switch)
        switch.reachable, switch.reachable_since = True, now
        for port in switch.ports.values():
            if port.up:
                self.schedule.explore(now, port)
        self._search(now, switch)
        self._switch_changed(switch, how, "connected")

    def _search(self, now: float, switch: KnownSwitch) -> None:
        self.search.search(switch)
        self.clashes.network_grew(now)
        self.hosts.call_roll(now)

    def _forget_switch(self, now: float, switch: KnownSwitch) -> None:
        for port in list(switch.ports.values()):
            self._delete_port(now, port)
        del self.switches[switch.id]
        self._departures.cancel(switch)
        self._switch_changed(switch, "is forgotten", "gone")

    def _update_port(self, now: float, switch: KnownSwitch, info: PortInfo) -> None:
        if info.number > MAX_PORT:
            return
        port = switch.ports.get(info.number)
        if not port:
            port = switch.ports[info.number] = KnownPort(switch, info.number)
        if info.up and info.speed != port.speed:
            port.speed = info.speed
            self.links.speed_changed(port)
        if port.up and not info.up:
            self._take_down(now, port)
        elif info.up and not port.up:
            port.up = True
            self.schedule.explore(now, port)
            # A link that comes back brings no hosts.
            if not self.links.has_link(port):
                self._search(now, switch)

    def _take_down(self, now: float, port: KnownPort) -> None:
        port.up = False
        self.probes.abandon_port(port)
        self.links.port_down(now, port)
        self.hosts.clear_port(port.id)
        self.lans.port_down(port)

    def _delete_port(self, now: float, port: KnownPort) -> None:
        self._take_down(now, port)
        self.links.forget(port)
        del port.switch.ports[port.id.number]

    def _switch_changed(self, switch: KnownSwitch, what: str, state: str) -> None:
        self.version += 1
        self._report("switch", switch.id, what, state)

    def _target_changed(self, address: str, what: str, state: str, port: Port | None) -> None:
        self.version += 1
        place = f" {self._config.port_name(port)}" if port else ""
        self._report("target", address, what + place, state + place)

    def _link_changed(self, link: Link, status: str) -> None:
        self.version += 1
        what = "has a port down" if status == PORT_DOWN else f"is {status}"
        self._report("link", link, what, status)
        for end in link if status == "gone" else ():
            self.switches[end.switch].has_lost_links = True
            self._plan_departure(self._ticked_at, self.switches[end.switch])

    def _plan_departure(self, now: float, switch: KnownSwitch) -> None:
        """A switch whose cables all lead to others now has been replaced, or has another id."""
        if not switch.connected:
            has_links = any(map(self.links.has_link, switch.ports.values()))
            is_replaced = switch.has_lost_links and not has_links
            at = now + (FORGET_REPLACED_AFTER if is_replaced else FORGET_SWITCH_AFTER)
            self._departures.reschedule(min(at, self._departures.time_of(switch)), switch)

    def _report(self, kind: EventKind, element: Element, what: str, state: str = "") -> None:
        detail = f"{self._config.element_name(element)} {what}"
        self._events.append(News(kind, detail, element, state))

    def _clash_changed(self, host: Host, begins: bool) -> None:
        place, has = self._config.port_name(host.port), "has" if begins else "no longer has"
        whose = (
            "the gateway's" if host.address in self._config.addresses.gateways else "a service's"
        )
        detail = f"the host at {place} {has} {whose} address, {host.address}"
        self._events.append(News("target", detail, host.address))


def _named(config: Config) -> set[int]:
    return {*config.switches.values(), *(config.allowed_switches or ())}
