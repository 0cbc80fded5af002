"""What an engine is given and what it returns. Nodes are numbers here, and values are weights."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np

from controller.errors import InputError

COMPILED_ENGINES = ("bmt", "best-first")
ENGINES = (*COMPILED_ENGINES, "paper-bmt", "paretobfs")
#: The one kernel for searches with an epsilon, whichever engine was named.
EPSILON = "epsilon"
DEFAULT_MAX_LABELS = 1_000_000

Layout = TypeVar("Layout")
#: One for each criterion.
Weights = tuple[int, ...]


@dataclass(eq=False)
class WeightedNetwork:
    """A directed multigraph. An arc is one direction of a link."""

    size: int
    tails: np.ndarray
    heads: np.ndarray
    #: What `Found` calls each arc: its place in the whole network, of which this may be a part.
    ids: np.ndarray
    #: [arcs, criteria]
    weights: np.ndarray
    #: For each criterion: whether weights combine by their maximum, and not by their sum.
    bottlenecks: tuple[bool, ...]
    #: For each criterion: no simple path weighs more.
    heaviest: Weights
    _layouts: dict[object, Any] = field(default_factory=dict)

    def layout(self, arrange: Callable[["WeightedNetwork"], Layout]) -> Layout:
        """An engine's own arrangement of the arcs, which is made once."""
        if arrange not in self._layouts:
            self._layouts[arrange] = arrange(self)
        return self._layouts[arrange]

    def part(self, keep: np.ndarray) -> "WeightedNetwork":
        """The same nodes with only the arcs that a mask or a list of places selects."""
        arcs = self.tails[keep], self.heads[keep], self.ids[keep], self.weights[keep]
        return WeightedNetwork(self.size, *arcs, self.bottlenecks, self.heaviest)

    def weigh(self, arcs: Sequence[int]) -> Weights:
        """The weights of the path over the arcs at these places."""
        columns = self.weights[list(arcs)].T.tolist()
        return tuple(
            max(column, default=0) if bottleneck else sum(column)
            for bottleneck, column in zip(self.bottlenecks, columns, strict=True)
        )


class Queries(NamedTuple):
    """Query i is nodes[starts[i]:starts[i + 1]]: its source, then its targets."""

    starts: np.ndarray
    nodes: np.ndarray

    @classmethod
    def one(cls, nodes: list[int] | np.ndarray) -> "Queries":
        return cls(np.array([0, len(nodes)], np.int32), np.asarray(nodes, np.int32))

    @property
    def sources(self) -> np.ndarray:
        return self.nodes[self.starts[:-1]]

    def each(self) -> Iterator[tuple[int, list[int]]]:
        """The source and the distinct targets of each query."""
        nodes, starts = self.nodes.tolist(), self.starts.tolist()
        for start, end in pairwise(starts):
            yield nodes[start], list(dict.fromkeys(nodes[start + 1 : end]))


class TooManyLabels(InputError):
    """A search went past its budget of labels."""


class Request(NamedTuple):
    """What the queries of one call share."""

    network: WeightedNetwork
    engine: str
    #: For each criterion: the greatest weight that a path may have.
    limits: Weights
    epsilon: float
    #: A label is a partial path that the search has to remember.
    max_labels: int

    @property
    def kernel(self) -> str:
        return EPSILON if self.epsilon else self.engine

    @property
    def max_labels_at_node(self) -> int:
        # Each label is compared with the others at its node, so the work there grows as the square
        # of their number. Holding that to a multiple of the budget's root keeps a refusal quick.
        return (20 if self.engine in COMPILED_ENGINES else 2) * math.isqrt(self.max_labels)

    def refusal(self) -> TooManyLabels:
        return TooManyLabels(
            f"the search passed its limit of {self.max_labels:,} labels (max_labels), or of "
            f"{self.max_labels_at_node:,} at one node; set bounds or an epsilon, or raise the limit"
        )


class Found(NamedTuple):
    """Fronts in flat arrays. Front i has the paths from starts[i] up to starts[i + 1]."""

    starts: np.ndarray
    #: [paths, criteria], in lexicographic order within each front.
    weights: np.ndarray
    #: For each path: its first step, or -1 if it has no arcs.
    first_steps: np.ndarray
    #: Rows of an arc's id and the next step, or -1. Paths that end alike may share steps.
    steps: np.ndarray

    @classmethod
    def of(cls, fronts: list[list[tuple[Weights, tuple[int, ...]]]], criteria: int) -> "Found":
        """From fronts as lists of (weights, arc ids)."""
        starts, weights, first_steps = [0], [], []
        steps: list[tuple[int, int]] = []
        for front in fronts:
            for path_weights, arcs in sorted(front):
                following = -1
                for arc in reversed(arcs):
                    steps.append((arc, following))
                    following = len(steps) - 1
                weights.append(path_weights)
                first_steps.append(following)
            starts.append(len(weights))
        return cls(
            np.array(starts),
            np.array(weights, np.int64).reshape(-1, criteria),
            np.array(first_steps, np.int64),
            np.array(steps, np.int64).reshape(-1, 2),
        )

    def arcs(self, path: int) -> list[int]:
        arcs, read = [], self.steps.item
        step = self.first_steps.item(path)
        while step >= 0:
            arcs.append(read(step, 0))
            step = read(step, 1)
        return arcs
