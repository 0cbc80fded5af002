"""Decides when the planner is asked for a round, hands its answers on, and tells how they stand.

One round runs at a time. A change of the network, a route found in the switches or a refusal asks
for an urgent round, which only mends. A full round follows it, and then one every period.

The first round after a restart waits until the routes that were found have had their traffic
counted. Otherwise that would pass for others' load, and the routes would seem to have no room.
"""

import logging
from collections.abc import Iterable, Iterator, Mapping, Set

from controller.config.model import Config
from controller.core.journal import Journal
from controller.core.route_events import RouteEvents
from controller.core.traffic import RouteTraffic
from controller.core.watch import Watch
from controller.core.waves import Waves
from controller.install.installer import Installer, MoveEnded, RouteEvent, RouteFound
from controller.install.laid import LaidRoute
from controller.model.network import Link, Port, Snapshot
from controller.model.routes import (
    NO_LIMITS,
    NO_TRAFFIC,
    BranchKey,
    Notes,
    Outcome,
    Rates,
    Refusal,
    Report,
    Round,
    Route,
    RouteKey,
    branch_key,
    route_key,
)
from controller.policy.assess import assess
from controller.telemetry.telemetry import Telemetry
from controller.view import RouteView

# The full round after an urgent one adds detours, which would start an unfinished move afresh.
# So it waits this long, and at most that much more for the urgent moves.
_AFTER_URGENT, _URGENT_MOVES_TAKE = 0.1, 0.9
#: The longest wait for those counters, in seconds, and the share of a link that makes them matter.
_COUNTED_WITHIN, _LOADED = 1.5, 0.002
#: In seconds: a port counts as bursty for this long, so that a cluster seldom has to write it down.
_BURSTY_FOR = 600.0
_UNINSTALLED = Report("down", "no path is installed yet", {})


