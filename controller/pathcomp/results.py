"""Fronts, their paths and their quality. They view flat arrays, and build lists only when asked."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple, overload

import numpy as np

from controller.errors import InputError
from controller.pathcomp.criteria import Criterion
from controller.pathcomp.links import InputLinks
from controller.pathcomp.problem import Found


class Answer:
    """What the fronts of one search share."""

    def __init__(
        self, links: InputLinks, found: Found, sources: np.ndarray, approximate: bool
    ) -> None:
        self.links, self.found, self.sources = links, found, sources
        self.approximate = approximate
        self.starts: list[int] = found.starts.tolist()

    def fronts(self) -> list["Front"]:
        return [Front(self, place) for place in range(len(self.sources))]

    @cached_property
    def values(self) -> np.ndarray:
        weights = self.found.weights
        values = np.empty(weights.shape)
        for place, scale in enumerate(self.links.scales):
            values[:, place] = scale.values(weights[:, place], lambda: self._paths)
        values.flags.writeable = False
        return values

    @cached_property
    def listed_values(self) -> list[tuple[float, ...]]:
        scales = zip(self.links.scales, self.found.weights.T, strict=True)
        columns = [scale.listed(weights, lambda: self._paths) for scale, weights in scales]
        return list(zip(*columns, strict=True))

    @cached_property
    def _paths(self) -> list[list[int]]:
        return [self.links.rows(self.found.arcs(path)) for path in range(self.starts[-1])]


class Path:
    """One path of a front. Two paths are equal if they have the same links and values."""

    __slots__ = ("_answer", "_front", "_place")

    def __init__(self, answer: Answer, front: int, place: int) -> None:
        self._answer, self._front, self._place = answer, front, place

    @property
    def source(self) -> Any:
        return self._answer.links.nodes[self._answer.sources[self._front]]

    @property
    def target(self) -> Any:
        arcs, links = self._arcs(), self._answer.links
        return links.nodes[links.network.heads.item(arcs[-1])] if arcs else self.source

    @property
    def nodes(self) -> list[Any]:
        """From the source to the target."""
        links = self._answer.links
        head = links.network.heads.item
        return [self.source, *(links.nodes[head(arc)] for arc in self._arcs())]

    @property
    def values(self) -> dict[str, float]:
        """The path's value for each criterion, with its target's own values counted in."""
        answer = self._answer
        return dict(zip(answer.links.names, answer.listed_values[self._place], strict=True))

    @property
    def link_indexes(self) -> list[int]:
        """Each link's place in `graph.edges`, or in the arrays that the finder was made from."""
        return self._answer.links.rows(self._arcs())

    @property
    def links(self) -> list[tuple[Any, ...]]:
        """Each link as (u, v) in the direction of travel, or (u, v, key) in a multigraph."""
        nodes, keys = self.nodes, self._answer.links.keys
        if keys is None:
            return list(pairwise(nodes))
        return list(zip(nodes, nodes[1:], (keys[i] for i in self.link_indexes), strict=False))

    def _arcs(self) -> list[int]:
        arcs = self._answer.found.arcs(self._place)
        if arcs and arcs[-1] >= self._answer.links.arc_count:
            arcs.pop()  # it leads to the target's stand-in
        return arcs

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Path):
            return NotImplemented
        return (self.source, self.links, self.values) == (other.source, other.links, other.values)

    def __hash__(self) -> int:
        return hash(tuple(self.nodes))

    def __repr__(self) -> str:
        return f"Path({self.nodes!r}, {self.values!r})"


class Front(Sequence[Path]):
    """One path for each Pareto-optimal vector of values, best first by the criteria in order."""

    __slots__ = ("_answer", "_place")

    def __init__(self, answer: Answer, place: int) -> None:
        self._answer, self._place = answer, place

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        return self._answer.links.criteria

    @property
    def values(self) -> np.ndarray:
        """A read-only array of floats: a row for each path, a column for each criterion."""
        starts = self._answer.starts
        return self._answer.values[starts[self._place] : starts[self._place + 1]]

    @property
    def approximate(self) -> bool:
        """Whether Pareto-optimal paths may be missing, because of `sample` or `epsilon`."""
        return self._answer.approximate

    def _paths(self) -> range:
        starts = self._answer.starts
        return range(starts[self._place], starts[self._place + 1])

    def __len__(self) -> int:
        return len(self._paths())

    def __iter__(self) -> Iterator[Path]:
        return iter([Path(self._answer, self._place, path) for path in self._paths()])

    @overload
    def __getitem__(self, index: int) -> Path: ...

    @overload
    def __getitem__(self, index: slice) -> list[Path]: ...

    def __getitem__(self, index: int | slice) -> Path | list[Path]:
        if isinstance(index, slice):
            return list(self)[index]
        return Path(self._answer, self._place, self._paths()[index])

    def __eq__(self, other: object) -> bool:
        return list(self) == list(other) if isinstance(other, Front | list) else NotImplemented

    def __repr__(self) -> str:
        return f"Front({list(self)!r}{', approximate' if self.approximate else ''})"


class Quality(NamedTuple):
    #: PC: the number of paths over the number in the true front. Dominated paths count too.
    path_count_ratio: float
    #: PQ: the mean distance from a path to the nearest one of the true front. 0 is best.
    path_quality: float
    #: The share of the true front's value vectors that were found.
    share_found: float


def quality(found: Front, exact: Front) -> Quality:
    """Compare paths with the true front of the same query, as the paper's Table 1 does.

    Distances are Euclidean, with each criterion divided by its largest value in the true front.
    """
    if found.criteria != exact.criteria:
        raise InputError("the two fronts have different criteria")
    if not exact:
        return Quality(1.0, 0.0, 1.0)
    if not found:
        return Quality(0.0, math.nan, 0.0)
    ours, true = found.values, exact.values
    largest = np.where(np.isfinite(true), true, 0).max(axis=0)
    largest[largest == 0] = 1
    # An unlimited bottleneck counts as the widest that the true front has.
    our_points = np.where(np.isfinite(ours), ours / largest, 1)
    true_points = np.where(np.isfinite(true), true / largest, 1)
    distances = [np.linalg.norm(true_points - point, axis=1).min() for point in our_points]
    shared = set(map(tuple, ours.tolist())) & set(map(tuple, true.tolist()))
    return Quality(len(ours) / len(true), float(np.mean(distances)), len(shared) / len(true))
