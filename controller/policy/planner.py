"""The planner: from a snapshot to the routes that should change.

A round has four steps, the most pressing first:

1. *Repair* the routes that are new, broken, drained, set back or reconfigured.
2. *Protect* with detours those that have lost or lack some.
3. *Review* every other route, service by service: its report, its SLA, and any better path.
4. *Improve* detours that no longer keep the SLA, a few routes at a time.

An urgent round does only the first. Any round stops once it has spent its effort or is
interrupted, and says that it is unfinished; the next one carries on from there.
"""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable

from controller.config.model import Config
from controller.errors import InputError
from controller.model.rounds import Outcome, Round
from controller.model.routes import Move, Route, RouteKey
from controller.policy.choice import Chooser
from controller.policy.conditions import Conditions
from controller.policy.explain import explain, imagined_route
from controller.policy.protection import Protector
from controller.policy.repair import Repairer, must_wait
from controller.policy.reports import Reporter
from controller.policy.review import Reviewer
from controller.policy.roster import Roster
from controller.policy.search import Searcher
from controller.policy.state import RouteState, ServiceState
from controller.policy.survey import Survey
from controller.policy.sweep import Sweep
from controller.view import Explanation, WhatIf

#: The effort of a whole round, of one that places routes, and of improving detours.
_ROUND_EFFORT, _PLACING_EFFORT, _IMPROVING_EFFORT = 150_000, 60_000, 3_000
_PLACED_IN_A_ROUND = 200
#: Up to this many arcs, detours cost so little that even an urgent round works them out.
_SMALL_NETWORK = 100
_WHAT_IF_LABELS = 50_000


