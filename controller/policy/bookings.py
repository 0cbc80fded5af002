"""What the routes take of each link and target: their bookings, and their measured traffic.

A route takes its demand or its traffic, whichever is more, so nothing counts twice. A route whose
demand fits is booked at its service's priority. Any other is *unbooked*, below every priority,
where its demand cannot push out those that fit. Seen from a *level*, the routes at or above it
count with all that they take, and those below it only with what they really send.
"""

import copy
import math
import sys
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain
from typing import NamedTuple

import numpy as np

from controller.model.routes import RouteKey
from controller.policy.network.links import Arcs, both_ways

UNBOOKED = -math.inf
NO_TRAFFIC = (0.0, 0.0)


class Level(NamedTuple):
    priority: float
    #: Leave out the traffic of lower routes that have a demand, as they will make way if they can.
    displacing: bool = False


#: These count every demand; the booked demands; and no demand, but traffic alone.
EVERY_DEMAND = Level(UNBOOKED)
BOOKED = Level(-sys.float_info.max, displacing=True)
TRAFFIC_ONLY = Level(math.inf)


class Booking(NamedTuple):
    priority: float
    target: str
    arcs: Arcs
    demand: float
    #: Measured, towards the target and back.
    traffic: tuple[float, float]

    def seen_from(self, level: Level) -> tuple[float, float]:
        """What it takes of each of its links, towards the target and back."""
        if self.priority >= level.priority:
            there, back = self.traffic
            demand = self.demand
            return (there if there > demand else demand), (back if back > demand else demand)
        return NO_TRAFFIC if level.displacing and self.demand else self.traffic


#: For a route with no path, or with neither demand nor traffic.
NOTHING = Booking(UNBOOKED, "", (), 0.0, NO_TRAFFIC)


class Bookings:
    """Drawn up in arrays once a round, and then changed route by route."""

    def __init__(self, arc_count: int, drawn: Mapping[RouteKey, Booking]) -> None:
        self._arc_count, self._drawn = arc_count, drawn
        self._changed: dict[RouteKey, Booking] = {}
        self._lowest = min((b.priority for b in drawn.values() if b.demand), default=math.inf)
        # These four have an entry for each direction of each link of each booking.
        paths = [booking.arcs for booking in drawn.values()]
        arcs = np.fromiter(chain.from_iterable(paths), np.intp)
        rows = chain.from_iterable((b.priority, b.demand, *b.traffic) for b in drawn.values())
        table, lengths = np.fromiter(rows, float), np.fromiter(map(len, paths), np.intp)
        priorities, demands, there, back = table.reshape(-1, 4).repeat(lengths, axis=0).T
        self._arcs, self._traffic = np.concatenate((arcs, arcs ^ 1)), np.concatenate((there, back))
        self._priorities, self._demands = np.tile(priorities, 2), np.tile(demands, 2)
        # Sums are made when they are first asked for, and kept up to date from then on.
        self._on_links: dict[Level, list[float]] = {}
        self._on_targets: dict[float, defaultdict[str, float]] = {}

    def copy(self) -> "Bookings":
        """One to try changes on."""
        other = copy.copy(self)
        other._changed = dict(self._changed)
        other._on_links = {level: list(sums) for level, sums in self._on_links.items()}
        other._on_targets = {priority: sums.copy() for priority, sums in self._on_targets.items()}
        return other

    def of(self, key: RouteKey) -> Booking:
        return self._changed.get(key) or self._drawn.get(key, NOTHING)

    def replace(self, key: RouteKey, new: Booking) -> None:
        old, self._changed[key] = self.of(key), new
        if new.demand:
            self._lowest = min(self._lowest, new.priority)
        for level, sums in self._on_links.items():
            _exchange(sums, level, old, new)
        for priority, booked in self._on_targets.items():
            booked[old.target] -= old.demand if old.priority >= priority else 0.0
            booked[new.target] += new.demand if new.priority >= priority else 0.0

    def on_links(self, level: Level) -> list[float]:
        """Bit/s by arc."""
        if level not in self._on_links:
            counts, traffic = self._priorities >= level.priority, self._traffic
            taken = np.where(counts, np.maximum(traffic, self._demands), traffic)
            if level.displacing:
                taken[~counts & (self._demands > 0)] = 0.0
            sums = np.bincount(self._arcs, taken, self._arc_count).astype(float).tolist()
            for key, new in self._changed.items():
                _exchange(sums, level, self._drawn.get(key, NOTHING), new)
            self._on_links[level] = sums
        return self._on_links[level]

    def on_target(self, priority: float, target: str) -> float:
        if priority not in self._on_targets:
            booked = self._on_targets[priority] = defaultdict(float)
            for booking in {**self._drawn, **self._changed}.values():
                if booking.priority >= priority:
                    booked[booking.target] += booking.demand
        return self._on_targets[priority][target]

    def booked_routes(self, without: RouteKey) -> np.ndarray:
        """How many routes are booked on each arc, leaving one out."""
        counts = np.bincount(self._arcs[self._priorities != UNBOOKED], minlength=self._arc_count)
        for key, new in (self._changed | {without: NOTHING}).items():
            for booking, sign in ((self._drawn.get(key, NOTHING), -1), (new, 1)):
                if booking.priority != UNBOOKED:
                    counts[both_ways(booking.arcs)] += sign
        return counts.astype(float)

    def can_displace(self, priority: float) -> bool:
        """Whether lower routes send anything that would make way."""
        if self._lowest >= priority:
            return False
        return self.on_links(Level(priority, displacing=True)) != self.on_links(Level(priority))


def _exchange(sums: list[float], level: Level, old: Booking, new: Booking) -> None:
    for booking, sign in ((old, -1), (new, 1)):
        there, back = booking.seen_from(level)
        for arc in booking.arcs:
            sums[arc] += sign * there
            sums[arc ^ 1] += sign * back
