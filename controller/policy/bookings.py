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
from collections.abc import Mapping, Set
from itertools import chain
from typing import Any, Literal, NamedTuple

import numpy as np

from controller.model.routes import NO_TRAFFIC, BranchKey, Rates
from controller.policy.network.links import Arcs, both_ways

UNBOOKED = -math.inf
#: Measured traffic steers placement with this much on top, once it is that far past its demand.
HEADROOM, _CLEARLY_MORE = 1.1, 1.05
#: Meters keep this share of a link with bookings free, so that no queue stands.
KEPT_FREE = 0.05


class Level(NamedTuple):
    priority: float
    #: How traffic counts: as it is, with `HEADROOM`, or not at all, as bookings outrank it.
    traffic: Literal["measured", "with headroom", "none"] = "measured"

    @property
    def displacing(self) -> bool:
        return self.traffic == "none"


_LOWEST = -sys.float_info.max
#: These count every demand; and no demand, but traffic alone.
EVERY_DEMAND, TRAFFIC_ONLY = Level(UNBOOKED), Level(math.inf)
#: These count every booking: alone, with all traffic, and with headroom for that.
BOOKED, EVERY_BOOKING = Level(_LOWEST, "none"), Level(_LOWEST)
STEERING = Level(_LOWEST, "with headroom")


class Booking(NamedTuple):
    priority: float
    target: str
    arcs: Arcs
    demand: Rates
    #: As measured.
    traffic: Rates

    def seen_from(self, level: Level) -> Rates:
        """What it takes of each of its links."""
        demand = self.demand if self.priority >= level.priority else NO_TRAFFIC
        if level.traffic == "none" or self.traffic is NO_TRAFFIC:
            return demand
        there, back = self.traffic
        if level.traffic == "with headroom":
            return steered(demand[0], there), steered(demand[1], back)
        return (there if there > demand[0] else demand[0]), back if back > demand[1] else demand[1]


def steered(demand: Any, traffic: Any) -> Any:
    """What placement is to find room for. For numbers, or arrays of them."""
    return demand + (traffic > _CLEARLY_MORE * demand) * (HEADROOM * traffic - demand)


#: For a route with no path, or with neither demand nor traffic.
NOTHING = Booking(UNBOOKED, "", (), NO_TRAFFIC, NO_TRAFFIC)


class Bookings:
    """Drawn up in arrays once a round, and then changed route by route."""

    def __init__(self, arc_count: int, drawn: Mapping[BranchKey, Booking]) -> None:
        self._arc_count, self._drawn = arc_count, drawn
        self._changed: dict[BranchKey, Booking] = {}
        # These four have an entry for each direction of each link of each booking.
        paths = [booking.arcs for booking in drawn.values()]
        arcs = np.fromiter(chain.from_iterable(paths), np.intp)
        rows = chain.from_iterable((b.priority, *b.demand, *b.traffic) for b in drawn.values())
        table, lengths = np.fromiter(rows, float), np.fromiter(map(len, paths), np.intp)
        columns = table.reshape(-1, 5).repeat(lengths, axis=0).T
        self._arcs, self._priorities = np.concatenate((arcs, arcs ^ 1)), np.tile(columns[0], 2)
        self._demands, self._traffic = columns[1:3].ravel(), columns[3:].ravel()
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

    def of(self, key: BranchKey) -> Booking:
        return self._changed.get(key) or self._drawn.get(key, NOTHING)

    def replace(self, key: BranchKey, new: Booking) -> None:
        if (old := self.of(key)) is new:
            return
        self._changed[key] = new
        for level, sums in self._on_links.items():
            _exchange(sums, level, old, new)
        for priority, booked in self._on_targets.items():
            booked[old.target] -= max(old.demand) if old.priority >= priority else 0.0
            booked[new.target] += max(new.demand) if new.priority >= priority else 0.0

    def on_links(self, level: Level) -> list[float]:
        """Bit/s by arc."""
        if level not in self._on_links:
            taken = np.where(self._priorities >= level.priority, self._demands, 0.0)
            if not level.displacing:
                take = np.maximum if level.traffic == "measured" else steered
                taken = take(taken, self._traffic)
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
                    booked[booking.target] += max(booking.demand)
        return self._on_targets[priority][target]

    def booked_routes(self, without: BranchKey) -> np.ndarray:
        """How many routes are booked on each arc, leaving one out."""
        counts = np.bincount(self._arcs[self._priorities != UNBOOKED], minlength=self._arc_count)
        for key, new in (self._changed | {without: NOTHING}).items():
            for booking, sign in ((self._drawn.get(key, NOTHING), -1), (new, 1)):
                if booking.priority != UNBOOKED:
                    counts[both_ways(booking.arcs)] += sign
        return counts.astype(float)

    def can_displace(self, priority: float) -> bool:
        """Whether anything is sent that would have to make way for a booking."""
        return self.on_links(Level(priority, "none")) != self.on_links(Level(priority))

    def holders(self, places: Set[int | str]) -> dict[int | str, list[tuple[BranchKey, float]]]:
        """The bookings on each of some arcs and targets."""
        found: dict[int | str, list[tuple[BranchKey, float]]] = {place: [] for place in places}
        links = set(both_ways(place for place in places if isinstance(place, int)))
        for key, booking in ({**self._drawn, **self._changed} if places else {}).items():
            if booking.priority == UNBOOKED:
                continue
            if booking.target in places:
                found[booking.target].append((key, max(booking.demand)))
            for arc in links.intersection(booking.arcs):
                for way, rate in zip((arc, arc ^ 1), booking.demand, strict=True):
                    if rate and way in places:
                        found[way].append((key, rate))
        return found


def _exchange(sums: list[float], level: Level, old: Booking, new: Booking) -> None:
    for booking, sign in ((old, -1), (new, 1)):
        there, back = booking.seen_from(level)
        for arc in booking.arcs:
            sums[arc] += sign * there
            sums[arc ^ 1] += sign * back
