"""The network as one route sees it: by its own packets, and without its booking and queues."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from controller.model.criteria import UTILISATION, Values
from controller.model.routes import NO_LIMITS, Rates
from controller.policy.bookings import BOOKED, EVERY_BOOKING, EVERY_DEMAND, Bookings, Level
from controller.policy.network.congestion import excuse
from controller.policy.network.delivered import (
    Suspicion,
    as_delivered,
    behind_meters,
    bits_beyond_probe,
)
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
    #: The share of them that its meters drop.
    policed: float = 0.0


_LIKE_ANY = _Sight({}, {}, {}, {}, 0.0)
_EVEN: Rates = (1.0, 1.0)


class Valuation:
    """The values of paths to one route. It is good until the bookings change."""

    def __init__(
        self, route: RouteRecord, network: Network, bookings: Bookings, level: Level | None = None
    ) -> None:
        self.route, self.network, self.bookings = route, network, bookings
        # Bookings outrank any route that has none.
        self.level = level = level or (
            Level(route.service.priority) if route.demand else EVERY_BOOKING
        )
        self._taken, self._skew = bookings.on_links(level), skew_of(route.demands)
        self.booking = bookings.of(route.key)
        #: By arc of the route's own path, in both directions, what is left there for it.
        self._left = self._left_at(level)
        self._bandwidth = self._narrowest(route.arcs, self._left)
        if self._bandwidth < route.demand and route.booked and not level.displacing:
            self._claim_booking()
        needed = route.service.needs_utilisation
        self._utilisations = _utilisations(route, network, bookings) if needed else None
        self._sight = sight = _sight(route, network, bookings)
        self.queues, self.suspects = sight.queues, sight.suspects
        #: What packets get on the route's path, and what that path is judged by. Empty with none.
        self.measured = self._own(sight.delivered) if route.route else {}
        is_excused = sight.judged is not sight.delivered
        self.current = self._own(sight.judged) if is_excused else self.measured
        if route.limits != NO_LIMITS:
            limits = (limit * by for limit, by in zip(route.limits, self._skew, strict=True))
            self.measured = self.measured | {
                "loss": max(self.measured["loss"], sight.policed),
                "bandwidth": min(self.measured["bandwidth"], *limits),
            }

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
        bandwidth = self._narrowest(arcs, self._left)
        return self._along(target, arcs, bandwidth, self._sight.judged)

    def can_book(self, target: str, arcs: Arcs, values: Values) -> bool:
        """Whether the demand fits on a path with these values, once other traffic has made way.

        Nothing is set aside on a path that would miss the SLA even so.
        """
        route = self.route
        if not route.demand:
            return True
        if not route.fits(values):
            displacing = self.at(Level(route.service.priority, "none"))
            if not route.fits(displacing.values(target, arcs)):
                return False
        return self.is_sound(target, arcs)

    def is_sound(self, target: str, arcs: Arcs) -> bool:
        """Whether a path would be within the SLA if it had room, and meters ended its queues.

        Noise must neither end a booking nor begin one. So the route's own stands until a breach
        has lasted, and a new one goes by the worst that its links have lately measured.
        """
        route, readings = self.route, self.network.readings
        if not (sla := route.sla.of_path).bounds:
            return True
        rest = {arc: readings.at_rest(arc) for arc in readings.troubled.intersection(arcs)}
        if route.booked and route.route and (target, arcs) == (route.target, route.arcs):
            since = route.breached_since
            if since is None or self.network.now < since + route.service.policy.hold:
                return True
            return not sla.clearly_broken(self._along(target, arcs, math.inf, rest))
        worst = {arc: readings.at_worst(arc) for arc in readings.wobbly.intersection(arcs)}
        return not sla.broken(self._along(target, arcs, math.inf, worst | rest))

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

    def _left_at(self, level: Level) -> dict[int, float]:
        spare, taken = self.network.readings.spare_at_best, self.bookings.on_links(level)
        (there, back), left = self.booking.seen_from(level), {}
        for arc in self.route.arcs:
            left[arc] = spare[arc] - taken[arc] + there
            left[arc ^ 1] = spare[arc ^ 1] - taken[arc ^ 1] + back
        return left

    def _claim_booking(self) -> None:
        """Where meters hold other traffic back, a booked route has its demand."""
        route, left, doubt = self.route, self._left, self.network.readings.doubt
        claims = self._left_at(Level(route.service.priority, "none"))
        for arc in route.arcs:
            if not self.network.exposure(route.key, (arc,)):
                for way, demand in zip((arc, arc ^ 1), route.demands, strict=True):
                    left[way] = max(left[way], min(claims[way] + doubt.item(way), demand))
        self._bandwidth = self._narrowest(route.arcs, left)

    def _narrowest(self, arcs: Arcs, own: Mapping[int, float]) -> float:
        spare, taken = self.network.readings.spare_at_worst, self._taken
        there = back = math.inf
        for arc in arcs:
            if arc in own:
                out, home = own[arc], own[arc ^ 1]
            else:
                out, home = spare[arc] - taken[arc], spare[arc ^ 1] - taken[arc ^ 1]
            if out < there:
                there = out
            if home < back:
                back = home
        if self._skew is not _EVEN:
            there, back = map(_scaled, (there, back), self._skew)
        return there if there < back else back

    def _own(self, differing: Mapping[int, Values]) -> dict[str, float]:
        return self._along(self.route.target, self.route.arcs, self._bandwidth, differing)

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
        if self._utilisations is not None:
            values[UTILISATION] = max(map(self._utilisations.item, arcs), default=0.0)
        values[OVERBOOKING] = 0.0
        if target and service.books_targets:
            values[OVERBOOKING] = _overbooking(self.route, target, self.bookings, self.level)
        return values


def skew_of(demands: Rates) -> Rates:
    """What each direction's room counts for: the one that is asked for less goes further."""
    there, back = demands
    if there == back:
        return _EVEN
    most = max(demands)
    return most / there if there else math.inf, most / back if back else math.inf


