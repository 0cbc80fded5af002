"""A best-first search that may merge similar labels, in the manner of Han Zhang's A*pex.

A bundle stands for several paths to one node. It keeps one of them as its label, and the best
weight of any of them on each criterion as its apex. Two bundles merge only while the label stays
within 1 + epsilon of the apex, so the error does not grow with the length of the path.

A label of n hops may use only n / (n + 1) of epsilon for merging. If early merges could use it
all, the smallest differences later on would double the number of bundles at every hop.
"""

from collections import defaultdict
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count

from controller.pathcomp.plain.labels import Arc, Label, ParetoSet, Rules, covers, is_optimal
from controller.pathcomp.problem import Weights


def search(rules: Rules, source: int, targets: list[int]) -> ParetoSet:
    return MergingSearch(rules.forward_arcs, rules, set(targets)).run([source]).front


def search_from_all(rules: Rules, sources: list[int], targets: list[int]) -> list[ParetoSet]:
    pareto_sets = MergingSearch(rules.backward_arcs, rules, set()).run(targets).pareto_sets
    return [
        {weights: label.reversed() for weights, label in pareto_sets[source].items()}
        for source in sources
    ]


@dataclass(eq=False)
class Bundle:
    label: Label
    apex: Weights
    #: The label's beginnings, from that of no arcs on.
    prefixes: tuple[Label, ...]


class MergingSearch:
    """Searches from the starts. With goals, it stops at them and prunes by what they have."""

    def __init__(self, arcs: list[list[Arc]], rules: Rules, goals: set[int]) -> None:
        self._arcs, self._rules, self._goals = arcs, rules, goals
        self._epsilon, self._bottlenecks = rules.request.epsilon, rules.request.network.bottlenecks
        self._heap: list[tuple[int, int, Bundle]] = []
        self._order = count()
        self._waiting: defaultdict[int, dict[Bundle, None]] = defaultdict(dict)
        self._apexes: defaultdict[int, list[Weights]] = defaultdict(list)
        self.pareto_sets: defaultdict[int, ParetoSet] = defaultdict(dict)
        self.front: ParetoSet = {}

    def run(self, starts: list[int]) -> "MergingSearch":
        for start in map(self._rules.start, starts):
            self._offer(Bundle(start, start.weights, ()))
        while self._heap:
            bundle = heappop(self._heap)[-1]
            node = bundle.label.nodes[-1]
            if bundle in self._waiting[node]:
                del self._waiting[node][bundle]
                if self._is_needed(bundle):
                    self._settle(bundle, node)
        return self

    def _settle(self, bundle: Bundle, node: int) -> None:
        label = bundle.label
        self._apexes[node].append(bundle.apex)
        if covers(label.weights, self._rules.limits):
            if node in self._goals:
                self._rules.pareto_add(self.front, label)
            elif not self._goals:
                self._rules.pareto_add(self.pareto_sets[node], label)
        if node not in self._goals:
            for arc in self._arcs[node]:
                self._offer(self._extended(bundle, arc))

    def _extended(self, bundle: Bundle, arc: Arc) -> Bundle:
        label, prefixes = bundle.label, (*bundle.prefixes, bundle.label)
        apex = self._rules.combine(bundle.apex, arc.weights)
        if arc.head in label.nodes:  # other paths of the bundle may make no loop here
            hops = label.nodes.index(arc.head)
            return Bundle(prefixes[hops], apex, prefixes[:hops])
        weights = self._rules.combine(label.weights, arc.weights)
        longer = Label(weights, (*label.nodes, arc.head), (*label.arcs, arc.id))
        return Bundle(longer, apex, prefixes)

    def _offer(self, bundle: Bundle) -> None:
        if not self._is_needed(bundle):
            return
        node = bundle.label.nodes[-1]
        waiting = self._waiting[node]
        for other in waiting:
            if merged := self._merged(other, bundle) or self._merged(bundle, other):
                del waiting[other]
                bundle = merged
                break
        waiting[bundle] = None
        self._rules.spend(max(8 * len(waiting), len(self._apexes[node])))  # merging is slower
        heappush(self._heap, (sum(bundle.apex), next(self._order), bundle))

    def _is_needed(self, bundle: Bundle) -> bool:
        return (
            covers(bundle.apex, self._rules.limits)
            and is_optimal(bundle.apex, self._apexes[bundle.label.nodes[-1]])
            and is_optimal(self._tolerated(bundle.apex, self._epsilon), self.front)
        )

    def _merged(self, kept: Bundle, other: Bundle) -> Bundle | None:
        hops = len(kept.label.arcs)
        tolerated = self._tolerated(other.apex, self._epsilon * hops / (hops + 1))
        if not covers(kept.label.weights, tolerated):
            return None
        return Bundle(kept.label, tuple(map(min, kept.apex, other.apex)), kept.prefixes)

    def _tolerated(self, apex: Weights, epsilon: float) -> Weights:
        """The worst that a label may weigh if it is to stand for the paths of this apex."""
        lanes = zip(apex, self._bottlenecks, strict=True)
        return tuple([w if bottleneck else w + int(w * epsilon) for w, bottleneck in lanes])
