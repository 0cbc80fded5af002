"""The k best simple paths by one criterion (Yen, Management Science 17(11), 1971).

Both families of engines run this one source, so they sample the same links: the plain one on
lists, the compiled one on arrays. That is why it keeps to the Python that Numba can compile.
"""

from heapq import heappop, heappush
from typing import Any, NamedTuple

import numpy as np

from controller.pathcomp.problem import WeightedNetwork

UNREACHED = 2**62


class Arcs(NamedTuple):
    """Arcs by the node that they leave: those of node v are order[starts[v]:starts[v + 1]]."""

    starts: Any
    order: Any
    tails: Any
    heads: Any


def both_directions(network: WeightedNetwork) -> tuple[Arcs, Arcs]:
    """The arcs as they are, and reversed."""

    def leaving(tails: np.ndarray, heads: np.ndarray) -> Arcs:
        order = tails.argsort(kind="stable")
        starts = tails[order].searchsorted(np.arange(network.size + 1))
        return Arcs(starts, order, tails.astype(np.int64), heads.astype(np.int64))

    return leaving(network.tails, network.heads), leaving(network.heads, network.tails)


class GoalSearch(NamedTuple):
    """What all searches towards one goal, by one criterion, share."""

    arcs: Arcs
    reverse: Arcs
    weights: Any
    bottleneck: bool
    goal: int
    #: For each node: the weight and the hops of its best path to the goal.
    to_go: list[int]
    hops_to_go: list[int]


def k_shortest(
    forward: Arcs,
    backward: Arcs,
    columns: Any,
    bottlenecks: Any,
    source: int,
    targets: Any,
    k: int,
    deadline: Any,
) -> list[list[int]]:
    """Up to k paths for each column of weights and each target. Among equals, fewer hops win.

    The paths are built from the targets' end, so that one search from the source guides them all.
    """
    size = len(forward.starts) - 1
    paths = [[source][:0]][:0]  # empty, but spelt so that Numba can tell its type
    for criterion, bottleneck in enumerate(bottlenecks):
        weights = columns[criterion]
        outwards = GoalSearch(forward, backward, weights, bottleneck, -1, [0] * size, [0] * size)
        to_go, hops_to_go, _ = a_star(outwards, source, 0, [False] * size, [source][:0])
        search = GoalSearch(backward, forward, weights, bottleneck, source, to_go, hops_to_go)
        for target in targets:
            for path in best_paths(search, target, k, deadline):
                paths.append(path[::-1])
    return paths


def best_paths(search: GoalSearch, start: int, k: int, deadline: Any) -> list[list[int]]:
    """Each path found may be left at any hop, by a fork that no other path has taken.

    A fork waits in the heap under a lower bound, and is searched only if it gets to the top.
    """
    paths = [[start][:0]]
    if start == search.goal:
        return paths
    found = paths[:0]
    # Weight, hops, whether it is only a bound, place in `paths`, and the hop of the fork.
    heap = [(0, 0, 1, 0, 0)]
    while heap and len(found) < k:
        check_time(deadline)
        _, _, unsearched, place, fork = heappop(heap)
        path = paths[place]
        if not unsearched:
            found.append(path)
        visited, node, weight = [False] * len(search.to_go), start, 0
        for hop in range(fork + 1 if unsearched else len(path)):
            if hop >= fork:
                taken = [other[hop] for other in found if starts_alike(other, path, hop)]
                if unsearched:
                    best, _, via = a_star(search, node, weight, visited, taken)
                    if best[search.goal] < UNREACHED:
                        paths.append(path[:hop] + trace(search.arcs, via, node, search.goal))
                        heappush(heap, (best[search.goal], len(paths[-1]), 0, len(paths) - 1, hop))
                    break
                bound, hops = fork_bound(search, node, weight, visited, taken)
                if bound < UNREACHED:
                    heappush(heap, (bound, hop + hops, 1, place, hop))
            visited[node] = True
            node = search.arcs.heads[path[hop]]
            weight = combine(weight, search.weights[path[hop]], search.bottleneck)
    return found


def fork_bound(
    search: GoalSearch, node: int, weight: int, visited: list[bool], taken: list[int]
) -> tuple[int, int]:
    """The least weight of a path that forks here, by its first and last arcs, and likely hops."""
    arcs, reverse, weights, bottleneck, goal, to_go, hops_to_go = search
    first, hops, last = UNREACHED, 0, UNREACHED
    for arc in arcs.order[arcs.starts[node] : arcs.starts[node + 1]]:
        head = arcs.heads[arc]
        onwards = combine(weights[arc], to_go[head], bottleneck)
        if (onwards, hops_to_go[head]) < (first, hops) and not visited[head] and arc not in taken:
            first, hops = onwards, hops_to_go[head]
    for arc in reverse.order[reverse.starts[goal] : reverse.starts[goal + 1]]:
        if not visited[reverse.heads[arc]] and arc not in taken:
            last = min(last, weights[arc])
    return combine(weight, max(first, last), bottleneck), hops + 1


def a_star(
    search: GoalSearch, start: int, start_weight: int, visited: list[bool], taken: list[int]
) -> tuple[list[int], list[int], list[int]]:
    """Each node's weight, hops and last arc, as far as they are needed to reach the goal."""
    (starts, order, _, heads), _, weights, bottleneck, goal, to_go, hops_to_go = search
    best, hops, via = [UNREACHED] * len(to_go), [0] * len(to_go), [-1] * len(to_go)
    best[start] = start_weight
    done = visited.copy()
    heap = [(0, 0, start)]
    while heap:
        node = heappop(heap)[2]
        if node == goal:
            break
        if done[node]:
            continue
        done[node] = True
        for arc in order[starts[node] : starts[node + 1]]:
            head = heads[arc]
            if done[head] or to_go[head] == UNREACHED or arc in taken:
                continue
            if bottleneck:  # width that the rest of the way cannot keep is no advantage
                weight = estimate = max(best[node], weights[arc], to_go[head])
            else:
                weight = best[node] + weights[arc]
                estimate = weight + to_go[head]
            if weight < best[head] or (weight == best[head] and hops[node] + 1 < hops[head]):
                best[head], hops[head], via[head] = weight, hops[node] + 1, arc
                heappush(heap, (estimate, hops[head] + hops_to_go[head], head))
    return best, hops, via


def check_time(deadline: Any) -> None:
    """The compiled driver has its own version."""
    deadline.check()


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
