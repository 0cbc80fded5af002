"""Decides when the planner is asked for a round, and hands its answers to the installer."""

from controller.config.model import Config
from controller.core.journal import Journal
from controller.core.traffic import Traffic
from controller.install.installer import Installer
from controller.install.leg import Leg
from controller.model.rounds import Outcome, Round
from controller.model.routes import Move, Report, Route, RouteKey
from controller.telemetry import Telemetry
from controller.view import Event

# An urgent round only mends. The full one that follows adds detours, which would start an
# unfinished move afresh. So it waits this long, and at most that much more for the mending.
_AFTER_URGENT, _MENDING_TAKES = 0.1, 0.9


class Rounds:
    def __init__(
        self,
        config: Config,
        telemetry: Telemetry,
        installer: Installer,
        traffic: Traffic,
        journal: Journal,
    ) -> None:
        self._config, self._telemetry, self._installer = config, telemetry, installer
        self._traffic, self._journal = traffic, journal
        self.keys: frozenset[RouteKey] = frozenset()
        #: The planner's latest word on each route.
        self.planned: dict[RouteKey, Route | None] = {}
        self.reports: dict[RouteKey, Report] = {}
        self.last_moves: dict[RouteKey, Event] = {}
        self.engine = ""
        #: The round that the planner is working on.
        self.running: Round | None = None
        #: Whether the planner has had its say on everything that it has been told.
        self.is_complete = False
        self._moving: dict[RouteKey, tuple[float, Move]] = {}
        self._mending: set[RouteKey] = set()
        self._urgent = self._keys_are_stale = True
        self._full_at = 0.0

    @property
    def is_urgent(self) -> bool:
        return self._urgent or bool(self._installer.routes.refusals or self._installer.adopted)

    @property
    def is_repairing(self) -> bool:
        """Whether routes may be broken, and the switches have yet to confirm others."""
        planning = self.is_urgent or bool(self.running and self.running.urgent)
        return bool(self._mending) or (planning and self.is_complete)

    def configure(self, config: Config) -> None:
        self._config, self._full_at, self._keys_are_stale = config, 0.0, True
        self._forget({key for key in self.keys if key.service not in config.services})
        for pair in [pair for pair in self._journal.moves if pair[0] not in config.services]:
            del self._journal.moves[pair]

    def topology_changed(self) -> None:
        self._urgent = True

    def clients_changed(self) -> None:
        self._urgent = self._keys_are_stale = True

    def planner_restarted(self) -> None:
        """The new planner takes over the routes as it would after a restart of the controller."""
        if self.running:
            self._installer.adopted.update(self.running.adopted)
        self.running, self._urgent = None, True
        self._installer.routes.refusals.clear()
        for key, route in self.planned.items():
            if route:
                self._installer.adopted.setdefault(key, route)

    def take(self, now: float, unadopted: list[int]) -> Round | None:
        """The next round, if one is due. No route is planned at a switch in `unadopted`."""
        urgent = self.is_urgent
        due = urgent or now >= self._full_at + (_MENDING_TAKES if self._mending else 0.0)
        if self.running or self._installer.is_adopting or not due:
            return None
        if not urgent:
            self._mending.clear()
        routes = self._installer.routes
        if self._keys_are_stale or self._installer.adopted:
            keys = self._wanted_keys(set(unadopted))
            self._forget(self.keys - keys)
            self.keys, self._keys_are_stale = keys, False
            routes.keep_only(now, keys)
        adopted = {key: found for key, found in self._installer.adopted.items() if key in self.keys}
        refusals = tuple(routes.refusals.values())
        self.planned.update((k, found) for k, found in adopted.items() if isinstance(found, Route))
        self.planned.update((setback.key, setback.in_force) for setback in refusals)
        self._installer.adopted, routes.refusals, self._urgent = {}, {}, False
        self.is_complete &= not adopted
        self._full_at = now + (_AFTER_URGENT if urgent else self._config.search.period)
        snapshot = self._telemetry.snapshot(now, measure=not urgent or not self.engine)
        traffic = self._traffic.rates(generous=True)
        self.running = Round(now, snapshot, self.keys, traffic, adopted, refusals, urgent)
        return self.running

    def apply(self, now: float, outcome: Outcome) -> None:
        urgent = bool(self.running and self.running.urgent)
        self.running, self.engine = None, outcome.engine
        self.is_complete = not outcome.unfinished and (self.is_complete or not urgent)
        if outcome.unfinished and not urgent:
            self._full_at = now
        self._urgent |= urgent and outcome.left_broken and bool(outcome.routes)
        self._journal.searches.update(outcome.searches)
        self._journal.observe("compute", outcome.seconds)
        for key, route in outcome.routes.items():
            if key in self.keys:
                mends = urgent and self.planned.get(key) is not None
                if mends:
                    self._mending.add(key)
                self.planned[key] = route
                self._installer.routes.place(key, route, urgent=mends)
                if key in outcome.moves:
                    self._moving[key] = now, outcome.moves[key]
        for key, report in outcome.reports.items():
            if key in self.keys:
                before, self.reports[key] = self.reports.get(key), report
                if report.state != (before.state if before else "met"):
                    detail = f"{report.state}: {report.cause}" if report.cause else "meets its SLA"
                    self._journal.record(now, "state", detail, key, subject=self._name(key))

    def note_ended_moves(self, now: float) -> None:
        """A move is recorded once the switches have confirmed it."""
        routes = self._installer.routes
        ended, routes.ended = routes.ended, {}
        for key in ended:
            self._mending.discard(key)
            steering = routes.by_key.get(key)
            if not steering or key not in self._moving:
                continue
            if key in routes.refusals:
                switch = self._config.switch_name(routes.refusals[key].switch)
                detail = f"switch {switch} did not take the rules of a new path"
                self._journal.record(now, "switch", detail, key, subject=self._name(key))
                del self._moving[key]
            elif is_in_force(self.planned.get(key), steering.in_force):
                since, (reason, detail) = self._moving.pop(key)
                self._journal.observe("install", now - since)
                self._journal.moves[key.service, reason] += 1
                event = self._journal.record(now, "move", detail, key, reason, self._name(key))
                self.last_moves[key] = event

    def _name(self, key: RouteKey) -> str:
        return f"{key.service} at {self._config.switch_name(key.ingress)}"

    def _wanted_keys(self, unadopted: set[int]) -> frozenset[RouteKey]:
        edge = self._installer.edge
        occupied = {host.port.switch for host in edge.hosts.values()}
        keys: set[RouteKey] = set()
        for name, service in self._config.services.items():
            ingresses = service.ingresses
            if ingresses is None:
                ingresses = frozenset(switch for switch in occupied if edge.clients(name, switch))
            keys.update(RouteKey(name, ingress) for ingress in ingresses - unadopted)
        return frozenset(keys)

    def _forget(self, keys: frozenset[RouteKey] | set[RouteKey]) -> None:
        self.keys -= keys
        for key in keys:
            for by_key in (self.planned, self.reports, self.last_moves, self._moving):
                by_key.pop(key, None)


def is_in_force(route: Route | None, leg: Leg | None) -> bool:
    """Whether a leg has a route's target and path, whatever its detours."""
    return route.main[:2] == leg.route[:2] if route and leg else not route and not leg
