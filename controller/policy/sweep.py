"""The review of all routes, which spends its time only on those that a change can affect.

Measurements wobble on every link all the time, so a large network is reviewed in turns. Out of
its turn, a route is looked at only if it has crossed a bound, one of its links has changed by far
more than noise, or its front promises a gain. With few routes, every round is everyone's turn.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from controller.policy.choice import settle_booking
from controller.policy.conditions import Conditions
from controller.policy.criteria import QUEUE_CRITERIA, Values
from controller.policy.outlook import Outlook
from controller.policy.reports import Reporter
from controller.policy.review import Reviewer
from controller.policy.search import Searcher
from controller.policy.state import RouteState, ServiceState
from controller.policy.survey import Survey

#: How many routes have their turn in one pass.
TURNS = 150
#: How many times the noise a link must change by to be noticed out of turn, and in turn.
_COARSE, _FINE = 4.0, 0.5
#: A coarse change cannot take a route with this many times the bandwidth it needs below that.
_AMPLE = 1.3
#: In seconds: out of turn, how soon measurements alone can make a service search again, and how
#: long a new breach is watched closely.
_SURVEY_PAUSE, _NEW_BREACH = 5.0, 8.0


class _Watch:
    """What one service last took its links and targets to be."""

    def __init__(self) -> None:
        self.survey: Survey | None = None
        #: Whether links have changed since the survey was last checked.
        self.in_doubt = True
        self.usable: frozenset[int] = frozenset()
        self._links = np.zeros((0, 0))
        self._targets: object = None

    def changed_arcs(
        self, service: ServiceState, conditions: Conditions, coarse: bool
    ) -> set[int] | None:
        """None if everything may have changed."""
        readings, ledger = conditions.readings, conditions.ledger
        values, coarseness = (readings.steady, _COARSE) if coarse else (readings.matrix, _FINE)
        links = np.column_stack((values, conditions.rooms(service.level)[0]))
        booked = service.offers if service.books_targets else ()
        targets = (service.offers, [ledger.on_target(service.level.priority, t) for t in booked])
        if links.shape != self._links.shape or targets != self._targets:
            self._links, self._targets = links, targets
            return None
        criteria = [conditions.criteria[n] for n in (*conditions.criteria.columns, "bandwidth")]
        floors, shares = np.array([(c.noise_floor, c.noise_share) for c in criteria]).T
        tolerance = coarseness * np.maximum(floors, shares * np.abs(self._links))
        changed = np.unique(np.nonzero(np.abs(links - self._links) > tolerance)[0])
        self._links[changed] = links[changed]
        return {*changed.tolist(), *(changed ^ 1).tolist()}


class Sweep:
    def __init__(
        self, conditions: Conditions, searcher: Searcher, reviewer: Reviewer, reporter: Reporter
    ) -> None:
        self._conditions, self._searcher = conditions, searcher
        self._reviewer, self._reporter = reviewer, reporter
        self._watches: dict[ServiceState, _Watch] = {}
        #: The services that this pass has yet to reach.
        self.waiting: deque[ServiceState] = deque()
        self._passes = self._position = 0
        #: After how many passes every route and every service has had its turn.
        self._cycle = 1

    def forget(self) -> None:
        self._watches.clear()
        self.waiting.clear()

    def begin(self, services: Iterable[ServiceState]) -> None:
        self.waiting.extend(services)
        self._passes += 1
        self._position = self._passes
        self._cycle = math.ceil(sum(len(service.routes) for service in self.waiting) / TURNS) or 1

    def advance(self, is_decided: Callable[[RouteState], bool]) -> list[RouteState]:
        """Review the next service, but for routes decided in this round. Returns those moved."""
        service, conditions = self.waiting.popleft(), self._conditions
        watch = self._watches.setdefault(service, _Watch())
        routes = list(service.routes.values())
        first, self._position = self._position, self._position + len(routes)
        if all(map(is_decided, routes)):
            return []
        conditions.effort += 200 + 3 * len(routes)
        changed = watch.changed_arcs(service, conditions, coarse=self._cycle > 1)
        touched = {r for r in routes if changed is None or not changed.isdisjoint(r.arcs)}
        watch.in_doubt |= changed != set()
        earlier = watch.survey
        survey = watch.survey = self._survey(watch, routes, len(touched), changed is None)
        touched.update(self._crossing(routes))

        moved = []
        for position, route in enumerate(routes, first):
            in_turn = position % self._cycle == 0
            if in_turn or route in touched or self._is_restless(route, survey, earlier):
                before = route.route
                if not is_decided(route):
                    self._review(route, survey, in_turn)
                if route.route is not before:
                    moved.append(route)
        return moved

    def _survey(
        self, watch: _Watch, routes: list[RouteState], touched: int, targets_changed: bool
    ) -> Survey:
        service, conditions, earlier = routes[0].service, self._conditions, watch.survey
        in_turn = (self._passes + len(self.waiting)) % self._cycle == 0
        usable = conditions.links.usable
        fresh = targets_changed or not (usable is watch.usable or usable <= watch.usable)
        watch.usable = usable
        if earlier and not (in_turn or fresh) and earlier.covers(routes):
            rested = conditions.now - earlier.made_at >= _SURVEY_PAUSE
            if not (watch.in_doubt and rested):
                return earlier
        service.changes += watch.in_doubt
        watch.in_doubt = False
        coarseness = _FINE if in_turn else _COARSE
        survey = Survey.renewed(earlier, routes, conditions, self._searcher, touched, coarseness)
        survey.roughness = _COARSE if self._cycle > 1 else 1.0
        return survey

    def _crossing(self, routes: list[RouteState]) -> list[RouteState]:
        """The routes that may have crossed a bound on delay, jitter or loss since their review."""
        crossing = []
        for column, name in enumerate(QUEUE_CRITERIA):
            limit = routes[0].service.policy.max.get(name)
            if limit is not None and self._cycle > 1:
                on_arc = self._conditions.readings.matrix[:, column].tolist().__getitem__
                crossing += [
                    route
                    for route in routes
                    if (values := route.at_ease_with)
                    and (values[name] > limit) != (sum(map(on_arc, route.arcs)) > limit)
                ]
        return crossing

    def _is_restless(self, route: RouteState, survey: Survey, earlier: Survey | None) -> bool:
        values = route.at_ease_with
        if values is None or route.trouble:
            return True
        if survey is earlier and not route.hopeful:
            return False
        route.hopeful = route.hopeful or _has_hope(route, values, survey)
        return route.hopeful and self._conditions.now >= route.rests_until

    def _review(self, route: RouteState, survey: Survey, in_turn: bool) -> None:
        conditions, before = self._conditions, route.route
        conditions.effort += 50
        outlook = Outlook(route, conditions)
        measured = outlook.measured() if before else None
        if measured and settle_booking(outlook, measured):
            outlook = Outlook(route, conditions)
        if size := survey.fronts.sizes.get(route.key.ingress):
            route.front_size, route.approximate = size, survey.fronts.approximate
        effort, resting = conditions.effort, conditions.now < route.rests_until
        sound = route.trouble is None or route.trouble.kind == "drained"
        if not route.due and (sound if before else route.dropped):
            self._reviewer.review(outlook, measured, survey)
        if route.route is before:
            # One that searched in vain, or could not search, tries again when it has rested.
            route.hopeful = conditions.effort > effort or resting
            route.at_ease_with = measured if measured and _is_at_ease(outlook, measured) else None
            self._reporter.look_at(route, measured, exactly=in_turn)


def _is_at_ease(outlook: Outlook, values: Values) -> bool:
    route, now = outlook.route, outlook.conditions.now
    if route.pinned or route.shunned or outlook.excused or route.gain_since is not None:
        return False
    if route.breach_since is not None and now - route.breach_since < _NEW_BREACH:
        return False
    needed = route.sla.bandwidth
    return not needed / _AMPLE < values["bandwidth"] < needed * _AMPLE


def _has_hope(route: RouteState, values: Values, survey: Survey) -> bool:
    if route.breach_since is not None or survey.fronts.approximate != route.approximate:
        return True
    hope = survey.winner(route.key.ingress, tight=True)
    return bool(hope and route.gains(hope.values, values, hope.ideals))
