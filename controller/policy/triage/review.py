"""Which routes a review looks at, and on which search.

Measurements wobble on every link all the time, so in each *pass* over the services only some
routes have their turn. Another is looked at only if it waits for something, is near a bound or has
crossed one, loses packets, has a link that changed by far more than noise, or is promised a gain by
a new search. With few routes, every pass is everyone's turn.

Each service's shared search is kept for as long as a new one would decide the same.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from controller.model.criteria import PROBED, Values
from controller.model.routes import BranchKey
from controller.policy.bookings import Level
from controller.policy.lifecycle import RouteTable
from controller.policy.network.links import both_ways
from controller.policy.network.shared import Fronts, SharedFronts
from controller.policy.network.valuation import shared_problem
from controller.policy.placement.proposal import Proposal
from controller.policy.record import BREACHED, BROKEN, RECOVERING, SOUND, RouteRecord

#: How many times the noise a link must change by to be noticed out of turn, and in turn.
_COARSE, _FINE = 4.0, 0.5
#: In seconds: out of turn, how soon measurements alone make a service search again; and how long
#: a search lasts at most, so that changes which decide nothing still reach the sizes of fronts.
_PAUSE, _MAX_AGE = 5.0, 30.0
#: A smaller change cannot take a route with this many times the bandwidth it needs below that.
_AMPLE = 1.3
#: So many routes a second may search again after a search that led to nothing.
_RETRIES = 8.0


class Review:
    def __init__(self, fronts: Fronts, table: RouteTable, per_pass: float) -> None:
        self._fronts, self._network, self._table = fronts, fronts.network, table
        self._per_pass = per_pass
        #: After `cycle` passes, every route and every service has had its turn.
        self._passes, self._cycle = 0, 1
        self._in_turn: set[BranchKey | str] = set()
        #: What links were last taken to be: by criterion, and for bandwidth also by priority.
        self._baselines: dict[tuple[str, int], np.ndarray] = {}
        self._changed: set[int] = set()
        #: The routes whose own counters show loss, which no link need show.
        self._losing: set[BranchKey] = set()
        #: By service: its search, and its targets and the links' growth when last reviewed.
        self._searches: dict[str, SharedFronts] = {}
        self._seen: dict[str, tuple[object, int]] = {}
        #: The services for which links have changed since their search was last checked.
        self._in_doubt: set[str] = set()
        #: The values of the routes that need no look until something changes.
        self._calm: dict[BranchKey, Values] = {}
        #: Routes whose search led to nothing queue up for their next; the last one's time.
        self._rests: dict[BranchKey, float] = {}
        self._last_rest = -math.inf

    def begin_pass(self) -> None:
        keys = [key for records in self._table.records.values() for key in records]
        self._passes += 1
        self._cycle = math.ceil(len(keys) / self._per_pass) or 1
        turn = slice(self._passes % self._cycle, None, self._cycle)
        self._in_turn = {*keys[turn], *list(self._table.services)[turn]}
        self._changed = self._changed_arcs()
        deliveries = self._network.deliveries.items()
        self._losing = {key for key, ways in deliveries if any(way and way.loss for way in ways)}
        self._in_doubt.update(self._searches if self._changed else ())
        if len(self._calm) + len(self._rests) > 2 * len(keys):
            self._calm = {key: self._calm[key] for key in keys if key in self._calm}
            self._rests = {key: self._rests[key] for key in keys if key in self._rests}

    def has_turn(self, key: BranchKey) -> bool:
        return key in self._in_turn

    def pick(self, routes: Sequence[RouteRecord]) -> tuple[list[RouteRecord], SharedFronts]:
        """Those of a service's routes that are worth a look, and the search for all of them."""
        service, growth = routes[0].service, self._network.links.growth
        booked = service.targets if service.books_targets else ()
        on_targets = [self._table.bookings.on_target(service.priority, each) for each in booked]
        targets, seen = (service.targets, on_targets), self._seen.get(service.name, (None, 0))
        self._seen[service.name] = targets, growth
        changed, losing = self._changed, self._losing
        due = {r.key for r in routes if changed and not changed.isdisjoint(r.arcs)}
        due.update(r.key for r in (routes if losing else ()) if r.key in losing)
        if targets != seen[0]:
            due = {route.key for route in routes}
        old = self._searches.get(service.name)
        has_changed = seen != (targets, growth)
        new = self._searches[service.name] = self._renew(old, routes, has_changed)
        due.update(self._crossing(routes))
        if new is not old or has_changed:
            due.update(route.key for route in routes if self._may_gain(route, new))
        now, calm, in_turn = self._network.now, self._calm, self._in_turn
        rests = self._rests
        due.update(r.key for r in (routes if rests else ()) if rests.get(r.key, math.inf) <= now)
        return [r for r in routes if r.key in due or r.key in in_turn or r.key not in calm], new

    def is_resting(self, proposal: Proposal) -> bool:
        route = proposal.route
        if route.key not in self._rests or (route.state is not BREACHED and proposal.is_breached):
            return False
        return self._network.now < self._rests[route.key]

    def note(self, proposal: Proposal, stays: bool, moves: bool) -> None:
        """`stays` is whether the route is left as it is, with nothing to wait for."""
        route, key, now = proposal.route, proposal.route.key, self._network.now
        self._calm.pop(key, None)
        if moves and proposal.choice and route.state is BROKEN:
            # It has just been given the best path that is left.
            values = proposal.choice.values
        else:
            is_excused = proposal.queues or proposal.current != proposal.measured
            recovers = route.state in (BREACHED, RECOVERING) and not proposal.is_breached
            values = (
                proposal.measured if stays and not (route.fault or is_excused or recovers) else {}
            )
        needed = route.sla.bandwidth
        is_near = values and needed / _AMPLE < values["bandwidth"] < needed * _AMPLE
        if values and not (is_near or route.backoff.switches):
            self._calm[key] = values
        # A function may change its mind for reasons of its own, so it is asked in every turn.
        if stays and proposal.searched and not route.service.policy.choose:
            self._last_rest = self._rests[key] = max(self._last_rest, now - 0.5) + 1 / _RETRIES
        elif key in self._rests and not (stays and now < self._rests[key]):
            del self._rests[key]

    def look_again(self, key: BranchKey) -> None:
        self._calm.pop(key, None)

    def _renew(
        self, old: SharedFronts | None, routes: Sequence[RouteRecord], has_changed: bool
    ) -> SharedFronts:
        """`has_changed` is whether the targets have, or a link has come, since the last review."""
        network, service = self._network, routes[0].service
        in_turn, roughness = service.name in self._in_turn, _COARSE if self._cycle > 1 else 1.0
        if old and any(route.key.ingress not in old.slas for route in routes):
            old = None
        age = network.now - old.made_at if old else math.inf
        has_news = service.name in self._in_doubt and age >= _PAUSE
        if old and not (in_turn or has_news or has_changed):
            return old
        self._in_doubt.discard(service.name)
        problem = shared_problem(routes, network, self._table.bookings)
        tolerance = _FINE if in_turn else roughness
        if old and age < _MAX_AGE and old.holds_for(problem, tolerance):
            return old
        return SharedFronts(routes, problem, self._fronts, roughness)

    def _may_gain(self, route: RouteRecord, shared: SharedFronts) -> bool:
        values = self._calm.get(route.key)
        if values is None or route.key in self._rests:
            return False
        return shared.has_prospects(route, values, route.state is SOUND, self._table.bookings)

    def _crossing(self, routes: Sequence[RouteRecord]) -> Iterator[BranchKey]:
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
