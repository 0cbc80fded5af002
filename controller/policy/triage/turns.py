"""Which routes a review looks at.

Measurements wobble on every link all the time, so in each *pass* over the services only some
routes have their turn. Another is looked at only if it waits for something, is near a bound or has
crossed one, has a link that changed by far more than noise, or is promised a gain by a new search.
With few routes, every pass is everyone's turn.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from controller.model.criteria import PROBED, Values
from controller.model.routes import RouteKey
from controller.policy.bookings import Level
from controller.policy.lifecycle import BREACHED, SOUND, RouteRecord, RouteTable
from controller.policy.network.links import both_ways
from controller.policy.network.measured import Network
from controller.policy.network.shared import SharedFronts
from controller.policy.placement.proposal import Proposal
from controller.policy.services import ServiceState

#: How many times the noise a link must change by to be noticed out of turn.
_COARSE = 4.0
#: A smaller change cannot take a route with this many times the bandwidth it needs below that.
_AMPLE = 1.3
#: So many routes a second may search again after a search that led to nothing.
_RETRIES = 15.0


class Turns:
    def __init__(self, network: Network, table: RouteTable, per_pass: float) -> None:
        self._network, self._table, self._per_pass = network, table, per_pass
        #: After `cycle` passes, every route and every service has had its turn.
        self._passes, self._cycle = 0, 1
        self._in_turn: set[RouteKey | str] = set()
        #: What links were last taken to be: by criterion, and for bandwidth also by priority.
        self._baselines: dict[tuple[str, int], np.ndarray] = {}
        self._changed: set[int] = set()
        self.changed_at = -math.inf
        #: By service, its targets and their bookings when it was last reviewed.
        self._targets: dict[str, object] = {}
        #: The values of the routes that need no look until something changes.
        self._calm: dict[RouteKey, Values] = {}
        #: Routes whose search led to nothing queue up for their next; the last one's time.
        self._rests: dict[RouteKey, float] = {}
        self._last_rest = -math.inf

    @property
    def roughness(self) -> float:
        """By how many times the noise a link may change unnoticed."""
        return _COARSE if self._cycle > 1 else 1.0

    def begin_pass(self) -> None:
        keys = [route.key for route in self._table.all()]
        self._passes += 1
        self._cycle = math.ceil(len(keys) / self._per_pass) or 1
        turn = slice(self._passes % self._cycle, None, self._cycle)
        self._in_turn = {*keys[turn], *list(self._table.services)[turn]}
        self._changed = self._changed_arcs()
        if self._changed:
            self.changed_at = self._network.now
        if len(self._calm) + len(self._rests) > 2 * len(keys):
            self._calm = {key: self._calm[key] for key in keys if key in self._calm}
            self._rests = {key: self._rests[key] for key in keys if key in self._rests}

    def has_turn(self, route_or_service: RouteKey | str) -> bool:
        return route_or_service in self._in_turn

    def touched(self, service: ServiceState, routes: Sequence[RouteRecord]) -> set[RouteKey]:
        """The routes whose links or targets have changed."""
        booked = service.targets if service.books_targets else ()
        on_targets = [self._table.bookings.on_target(service.priority, each) for each in booked]
        before = self._targets.get(service.name)
        self._targets[service.name] = targets = (service.targets, on_targets)
        return {r.key for r in routes if targets != before or not self._changed.isdisjoint(r.arcs)}

    def pick(
        self, routes: Sequence[RouteRecord], touched: set[RouteKey], news: SharedFronts | None
    ) -> list[RouteRecord]:
        """Of one service's routes. `news` is its shared search, if that has just been made."""
        due = touched.union(self._crossing(routes))
        return [
            route
            for route in routes
            if route.key in self._in_turn or route.key in due or self._needs_look(route, news)
        ]

    def is_resting(self, proposal: Proposal) -> bool:
        route = proposal.route
        if route.key not in self._rests or (route.state is SOUND and proposal.is_breached):
            return False
        return self._network.now < self._rests[route.key]

    def note(self, proposal: Proposal, stays: bool) -> None:
        """`stays` is whether the route is left as it is, with nothing to wait for."""
        key, now = proposal.route.key, self._network.now
        if stays and _is_calm(proposal):
            self._calm[key] = proposal.measured
        else:
            self._calm.pop(key, None)
        if stays and proposal.searched:
            self._last_rest = self._rests[key] = max(self._last_rest, now - 0.5) + 1 / _RETRIES
        elif key in self._rests and not (stays and now < self._rests[key]):
            del self._rests[key]

    def _needs_look(self, route: RouteRecord, news: SharedFronts | None) -> bool:
        values, now = self._calm.get(route.key), self._network.now
        if values is None or route.fault:
            return True
        if route.key in self._rests:
            return now >= self._rests[route.key]
        if news is None:
            return False
        best = news.winner(route.key.ingress, tight=True)
        gains = best and route.gains(best.values, values, best.ideals, now)
        return bool(gains) or route.state is BREACHED

    def _crossing(self, routes: Sequence[RouteRecord]) -> Iterator[RouteKey]:
        """The routes that have crossed a bound on what probes measure, since their last look."""
        for name, limit in routes[0].service.policy.max.items():
            if name in PROBED and self._cycle > 1:
                on_arc = self._network.readings.columns[name].tolist().__getitem__
                for route in routes:
                    values = self._calm.get(route.key)
                    if values and (values[name] > limit) != (sum(map(on_arc, route.arcs)) > limit):
                        yield route.key

    def _changed_arcs(self) -> set[int]:
        """Those far from their baseline. What probes measure must have been so for seconds."""
        readings, bookings = self._network.readings, self._table.bookings
        ranges = {(name, 0): (column, column) for name, column in readings.columns.items()}
        ranges |= {(name, 0): (readings.least[name], readings.most[name]) for name in PROBED}
        for priority in {service.priority for service in self._table.services.values()}:
            room = readings.spare[0] - bookings.on_links(Level(priority))
            ranges["bandwidth", priority] = room, room
        changed = np.zeros(len(readings.rows), bool)
        for key, (least, most) in ranges.items():
            old, criterion = self._baselines.get(key), self._network.criteria[key[0]]
            if old is None or len(old) != len(changed):
                changed[:], self._baselines[key] = True, least
                continue
            nearest = np.fmin(np.fmax(old, least), most)
            noise = np.fmax(criterion.noise_floor, criterion.noise_share * np.abs(old))
            is_far = np.abs(nearest - old) > _COARSE * noise
            changed |= is_far
            self._baselines[key] = np.where(is_far | np.isnan(old), nearest, old)
        return set(both_ways(np.flatnonzero(changed).tolist()))


def _is_calm(proposal: Proposal) -> bool:
    """Whether no change that goes unnoticed can call for a decision."""
    route, values = proposal.route, proposal.measured
    if not values or route.backoff.switches or proposal.queues or proposal.current != values:
        return False
    needed = route.sla.bandwidth
    return not needed / _AMPLE < values["bandwidth"] < needed * _AMPLE
