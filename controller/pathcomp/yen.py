"""The k best simple paths by one criterion (Yen, Management Science 17(11), 1971).

Both families of engines run this one source, so they sample the same links: the plain one on
lists, the compiled one on arrays. That is why it keeps to the Python that Numba can compile.
"""

from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np

from controller.pathcomp.problem import Network

UNREACHED = 2**62


class Arcs(NamedTuple):
    """Arcs by the node that they leave: those of node v are order[starts[v]:starts[v + 1]]."""

    starts: Any
    order: Any
    tails: Any
    heads: Any


def both_directions(network: Network) -> tuple[Arcs, Arcs]:
    """The arcs as they are, and reversed."""

    def leaving(tails: np.ndarray, heads: np.ndarray) -> Arcs:
        order = tails.argsort(kind="stable")
        starts = tails[order].searchsorted(np.arange(network.size + 1))
        return Arcs(starts, order, tails.astype(np.int64), heads.astype(np.int64))

    return leaving(network.tails, network.heads), leaving(network.heads, network.tails)


def k_shortest(
    forward: Arcs, backward: Arcs, weights: Any, bottleneck: bool, source: int, target: int, k: int
) -> list[list[int]]:
    """Up to k paths as lists of arcs, best first. Among equals, fewer hops are preferred."""
    size = len(forward.starts) - 1
    nowhere, banned = [False] * size, [False] * len(weights)
    _, to_go, _ = dijkstra(
        backward, weights, bottleneck, target, 0, -1, [0] * size, nowhere, banned
    )
    candidates = [[source][:0]]  # empty lists, spelt so that Numba can tell their types
    found = candidates[:0]
    # Weight, hops, place in `candidates`, and the hop at which it leaves the path it came from.
    heap = [(0, 0, 0, 0)][:0]
    path, fork = candidates[0], 0
    while len(found) < k:
        visited, node, weight = [False] * size, source, 0
        for hop in range(max(len(path), 1)):
            if hop >= fork:  # earlier forks were tried for the path that this one came from
                taken = [other[hop] for other in found if starts_alike(other, path, hop)]
                for arc in taken:
                    banned[arc] = True
                reached, best, via = dijkstra(
                    forward, weights, bottleneck, node, weight, target, to_go, visited, banned
                )
                for arc in taken:
                    banned[arc] = False
                if reached:
                    candidates.append(path[:hop] + trace(forward, via, node, target))
                    heappush(heap, (best[target], len(candidates[-1]), len(candidates) - 1, hop))
            if path:
                visited[node] = True
                node = forward.heads[path[hop]]
                weight = combine(weight, weights[path[hop]], bottleneck)
        if not heap:
            break
        _, _, place, fork = heappop(heap)
        path = candidates[place]
        found.append(path)
        if not path:
            break
    return found


def dijkstra(
    arcs: Arcs,
    weights: Any,
    bottleneck: bool,
    start: int,
    start_weight: int,
    goal: int,
    to_go: list[int],
    visited: list[bool],
    banned: list[bool],
) -> tuple[bool, list[int], list[int]]:
    """Whether the goal was reached, and each node's weight and last arc. `to_go` guides it."""
    starts, order, _, heads = arcs
    best, via = [UNREACHED] * len(to_go), [-1] * len(to_go)
    best[start] = start_weight
    done = visited.copy()
    heap = [(0, 0, start, 0)]
    while heap:
        _, hops, node, _ = heappop(heap)
        if node == goal:
            return True, best, via
        if done[node]:
            continue
        done[node] = True
        for arc in order[starts[node] : starts[node + 1]]:
            head = heads[arc]
            if done[head] or banned[arc] or to_go[head] == UNREACHED:
                continue
            weight = combine(best[node], weights[arc], bottleneck)
            if bottleneck:  # width that the rest of the way cannot keep is no advantage
                weight = max(weight, to_go[head])
            if weight < best[head]:
                best[head], via[head] = weight, arc
                heappush(heap, (combine(weight, to_go[head], bottleneck), hops + 1, head, 0))
    return False, best, via


def combine(first: int, second: int, bottleneck: bool) -> int:
    return max(first, second) if bottleneck else first + second


def starts_alike(other: list[int], path: list[int], hops: int) -> bool:
    return len(other) > hops and other[:hops] == path[:hops]


def trace(arcs: Arcs, via: list[int], start: int, node: int) -> list[int]:
    path = []
    while node != start:
        path.append(via[node])
        node = arcs.tails[via[node]]
    return path[::-1]
