"""Short paths for traffic that has no policy: between hosts, and to a route's earlier target."""

import heapq
from collections.abc import Collection
from functools import cached_property

from controller.config.model import Drain
from controller.model.network import Link, Path, Port, Snapshot

# Added to each link's delay, so that noise cannot outweigh a hop on a network of short links.
_HOP = 0.001
# Longer than any real path: a drained or distrusted link is the last resort.
_LAST_RESORT = 1000.0


class ShortestPaths:
    """For one snapshot. Paths to a switch form a tree, so that they share their hops."""

    def __init__(self, snapshot: Snapshot, drain: Drain) -> None:
        self.snapshot = snapshot
        self._drain = drain
        self._trees: dict[int, dict[int, Link]] = {}

    @cached_property
    def link_from(self) -> dict[Port, Link]:
        return {link.src: link for link in (*self.snapshot.unverified, *self.snapshot.links)}

    def is_sound(self, path: Path) -> bool:
        return all(map(self.snapshot.links.__contains__, path))

    def may_work(self, path: Path) -> bool:
        snapshot = self.snapshot
        return all(link in snapshot.links or link in snapshot.unverified for link in path)

    def length(self, path: Path) -> float:
        return sum(map(self._length, path))

    def path(self, source: int, end: int, distrusted: Collection[int] = ()) -> Path | None:
        if distrusted:
            tree = self._tree(end, distrusted)
        else:
            tree = self._trees[end] = self._trees.get(end) or self._tree(end, ())
        if source != end and source not in tree:
            return None
        links = []
        while source != end:
            links.append(tree[source])
            source = links[-1].dst.switch
        return tuple(links)

    def _length(self, link: Link) -> float:
        drain, state = self._drain, self.snapshot.links.get(link)
        drained = link.dst.switch in drain.switches or any(n.matches(link) for n in drain.links)
        return _LAST_RESORT if state is None or drained else state.delay + _HOP

    @cached_property
    def _links_into(self) -> dict[int, list[tuple[Link, float]]]:
        into: dict[int, list[tuple[Link, float]]] = {}
        for link in self.snapshot.links:
            into.setdefault(link.dst.switch, []).append((link, self._length(link)))
        return into

    def _tree(self, end: int, distrusted: Collection[int]) -> dict[int, Link]:
        tree: dict[int, Link] = {}
        best, heap = {end: 0.0}, [(0.0, end)]
        while heap:
            distance, switch = heapq.heappop(heap)
            if distance > best[switch]:
                continue
            if switch in distrusted:
                distance += _LAST_RESORT
            for link, length in self._links_into.get(switch, ()):
                source = link.src.switch
                if source not in best or distance + length < best[source]:
                    best[source], tree[source] = distance + length, link
                    heapq.heappush(heap, (distance + length, source))
        return tree
