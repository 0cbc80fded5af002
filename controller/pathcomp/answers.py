"""What fronts and paths read their facts from: a search's numbers, or a copy of some paths."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from controller.pathcomp.criteria import Criterion
from controller.pathcomp.links import InputLinks
from controller.pathcomp.problem import Found


class Answer:
    """What the fronts of one search share. Its paths are numbered through all its fronts."""

    def __init__(
        self,
        links: InputLinks,
        found: Found,
        queries: tuple[Sequence[int], Sequence[int]],
        approximate: bool,
    ) -> None:
        self._links, self._found, self._queries = links, found, queries
        self.approximate = approximate
        self.starts = memoryview(found[0]).cast("i")

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        return self._links.criteria

    @cached_property
    def values(self) -> np.ndarray:
        weights = self._weights()
        values = np.empty(weights.shape)
        for place, scale in enumerate(self._links.scales):
            values[:, place] = scale.values(weights[:, place], lambda: self._rows)
        values.flags.writeable = False
        return values

    def named_values(self, path: int) -> dict[str, float]:
        return dict(zip(self._links.names, self._listed_values[path], strict=True))

    def nodes(self, front: int, path: int) -> list[Any]:
        names, head = self._links.nodes, self._links.network.heads.item
        starts, nodes = self._queries
        return [names[nodes[starts[front]]], *(names[head(arc)] for arc in self._link_arcs(path))]

    def link_indexes(self, path: int) -> list[int]:
        return self._links.rows(self._link_arcs(path))

    def keys(self, path: int) -> list[Hashable] | None:
        """Of its links, in a multigraph."""
        keys = self._links.keys
        return None if keys is None else [keys[link] for link in self.link_indexes(path)]

    def _weights(self) -> np.ndarray:
        return np.frombuffer(self._found[1], np.int64).reshape(-1, len(self.criteria) + 1)[:, 1:]

    @cached_property
    def _listed_values(self) -> list[tuple[float, ...]]:
        scales = zip(self._links.scales, self._weights().T, strict=True)
        columns = [scale.listed(weights, lambda: self._rows) for scale, weights in scales]
        return list(zip(*columns, strict=True))

    @cached_property
    def _rows(self) -> list[list[int]]:
        return [self._links.rows(self._arcs(path)) for path in range(self.starts[-1])]

    def _arcs(self, path: int) -> list[int]:
        _, paths, steps = self._found
        arcs, numbers = [], memoryview(steps).cast("i")
        step = memoryview(paths).cast("q")[path * (len(self._links.names) + 1)]
        while step >= 0:
            arcs.append(numbers[step])
            step = numbers[step + 1]
        return arcs

    def _link_arcs(self, path: int) -> list[int]:
        arcs = self._arcs(path)
        if arcs and arcs[-1] >= self._links.arc_count:
            arcs.pop()  # it leads to the target's stand-in
        return arcs


class Excerpt:
    """Some paths of one front, as one front that needs neither the graph nor the other answers."""

    def __init__(self, answer: "Answer | Excerpt", front: int, paths: Iterable[int]) -> None:
        paths = list(paths)
        self.criteria: tuple[Criterion, ...] = answer.criteria
        self.approximate: bool = answer.approximate
        self.starts = 0, len(paths)
        self._values: list[dict[str, float]] = list(map(answer.named_values, paths))
        self._nodes: list[list[Any]] = [answer.nodes(front, path) for path in paths]
        self._link_indexes: list[list[int]] = list(map(answer.link_indexes, paths))
        self._keys: list[list[Hashable] | None] = list(map(answer.keys, paths))

    @property
    def values(self) -> np.ndarray:
        rows = [list(each.values()) for each in self._values]
        values = np.array(rows, float).reshape(-1, len(self.criteria))
        values.flags.writeable = False
        return values

    def named_values(self, path: int) -> dict[str, float]:
        return dict(self._values[path])

    def nodes(self, front: int, path: int) -> list[Any]:
        return list(self._nodes[path])

    def link_indexes(self, path: int) -> list[int]:
        return list(self._link_indexes[path])

    def keys(self, path: int) -> list[Hashable] | None:
        return self._keys[path]
