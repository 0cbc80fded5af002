"""The limits that keep other traffic from harming a booking.

A *stream* is a branch's traffic in one direction, and its *excess* is what it sends beyond its
booking: all of it, if it has none. On a link with bookings, the excess may have what they leave.
That is shared max-min fairly over the whole network, and a stream is limited only if its share is
less than it sends, or than it has asked for and been refused.

A booking is kept free whether it is used or not, because a meter follows the load only in seconds.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.model.routes import NO_LIMITS, BranchKey, Rates
from controller.policy.bookings import BOOKED, EVERY_DEMAND, KEPT_FREE, Bookings
from controller.policy.network.links import both_ways
from controller.policy.network.measured import Network
from controller.policy.preference import Floats, Indexes
from controller.policy.record import BREACHED, WORKING, RouteRecord

#: Even of a link that is fully booked, the excess gets half of what the bookings do not use, up to
#: this share of the capacity.
_USEFUL = 0.05
#: A stream that is not held back is given room for this many times its excess, and at least for a
#: full packet a second more. With less, one packet would have it claim a whole share again.
_GROWTH, _PACKET = 1.05, 12e3
#: In seconds: a limited stream wants the most that it has wanted for this long. TCP sends no more
#: than it may, so only a meter's drops show that it would; and others do not send evenly.
_LASTS = 15.0
#: A limit is changed only for one below or above these times itself.
_LOWER, _HIGHER = 0.97, 1.1
#: In seconds: excess that fits a link can still queue there. While that breaks a booked route's
#: SLA, what it is left halves in the first of these. Then it doubles in the second.
_SQUEEZE, _RELEASE = 5.0, 300.0
_KBIT = 1e3


class _Stream(NamedTuple):
    route: RouteRecord
    back: int
    booked: float
    #: The excess that it would send, and that it has asked for.
    wants: float
    refused: float


class Police:
    def __init__(self, network: Network) -> None:
        self._network = network
        #: What each limited stream has lately wanted, and when; from most to least.
        self._wanted: dict[tuple[BranchKey, int], list[tuple[float, float]]] = {}
        #: By arc, the share of what is left that the excess may have; and as of when.
        self._allowed, self._allowed_at = np.zeros(0), 0.0

    def note_switches(self, routes: Sequence[RouteRecord], unmetered: frozenset[int]) -> None:
        """Tell the network which links carry traffic that cannot be limited."""
        unpoliced: defaultdict[int, dict[BranchKey, int]] = defaultdict(dict)
        for route in routes if unmetered else ():
            for back, switch in enumerate((route.key.ingress, route.end)):
                for arc in route.arcs if switch in unmetered else ():
                    unpoliced[arc ^ back][route.key] = switch
        self._network.unpoliced = unpoliced

    def new_limits(
        self, routes: Sequence[RouteRecord], bookings: Bookings, leaving: Floats | None = None
    ) -> Iterator[tuple[RouteRecord, Rates]]:
        """Those that change. `leaving` is what a plan has yet to move off each arc."""
        limited = [route for route in routes if route.limits != NO_LIMITS]
        found: dict[tuple[BranchKey, int], float] = {}
        if self._network.config.install.police:
            found = self._limits(routes, bookings, leaving, bool(limited))
        self._wanted = {key: lately for key, lately in self._wanted.items() if key in found}
        keys = {key for key, _ in found}.union(route.key for route in limited)
        now = self._network.now
        for route in routes if keys else ():
            # New rules for any other would be refused, and each refusal puts its repair off.
            takes_rules = route.state in WORKING and not route.backs_off(now)
            # One that has just been found in the switches keeps its limits, as it does its path.
            if route.key in keys and takes_rules and not route.kept_target:
                new = [found.get((route.key, back), math.inf) for back in (0, 1)]
                booked = bookings.of(route.key).seen_from(BOOKED)
                there, back = map(_damped, route.limits, new, booked)
                if (there, back) != route.limits:
                    yield route, (there, back)

    def _limits(
        self,
        routes: Sequence[RouteRecord],
        bookings: Bookings,
        leaving: Floats | None,
        any_limited: bool,
    ) -> dict[tuple[BranchKey, int], float]:
        readings, booked = self._network.readings, np.array(bookings.on_links(BOOKED))
        capacity = np.array(readings.capacity)
        usable = readings.spare[0] - KEPT_FREE * capacity
        if leaving is not None:
            booked += leaving
        excess = np.array(bookings.on_links(EVERY_DEMAND)) - bookings.on_links(BOOKED)
        is_tight = (booked > 1) & (excess > 1) & (_GROWTH * excess > usable - booked)
        if not (any_limited or is_tight.any()):
            return {}

        streams = [each for route in routes for each in self._streams(route, bookings)]
        # A stream is not held back for its own booking.
        pairs = [
            (index, arc ^ each.back)
            for index, each in enumerate(streams)
            for arc in each.route.arcs
            if booked[arc ^ each.back] > each.booked + 1
        ]
        if not pairs:
            return {}
        owners, arcs = np.array(pairs).T
        unused = readings.spare[0] - self._in_use(routes, bookings)
        unused -= 0.0 if leaving is None else leaving
        left = (usable - booked) * self._squeeze(routes, excess > 1)
        left = np.maximum(left, np.clip(unused / 2, 0.0, _USEFUL * capacity))
        wants, refused = np.array([(each.wants, each.refused) for each in streams]).T
        shares = _fair_shares(wants, owners, arcs, left)
        is_limited = shares < wants * (1 - 1e-9)
        is_limited[owners[refused[owners] > left[arcs]]] = True
        # What the others do not want goes to those with a limit, so that they can grow into it.
        left -= np.bincount(arcs, shares[owners], len(left))
        shares += _fair_shares(np.where(is_limited, np.inf, 0.0), owners, arcs, left)
        return {
            (each.route.key, each.back): each.booked + share
            for each, share, has_limit in zip(streams, shares.tolist(), is_limited, strict=True)
            if has_limit and share < math.inf
        }

    def _squeeze(self, routes: Sequence[RouteRecord], has_excess: NDArray[np.bool_]) -> Floats:
        readings, now = self._network.readings, self._network.now
        if len(self._allowed) != len(has_excess):
            self._allowed, self._allowed_at = np.ones(len(has_excess)), now
        seconds, self._allowed_at = min(now - self._allowed_at, 10 * _RELEASE), now
        harmed = (r.arcs for r in routes if r.state is BREACHED and r.booked and r.demand)
        # Meters have already ended the queue of a link that was overfull.
        arcs = (readings.queued - readings.overfull).intersection(both_ways(chain(*harmed)))
        factors = np.full(len(has_excess), 2 ** (seconds / _RELEASE))
        factors[[arc for arc in arcs if has_excess[arc]]] = 0.5 ** min(seconds / _SQUEEZE, 1.0)
        self._allowed = np.clip(self._allowed * factors, _USEFUL, 1.0)
        return self._allowed

    def _in_use(self, routes: Sequence[RouteRecord], bookings: Bookings) -> Floats:
        """By arc, how much of the bookings is being sent."""
        used = [0.0] * len(self._network.readings.capacity)
        for route in routes:
            booked = bookings.of(route.key).seen_from(BOOKED)
            there, back = map(min, booked, self._network.sent_by(route.key))
            for arc in route.arcs if there or back else ():
                used[arc] += there
                used[arc ^ 1] += back
        return np.array(used)

    def _streams(self, route: RouteRecord, bookings: Bookings) -> Iterator[_Stream]:
        booking, sent = bookings.of(route.key), self._network.sent_by(route.key)
        for back, booked in enumerate(booking.seen_from(BOOKED) if route.arcs else ()):
            excess = sent[back] - booked
            wants = max(_GROWTH * excess, excess + _PACKET) if excess > 0 else 0.0
            if route.limits[back] < math.inf:
                wants = math.inf if self._is_held_back(route, back, sent[back]) else wants
                wants = self._most_lately((route.key, back), wants)
            if (refused := booking.demand[back] - booked) or wants:
                yield _Stream(route, back, booked, wants or min(refused, _KBIT), refused)

    def _is_held_back(self, route: RouteRecord, back: int, sent: float) -> bool:
        delivery = self._network.deliveries.get(route.key, (None, None))[back]
        # A limit that was found in a switch is needed until there are counters to go by.
        is_unknown = self._network.now < route.adopted_at + _LASTS and not sent
        return is_unknown or sent > route.limits[back] or bool(delivery and delivery.loss)

    def _most_lately(self, key: tuple[BranchKey, int], wants: float) -> float:
        now, earlier = self._network.now, self._wanted.get(key, ())
        more = [(rate, at) for rate, at in earlier if rate > wants and now < at + _LASTS]
        self._wanted[key] = [*more, (wants, now)]
        return self._wanted[key][0][0]


def _fair_shares(wants: Floats, owners: Indexes, arcs: Indexes, left: Floats) -> Floats:
    """Max-min fair. `owners` and `arcs` pair each stream with the arcs that it shares."""
    shares, left = wants.copy(), np.maximum(left, 0.0)
    while len(owners):
        even = left / np.maximum(np.bincount(arcs, minlength=len(left)), 1)
        most = wants.copy()
        np.minimum.at(most, owners, even[arcs])
        # An arc on which every stream can have its even share is the bottleneck of all of them.
        has_less = np.bincount(arcs, most[owners] < even[arcs], len(left)) > 0
        is_done = most >= wants
        is_done[owners[~has_less[arcs]]] = True
        done = is_done[owners]
        shares[owners[done]] = most[owners[done]]
        left = np.maximum(left - np.bincount(arcs[done], most[owners[done]], len(left)), 0.0)
        owners, arcs = owners[~done], arcs[~done]
    return shares


def _damped(old: float, new: float, booked: float) -> float:
    """Each change is a new meter, so small ones are left out."""
    if new == math.inf:
        return new
    if booked <= old and _LOWER * (old - booked) - _KBIT <= new - booked <= _HIGHER * (
        old - booked
    ):
        return old
    return _KBIT * max(math.floor(new / _KBIT), math.ceil(booked / _KBIT), 1)
