"""The best paths by the values that the lab imposes, worked out without the controller's code."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NamedTuple

import networkx as nx

from mininet_topos.blueprint import Link

Weight = Callable[[Link], float]


class BestPath(NamedTuple):
    total: float
    links: tuple[Link, ...]


def delay(link: Link) -> float:
    return link.delay_ms


def cost(link: Link) -> float:
    return link.cost


def total(links: Iterable[Link], weight: Weight) -> float:
    return sum(map(weight, links))


def best_path(
    links: Iterable[Link], source: str, targets: Collection[str], weight: Weight
) -> BestPath | None:
    """The path of least total weight to any of the targets."""
    graph = nx.Graph()
    graph.add_node(source)
    # The lightest of parallel links is added last, and so stays.
    for link in sorted(links, key=weight, reverse=True):
        graph.add_edge(link.a, link.b, weight=weight(link), link=link)
    totals, paths = nx.single_source_dijkstra(graph, source)
    reached = [target for target in targets if target in totals]
    if not reached:
        return None
    nearest = min(reached, key=totals.get)
    steps = nx.utils.pairwise(paths[nearest])
    return BestPath(totals[nearest], tuple(graph.edges[step]["link"] for step in steps))


def widest(links: Sequence[Link], source: str, targets: Collection[str]) -> float:
    """The most Mbit/s that one path to any of the targets can carry."""
    joined = nx.utils.UnionFind()
    for link in sorted(links, key=lambda link: link.mbps, reverse=True):
        joined.union(link.a, link.b)
        if any(joined[source] == joined[target] for target in targets):
            return link.mbps
    return 0.0


def without(links: Iterable[Link], *left_out: Link) -> list[Link]:
    return [link for link in links if link not in left_out]
