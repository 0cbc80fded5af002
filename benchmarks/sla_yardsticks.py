"""What `benchmarks.sla` measures the controller against. It shares no code with the planner."""

import heapq
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import highspy
import numpy as np


class Edge(NamedTuple):
    """A link, which is alike both ways."""

    a: Hashable
    b: Hashable
    delay: float
    cost: float
    #: Its capacity less its background.
    room: float


class Demand(NamedTuple):
    ingress: Hashable
    targets: tuple[Hashable, ...]
    rate: float
    bound: float
    priority: int


#: Indexes of edges, from an ingress to a target.
Path = tuple[int, ...]


def cspf(edges: Sequence[Edge], demands: Sequence[Demand]) -> dict[Demand, Path]:
    """By priority, each gets its cheapest path within the bound that has room. The rest none."""
    room, placed = [edge.room for edge in edges], {}
    for demand in sorted(demands, key=lambda each: -each.priority):
        wide = {n: edge.cost for n, edge in enumerate(edges) if room[n] >= demand.rate}
        if found := _cheapest(edges, wide, demand).get(demand.ingress):
            placed[demand] = found[1]
            for index in found[1]:
                room[index] -= demand.rate
    return placed


def shortest_paths(edges: Sequence[Edge], demands: Sequence[Demand]) -> dict[Demand, Path]:
    """The fewest hops to any target, whatever the bound and the load."""
    hops = dict.fromkeys(range(len(edges)), 1.0)
    return {d: _cheapest(edges, hops, d._replace(bound=math.inf))[d.ingress][1] for d in demands}


#: These place each demand once. What they leave out is not sent.
YARDSTICKS = {"shortest paths": shortest_paths, "CSPF": cspf}


def upper_bound(edges: Sequence[Edge], demands: Sequence[Demand]) -> float:
    """The most demands that could be met, if each could be split at will and met in part."""
    highs: Any = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    unit, none = max(demand.rate for demand in demands), np.zeros(0, np.int32)
    upper = np.array([edge.room / unit for edge in edges] + [1.0] * len(demands))
    highs.addRows(len(upper), np.full(len(upper), -np.inf), upper, 0, none, none, np.zeros(0))
    prices = np.zeros(len(upper))
    while True:
        search, count = _shared_searches(edges, dict(enumerate(prices[: len(edges)]))), 0
        for row, demand in enumerate(demands, len(edges)):
            price, path = search(demand).get(demand.ingress, (math.inf, ()))
            if price * demand.rate / unit + prices[row] < 1 - 1e-6:
                values = np.array([demand.rate / unit] * len(path) + [1.0])
                highs.addCol(-1.0, 0.0, math.inf, len(values), np.array([*path, row]), values)
                count += 1
        if not count:
            return -float(highs.getObjectiveValue())
        highs.run()
        prices = np.maximum(-np.array(highs.getSolution().row_dual), 0.0)


_Found = dict[Hashable, tuple[float, Path]]


def _shared_searches(edges: Sequence[Edge], prices: Mapping[int, float]) -> Callable[..., _Found]:
    found: dict[object, _Found] = {}

    def search(demand: Demand) -> _Found:
        if (key := (demand.targets, demand.bound)) not in found:
            found[key] = _cheapest(edges, prices, demand)
        return found[key]

    return search


def _cheapest(edges: Sequence[Edge], prices: Mapping[int, float], demand: Demand) -> _Found:
    """From every node, over the edges that have a price: the cheapest path within the bound."""
    around = defaultdict(list)
    for index in prices:
        around[edges[index].a].append((index, edges[index].b))
        around[edges[index].b].append((index, edges[index].a))
    queue: list[Any] = sorted((0.0, 0.0, (), target) for target in demand.targets)
    found: _Found = {}
    quickest: dict[Hashable, float] = {}
    while queue:
        price, delay, path, node = heapq.heappop(queue)
        if delay <= demand.bound + 1e-9 and delay < quickest.get(node, math.inf):
            quickest[node] = delay
            found.setdefault(node, (price, path))
            for index, there in around[node]:
                step = price + prices[index], delay + edges[index].delay, (index, *path), there
                heapq.heappush(queue, step)
    return found
