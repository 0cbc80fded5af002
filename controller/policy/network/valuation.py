"""The network as one route sees it: by its own packets, and without its booking and queues."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller.model.criteria import Values
from controller.policy.bookings import BOOKED, EVERY_DEMAND, Bookings, Level
from controller.policy.network.congestion import excuse
from controller.policy.network.delivered import Suspicion, as_delivered, bits_beyond_probe
from controller.policy.network.graph import Exit, Problem
from controller.policy.network.links import Arcs
from controller.policy.network.measured import Network
from controller.policy.network.readings import OwnQueue
from controller.policy.record import RouteRecord
from controller.policy.services import TargetStatus
from controller.policy.sla import OVERBOOKING


class _Sight(NamedTuple):
    """How links differ to one route, by arc."""

    #: By what its packets get; and that with its own queues excused.
    delivered: Mapping[int, Values]
    judged: Mapping[int, Values]
    queues: Mapping[int, OwnQueue]
    suspects: Mapping[int, Suspicion]
    #: How many bits more than a probe each of its packets has.
    bits: float


_LIKE_ANY = _Sight({}, {}, {}, {}, 0.0)


class Valuation:
    """The values of paths to one route. It is good until the bookings change."""

    def __init__(
        self, route: RouteRecord, network: Network, bookings: Bookings, level: Level | None = None
    ) -> None:
        self.route, self.network, self.bookings = route, network, bookings
        self.level = level = level or Level(route.service.priority)
        self._taken = taken = bookings.on_links(level)
        self.booking = bookings.of(route.key)
        there, back = self.booking.seen_from(level)
        spare = network.readings.spare_at_best
        #: By arc of the route's own path, the bandwidth that it has there.
        self._rooms = {
            arc: min(spare[arc] - taken[arc] + there, spare[arc ^ 1] - taken[arc ^ 1] + back)
            for arc in route.arcs
        }
        self._sight = sight = _sight(route, network, bookings)
        self.queues, self.suspects = sight.queues, sight.suspects
        #: What packets get on the route's path, and what that path is judged by. Empty with none.
        self.measured = self._own(sight.delivered) if route.route else {}
        is_excused = sight.judged is not sight.delivered
        self.current = self._own(sight.judged) if is_excused else self.measured

    @property
    def is_queued(self) -> bool:
        """Whether a link of the route's path is busy enough for a queue."""
        return not self.network.readings.busy.isdisjoint(self.route.arcs)

    def at(self, level: Level) -> "Valuation":
        return Valuation(self.route, self.network, self.bookings, level)

    def without_queues(self) -> dict[str, float]:
        """The values that the route's path had before its links were busy."""
        readings, judged = self.network.readings, self._sight.judged
        busy = readings.busy.intersection(self.route.arcs).difference(self.queues)
        return self._own({**judged, **{arc: readings.calm(arc) for arc in busy}})

    def values(self, target: str, arcs: Arcs) -> dict[str, float]:
        """What a path is judged by."""
        spare, taken, rooms = self.network.readings.spare_at_worst, self._taken, self._rooms
        bandwidth = math.inf
        for arc in arcs:
            room = rooms.get(arc, rooms.get(arc ^ 1))
            if room is None:
                room = min(spare[arc] - taken[arc], spare[arc ^ 1] - taken[arc ^ 1])
            if room < bandwidth:
                bandwidth = room
        return self._along(target, arcs, bandwidth, self._sight.judged)

    def can_book(self, target: str, arcs: Arcs, values: Values) -> bool:
        """Whether the demand fits on a path with these values, once lower routes have made way."""
        fits, level = self.route.fits, self.level
        return fits(values) or fits(self.at(level._replace(displacing=True)).values(target, arcs))

    def crowded_routes(self) -> np.ndarray:
        """By arc, how many booked routes would lose bandwidth to the route's traffic.

        Each whole capacity by which a link is overloaded counts as one more, or all that fit
        nowhere would end up starving each other on one narrow link.
        """
        route, network, bookings = self.route, self.network, self.bookings
        others, traffic = bookings.booked_routes(without=route.key), max(network.traffic[route.key])
        excess = np.maximum(traffic - _rooms([route], network, bookings, EVERY_DEMAND), 0.0)
        # Those on a link that is overloaded anyway have less to lose.
        others[excess > traffic] /= 2
        others[_rooms([route], network, bookings, BOOKED) >= traffic] = 0.0
        return others + np.floor(excess / np.maximum(network.readings.capacity, 1.0))

    def problem(
        self, names: Iterable[str], arcs: frozenset[int], targets: Iterable[TargetStatus]
    ) -> Problem:
        route, network, bookings = self.route, self.network, self.bookings
        return _problem([route], network, bookings, self.level, names, arcs, targets)

    def _own(self, differing: Mapping[int, Values]) -> dict[str, float]:
        bandwidth = min(self._rooms.values(), default=math.inf)
        return self._along(self.route.target, self.route.arcs, bandwidth, differing)

    def _along(
        self, address: str, arcs: Arcs, bandwidth: float, differing: Mapping[int, Values]
    ) -> dict[str, float]:
        service, readings = self.route.service, self.network.readings
        if differing:
            rows = [
                readings.row_with(a, differing.get(a) or differing.get(a ^ 1, {})) for a in arcs
            ]
        else:
            rows = [readings.rows[arc] for arc in arcs]
        target = service.targets.get(address)
        values = self.network.criteria.along(rows, bandwidth, target.load if target else 0.0)
        if self._sight.bits:
            values["delay"] += self._sight.bits * sum(map(readings.bit_times.item, arcs))
        values[OVERBOOKING] = 0.0
        if target and service.books_targets:
            values[OVERBOOKING] = _overbooking(self.route, target, self.bookings, self.level)
        return values


