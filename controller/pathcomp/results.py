"""Fronts, their paths and their quality. They view an answer, and build lists only when asked."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise, repeat
from typing import Any, NamedTuple, overload

import numpy as np

from controller.errors import InputError
from controller.pathcomp import plot
from controller.pathcomp.answers import Answer, Excerpt
from controller.pathcomp.criteria import Criterion


class Path:
    """One path of a front. Two paths are equal if they have the same links and values."""

    __slots__ = ("_answer", "_front", "_place")

    def __init__(self, answer: Answer | Excerpt, front: int, place: int) -> None:
        self._answer, self._front, self._place = answer, front, place

    @property
    def source(self) -> Any:
        return self.nodes[0]

    @property
    def target(self) -> Any:
        return self.nodes[-1]

    @property
    def nodes(self) -> list[Any]:
        """From the source to the target."""
        return self._answer.nodes(self._front, self._place)

    @property
    def values(self) -> dict[str, float]:
        """The path's value for each criterion, with its target's own values counted in."""
        return self._answer.named_values(self._place)

    @property
    def link_indexes(self) -> list[int]:
        """Each link's place in `graph.edges`, or in the arrays that the finder was made from."""
        return self._answer.link_indexes(self._place)

    @property
    def links(self) -> list[tuple[Any, ...]]:
        """Each link as (u, v) in the direction of travel, or (u, v, key) in a multigraph."""
        nodes, keys = self.nodes, self._answer.keys(self._place)
        if keys is None:
            return list(pairwise(nodes))
        return list(zip(nodes, nodes[1:], keys, strict=False))

    def __reduce__(self) -> tuple[Any, ...]:
        return Path, (Excerpt(self._answer, self._front, [self._place]), 0, 0)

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

    def __init__(self, answer: Answer | Excerpt, place: int) -> None:
        self._answer, self._place = answer, place

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        return self._answer.criteria

    @property
    def values(self) -> np.ndarray:
        """A read-only array of floats: a row for each path, a column for each criterion."""
        starts = self._answer.starts
        return self._answer.values[starts[self._place] : starts[self._place + 1]]

    @property
    def approximate(self) -> bool:
        """Whether Pareto-optimal paths may be missing, because of `sample` or `epsilon`."""
        return self._answer.approximate

    def records(self) -> list[dict[str, Any]]:
        """A row for each path, as `pandas.DataFrame` takes them: `target`, `nodes`, its values."""
        for criterion in self.criteria:
            if criterion.name in ("target", "nodes"):
                raise InputError(f"a record has its own {criterion.name!r}; rename that criterion")
        return [{"target": path.target, "nodes": path.nodes, **path.values} for path in self]

    def plot(
        self, x: str | None = None, y: str | None = None, *, ax: Any = None, **style: Any
    ) -> Any:
        """A point for each path, by two criteria and coloured by a third. Returns the axes.

        The criteria are the first ones unless named. `style` goes to matplotlib's `scatter`.
        """
        return plot.draw(self.values, self.criteria, (x, y), ax, style)

    def __reduce__(self) -> tuple[Any, ...]:
        return Front, (Excerpt(self._answer, self._place, self._paths()), 0)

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


def fronts_of(answer: Answer) -> list[Front]:
    return list(map(Front, repeat(answer), range(len(answer.starts) - 1)))


class Quality(NamedTuple):
    #: PC: the number of paths over the number in the true front. Dominated paths count too.
    path_count_ratio: float
    #: PQ: the mean distance from a path to the nearest one of the true front. 0 is best.
    path_quality: float
    #: The share of the true front's value vectors that were found.
    share_found: float


def quality(found: Iterable[Path], exact: Iterable[Path]) -> Quality:
    """Compare paths with the true front of the same query, as the paper's Table 1 does.

    Distances are Euclidean, with each criterion divided by its largest value in the true front.
    """
    (ours, our_criteria), (true, true_criteria) = _table(found), _table(exact)
    if len(our_criteria | true_criteria) > 1:
        raise InputError("the paths have different criteria")
    if not len(true):
        return Quality(1.0, 0.0, 1.0)
    if not len(ours):
        return Quality(0.0, math.nan, 0.0)
    largest = np.where(np.isfinite(true), true, 0).max(axis=0)
    largest[largest == 0] = 1
    # An unlimited bottleneck counts as the widest that the true front has.
    our_points = np.where(np.isfinite(ours), ours / largest, 1)
    true_points = np.where(np.isfinite(true), true / largest, 1)
    distances = [np.linalg.norm(true_points - point, axis=1).min() for point in our_points]
    shared = set(map(tuple, ours.tolist())) & set(map(tuple, true.tolist()))
    return Quality(len(ours) / len(true), float(np.mean(distances)), len(shared) / len(true))


def _table(paths: Iterable[Path]) -> tuple[np.ndarray, set[tuple[Criterion, ...]]]:
    """Their values, and the criteria that they were found by."""
    if isinstance(paths, Front):
        return paths.values, {paths.criteria}
    if isinstance(paths, Path):
        raise InputError("quality takes sequences of paths; write [path]")
    paths = list(paths)
    for path in paths:
        if not isinstance(path, Path):
            raise InputError(f"{path!r} is not a Path; `finder.score` makes one from its nodes")
    criteria = {path._answer.criteria for path in paths}
    rows = [list(path.values.values()) for path in paths] if len(criteria) == 1 else []
    return np.array(rows, float), criteria
