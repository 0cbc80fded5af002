"""A search's input and result in the planner's terms, and their translation for `pathcomp`.

Each target becomes a node of its own behind one more link, which holds the target's own values.
So targets may share a switch, and a path may pass one target's switch on its way to a better one.
"""

import math
from bisect import bisect_right
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from controller import pathcomp
from controller.model.criteria import Criteria, Criterion
from controller.policy.network.links import Arcs, Links
from controller.policy.preference import Floats, FrontValues
from controller.policy.sla import Sla

#: How many drained links, switches and targets a path uses, where it cannot avoid them all.
DRAINED = "drained elements"
#: How many booked routes a path would take bandwidth from, for a demand that fits nowhere.
CROWDED = "crowded routes"
#: Where these are searched, only the paths with the least of each, in this order, are candidates.
OVERRIDING = (DRAINED, CROWDED)
_OF_ONE_LINK = "bottleneck", "peak"
#: Shares multiply, so their logarithms are added, in so many steps to the unit.
_LOSS_STEPS, _SHARE_STEPS = 1e6, 1e9


class Exit(NamedTuple):
    target: str
    switch: int
    values: dict[str, float]


class Problem(NamedTuple):
    links: Links
    #: The arcs that may be used.
    arcs: frozenset[int]
    #: For each criterion, the value of every arc.
    columns: dict[str, Floats]
    exits: tuple[Exit, ...]

    def column(self, name: str, neutral: float) -> Floats:
        """The arcs' values, and then the exits'."""
        exits = [exit_.values.get(name, neutral) for exit_ in self.exits]
        return np.concatenate((self.columns[name], exits))


class FrontTable:
    """The fronts of some ingresses, as one table."""

    def __init__(
        self,
        columns: dict[str, Floats],
        paths: Mapping[int, Sequence[pathcomp.Path]],
        graph: "Graph | None",
        approximate: bool = False,
    ) -> None:
        for first in [name for name in OVERRIDING if name in columns]:
            [(ingress, front)] = paths.items()
            least = np.flatnonzero(columns[first] == columns[first].min())
            columns = {name: column[least] for name, column in columns.items()}
            paths = {ingress: [front[row] for row in least.tolist()]}
        #: By ingress, for those with any path.
        self.sizes = {ingress: len(front) for ingress, front in paths.items()}
        self.table = FrontValues.of(columns, list(self.sizes.values()))
        self.approximate = approximate
        self._fronts, self._graph = list(paths.values()), graph
        self._starts: list[int] = self.table.starts.tolist()

    @classmethod
    def empty(cls) -> "FrontTable":
        return cls({}, {}, None)

    def path(self, row: int) -> tuple[str, Arcs]:
        """A row's target and arcs."""
        assert self._graph is not None
        front = bisect_right(self._starts, row) - 1
        return self._graph.read(self._fronts[front][row - self._starts[front]])

    def misses(self, slas: Sequence[Sla]) -> Floats:
        """`Sla.miss` for each row, given each front's SLA."""
        table = self.table
        total = np.zeros(len(table.owners))
        for sla in (kinds := dict.fromkeys(slas)):
            rows = np.array([s is sla for s in slas])[table.owners] if len(kinds) > 1 else ...
            for bound in sla.bounds:
                past = bound.sign * table.columns[bound.name][rows] - bound.edge
                total[rows] += np.maximum(past, 0.0) / bound.scale
        return total


class _Scale(NamedTuple):
    """To values that `pathcomp` can add or compare exactly, and back."""

    encode: Callable[[Floats], Floats]
    decode: Callable[[Floats], Floats]


