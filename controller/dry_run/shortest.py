"""Shortest paths: the baseline of every comparison, and the measure of a matrix's load.

They have the least delay, know nothing of traffic, and never change. Ties are broken by a small
weight drawn from the link's name, so that `plan` and the lab agree on every path.
"""

import math
import random
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Mapping
from typing import Generic, NamedTuple, TypeVar

import networkx as nx

from controller.errors import InputError
from controller.topologies import Topology
from controller.topologies.matrix import Matrix, Pair
from controller.topologies.topology import WARNING

K = TypeVar("K", bound=Hashable)

#: For a matrix whose size means nothing on these links.
USUAL_LOAD = 0.9
#: A topology's own matrix past this load was meant for links that have yet to be bought.
_LIKELY_LOAD = 2.0
MAX_LOAD = 100.0


class Arc(NamedTuple):
    """One direction of a link."""

    source: str
    target: str
    delay_ms: float
    mbps: float


class ShortestPaths(Generic[K]):
    """`arcs` go by any key. Both directions of parallel links must come in the same order."""

    def __init__(self, arcs: Mapping[K, Arc], pairs: Iterable[Pair]) -> None:
        self.arcs = arcs
        #: Whole numbers, which no rounding in the planner can change.
        self.weights: dict[K, int] = {}
        graph, parallel = nx.DiGraph(), Counter[Pair]()
        for key, (a, b, delay_ms, _) in arcs.items():
            parallel[a, b] += 1
            tie_breaker = random.Random(f"{sorted((a, b))} {parallel[a, b]}").random()
            self.weights[key] = weight = round(1e7 * delay_ms + 5000 * (1 + tie_breaker))
            if not graph.has_edge(a, b) or weight < graph[a][b]["weight"]:
                graph.add_edge(a, b, weight=weight, key=key)
        targets = defaultdict[str, list[str]](list)
        for source, target in pairs:
            targets[source].append(target)
        #: For the pairs that have one.
        self.paths: dict[Pair, tuple[K, ...]] = {}
        for source in filter(graph.has_node, targets):
            found = nx.single_source_dijkstra_path(graph, source)
            for target in filter(found.__contains__, targets[source]):
                hops = nx.utils.pairwise(found[target])
                self.paths[source, target] = tuple(graph[a][b]["key"] for a, b in hops)

    def busiest(self, matrix: Matrix) -> tuple[float, float]:
        """The highest share of its capacity that any link is offered, and the time of that."""
        offered, highest = defaultdict[K, float](float), (0.0, 0.0)
        for time, rises in matrix.changes():
            changed = set[K]()
            for pair, rise in rises.items():
                changed.update(self.paths[pair])
                for key in self.paths[pair]:
                    offered[key] += rise
            loads = (offered[key] / self.arcs[key].mbps for key in changed if self.arcs[key].mbps)
            if (load := max(loads, default=0.0)) > highest[0]:
                highest = load, time
        return highest

    def connected(self, matrix: Matrix) -> Matrix:
        pairs: Collection[Pair] = self.paths.keys()
        return matrix.only(pairs, "between nodes that no path joins")

    def at_load(self, matrix: Matrix, load: float | None, topology: Topology) -> Matrix:
        """Scaled so that the busiest link is offered `load`, if that is given or called for."""
        if load is not None and not 0 < load <= MAX_LOAD:
            raise InputError(f"the load must be above 0 and at most {MAX_LOAD:.0%}")
        found = self.busiest(matrix)[0]
        if not 0 < found < math.inf:
            raise InputError(f"{topology.name}: the demands cross no link that has a capacity")
        why = "" if load else _why_to_scale(matrix, found, topology)
        if load is None and not why:
            note = f"On shortest paths, the busiest link is offered {_percent(found)}"
            if found > _LIKELY_LOAD:
                note = f"{WARNING}o{note[1:]}"
            return matrix.noting(f"{note} of its capacity; --load scales the demands.")
        load = load or USUAL_LOAD
        note = (
            f"Multiplied the demands by {load / found:.4g}, so that on shortest paths the busiest "
            f"link is offered {_percent(load)} of its capacity"
        )
        return matrix.scaled(load / found).noting(
            f"{note}: {why}. --load sets another share." if why else f"{note}."
        )


def _why_to_scale(matrix: Matrix, load: float, topology: Topology) -> str:
    if matrix.origin == "given":
        return ""
    if matrix.origin == "gravity":
        return "the model has no unit"
    if any("bandwidth" in criteria for criteria in topology.drawn.values()):
        return "capacities were drawn at random"
    return f"as they are, it would be {_percent(load)}" if load > _LIKELY_LOAD else ""


def _percent(share: float) -> str:
    return f"{share:,.0%}" if share >= 0.1 else f"{100 * share:.2g}%"
