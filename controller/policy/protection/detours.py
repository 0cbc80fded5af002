"""The quickest way around a link.

Each end switch has a tree of quickest paths to it. A detour leaves the tree only as far as it must
and then follows it, so the detours of different routes run together and can share their rules.
"""

import heapq
from array import array
from typing import NamedTuple

import numpy as np

from controller.policy.network.links import Arcs, Links
from controller.policy.network.measured import Network

#: In seconds. Of equally quick ways, the one with fewer hops wins.
_HOP = 1e-6
#: A tree is grown again once a link's delay is off by both this many seconds and this share.
_DRIFT, _DRIFT_SHARE = 2e-3, 0.1
#: Of all trees together, and of remembered detours.
_MAX_TREE_NODES, _MAX_FOUND = 4_000_000, 50_000


class _Tree(NamedTuple):
    #: By node: the delay to the end, and the first arc of the way there.
    distances: "array[float]"
    onward: "array[int]"


class DetourFinder:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._delays = array("d")
        self._trees: dict[int, _Tree] = {}
        self._found: dict[tuple[int, int, frozenset[int]], Arcs | None] = {}
        self._bridges: set[int] = set()
        #: What all that was worked out from.
        self._links, self._rows = network.links, network.readings.rows
        self._usable: frozenset[int] = frozenset()

    def bridges(self) -> set[int]:
        """The arcs of the links that are known to have no way around them."""
        self._keep_up()
        return self._bridges

    def around(self, arc: int, end: int, closed: frozenset[int]) -> Arcs | None:
        """From the tail of `arc` to the node `end`, without that link or the closed arcs."""
        if arc in self.bridges():
            return None
        key = (arc, end, closed)
        if key not in self._found:
            if len(self._found) >= _MAX_FOUND:
                self._found.clear()
            self._found[key] = self._search(arc, end, closed)
        return self._found[key]

    def _keep_up(self) -> None:
        """A tree outlives the loss of a link, as its distances are still lower bounds."""
        links, readings = self._network.links, self._network.readings
        if readings.rows is self._rows and links.usable is self._usable:
            return
        delays = readings.columns["delay"] + _HOP
        if links is not self._links or len(delays) != len(self._delays):
            self._links, self._delays, self._usable = links, array("d", delays), frozenset()
            self._trees.clear()
        drift = np.abs(delays - self._delays) > np.maximum(_DRIFT, _DRIFT_SHARE * delays)
        drifted, returned = set(np.flatnonzero(drift).tolist()), links.usable - self._usable
        if drifted or links.usable is not self._usable:
            self._found.clear()
        for arc in drifted:
            self._delays[arc] = delays.item(arc)
        self._drop_trees(drifted, returned)
        if returned:
            self._bridges = find_bridges(links)
        self._rows, self._usable = readings.rows, links.usable

    def _drop_trees(self, drifted: set[int], returned: frozenset[int]) -> None:
        """Drop the trees that hold a link whose delay has drifted, or that a link would shorten."""
        links = self._network.links
        for arc in drifted | returned:
            tail, head, delay = links.tails[arc], links.heads[arc], self._delays[arc]
            for end, (distances, onward) in list(self._trees.items()):
                shortens = distances[head] + delay < distances[tail] - _HOP / 2
                if shortens or (onward[tail] == arc and arc in drifted):
                    del self._trees[end]

    def _search(self, lost: int, end: int, closed: frozenset[int]) -> Arcs | None:
        """A*, up to the first node from which the tree's own way is whole."""
        links, delays = self._network.links, self._delays
        usable, heads = links.usable, links.heads
        distances, onward = self._tree(end)
        barred = closed | {lost, lost ^ 1}
        queue: list[tuple[float, float, int, Arcs]] = [(0.0, 0.0, links.tails[lost], ())]
        reached = set()
        while queue:
            _, spent, node, way = heapq.heappop(queue)
            if node in reached:
                continue
            reached.add(node)
            rest, at = [], node
            while (arc := onward[at]) in usable and arc not in barred:
                rest.append(arc)
                at = heads[arc]
            if at == end:
                return (*way, *rest)
            for arc in links.leaving[node]:
                head = heads[arc]
                if head not in reached and arc in usable and arc not in barred:
                    delay = spent + delays[arc]
                    heapq.heappush(queue, (delay + distances[head], delay, head, (*way, arc)))
        return None

    def _tree(self, end: int) -> _Tree:
        """By Bellman-Ford on arrays, which is several times as quick as Dijkstra in Python."""
        links = self._network.links
        if end in self._trees and len(self._trees[end].onward) == len(links.nodes):
            return self._trees[end]
        arcs = links.in_order(links.usable)
        (tails, heads), delays = links.ends()[:, arcs], np.asarray(self._delays)[arcs]
        distances, onward = np.full(len(links.nodes), np.inf), np.full(len(links.nodes), -1)
        distances[end] = 0.0
        while True:
            by_arc = distances[heads] + delays
            shorter = np.flatnonzero(by_arc < distances[tails])
            if not len(shorter):
                break
            np.minimum.at(distances, tails[shorter], by_arc[shorter])
        taken = (by_arc == distances[tails]) & (by_arc < np.inf)
        onward[tails[taken]] = arcs[taken]
        if len(self._trees) * len(links.nodes) > _MAX_TREE_NODES:
            del self._trees[next(iter(self._trees))]
        tree = _Tree(array("d", distances.tobytes()), array("i", onward.astype("i").tobytes()))
        self._trees[end] = tree
        return tree


def find_bridges(links: Links) -> set[int]:
    """Both arcs of each usable link that has no way round it, by Tarjan's depth-first search.

    networkx has this too, but its import and its graphs would cost the worker tens of megabytes.
    """
    order: dict[int, int] = {}
    #: By node: the earliest node that its subtree has an arc to, apart from the way it came.
    earliest: dict[int, int] = {}
    bridges: set[int] = set()
    for root in range(len(links.leaving)):
        if root in order:
            continue
        order[root] = earliest[root] = len(order)
        stack = [(root, -1, iter(links.leaving[root]))]
        while stack:
            node, came_by, arcs = stack[-1]
            for arc in arcs:
                head = links.heads[arc]
                if arc not in links.usable or arc ^ 1 == came_by:
                    continue
                if head not in order:
                    order[head] = earliest[head] = len(order)
                    stack.append((head, arc, iter(links.leaving[head])))
                    break
                earliest[node] = min(earliest[node], order[head])
            else:
                stack.pop()
                if stack:
                    parent = stack[-1][0]
                    earliest[parent] = min(earliest[parent], earliest[node])
                    if earliest[node] > order[parent]:
                        bridges |= {came_by, came_by ^ 1}
    return bridges