def _scaled(room: Any, factor: float) -> Any:
    """For a number, or an array."""
    return room * factor if factor < math.inf else room + math.inf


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
        elif name == UTILISATION and routes[0].service.needs_utilisation:
            columns[name] = np.min([_utilisations(r, network, bookings) for r in routes], axis=0)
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
    is_counted = route.key in network.deliveries or route.key in network.offered
    if not (may_queue or route.suspects or is_counted):
        return _LIKE_ANY
    deliveries, policed = route.deliveries(network), 0.0
    if route.limits != NO_LIMITS:
        deliveries, policed = behind_meters(route.key, route.limits, deliveries, network)
    delivered, suspects = as_delivered(route.arcs, deliveries, route.suspects, network)
    judged = delivered
    queues: dict[int, OwnQueue] = {}
    if may_queue:
        traffic, since = bookings.of(route.key).traffic, route.breached_since
        excused, queues = excuse(route.arcs, traffic, route.queues, since, network, bookings)
        for arc, values in excused.items():
            own = delivered.get(arc, values)
            judged = {**judged, arc: {name: min(values[name], own[name]) for name in values}}
    return _Sight(delivered, judged, queues, suspects, bits_beyond_probe(deliveries), policed)


def _overbooking(
    route: RouteRecord, target: TargetStatus, bookings: Bookings, level: Level
) -> float:
    if target.capacity is None or not route.demand:
        return 0.0
    booked, own = bookings.on_target(level.priority, target.address), bookings.of(route.key)
    if not (own.target == target.address and own.priority >= level.priority):
        booked += route.demand
    return max(round((booked - target.capacity) / route.demand, 3), 0.0)


def in_use(network: Network, bookings: Bookings) -> np.ndarray:
    """By arc, the bit/s of all bookings and traffic."""
    readings = network.readings
    return np.array(readings.capacity) - readings.spare[0] + bookings.on_links(EVERY_BOOKING)


def _utilisations(route: RouteRecord, network: Network, bookings: Bookings) -> np.ndarray:
    """By arc, as it would be with the route on it, so that the route does not flee from itself."""
    booking, arcs = bookings.of(route.key), np.array(route.arcs, int)
    used = in_use(network, bookings)
    there, back = booking.seen_from(EVERY_BOOKING)
    used[arcs] -= there
    used[arcs ^ 1] -= back
    capacity = np.maximum(network.readings.capacity, 1.0)
    out, home = (
        (used + max(own)) / capacity * (skew < math.inf)
        for *own, skew in zip(route.demands, booking.traffic, skew_of(route.demands), strict=True)
    )
    return np.maximum(out, home[np.arange(len(used)) ^ 1]).clip(0.0).round(3)


def _rooms(
    routes: Sequence[RouteRecord], network: Network, bookings: Bookings, level: Level
) -> np.ndarray:
    """By arc, the most bandwidth that the link has for any of the routes."""
    at_best, left = network.readings.spare - np.fromiter(bookings.on_links(level), float)
    if arcs := [arc for route in routes for arc in route.arcs]:
        own = [bookings.of(route.key).seen_from(level) for route in routes]
        there, back = np.array(own).repeat([len(route.arcs) for route in routes], axis=0).T
        used = np.array(arcs)
        np.maximum.at(left, used, at_best[used] + there)
        np.maximum.at(left, used ^ 1, at_best[used ^ 1] + back)
    skew = map(max, zip(*{skew_of(route.demands) for route in routes}, strict=True))
    rooms = np.minimum(*map(_scaled, (left, left[np.arange(len(left)) ^ 1]), skew))
    # Routes that go opposite ways can leave neither direction to count.
    return np.minimum(rooms, 1e18)
