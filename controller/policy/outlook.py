"""The network as one route sees it: without its own traffic, booking and queues."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from controller.policy.conditions import Conditions
from controller.policy.congestion import excused_rows
from controller.policy.criteria import OVERBOOKING
from controller.policy.ledger import Level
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

    def values(self, target: str, arcs: Arcs) -> dict[str, float]:
        """What a path is judged by."""
        readings, rooms, excused, taken = (
            self.conditions.readings,
            self.rooms,
            self.excused,
            self._taken,
        )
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

    def overbooking(self, offer: Offer) -> float:
        route, priority = self.route, self.level.priority
        if offer.capacity is None or not route.demand:
            return 0.0
        booked = self.conditions.ledger.on_target(priority, offer.address)
        claim = route.claim
        if not (claim and claim.target == offer.address and claim.tier >= priority):
            booked += route.demand
        return max(round((booked - offer.capacity) / route.demand, 3), 0.0)

    def _along(self, rows: list[list[float]], bandwidth: float, target: str) -> dict[str, float]:
        service = self.route.service
        offer = service.offers.get(target)
        values = self.conditions.criteria.along(rows, bandwidth, offer.load if offer else 0.0)
        values[OVERBOOKING] = self.overbooking(offer) if offer and service.books_targets else 0.0
        return values


def problem_of(
    outlooks: Sequence[Outlook], names: Iterable[str], arcs: frozenset[int], offers: Iterable[Offer]
) -> Problem:
    """What to search. For several routes, each link and target is as good as it is to any of them.

    So no route can do better than the front says, and one whose winner holds has its own winner.
    """
    first = outlooks[0]
    conditions = first.conditions
    readings, criteria = conditions.readings, conditions.criteria
    matrix = readings.matrix
    if excused := [entry for outlook in outlooks for entry in outlook.excused.items()]:
        matrix = matrix.copy()
        for arc, row in excused:
            matrix[[arc, arc ^ 1], :3] = np.minimum(matrix[arc, :3], row[:3])

    columns = {}
    for name in names:
        if name == "bandwidth":
            columns[name] = _rooms(outlooks)
        elif name in criteria.columns:
            columns[name] = matrix[:, criteria.columns.index(name)]
        else:
            columns[name] = np.full(len(matrix), float(name == "hops"))

    exits = []
    for offer in offers:
        assert offer.switch is not None
        values = {"load": offer.load}
        if OVERBOOKING in columns and offer.capacity is not None:
            booking = [outlook.overbooking(offer) for outlook in outlooks if outlook.route.demand]
            values[OVERBOOKING] = min(booking, default=0.0)
        exits.append(Exit(offer.address, offer.switch, values))
    return Problem(arcs, columns, tuple(exits))


def _rooms(outlooks: Sequence[Outlook]) -> np.ndarray:
    first = outlooks[0]
    taken = first.conditions.ledger.on_links(first.level)
    rooms = np.subtract(first.conditions.readings.spare_at_worst, taken)
    rooms = np.minimum(rooms[::2], rooms[1::2])
    arcs = [arc >> 1 for outlook in outlooks for arc in outlook.rooms]
    if arcs:
        np.maximum.at(rooms, arcs, [room for o in outlooks for room in o.rooms.values()])
    return rooms.repeat(2)
