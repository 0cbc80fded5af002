"""Short paths for traffic that has no policy: between hosts, and to an earlier target."""

import heapq
import math
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

from controller.config.model import Drain, Policy
from controller.model.network import Link, Path, Port, Snapshot

# Added to each link's delay, so that noise cannot outweigh a hop on a network of short links.
_PER_HOP = 0.001
# Longer than any real path: a drained or distrusted link is the last resort.
_LAST_RESORT = 1000.0
# A path is about as short as the shortest within this share, and so many seconds.
_AS_SHORT, _NOISE = 0.1, 0.0005


class _Tree(NamedTuple):
    """To one end, by switch."""

    first_links: dict[int, Link]
    distances: dict[int, float]
    #: The links by which it is about as short. Filled in as they are needed.
    choices: dict[int, list[Link]]


class ShortestPaths:
    """For one snapshot. `delays` take the place of its own."""

    def __init__(
        self, snapshot: Snapshot, drain: Drain, delays: Mapping[Link, float] | None = None
    ) -> None:
        self.snapshot, self._drain, self._delays = snapshot, drain, delays or {}
        self._trees: dict[int, _Tree] = {}
        self._avoiding: dict[Drain, ShortestPaths] = {}
        #: A measure of the work done so far.
        self.links_searched = 0

    def avoiding(self, policy: Policy) -> "ShortestPaths":
        """The same, with what a policy avoids taken as drained."""
        if not (policy.avoid_switches or policy.avoid_links):
            return self
        drain = self._drain
        both = Drain(drain.switches | policy.avoid_switches, (*drain.links, *policy.avoid_links))
        if both not in self._avoiding:
            self._avoiding[both] = ShortestPaths(self.snapshot, both, self._delays)
        return self._avoiding[both]

    def last_resorts(self, path: Path) -> int:
        """How many of a path's links are drained or out of use."""
        return int(self.length(path) // _LAST_RESORT)

    @cached_property
    def link_from(self) -> dict[Port, Link]:
        return {link.src: link for link in (*self.snapshot.unverified, *self.snapshot.links)}

    def is_sound(self, path: Iterable[Link]) -> bool:
        return all(map(self.snapshot.links.__contains__, path))

    def may_work(self, path: Path) -> bool:
        snapshot = self.snapshot
        return all(link in snapshot.links or link in snapshot.unverified for link in path)

    def length(self, path: Path) -> float:
        return sum(map(self._length, path))

    def distance(self, source: int, end: int) -> float:
        return self._tree_to(end).distances.get(source, math.inf)

    def path(self, source: int, end: int, distrusted: Collection[int] = ()) -> Path | None:
        """Paths to a switch form a tree, so that they share their hops."""
        if not distrusted:
            return _follow(self._tree_to(end), source, end)
        return self.priced(source, end, lambda link: _LAST_RESORT * (link.dst.switch in distrusted))

    def priced(self, source: int, end: int, more: Callable[[Link], float]) -> Path | None:
        """The shortest if each link is so much longer."""
        return _follow(self._search(end, more), source, end)

    def lightest(self, source: int, end: int, weight: Callable[[Link], float]) -> Path | None:
        """Of the paths that are about as short as any, the one whose links weigh least."""
        tree, done = self._tree_to(end), set[int]()
        if source not in tree.distances:
            return None
        heap: list[tuple[float, int, Path]] = [(0.0, source, ())]
        while heap[0][1] != end:
            so_far, switch, path = heapq.heappop(heap)
            for link in () if switch in done else self._choices(tree, switch):
                heapq.heappush(heap, (so_far + weight(link), link.dst.switch, (*path, link)))
            done.add(switch)
        self.links_searched += len(done)
        # Each link may add a little.
        is_short = _is_as_short(self.length(heap[0][2]), tree.distances[source])
        return heap[0][2] if is_short else _follow(tree, source, end)

    def _choices(self, tree: _Tree, switch: int) -> list[Link]:
        if switch not in tree.choices:
            here = tree.distances[switch]
            onward = (link.reverse for link, _ in self._links_into[switch])
            tree.choices[switch] = [
                link
                for link in onward
                if (rest := tree.distances[link.dst.switch]) < here
                and _is_as_short(self._length(link) + rest, here)
            ]
        return tree.choices[switch]

    def _length(self, link: Link) -> float:
        drain, state = self._drain, self.snapshot.links.get(link)
        drained = link.dst.switch in drain.switches or any(n.matches(link) for n in drain.links)
        if state is None or drained:
            return _LAST_RESORT
        return self._delays.get(link, state.delay) + _PER_HOP

    @cached_property
    def _links_into(self) -> dict[int, list[tuple[Link, float]]]:
        into: dict[int, list[tuple[Link, float]]] = {}
        for link in self.snapshot.links:
            into.setdefault(link.dst.switch, []).append((link, self._length(link)))
        return into

    def _tree_to(self, end: int) -> _Tree:
        if end not in self._trees:
            self._trees[end] = self._search(end)
        return self._trees[end]

    def _search(self, end: int, more: Callable[[Link], float] | None = None) -> _Tree:
        tree: dict[int, Link] = {}
        self.links_searched += len(self.snapshot.links) * (3 if more else 1)
        best, heap = {end: 0.0}, [(0.0, end)]
        while heap:
            distance, switch = heapq.heappop(heap)
            if distance > best[switch]:
                continue
            for link, length in self._links_into.get(switch, ()):
                source, total = link.src.switch, distance + length + (more(link) if more else 0.0)
                if source not in best or total < best[source]:
                    best[source], tree[source] = total, link
                    heapq.heappush(heap, (total, source))
        return _Tree(tree, best, {})


def _is_as_short(length: float, shortest: float) -> bool:
    return length <= shortest + _AS_SHORT * (shortest % _LAST_RESORT) + _NOISE


def _follow(tree: _Tree, source: int, end: int) -> Path | None:
    if source not in tree.distances:
        return None
    links = []
    while source != end:
        links.append(tree.first_links[source])
        source = links[-1].dst.switch
    return tuple(links)
