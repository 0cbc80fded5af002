"""Hands each event to the part that deals with it, and runs the timers."""

import logging
from collections.abc import Callable, Mapping, Set

from controller.config.changes import changes_between, in_short
from controller.config.model import Config
from controller.core.connections import ConnectionWatch
from controller.core.drains import Drains
from controller.core.journal import Journal
from controller.core.meters import READ_METERS, MeterDrops
from controller.core.packet_ins import PacketIns
from controller.core.rounds import Rounds
from controller.core.sites import SiteWatch
from controller.core.switches import ConnectedSwitches
from controller.core.traffic import READ_FLOWS, RouteTraffic
from controller.core.troubles import TroubleWatch
from controller.core.watch import Watch
from controller.install.direct.rates import READ_HOST_PATHS
from controller.install.installer import Installer
from controller.install.pipeline import layout
from controller.install.switch_rules import SwitchRead
from controller.model.network import Host, Port, Snapshot
from controller.model.routes import Notes, Outcome, Round
from controller.openflow.messages import (
    Barrier,
    Error,
    Outgoing,
    PacketIn,
    PortStatus,
    Reading,
    Reply,
    Role,
)
from controller.packets.ethernet import LLDP, ethertype_of
from controller.telemetry.probes import TIMED_BARRIER
from controller.telemetry.telemetry import Telemetry
from controller.timing import Agenda
from controller.view import HostPath, SwitchView, View

_ROUTES_BETWEEN_PAUSES = 100
# For so long after the start, links have too few samples to pass over a late one.
_YOUNG = 60.0

#: A period, and what to do that often.
_Timer = tuple[float, Callable[[float], Outgoing | None]]


