"""What an engine is given and what it returns. Nodes are numbers here, and values are weights."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from controller.pathcomp.budget import Deadline

COMPILED_ENGINES = ("bmt", "best-first")
ENGINES = (*COMPILED_ENGINES, "paper-bmt", "paretobfs")
#: The one kernel for searches with an epsilon, whichever engine was named.
EPSILON = "epsilon"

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

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_layouts": {}}  # they hold addresses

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


#: Lists of nodes, as (starts, nodes): list i is nodes[starts[i]:starts[i + 1]]. A list is a query:
#: its source, then its targets. A search from all has two lists: the sources, and the targets.
Queries: TypeAlias = "tuple[array[int], array[int]]"


def queries_of(*lists: list[int]) -> Queries:
    return array("i", accumulate(map(len, lists), initial=0)), array("i", chain(*lists))


def lists_of(queries: Queries) -> list[list[int]]:
    starts, nodes = queries
    return [nodes[start:end].tolist() for start, end in pairwise(starts)]


def each_query(queries: Queries) -> Iterator[tuple[int, list[int]]]:
    """The source and the distinct targets of each."""
    return ((source, list(dict.fromkeys(targets))) for source, *targets in lists_of(queries))


#: Fronts as three runs of numbers, which are cheap to return and are read only on request.
#: - Starts, of 32 bits: front i has the paths from starts[i] up to starts[i + 1].
#: - Paths, of 64 bits: each has its first step and then its weights. A front's paths are in the
#:   lexicographic order of their weights.
#: - Steps, of 32 bits: at a step's index stands an arc's id, and then the next step. -1 is no step.
#:   Paths that end alike may share steps.
Found = tuple[bytes, bytes, bytes]
#: An engine that has been prepared for a request.
Search = Callable[[Queries], Found]


def found_of(fronts: Iterable[Iterable[tuple[Weights, Sequence[int]]]]) -> Found:
    """From the weights and the arc ids of each path."""
    starts, paths, steps = array("i", [0]), array("q"), array("i")
    for front in map(sorted, fronts):
        for weights, arcs in front:
            following = -1
            for arc in reversed(arcs):
                steps.extend((arc, following))
                following = len(steps) - 2
            paths.extend((following, *weights))
        starts.append(starts[-1] + len(front))
    return starts.tobytes(), paths.tobytes(), steps.tobytes()


class Request(NamedTuple):
    """What the queries of one call share."""

    network: WeightedNetwork
    engine: str
    #: For each criterion: the greatest weight that a path may have.
    limits: Weights
    epsilon: float = 0.0
    max_labels: int | None = None
    deadline: Deadline = Deadline()

    @property
    def kernel(self) -> str:
        return EPSILON if self.epsilon else self.engine
