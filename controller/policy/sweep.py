"""The review of all routes, which spends its time only on those that a change can affect.

A route is passed over while it is well within its SLA, none of its links has changed, and its
front promises no gain. Even so it gets its turn every few rounds; on a small network, every round.
"""

import math
from collections import deque
from collections.abc import Callable, Iterable

import numpy as np

from controller.policy.choice import settle_booking
from controller.policy.conditions import Conditions
from controller.policy.criteria import Values
from controller.policy.outlook import Outlook
from controller.policy.reports import Reporter
from controller.policy.review import Reviewer
from controller.policy.search import Searcher
from controller.policy.state import RouteState, ServiceState
from controller.policy.survey import Survey

#: How many routes have their turn in one pass.
TURNS = 150
#: A route with less than this share of a bound left is never passed over. A link has changed once
#: it is off by a fifth of that, or by half the noise.
_CLOSE = 0.05


class _Watch:
    """What one service last took its links and targets to be."""

    def __init__(self) -> None:
        self.survey: Survey | None = None
        self._links = np.zeros((0, 0))
        self._targets: object = None

    def changed_arcs(self, service: ServiceState, conditions: Conditions) -> set[int] | None:
        """None if everything may have changed."""
        readings, ledger = conditions.readings, conditions.ledger
        links = np.column_stack((readings.matrix, conditions.rooms(service.level)[0]))
        booked = service.offers if service.books_targets else ()
        targets = (service.offers, [ledger.on_target(service.level.priority, t) for t in booked])
        if links.shape != self._links.shape or targets != self._targets:
            self._links, self._targets = links, targets
            return None
        criteria = [conditions.criteria[n] for n in (*conditions.criteria.columns, "bandwidth")]
        floors, shares = np.array([(c.noise_floor, c.noise_share) for c in criteria]).T / 2
        caps = [_CLOSE / 5 * service.policy.max.get(c.name, math.inf) for c in criteria]
        tolerance = np.minimum(np.maximum(floors, shares * np.abs(self._links)), caps)
        changed = np.flatnonzero((np.abs(links - self._links) > tolerance).any(axis=1))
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
        self.began_at = -math.inf
        self._passes = self._position = 0
        self._cycle = 1

    def forget(self) -> None:
        self._watches.clear()
        self.waiting.clear()

    def begin(self, services: Iterable[ServiceState]) -> None:
        self.waiting.extend(services)
        self.began_at = self._conditions.now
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
        changed = watch.changed_arcs(service, conditions)
        service.changes += changed != set()
        touched = {r for r in routes if changed is None or not changed.isdisjoint(r.arcs)}
        earlier = watch.survey
        survey = watch.survey = Survey.of(routes, conditions, self._searcher, earlier, len(touched))
        conditions.effort += 3 * len(routes)

        moved = []
        for position, route in enumerate(routes, first):
            in_turn = position % self._cycle == 0
            if is_decided(route):
                continue
            if in_turn or route in touched or _is_restless(route, survey, survey is not earlier):
                before = route.route
                self._review(route, survey, in_turn)
                if route.route is not before:
                    moved.append(route)
        return moved

    def _review(self, route: RouteState, survey: Survey, in_turn: bool) -> None:
        conditions, before = self._conditions, route.route
        conditions.effort += 50
        outlook = Outlook(route, conditions)
        measured = outlook.measured() if before else None
        if measured and settle_booking(outlook, measured):
            outlook = Outlook(route, conditions)
        if size := survey.fronts.sizes.get(route.key.ingress):
            route.front_size, route.approximate = size, survey.fronts.approximate
        sound = route.trouble is None or route.trouble.kind == "drained"
        if not route.due and (sound if before else route.dropped):
            self._reviewer.review(outlook, measured, survey)
        if route.route is not before:
            return
        self._reporter.look_at(route, measured, exactly=in_turn)
        route.at_ease_with = None
        if measured and not (route.pinned or route.shunned or outlook.excused):
            margin = route.sla.margin(measured)
            within = (margin is None or margin > _CLOSE) and route.breach_since is None
            if within and not _has_hope(route, measured, survey):
                route.at_ease_with = measured


def _is_restless(route: RouteState, survey: Survey, survey_is_new: bool) -> bool:
    values = route.at_ease_with
    if values is None or route.trouble:
        return True
    return survey_is_new and _has_hope(route, values, survey)


def _has_hope(route: RouteState, values: Values, survey: Survey) -> bool:
    hope = survey.winner(route.key.ingress, tight=True)
    if hope is None or survey.fronts.approximate != route.approximate:
        return True
    return bool(route.gains(hope.values, values, hope.ideals))