def shared_problem(routes: Sequence[RouteRecord], network: Network, bookings: Bookings) -> Problem:
    """What to search for many routes of one service at once."""
    service = routes[0].service
    level, targets = Level(service.priority), service.open_targets()
    return _problem(routes, network, bookings, level, service.searched, service.open_arcs, targets)


def _problem(
    routes: Sequence[RouteRecord],
    network: Network,
    bookings: Bookings,
    level: Level,
    names: Iterable[str],
    arcs: frozenset[int],
    targets: Iterable[TargetStatus],
) -> Problem:
    """What to search: each link and target as good as it is to any of the routes."""
    sights = [_sight(route, network, bookings) for route in routes]
    differing = [pair for sight in sights for pair in sight.judged.items()]
    columns = {}
    for name in names:
        if name == "bandwidth":
            columns[name] = _rooms(routes, network, bookings, level)
        elif name in network.readings.columns:
            columns[name] = column = network.readings.columns[name].copy()
            for arc, values in differing:
                if name in values and (values[name] < column[arc] or len(routes) == 1):
                    column[[arc, arc ^ 1]] = values[name]
            if name == "delay":
                column += min(sight.bits for sight in sights) * network.readings.bit_times
        else:
            columns[name] = np.full(len(network.links.links), float(name == "hops"))

    exits = []
    for target in targets:
        assert target.switch is not None
        own = {"load": target.load}
        if OVERBOOKING in columns and target.capacity is not None:
            each = [_overbooking(r, target, bookings, level) for r in routes if r.demand]
            own[OVERBOOKING] = min(each, default=0.0)
        exits.append(Exit(target.address, target.switch, own))
    return Problem(network.links, arcs, columns, tuple(exits))


def _sight(route: RouteRecord, network: Network, bookings: Bookings) -> _Sight:
    may_queue = route.queues or not network.readings.busy.isdisjoint(route.arcs)
    if not (may_queue or route.suspects or route.key in network.deliveries):
        return _LIKE_ANY
    deliveries = route.deliveries(network)
    delivered, suspects = as_delivered(route.arcs, deliveries, route.suspects, network)
    judged = delivered
    queues: dict[int, OwnQueue] = {}
    if may_queue:
        traffic, since = bookings.of(route.key).traffic, route.breached_since
        excused, queues = excuse(route.arcs, traffic, route.queues, since, network, bookings)
        for arc, values in excused.items():
            own = delivered.get(arc, values)
            judged = {**judged, arc: {name: min(values[name], own[name]) for name in values}}
    return _Sight(delivered, judged, queues, suspects, bits_beyond_probe(deliveries))


def _overbooking(
    route: RouteRecord, target: TargetStatus, bookings: Bookings, level: Level
) -> float:
    if target.capacity is None or not route.demand:
        return 0.0
    booked, own = bookings.on_target(level.priority, target.address), bookings.of(route.key)
    if not (own.target == target.address and own.priority >= level.priority):
        booked += route.demand
    return max(round((booked - target.capacity) / route.demand, 3), 0.0)


def _rooms(
    routes: Sequence[RouteRecord], network: Network, bookings: Bookings, level: Level
) -> np.ndarray:
    """By arc, the most bandwidth that the link has for any of the routes."""
    at_best, at_worst = network.readings.spare - np.fromiter(bookings.on_links(level), float)
    rooms = np.minimum(at_worst[::2], at_worst[1::2])
    if arcs := [arc for route in routes for arc in route.arcs]:
        own = [bookings.of(route.key).seen_from(level) for route in routes]
        there, back = np.array(own).repeat([len(route.arcs) for route in routes], axis=0).T
        used = np.array(arcs)
        np.maximum.at(rooms, used >> 1, np.minimum(at_best[used] + there, at_best[used ^ 1] + back))
    return rooms.repeat(2)