class Controller:
    """All of the controller's state. Methods take the time, and return the messages to send.

    The caller calls `tick` every 10 to 20 ms (at once while `has_urgent_work`), and after any call
    asks `take_round` for work for the planner, whose answer it brings to `planned`.
    """

    def __init__(
        self, config: Config, now: float, secret: bytes, journal: Journal | None = None
    ) -> None:
        self.config = config
        self._telemetry = telemetry = Telemetry(config, secret)
        self.installer = installer = Installer(config)
        self.journal = journal = journal or Journal(installer)
        self._switches = ConnectedSwitches(telemetry, installer)
        self._troubles = TroubleWatch(config, self._switches, telemetry, installer, journal)
        self._connections = watch = ConnectionWatch(installer, journal)
        self._sites = sites = SiteWatch(telemetry, installer)
        self._packet_ins = PacketIns(config, telemetry, installer, journal, watch, sites)
        self._traffic, self._meters = RouteTraffic(installer), MeterDrops()
        self._watch, self.drains = Watch(config, telemetry, journal), Drains(telemetry, installer)
        self.trends = self._watch.trends
        self._rounds = Rounds(config, telemetry, installer, journal, self._watch)
        self._snapshot = Snapshot(now, version=-1)
        self._link_ports_version = -1
        self._callers = 0
        self._links_in_use_changed = False
        self.loaded_at = now
        self.load_error: str | None = None
        self.is_ready = False
        self._young_until = now + _YOUNG
        self._timers: Agenda[_Timer] = Agenda()
        self._timers.add(now, (0.05, self._packet_ins.retry))
        self._timers.add(now, (0.05, self._rounds.advance))
        self._timers.add(now, (0.05, self._watch.sample))
        self._timers.add(now, (0.05, lambda now: installer.direct.sample(now, telemetry.links.up)))
        self._timers.add(now, (1.0, self._packet_ins.forget_old))
        self._timers.add(now, (1.0, watch.forget_old))
        self._timers.add(now, (1.0, self._troubles.check))
        self._timers.add(now, (1.0, self._forget_former_targets))
        self._timers.add(now, (0.1, self._advance_startup))
        self._timers.add(now, (0.1, self._exchange_links))
        self.take_notes = self._rounds.take_notes
        # What telemetry answers alone. `written` is safe to call at any time, even within an event.
        self.written, self.report_load = telemetry.probes.written, telemetry.health.report_load

    def successor(self, now: float, secret: bytes) -> "Controller":
        """One that knows nothing of the network, and keeps what this one was told by people."""
        core = Controller(self.config, now, secret, self.journal)
        core.journal.begin(core.installer)
        core.loaded_at, core.load_error = self.loaded_at, self.load_error
        core._telemetry.health.take_loads(self._telemetry.health)
        return core

    @property
    def has_urgent_work(self) -> bool:
        return bool(self.installer.backlog.urgent_jobs)

    @property
    def hosts(self) -> Mapping[str, Host]:
        return dict(self._telemetry.hosts.table)

    @property
    def notes(self) -> Notes:
        return self._rounds.notes

    @property
    def urgent_round_waits(self) -> bool:
        """Whether a repair is waiting behind the round that the planner is working on."""
        running = self._rounds.running
        return bool(running and not running.urgent and self._rounds.urgent_round_is_due)

    def needs_prompt_replies(self, now: float) -> bool:
        """Whether a repair is waiting for what switches say, or delays rest on each sample."""
        return now < self._young_until or self.installer.backlog.is_urgent(now)

    def timed_closely(self, now: float) -> Set[int]:
        """The switches for which that is so in any case: probes follow a queue between them."""
        return self._telemetry.schedule.follows_queues_at(now)

    def allows(self, switch: int) -> bool:
        return self.config.allowed_switches is None or switch in self.config.allowed_switches

    def switch_connected(
        self, now: float, switch: int, address: str | None = None, since: float | None = None
    ) -> Outgoing:
        """At a takeover, `since` is when any switch last came or went."""
        if not self.allows(switch):
            return []
        self._disconnect(now, switch)
        if address:
            self._telemetry.probes.connects_from(switch, address)
        since = now if since is None else since
        return self._switches.connect(now, switch, since) + self._advance(now)

    def switch_disconnected(self, now: float, switch: int) -> Outgoing:
        self._disconnect(now, switch)
        return self._advance(now)

    def receive(self, now: float, switch: int, reply: Reply) -> Outgoing:
        if switch not in self._switches.connected or isinstance(reply, Role):
            return []
        if isinstance(reply, PacketIn):
            if switch not in self._switches.in_service:
                return []
            outgoing = self._packet_ins.receive(now, Port(switch, reply.in_port), reply.frame)
            is_routine = ethertype_of(reply.frame) == LLDP and not self._telemetry.has_news
            return outgoing if is_routine else outgoing + self._advance(now)
        if isinstance(reply, PortStatus):
            link = self._telemetry.link_at(Port(switch, reply.port.number))
            if link and (reply.deleted or not reply.port.up):
                self.journal.link_went_down(now, link)
            self._switches.port_changed(now, switch, reply)
        elif isinstance(reply, Reading) and reply.what == "port_counters":
            return self._ports_counted(now, switch, reply)
        elif isinstance(reply, Reading) and reply.what == READ_METERS.what:
            meter_limit = self.installer.reconciler[switch].meter_limit
            self._meters.meters_counted(now, switch, reply, meter_limit)
        elif isinstance(reply, Reading) and reply.xid == READ_FLOWS.xid:
            self._traffic.flows_counted(now, switch, reply, self.config.probing.stats_period)
        elif isinstance(reply, Reading) and reply.xid == READ_HOST_PATHS.xid:
            self.installer.direct.counted(now, switch, reply)
        elif isinstance(reply, Barrier) and reply.xid == TIMED_BARRIER.xid:
            self._telemetry.probes.barrier_answered(now, switch)
        else:
            if isinstance(reply, Error):
                self._troubles.error_received(now, switch, reply)
            if event := self.installer.receive(now, switch, reply):
                self._switch_read(now, switch, event)
            outgoing = self._advance(now)
            if self._switches.serve_if_ready(now, switch):
                outgoing += self._advance(now)
            return outgoing + self._packet_ins.retry_if_few(now)
        return self._advance(now)

    def tick(self, now: float) -> Outgoing:
        # Probes go first: they carry the time.
        outgoing = self._telemetry.tick(now, urgent=self._rounds.is_urgent)
        self._switches.follow_lans(now)
        outgoing += self.installer.tick(now, urgent=self._rounds.is_urgent)
        outgoing += self._packet_ins.retry_if_few(now)
        for _, (period, job) in self._timers.take_due(now):
            self._timers.add(now + period, (period, job))
            outgoing += job(now) or []
        self.installer.backlog.run_some(now)
        return outgoing + self._advance(now)

    def take_round(self, now: float) -> Round | None:
        if not self._switches.settled:
            return None
        return self._rounds.take(now, self._switches.unadopted, self._traffic)

    def planned(self, now: float, outcome: Outcome) -> Outgoing:
        self._rounds.apply(now, outcome)
        self.installer.backlog.run_some(now)
        return self._advance(now)

    def planner_restarted(self, now: float) -> None:
        self.journal.record(now, "task", "the planner was restarted")
        self._rounds.planner_restarted()

    def reconfigure(self, now: float, config: Config) -> Outgoing:
        changes, self.config = tuple(changes_between(self.config, config)), config
        detail = f"the configuration was reloaded: {in_short(changes)}"
        self.journal.record(now, "config", detail, changes=changes)
        self.loaded_at, self.load_error = now, None
        for switch in [each for each in self._switches.connected if not self.allows(each)]:
            self._disconnect(now, switch)
        self._telemetry.configure(now, config)
        self.installer.configure(now, config)
        self._rounds.configure(now, config)
        self._packet_ins.configure(config)
        self._troubles.config = config
        return self._advance(now)

    def reload_failed(self, now: float, error: str) -> None:
        self.load_error = error
        detail = f"the old configuration stays in force: {error}"
        self.journal.record(now, "config", detail, level=logging.ERROR)

    def view(self, now: float, pause: Callable[[], None] = lambda: None) -> View:
        """Other events may be handled while this calls `pause`."""
        telemetry, reconciler = self._telemetry, self.installer.reconciler
        snapshot = telemetry.snapshot(now, measure=not self._switches.settled)
        config, routes = self.config, {}
        is_sensed = config.install.bfd or not config.install.failover
        unsensed = [] if is_sensed else telemetry.links.unsensed()
        for key, route in self._rounds.views(snapshot, self._traffic, unsensed):
            report = self._connections.judge(key, route.report, config)
            routes[key] = route if report is route.report else route._replace(report=report)
            if len(routes) % _ROUTES_BETWEEN_PAUSES == 0:
                pause()
        quiet_for, drains = self._traffic.quiet_for(now, config), []
        for drain in self.drains.views(config, snapshot, quiet_for):
            drains.append(drain)
            pause()
        known = {*self._switches.connected, *telemetry.switches}
        unmatched_rows, links_without_row = telemetry.links.row_report()
        return View(
            now,
            config,
            snapshot,
            routes,
            switches={n: self._switch_view(n) for n in known if self.allows(n)},
            events=tuple(self.journal.events),
            drains=tuple(drains),
            drains_are_new=self._rounds.drained_at is not None,
            clashes=tuple(host for host, _ in telemetry.clashes.found.values()),
            sites=dict(telemetry.health.sites),
            moves=dict(self.journal.moves),
            openflow_errors=dict(reconciler.errors),
            packet_ins=dict(self.journal.packet_ins),
            full_switches=tuple(n for n in self._switches.connected if reconciler[n].is_full),
            metered=dict(self._meters.by_port),
            troubles={
                **self._connections.notices(config),
                **self._troubles.all(now),
                **self._sites.notices(now, config, self.is_ready),
                "function_failed": self._rounds.function_failures,
                "unsensed_link": list(map(config.link_name, unsensed)),
            },
            quiet_for=quiet_for,
            rules_sent=reconciler.rules_sent,
            probes_sent=telemetry.probes.sent,
            short_of_probes=telemetry.schedule.is_short_of_budget,
            timings=self.journal.timings(),
            engine=self._rounds.engine,
            searches={config.search.engine: 0, **self.journal.searches},
            programs=dict(self.journal.programs),
            program_failure=self.journal.program_failure,
            background=self._rounds.background,
            unmatched_rows=unmatched_rows,
            links_without_row=links_without_row,
            config_loaded_at=self.loaded_at,
            config_error=self.load_error,
            faults=tuple(map(self._why_barred, self._switches.barred)),
            ready=self.is_ready,
        )

    def host_paths(self) -> list[HostPath]:
        ways = self.installer.direct
        return [HostPath(w.address, w.path, w.rate, w.reason, w.since) for w in ways if w.path]

    def _disconnect(self, now: float, switch: int) -> None:
        if switch in self._switches.connected:
            self._switches.disconnect(now, switch)
            self._traffic.switch_left(switch)
            self._connections.switch_left(switch)
            self.installer.direct.stop_counting(switch)

    def _ports_counted(self, now: float, switch: int, reading: Reading) -> Outgoing:
        """The ports' counters say which others are worth reading."""
        self._telemetry.counters_read(now, switch, reading)
        link_ports, period = self._telemetry.links.ports, self.config.probing.stats_period
        outgoing: Outgoing = []
        drained = map(self.installer.hosts.by_address.get, self.config.drain.targets)
        is_watched = any(host and host.port.switch == switch for host in drained)
        is_busy = self._traffic.ports_counted(now, switch, reading, link_ports, period, is_watched)
        if is_busy:
            outgoing.append((switch, READ_FLOWS))
        if not reading.more and self.installer.direct.needs_counters(
            now, switch, self._traffic.sent_by_hosts(switch)
        ):
            outgoing.append((switch, READ_HOST_PATHS))
        outgoing += self._connections.test_room(now, switch, is_busy, self.config)
        has_meters = self.installer.reconciler[switch].meter_limit > 0
        if has_meters and self._meters.ports_counted(switch, reading, link_ports, self.config):
            outgoing.append((switch, READ_METERS))
        return outgoing

    def _switch_read(self, now: float, switch: int, event: SwitchRead) -> None:
        if not event.newer_layout:
            self._switches.switch_read(now, switch, event.ports)
            self._troubles.switch_read(now, switch)
        elif switch not in self._switches.barred:
            self._switches.bar(now, switch, event.newer_layout)
            self.journal.record(now, "switch", self._why_barred(switch), level=logging.WARNING)

    def _why_barred(self, switch: int) -> str:
        return (
            f"switch {self.config.switch_name(switch)} holds rules of layout "
            f"{self._switches.barred[switch]}, and this release knows none after {layout.VERSION}, "
            "so it is left as it is: run the later release, or remove its rules"
        )

    def _advance_startup(self, now: float) -> None:
        if self._switches.take_over(now, self._snapshot, self._rounds.is_complete):
            self._follow_telemetry(now)
            self._rounds.clients_changed()
        if not self.is_ready:
            self._young_until = now + _YOUNG
            self.is_ready = self._rounds.is_complete and self.installer.is_quiet
            self.journal.incidents.is_starting = not self.is_ready

    def _forget_former_targets(self, now: float) -> None:
        """After a restart, only the routes that are adopted show which are in use."""
        if self.is_ready and not (self._switches.unadopted or self.installer.backlog):
            self._telemetry.routers.keep_former(self.installer.hosts.targets.is_in_use)

    def _exchange_links(self, now: float) -> None:
        """Not after every event, as both sets are as large as the network."""
        if self._link_ports_version != self._telemetry.links.ports_version:
            self._link_ports_version = self._telemetry.links.ports_version
            self.installer.paths.use_link_ports(self._telemetry.links.ports)
        if self._links_in_use_changed:
            self._links_in_use_changed = False
            self._telemetry.schedule.use_links(self.installer.routes_by_link.keys())

    def _follow_telemetry(self, now: float) -> None:
        telemetry = self._telemetry
        # During discovery every probe brings news, so the snapshot follows it a tick at a time.
        due = self._switches.settled or now >= self._snapshot.taken_at + 0.05
        if telemetry.version != self._snapshot.version and due:
            self._snapshot = telemetry.snapshot(now, measure=False)
            self.installer.use_topology(self._snapshot)
            self._switches.changed_at = now
            self._rounds.network_changed = True
        if telemetry.changed_hosts and self._switches.settled:
            changed, telemetry.changed_hosts = telemetry.changed_hosts, {}
            for address in changed:
                if self.installer.use_host(address, telemetry.hosts.table.get(address)):
                    self._rounds.clients_changed()
        if len(self.installer.hosts.callers) != self._callers:
            self._callers = len(self.installer.hosts.callers)
            self._rounds.clients_changed()

    def _advance(self, now: float) -> Outgoing:
        """Every event ends here: pass on what it changed, and return the rules to send."""
        self._watch.take_news(now)
        self._follow_telemetry(now)
        outgoing, events = self.installer.flush(now)
        for event in events:
            self._links_in_use_changed = True
            self._rounds.hear(now, event)
        return outgoing

    def _switch_view(self, switch: int) -> SwitchView:
        rules = self.installer.reconciler[switch]
        return SwitchView(
            connected=rules.state != "away",
            flows=len(rules.present) - rules.groups - rules.meters,
            groups=rules.groups,
            has_failover=rules.group_limit > 0,
            has_meters=rules.meter_limit > 0,
            has_conntrack=self.installer.conntrack.has(switch),
            answering=self._telemetry.is_reachable(switch),
            usable=switch not in self._troubles.unusable,
        )