class Rounds:
    def __init__(
        self,
        config: Config,
        telemetry: Telemetry,
        installer: Installer,
        journal: Journal,
        watch: Watch,
    ) -> None:
        self._config, self._telemetry, self._installer = config, telemetry, installer
        self._journal, self._events = journal, RouteEvents(journal, watch)
        self._keys: frozenset[RouteKey] = frozenset()
        #: The planner's latest word on each route.
        self._planned: dict[RouteKey, Route | None] = {}
        self._reports: dict[RouteKey, Report] = {}
        self.engine = ""
        self.function_failures: tuple[str, ...] = ()
        self.background: Mapping[Link, float] = {}
        #: The ports that had bursts, and when they last did.
        self._bursty: dict[Port, float] = {}
        #: As the planner has reported, or else as an earlier controller has noted.
        self._unbooked: set[RouteKey] = set()
        #: The round that the planner is working on.
        self.running: Round | None = None
        #: Whether the planner has had its say on everything that it has been told.
        self.is_complete = False
        #: When the drains last changed, until a full round has taken that into account.
        self.drained_at: float | None = None
        #: What the next round has to tell the planner.
        self._found: dict[RouteKey, Route | str] = {}
        self._refusals: dict[RouteKey, Refusal] = {}
        self._urgent_moves: set[RouteKey] = set()
        self._waves = Waves(installer.is_placing)
        self.network_changed = self._keys_are_stale = True
        self._full_at = self._heard_at = 0.0

    @property
    def urgent_round_is_due(self) -> bool:
        return self.network_changed or bool(self._refusals or self._found)

    @property
    def is_urgent(self) -> bool:
        """Whether routes may be broken, and the switches have yet to confirm others."""
        planning = self.urgent_round_is_due or bool(self.running and self.running.urgent)
        return bool(self._urgent_moves) or (planning and self.is_complete)

    @property
    def notes(self) -> Notes:
        services = self._config.all_services
        asks = (
            k
            for k in self._unbooked
            if k.service in services and any(services[k.service].demand_at(k.ingress))
        )
        return Notes(frozenset(self._bursty), frozenset(asks))

    def take_notes(self, now: float, notes: Notes) -> None:
        self._bursty, self._unbooked = dict.fromkeys(notes.bursty, now), set(notes.unbooked)

    def configure(self, now: float, config: Config) -> None:
        self._events.configure(now, config)
        if config.drain != self._config.drain:
            self.drained_at = now
        self._config, self._full_at, self._keys_are_stale = config, 0.0, True
        self._forget({key for key in self._keys if key.service not in config.all_services})
        for pair in [pair for pair in self._journal.moves if pair[0] not in config.all_services]:
            del self._journal.moves[pair]

    def clients_changed(self) -> None:
        self.network_changed = self._keys_are_stale = True

    def planner_restarted(self) -> None:
        """The new planner takes over the routes as it would after a restart of the controller."""
        if self.running:
            self._found.update(self.running.adopted)
        self.running, self.network_changed, self._refusals = None, True, {}
        for key, route in self._planned.items():
            if route:
                self._found.setdefault(key, route)

    def take(self, now: float, unadopted: list[int], traffic: RouteTraffic) -> Round | None:
        """The next round, if one is due. No route is planned at a switch in `unadopted`."""
        urgent = self.urgent_round_is_due
        due = urgent or now >= self._full_at + (_URGENT_MOVES_TAKE if self._urgent_moves else 0.0)
        if (
            self.running
            or self._installer.adopting
            or not due
            or self._awaits_counters(now, traffic)
        ):
            return None
        if self._found and not self.engine:
            self._telemetry.health.fail_unheard(self._found_targets())
        if not urgent:
            self._urgent_moves.clear()
        if self._keys_are_stale or self._found:
            keys = self._wanted_keys(set(unadopted))
            self._forget(self._keys - keys)
            self._keys, self._keys_are_stale = keys, False
            self._installer.keep_only(now, keys)
        adopted = {key: found for key, found in self._found.items() if key in self._keys}
        refusals = tuple(each for each in self._refusals.values() if each.key in self._keys)
        self._planned.update((k, found) for k, found in adopted.items() if isinstance(found, Route))
        self._planned.update((refusal.key, refusal.in_force) for refusal in refusals)
        self._found, self._refusals, self.network_changed = {}, {}, False
        self.is_complete &= not adopted
        self._full_at = now + (_AFTER_URGENT if urgent else self._config.search.period)
        snapshot = self._telemetry.snapshot(now, measure=not urgent or not self.engine)
        movers = self._installer.movers
        counted = {} if urgent else traffic.deliveries(self._config.probing.mtu)
        deliveries = {
            branch: each
            for branch, each in counted.items()
            if (laid := movers[key := route_key(branch)].in_force)
            and self._is_as_planned(key, laid.installed)
        }
        carried, offered = self._traffic_by_branch(traffic)
        self.running = Round(
            *(now, snapshot, self._keys, carried, adopted, refusals, urgent, deliveries),
            offered=offered,
            unbooked=frozenset(self._unbooked.intersection(adopted)),
            unsplittable=self._unsplittable(),
            unmetered=self._installer.unmetered(snapshot.switches),
            bursty=frozenset(self._bursty if adopted else ()),
        )
        return self.running

    def advance(self, now: float) -> None:
        for key in self._waves.take_due():
            self._installer.place(key, self._planned[key])

    def apply(self, now: float, outcome: Outcome) -> None:
        assert self.running is not None
        urgent, snapshot = self.running.urgent, self.running.snapshot
        if not urgent:
            self._journal.round_planned(self.running.now)
            lately = {port: at for port, at in self._bursty.items() if now < at + _BURSTY_FOR}
            self._bursty = lately | dict.fromkeys(outcome.bursty, now)
            if self.drained_at is not None and self.drained_at <= self.running.now:
                self.drained_at = None
            self.background = dict(zip(snapshot.links, outcome.background, strict=True))
            routed = dict(zip(snapshot.links, outcome.routed, strict=True))
            self._installer.direct.steering.links.routed = routed
        if outcome.function_failures[len(self.function_failures) :]:
            detail = f"'prefer' decides, as {'; '.join(outcome.function_failures)}"
            self._journal.record(now, "task", detail, level=logging.WARNING)
        self.function_failures = outcome.function_failures
        self.running, self.engine = None, outcome.engine
        self.is_complete = not outcome.unfinished and (self.is_complete or not urgent)
        if outcome.unfinished and not urgent:
            self._full_at = now
        self.network_changed |= urgent and outcome.left_broken and bool(outcome.routes)
        self._journal.searches.update(outcome.searches)
        self._journal.observe("compute", outcome.seconds)
        if outcome.program:
            self._journal.program_ended(now, outcome.program)
        # A repair, or any other move since the plan, does not wait for its wave.
        self._waves.held -= outcome.moves.keys()
        if outcome.waves:
            changed = outcome.routes.keys() & self._keys
            waves = [[key for key in wave if key in changed] for wave in outcome.waves]
            self._waves.add(waves, first=changed.difference(*waves))
        for key, route in outcome.routes.items():
            if key in self._keys:
                self._place(key, route, urgent and self._planned.get(key) is not None)
                if key in outcome.moves:
                    old = self._installed(key), self._reports.get(key)
                    self._events.decided(now, key, outcome.moves[key], *old, snapshot)
        for key, report in outcome.reports.items():
            if key in self._keys:
                before, self._reports[key] = self._reports.get(key), report
                (self._unbooked.discard if report.admitted else self._unbooked.add)(key)
                self._events.reported(now, key, self._planned.get(key), before, report, snapshot)

    def hear(self, now: float, event: RouteEvent) -> None:
        """Take what the installer says. A move is recorded once the switches have confirmed it."""
        self._heard_at = now
        match event:
            case RouteFound(key, route):
                self._found[key] = route
            case Refusal(key, switch):
                self._urgent_moves.discard(key)
                self._refusals[key] = event
                self._events.refused(now, key, switch)
                for held in self._waves.call_off(key):
                    laid = self._in_force(held)
                    self._refusals[held] = Refusal(held, switch, laid.planned if laid else None)
                    self._events.call_off(held)
            case MoveEnded(key, in_force):
                self._urgent_moves.discard(key)
                if self._is_as_planned(key, in_force):
                    self._events.confirmed(now, key, self._installed(key), self._reports.get(key))

    def views(
        self, snapshot: Snapshot, traffic: RouteTraffic, unsensed: Iterable[Link]
    ) -> Iterator[tuple[RouteKey, RouteView]]:
        """How each route stands, going by what the switches have confirmed."""
        config, down, by_link = (
            self._config,
            frozenset(snapshot.down),
            self._installer.routes_by_link,
        )
        blind = frozenset(way for link in unsensed for way in (link, link.reverse))
        loads = traffic.loads(False, self._installed)
        lost = [keys for link, keys in by_link.items() if link not in snapshot.links]
        on_lost_links: set[RouteKey] = set().union(*lost)

        def report_on(key: RouteKey, laid: LaidRoute | None, sent: Rates) -> Report:
            report = self._reports.get(key)
            if not laid:
                return report if report and report.state == "down" else _UNINSTALLED
            as_planned = self._is_as_planned(key, laid.installed) and key not in self._waves.held
            if report and as_planned and (key not in on_lost_links or report.state != "met"):
                return report
            # The planner's report is about a path that is not in the switches, or is out of date.
            assessed = assess(key, laid.installed, snapshot, config, sent)
            if not report:
                return assessed
            admitted = assessed.admitted or (report.admitted and assessed.state == "met")
            return assessed._replace(front_size=report.front_size, admitted=admitted)

        for key in self._keys:
            laid = self._in_force(key)
            route, protected = (
                (laid.installed, laid.protected_links(down, blind)) if laid else (None, 0)
            )
            load, last_move = loads.get(key), self._journal.last_moves.get(key)
            sent, carried = (load.total, load.carried) if load else (NO_TRAFFIC, ())
            report = report_on(key, laid, sent)
            yield key, RouteView(route, report, protected, sent, last_move, carried)

    def _awaits_counters(self, now: float, traffic: RouteTraffic) -> bool:
        if self.engine:
            return False
        if self._found and self._installer.backlog.has_routes:
            return True
        traffic.begin(self._config.probing.stats_period)
        if not self._found or traffic.has_rates or now >= self._heard_at + _COUNTED_WITHIN:
            return False
        return any(each.utilisation > _LOADED for each in self._telemetry.links.up.values())

    def _found_targets(self) -> Iterator[tuple[str, str]]:
        for key, found in self._found.items():
            targets = [found] if isinstance(found, str) else [b.target for b in found.branches]
            yield from ((key.service, target) for target in targets)

    def _in_force(self, key: RouteKey) -> LaidRoute | None:
        mover = self._installer.movers.get(key)
        return mover.in_force if mover else None

    def _installed(self, key: RouteKey) -> Route | None:
        laid = self._in_force(key)
        return laid.installed if laid else None

    def _traffic_by_branch(
        self, traffic: RouteTraffic
    ) -> tuple[dict[BranchKey, Rates], dict[BranchKey, Rates]]:
        """What each planned branch carries, and what those with meters are sent."""
        carried, offered = {}, {}
        for key, load in traffic.loads(True, self._planned.get).items():
            route = self._planned.get(key)
            for number, (sent, passed) in enumerate(zip(*load, strict=True)):
                carried[branch_key(key, number)] = passed
                if sent != passed or (route and route.branches[number].limits != NO_LIMITS):
                    offered[branch_key(key, number)] = sent
        return carried, offered

    def _unsplittable(self) -> frozenset[RouteKey]:
        names = {name for name, each in self._config.all_services.items() if each.split > 1}
        keys = (key for key in (self._keys if names else ()) if key.service in names)
        return frozenset(key for key in keys if not self._installer.can_split(key))

    def _is_as_planned(self, key: RouteKey, route: Route | None) -> bool:
        """Whether a route has the planned targets and paths, whatever its detours."""
        planned = self._planned.get(key)
        return route is planned or bool(route and planned and route.paths == planned.paths)

    def _place(self, key: RouteKey, route: Route | None, urgent: bool) -> None:
        if urgent:
            self._urgent_moves.add(key)
        self._planned[key] = route
        self._refusals.pop(key, None)
        if key not in self._waves.held:
            self._installer.place(key, route, urgent)

    def _wanted_keys(self, unadopted: Set[int]) -> frozenset[RouteKey]:
        hosts = self._installer.hosts
        occupied = hosts.occupied
        keys = {key for key in self._installer.flows.keys if key.ingress not in unadopted}
        for name, service in self._config.services.items():
            ingresses = service.ingresses
            if ingresses is None:
                ingresses = frozenset(
                    switch for switch in occupied if hosts.has_clients(name, switch)
                )
            keys.update(RouteKey(name, ingress) for ingress in ingresses - unadopted)
        return frozenset(keys)

    def _forget(self, keys: Set[RouteKey]) -> None:
        self._keys -= keys
        self._unbooked -= keys
        self._waves.held -= keys
        for key in keys:
            self._events.forget(key)
            for by_key in (self._planned, self._reports, self._refusals):
                by_key.pop(key, None)
