"""The network as one route sees it: without its own traffic, booking and queues."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from controller.policy.conditions import Conditions
from controller.policy.congestion import excused_rows
from controller.policy.criteria import OVERBOOKING
from controller.policy.ledger import BOOKED, UNBOOKED, Level
from controller.policy.links import Arcs
from controller.policy.problem import Exit, Problem
from controller.policy.state import NO_TRAFFIC, Offer, RouteState


class Outlook:
    """Good until the ledger changes."""

    __slots__ = ("_taken", "conditions", "excused", "level", "rooms", "route")

    def __init__(
        self, route: RouteState, conditions: Conditions, level: Level | None = None
    ) -> None:
        self.route = route
        self.conditions = conditions
        self.level = level = level or route.service.level
        self._taken = taken = conditions.ledger.on_links(level)
        there, back = route.claim.seen_from(level) if route.claim else NO_TRAFFIC
        spare = conditions.readings.spare_at_best
        #: By arc of the route's own path, the bandwidth that it has there.
        self.rooms = {
            arc: min(spare[arc] - taken[arc] + there, spare[arc ^ 1] - taken[arc ^ 1] + back)
            for arc in route.arcs
        }
        self.excused = excused_rows(route, conditions)

    @property
    def is_queued(self) -> bool:
        """Whether a link of the route's path is busy enough for a queue."""
        return not self.conditions.readings.busy.isdisjoint(self.route.arcs)

    def measured(self) -> dict[str, float]:
        """What packets get on the route's path."""
        route, rows = self.route, self.conditions.readings.rows
        assert route.route is not None
        bandwidth = min(self.rooms.values(), default=math.inf)
        return self._along([rows[arc] for arc in route.arcs], bandwidth, route.route.target)

    def current(self) -> dict[str, float]:
        """What the route's path is judged by."""
        assert self.route.route is not None
        return self.values(self.route.route.target, self.route.arcs)

    def without_queues(self) -> dict[str, float]:
        """The values that the route's path had before its links were busy."""
        route, readings = self.route, self.conditions.readings
        assert route.route is not None
        rows = [
            self.excused.get(a)
            or (readings.calm_row(a) if a in readings.busy else readings.rows[a])
            for a in route.arcs
        ]
        return self._along(rows, min(self.rooms.values(), default=math.inf), route.route.target)

    def values(self, target: str, arcs: Arcs) -> dict[str, float]:
        """What a path is judged by."""
        readings, taken = self.conditions.readings, self._taken
        rooms, excused = self.rooms, self.excused
        spare, bandwidth = readings.spare_at_worst, math.inf
        for arc in arcs:
            room = rooms.get(arc, rooms.get(arc ^ 1))
            if room is None:
                room = min(spare[arc] - taken[arc], spare[arc ^ 1] - taken[arc ^ 1])
            if room < bandwidth:
                bandwidth = room
        if excused:
            rows = [excused.get(a) or excused.get(a ^ 1) or readings.rows[a] for a in arcs]
        else:
            rows = [readings.rows[arc] for arc in arcs]
        return self._along(rows, bandwidth, target)

    def _along(self, rows: list[list[float]], bandwidth: float, target: str) -> dict[str, float]:
        service = self.route.service
        offer = service.offers.get(target)
        values = self.conditions.criteria.along(rows, bandwidth, offer.load if offer else 0.0)
        values[OVERBOOKING] = 0.0
        if offer and service.books_targets:
            values[OVERBOOKING] = _overbooking(self.route, offer, self.conditions, self.level)
        return values


def problem_of(
    routes: Sequence[RouteState],
    conditions: Conditions,
    level: Level,
    names: Iterable[str],
    arcs: frozenset[int],
    offers: Iterable[Offer],
) -> Problem:
    """What to search: each link and target at its best in the outlook of any of the routes."""
    readings, criteria = conditions.readings, conditions.criteria
    matrix = readings.matrix
    if excused := [entry for r in routes for entry in excused_rows(r, conditions).items()]:
        matrix = matrix.copy()
        for arc, row in excused:
            matrix[[arc, arc ^ 1], :3] = np.minimum(matrix[arc, :3], row[:3])

    columns = {}
    for name in names:
        if name == "bandwidth":
            columns[name] = _rooms(routes, conditions, level)
        elif name in criteria.columns:
            columns[name] = matrix[:, criteria.columns.index(name)]
        else:
            columns[name] = np.full(len(matrix), float(name == "hops"))

    exits = []
    for offer in offers:
        assert offer.switch is not None
        values = {"load": offer.load}
        if OVERBOOKING in columns and offer.capacity is not None:
            each = [_overbooking(r, offer, conditions, level) for r in routes if r.demand]
            values[OVERBOOKING] = min(each, default=0.0)
        exits.append(Exit(offer.address, offer.switch, values))
    return Problem(conditions.links, arcs, columns, tuple(exits))


def victims_of(route: RouteState, conditions: Conditions) -> np.ndarray:
    """By arc, how many booked routes would lose bandwidth to the route's traffic.

    Each whole capacity by which a link is overloaded counts as one more, or all that fit nowhere
    would end up starving each other on one narrow link.
    """
    others = conditions.ledger.bookings().astype(float)
    if route.claim and route.booked:
        others[[*route.arcs, *(arc ^ 1 for arc in route.arcs)]] -= 1
    traffic, capacity = max(route.traffic), np.maximum(conditions.readings.capacity, 1.0)
    excess = np.maximum(traffic - _rooms([route], conditions, Level(UNBOOKED)), 0.0)
    crowded = _rooms([route], conditions, BOOKED) < traffic
    # Those on a link that is overloaded anyway have less to lose.
    others[excess > traffic] /= 2
    return np.where(crowded, others, 0.0) + np.floor(excess / capacity)


def _overbooking(route: RouteState, offer: Offer, conditions: Conditions, level: Level) -> float:
    if offer.capacity is None or not route.demand:
        return 0.0
    booked, claim = conditions.ledger.on_target(level.priority, offer.address), route.claim
    if not (claim and claim.target == offer.address and claim.tier >= level.priority):
        booked += route.demand
    return max(round((booked - offer.capacity) / route.demand, 3), 0.0)


def _rooms(routes: Sequence[RouteState], conditions: Conditions, level: Level) -> np.ndarray:
    at_best, at_worst = conditions.rooms(level)
    rooms = np.minimum(at_worst[::2], at_worst[1::2])
    if arcs := [arc for route in routes for arc in route.arcs]:
        own = [route.claim.seen_from(level) if route.claim else NO_TRAFFIC for route in routes]
        there, back = np.array(own).repeat([len(route.arcs) for route in routes], axis=0).T
        used = np.array(arcs)
        np.maximum.at(rooms, used >> 1, np.minimum(at_best[used] + there, at_best[used ^ 1] + back))
    return rooms.repeat(2)