class Graph:
    def __init__(self, problem: Problem, names: Sequence[str], criteria: Criteria) -> None:
        links = problem.links
        self.names = tuple(names)
        self._criteria = [criteria[name] for name in names]
        self._targets = [exit_.target for exit_ in problem.exits]
        self._arcs = links.in_order(problem.arcs)
        self._arc_count = len(links.links)
        leaving = [links.node(exit_.switch) for exit_ in problem.exits]
        self._node_count = len(links.nodes) + len(leaving)
        self.targets = list(range(len(links.nodes), self._node_count))
        self._ends = np.concatenate((links.ends()[:, self._arcs], [leaving, self.targets]), axis=1)

        rows = np.concatenate((self._arcs, self._arc_count + np.arange(len(leaving))))
        columns = [problem.column(c.name, c.neutral)[rows] for c in self._criteria]
        self._scales = list(map(_scale, self._criteria, columns))
        self._values = np.array([s.encode(c) for s, c in zip(self._scales, columns, strict=True)]).T

    def finder(self, only: str | None = None) -> pathcomp.PathFinder:
        places = [self.names.index(only)] if only else range(len(self.names))
        criteria = [
            pathcomp.Criterion(c.name, "bottleneck" if c.kind in _OF_ONE_LINK else "additive")
            for c in map(self._criteria.__getitem__, places)
        ]
        values = self._values[:, places] if only else self._values
        nodes, (tails, heads) = range(self._node_count), self._ends
        return pathcomp.PathFinder.from_arrays(nodes, tails, heads, criteria, values)

    def bounds(self, limits: Mapping[str, float]) -> dict[str, float]:
        return {
            name: max(self._scales[self.names.index(name)].encode(np.array([limit])).item(), 0.0)
            for name, limit in limits.items()
        }

    def read(self, path: pathcomp.Path) -> tuple[str, Arcs]:
        *links, exit_ = path.link_indexes
        return self._targets[exit_ - len(self._arcs)], tuple(self._arcs[links].tolist())

    def fronts(self, found: Mapping[int, pathcomp.Front], approximate: bool) -> FrontTable:
        found = {ingress: front for ingress, front in found.items() if len(front)}
        if not found:
            return FrontTable.empty()
        values = np.concatenate([front.values for front in found.values()])
        return FrontTable(self._decoded(values), found, self, approximate)

    def loose_fronts(self, found: Mapping[int, Sequence[pathcomp.Path]]) -> FrontTable:
        """From paths that searches for fewer criteria have found."""
        found = {ingress: paths for ingress, paths in found.items() if paths}
        if not found:
            return FrontTable.empty()
        is_bottleneck = [criterion.kind in _OF_ONE_LINK for criterion in self._criteria]
        along = [self._values[path.link_indexes] for paths in found.values() for path in paths]
        values = [np.where(is_bottleneck, rows.min(axis=0), rows.sum(axis=0)) for rows in along]
        return FrontTable(self._decoded(np.array(values)), found, self, approximate=True)

    def _decoded(self, values: Floats) -> dict[str, Floats]:
        columns = zip(self.names, self._scales, values.T, strict=True)
        return {name: scale.decode(column) for name, scale, column in columns}


def _scale(criterion: Criterion, column: Floats) -> _Scale:
    if criterion.kind == "bottleneck":
        # An overbooked link has less than nothing left.
        shift = max(-column.min(), 0.0)
        return _Scale(lambda values: values + shift, lambda values: values - shift)
    if criterion.kind == "peak":
        top = column.max()
        return _Scale(lambda values: top - values, lambda values: (top - values).round(9))
    if criterion.kind == "multiplicative":
        return _Scale(
            lambda shares: _logarithm(shares, _SHARE_STEPS),
            lambda steps: np.exp(steps / -_SHARE_STEPS).round(8),
        )
    if criterion.kind == "loss":
        return _Scale(
            lambda losses: _logarithm(1 - losses, _LOSS_STEPS),
            lambda values: -np.expm1(values / -_LOSS_STEPS).round(5),
        )
    if criterion.decimals is not None:
        steps = 10.0**criterion.decimals
        return _Scale(lambda values: np.rint(values * steps), lambda values: values / steps)
    places = min(8 - math.floor(math.log10(column.max() or 1.0)), 12)
    return _Scale(lambda values: values.round(places), lambda values: values)


def _logarithm(shares: Floats, steps: float) -> Floats:
    return np.rint(np.log(np.clip(shares, 1e-9, 1.0)) * -steps) + 0.0
