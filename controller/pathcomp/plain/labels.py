"""Labels, Pareto sets, and the rules that all plain searches share."""

from collections.abc import Iterable, Iterator
from operator import add, le
from typing import NamedTuple

from controller.pathcomp.budget import Budget
from controller.pathcomp.problem import Request, WeightedNetwork, Weights

#: Of a path with 40 hops, since a label lists its nodes and arcs.
_LABEL_BYTES = 1024


class Arc(NamedTuple):
    head: int
    weights: Weights
    id: int


class Label(NamedTuple):
    """A path that is being built. A backward search lists it from the target's end."""

    weights: Weights
    nodes: tuple[int, ...]
    arcs: tuple[int, ...]

    def reversed(self) -> "Label":
        return Label(self.weights, self.nodes[::-1], self.arcs[::-1])


#: Labels of which none dominates another, by their weights: one path for each vector.
ParetoSet = dict[Weights, Label]


def covers(first: Weights, second: Weights) -> bool:
    """Whether the first dominates or equals the second."""
    return all(map(le, first, second))


def is_optimal(weights: Weights, others: Iterable[Weights]) -> bool:
    """Whether none of the others dominates or equals these weights."""
    first, last = weights[0], weights[-1]
    for other in others:
        # This is the hottest loop, and two plain comparisons settle most cases.
        if other[0] <= first and other[-1] <= last and covers(other, weights):
            return False
    return True


def _arcs_by_node(network: WeightedNetwork) -> tuple[list[list[Arc]], list[list[Arc]]]:
    forward: list[list[Arc]] = [[] for _ in range(network.size)]
    backward: list[list[Arc]] = [[] for _ in range(network.size)]
    columns = network.tails, network.heads, network.weights, network.ids
    for tail, head, weights, arc in zip(*(each.tolist() for each in columns), strict=True):
        forward[tail].append(Arc(head, tuple(weights), arc))
        backward[head].append(Arc(tail, tuple(weights), arc))
    return forward, backward


class Rules:
    """How labels grow in one query: over which arcs, and within which bounds and budget."""

    def __init__(self, request: Request) -> None:
        self.request, self.limits = request, request.limits
        #: For each node, the arcs that leave it, and those that enter it turned round.
        self.forward_arcs, self.backward_arcs = request.network.layout(_arcs_by_node)
        self._operators = [max if bottleneck else add for bottleneck in request.network.bottlenecks]
        self._budget = Budget.of(request.max_labels, _LABEL_BYTES, crowding=2)
        #: How many the search has kept so far.
        self.labels = 0

    def start(self, node: int) -> Label:
        return Label((0,) * len(self.limits), (node,), ())

    def combine(self, first: Weights, second: Weights) -> Weights:
        lanes = zip(self._operators, first, second, strict=True)
        return tuple([join(a, b) for join, a, b in lanes])

    def extensions(self, label: Label, arcs: list[list[Arc]]) -> Iterator[Label]:
        """The label with each arc that makes no loop and breaks no bound."""
        self.request.deadline.check()
        for head, arc_weights, arc in arcs[label.nodes[-1]]:
            if head not in label.nodes:
                weights = self.combine(label.weights, arc_weights)
                if covers(weights, self.limits):
                    yield Label(weights, (*label.nodes, head), (*label.arcs, arc))

    def pareto_add(self, pareto_set: ParetoSet, label: Label) -> bool:
        """Algorithm 4: add the label unless it is covered, and drop those that it dominates."""
        if not is_optimal(label.weights, pareto_set):
            return False
        first, last = label.weights[0], label.weights[-1]
        for other in [other for other in pareto_set if first <= other[0] and last <= other[-1]]:
            if covers(label.weights, other):
                del pareto_set[other]
        pareto_set[label.weights] = label
        self.spend(len(pareto_set))
        return True

    def spend(self, labels_at_node: int) -> None:
        self.labels += 1
        if self.labels > self._budget.labels or labels_at_node > self._budget.at_node:
            raise self._budget.refusal()
        self.request.deadline.check()
