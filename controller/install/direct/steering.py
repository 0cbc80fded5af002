"""Which way a path between hosts takes, and when it is worth leaving."""

import math
from collections import Counter
from collections.abc import Collection
from typing import Literal, NamedTuple

from controller.config.model import Drain
from controller.install.direct.links import LOSS_AS_DELAY, Hold, HostLinks
from controller.install.shortest import ShortestPaths
from controller.model.network import Link, Path, Snapshot

#: A path is left for one that is shorter by this share, and so many seconds more.
_MARGIN, _NOISE = 0.2, 0.0005
#: In bit/s: from here on a path is busy. One that is not counts as much when paths are spread.
BUSY = 100e3
#: A link counts as longer from this share of its capacity on, and when full by so many seconds.
_CROWDED, _WHEN_FULL = 0.8, 0.05
#: With less than this share of a link from others, a queue is the path's own.
_OTHERS = 0.1
#: Two paths that only share a switch count this much, which breaks ties.
_AT_A_SWITCH = 0.01

Reason = Literal["placed", "failure", "drain", "shorter", "room", "spread"]


class Better(NamedTuple):
    path: Path
    reason: Reason


class Steering:
    def __init__(self) -> None:
        self.links = HostLinks()
        #: How many paths take each link, and come into each switch.
        self._users, self._passing = Counter[Link](), Counter[int]()
        self.use(Snapshot(), Drain())

    def use(self, snapshot: Snapshot, drain: Drain) -> None:
        known, self.links.has_changed = self.links.known, False
        lengths = {link: each.length for link, each in known.items()}
        queued = {link: each.length + each.queue for link, each in known.items() if each.queue}
        self._at_rest = ShortestPaths(snapshot, drain, lengths)
        self._queued = ShortestPaths(snapshot, drain, lengths | queued) if queued else self._at_rest

    @property
    def links_searched(self) -> int:
        return sum(each.links_searched for each in {self._at_rest, self._queued})

    def first(self, source: int, end: int, distrusted: Collection[int]) -> Path | None:
        if distrusted:
            return self._queued.path(source, end, distrusted)
        return self._queued.lightest(source, end, self._weight)

    def undrained(self, path: Path, distrusted: Collection[int]) -> Better | None:
        if not (drained := self._queued.last_resorts(path)):
            return None
        other = self.first(*_ends(path), distrusted)
        return (
            Better(other, "drain") if other and self._queued.last_resorts(other) < drained else None
        )

    def for_idle(self, path: Path) -> Better | None:
        """The links' changes have lasted already."""
        if not _is_worth(self._queued.distance(*_ends(path)), self._queued.length(path)):
            return None
        other = self.first(*_ends(path), ())
        return Better(other, "shorter") if other and other != path else None

    def for_busy(self, now: float, path: Path, rate: float, hold: Hold) -> Better | None:
        """The search, which no other path can share, waits until there has long been a reason."""
        at_rest, own = self._at_rest, frozenset(path)

        def others(link: Link) -> float:
            return max(self.links.load(link) - rate * (link in own), 0.0)

        def crowding(link: Link) -> float:
            load, known = others(link), self.links[link]
            # Any other link may be just as narrow, for all that is known.
            if known.narrowed and link in own and load < _OTHERS * known.narrowed:
                return 0.0
            share = (load + rate) / (known.narrowed or known.capacity)
            queue = _WHEN_FULL * min(max(share - _CROWDED, 0.0) / (1 - _CROWDED), 1.0)
            return queue + LOSS_AS_DELAY * max(1 - 1 / share, 0.0)

        def price(way: Path) -> float:
            return at_rest.length(way) + max(map(crowding, way))

        def weight(link: Link) -> float:
            return (others(link) + rate / 2) / self.links[link].capacity

        even = at_rest.lightest(*_ends(path), weight) or path
        # Half of its rate keeps two paths from trading places.
        step = rate / 2 / max(self.links[link].capacity for link in path)
        lighter = sum(map(weight, even)) < (1 - _MARGIN / 2) * sum(map(weight, path)) - step
        is_uneven = lighter and max(map(crowding, even)) <= max(map(crowding, path))
        may_gain = _is_worth(at_rest.distance(*_ends(path)), price(path))
        if not hold.has_lasted(now, is_uneven or may_gain):
            return None
        hold.since = None
        other = at_rest.priced(*_ends(path), crowding) if may_gain else None
        if other and _is_worth(price(other), price(path)):
            is_shorter = _is_worth(at_rest.length(other), at_rest.length(path))
            return Better(other, "shorter" if is_shorter else "room")
        return Better(even, "spread") if is_uneven else None

    def count(self, path: Path | None, rate: float, sign: int) -> None:
        """Add a path to its links, or with a `sign` of -1 take it off."""
        direct = self.links.direct
        for link in path or ():
            self._users[link] += sign
            self._passing[link.dst.switch] += sign
            if rate:
                direct[link] = max(direct.get(link, 0.0) + sign * rate, 0.0)
            if not self._users[link]:
                del self._users[link]
                direct.pop(link, None)

    def _weight(self, link: Link) -> float:
        # Probes must not outweigh a path.
        busy = load if (load := self.links.load(link)) > BUSY else 0.0
        paths = 1 + self._users[link] + _AT_A_SWITCH * self._passing[link.dst.switch]
        return (busy + BUSY * paths) / self.links[link].capacity


def _ends(path: Path) -> tuple[int, int]:
    return path[0].src.switch, path[-1].dst.switch


def _is_worth(new: float, old: float) -> bool:
    return new < math.inf and new + _NOISE < (1 - _MARGIN) * old