class Planner:
    """It has no clock and does no I/O. While `compiled()` is false, the plain engine searches."""

    def __init__(self, config: Config, compiled: Callable[[], bool] | None = None) -> None:
        self._conditions = conditions = Conditions(config)
        self._roster = Roster(conditions)
        self._searcher = Searcher(conditions, compiled)
        self._chooser = Chooser(conditions, self._searcher)
        self._repairer = Repairer(conditions, self._chooser)
        self._protector = Protector(conditions, self._searcher)
        self._reporter = Reporter(conditions)
        reviewer = Reviewer(conditions, self._chooser)
        self._sweep = Sweep(conditions, self._searcher, reviewer, self._reporter)
        self._to_improve: deque[RouteState] = deque()
        self._unfinished = self._review_is_due = self._left_broken = False
        self._afresh_at = -math.inf
        #: The routes that this round has decided on or changed.
        self._handled: dict[RouteState, None] = {}
        self._interrupted: Callable[[], bool] | None = None

    def configure(self, config: Config) -> None:
        self._roster.configure(config)
        self._searcher.forget()
        self._sweep.forget()
        self._unfinished = False

    def plan(self, round: Round, interrupted: Callable[[], bool] | None = None) -> Outcome:
        """`interrupted` is polled now and then; once it is true, the round ends unfinished."""
        started = time.perf_counter()
        self._interrupted = interrupted
        self._searcher.pick_engine()
        # A round that only finishes another one's work need not look at everything again.
        period = self._conditions.config.search.period
        afresh = not (round.urgent or (self._unfinished and round.now < self._afresh_at + period))
        if afresh:
            self._afresh_at, self._review_is_due = round.now, True
        for key in self._roster.take_in(round, measure=afresh):
            self._reporter.forget(key)
        self._left_broken = False
        finished = self._repair(round.urgent) and self._protect(round.urgent)
        if finished and not round.urgent:
            finished = self._review()
            self._improve_detours()
        self._unfinished = not finished

        routes, moves = self._changes()
        reports, seconds = self._reporter.collect(), time.perf_counter() - started
        engine, searches = self._searcher.engine, dict(self._conditions.searches)
        self._conditions.searches.clear()
        return Outcome(
            routes, moves, reports, seconds, engine, not finished, self._left_broken, searches
        )

    def explain(self, key: RouteKey) -> Explanation:
        route = self._roster.routes.get(key)
        if route is None:
            ingress = self._conditions.config.switch_name(key.ingress)
            raise InputError(f"service {key.service!r} has no route at {ingress}")
        self._roster.catch_up()
        return explain(route, self._conditions, self._chooser)

    def what_if(self, query: WhatIf) -> Explanation:
        conditions = self._conditions
        self._roster.catch_up()
        route = imagined_route(query, conditions)
        chooser = Chooser(conditions, self._searcher.limited(_WHAT_IF_LABELS))
        return explain(route, conditions, chooser)

    def _changes(self) -> tuple[dict[RouteKey, Route | None], dict[RouteKey, Move]]:
        handled, self._handled = self._handled, {}
        routes, moves = {}, {}
        for route in handled:
            self._reporter.look_at(route)
            if route.unsent:
                routes[route.key] = Route.of(route.route) if route.route else None
            if route.move:
                moves[route.key] = route.move
            route.unsent, route.move = False, None
        return routes, moves

    def _must_stop(self, effort: float) -> bool:
        """Never before some work is done, so that every round makes headway."""
        spent = self._conditions.effort
        return spent > effort or bool(spent and self._interrupted and self._interrupted())

    def _repair(self, urgent: bool) -> bool:
        conditions = self._conditions
        broken: dict[ServiceState, list[RouteState]] = {}
        new: dict[ServiceState, list[RouteState]] = {}
        for route in self._roster.due():
            if must_wait(route, conditions):
                self._handled[route] = None
            else:
                (broken if route.announced else new).setdefault(route.service, []).append(route)

        for routes in broken.values():
            if conditions.effort > _ROUND_EFFORT:
                self._left_broken = True
                return False
            survey = Survey.of(routes, conditions, self._searcher)
            for route in routes:
                self._repair_one(route, survey)
        return not new or (not (urgent and broken) and self._place(new.values()))

    def _place(self, by_service: Iterable[list[RouteState]]) -> bool:
        room = _PLACED_IN_A_ROUND
        for routes in by_service:
            if not room or self._must_stop(_PLACING_EFFORT):
                return False
            survey = Survey.of(routes[:room], self._conditions, self._searcher)
            for route in routes:
                if not room or (route is not routes[0] and self._must_stop(_PLACING_EFFORT)):
                    return False
                room -= 1
                self._repair_one(route, survey)
                # A new route goes out whole, to be installed only once.
                if self._protector.is_due(route):
                    self._protector.protect(route)
        return True

    def _repair_one(self, route: RouteState, survey: Survey) -> None:
        self._handled[route] = None
        self._conditions.effort += 100
        self._repairer.repair(route, survey)

    def _protect(self, urgent: bool) -> bool:
        # Those just moved come first, so that they go out whole.
        for route in (*self._handled, *self._roster.routes.values()):
            if not self._protector.is_due(route):
                continue
            if urgent and len(self._conditions.links.usable) > _SMALL_NETWORK:
                return False
            if self._must_stop(_PLACING_EFFORT):
                return False
            self._protector.protect(route)
            if route.unsent:
                self._handled[route] = None
        return True

    def _review(self) -> bool:
        sweep = self._sweep
        if self._review_is_due and not sweep.waiting:
            self._review_is_due = False
            sweep.begin(self._roster.services.values())
        while sweep.waiting:
            if self._must_stop(_ROUND_EFFORT):
                return False
            for route in sweep.advance(self._handled.__contains__):
                self._handled[route] = None
                if self._protector.is_due(route):
                    self._protector.protect(route)
        return True

    def _improve_detours(self) -> None:
        conditions, routes = self._conditions, self._roster.routes
        if not self._to_improve and conditions.config.install.failover:
            self._to_improve.extend(route for route in routes.values() if route.sla.bounds)
        enough = conditions.effort + _IMPROVING_EFFORT
        while self._to_improve and not self._must_stop(enough):
            route = self._to_improve.popleft()
            if route.improved_on == route.service.changes or route.pinned:
                continue
            if routes.get(route.key) is route and self._protector.may_change(route):
                route.improved_on = route.service.changes
                self._protector.protect(route, improve=True)
                if route.unsent:
                    self._handled[route] = None
