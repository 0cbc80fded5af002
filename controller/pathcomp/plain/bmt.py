"""BMT-ParetoBFS as published: Xu et al., IEEE Access 11, 2023, doi 10.1109/ACCESS.2023.3316211.

Algorithm 1 is `BmtParetoBfs.run`, 2 is `forward_search`, 3 is `backward_search`, 4 is
`Rules.pareto_add` and 5 is `combine_paths`. Figure 2 is `PathQueue`.
"""

from collections import defaultdict, deque
from collections.abc import Iterable
from itertools import cycle

from controller.pathcomp.plain.labels import Label, ParetoSet, Rules, covers, is_optimal
from controller.pathcomp.problem import Weights


def search(rules: Rules, source: int, targets: list[int]) -> ParetoSet:
    return BmtParetoBfs(rules, source, targets).run()


class PathQueue:
    """A FIFO queue of labels, with a monotonic queue for each criterion's best weight."""

    def __init__(self, criteria: int) -> None:
        self.labels: deque[Label] = deque()
        self._monotonic: list[deque[int]] = [deque() for _ in range(criteria)]

    def push(self, label: Label) -> None:
        self.labels.append(label)
        for queue, weight in zip(self._monotonic, label.weights, strict=True):
            # Equal weights stay, or the first of them to leave would take the others' place along.
            while queue and queue[-1] > weight:
                queue.pop()
            queue.append(weight)

    def pop(self) -> Label:
        label = self.labels.popleft()
        for queue, weight in zip(self._monotonic, label.weights, strict=True):
            if queue[0] == weight:
                queue.popleft()
        return label

    def best(self) -> Weights:
        return tuple([queue[0] for queue in self._monotonic])


class OneWaySearch:
    """One of the N + 1 searches: its queue, and its Pareto set at each node."""

    def __init__(self, start: Label) -> None:
        self.pareto_sets: defaultdict[int, ParetoSet] = defaultdict(dict)
        self.pareto_sets[start.nodes[0]][start.weights] = start
        self.queue = PathQueue(len(start.weights))
        self.queue.push(start)


class BmtParetoBfs:
    def __init__(self, rules: Rules, source: int, targets: list[int]) -> None:
        self.rules = rules
        self.source, self.targets = source, set(targets)
        self.forward = OneWaySearch(rules.start(source))
        self.backward = [OneWaySearch(rules.start(target)) for target in targets]
        #: The paper's target_pareto_set.
        self.front: ParetoSet = {}

    def run(self) -> ParetoSet:
        """Algorithm 1: the N + 1 searches take turns, and one that has finished is passed over."""
        turns = cycle([self.forward, *self.backward])
        while self.front_may_grow():
            search = next(search for search in turns if search.queue.labels)
            if search is self.forward:
                self.forward_search()
            else:
                self.backward_search(search)
        return self.front

    def front_may_grow(self) -> bool:
        """The stopping rule: is the best conceivable join of queued labels still optimal?"""
        backward = [search.queue.best() for search in self.backward if search.queue.labels]
        if not self.forward.queue.labels or not backward:
            return False
        best_backward = tuple(map(min, zip(*backward, strict=True)))
        return is_optimal(self.rules.combine(self.forward.queue.best(), best_backward), self.front)

    def forward_search(self) -> None:
        """Algorithm 2: extend the next label from the source."""
        for label in self.next_extensions(self.forward, backward=False):
            node = label.nodes[-1]
            if node in self.targets:
                self.rules.pareto_add(self.front, label)
            elif self.rules.pareto_add(self.forward.pareto_sets[node], label):
                self.forward.queue.push(label)
                for search in self.backward:
                    self.combine_paths([label], search.pareto_sets[node].values())

    def backward_search(self, search: OneWaySearch) -> None:
        """Algorithm 3: extend the next label from one target, against the arcs."""
        for label in self.next_extensions(search, backward=True):
            node = label.nodes[-1]
            if node == self.source:
                self.rules.pareto_add(self.front, label.reversed())
            elif self.rules.pareto_add(search.pareto_sets[node], label):
                search.queue.push(label)
                self.combine_paths(self.forward.pareto_sets[node].values(), [label])

    def next_extensions(self, search: OneWaySearch, backward: bool) -> Iterable[Label]:
        """How Algorithms 2 and 3 both begin: dequeue, prune, extend, and prune again."""
        label = search.queue.pop()
        still_in_set = label.weights in search.pareto_sets[label.nodes[-1]]
        if still_in_set and is_optimal(label.weights, self.front):
            arcs = self.rules.backward_arcs if backward else self.rules.forward_arcs
            for longer in self.rules.extensions(label, arcs):
                if is_optimal(longer.weights, self.front):
                    yield longer

    def combine_paths(self, firsts: Iterable[Label], seconds: Iterable[Label]) -> None:
        """Algorithm 5: join forward and backward labels that meet, and offer them to the front."""
        for first in firsts:
            for second in seconds:
                weights = self.rules.combine(first.weights, second.weights)
                if is_optimal(weights, self.front) and covers(weights, self.rules.limits):
                    nodes = first.nodes + second.nodes[-2::-1]
                    # Halves that cross can tie with the simple path inside them, which is
                    # found where they first cross.
                    if len(set(nodes)) == len(nodes):
                        joined = Label(weights, nodes, first.arcs + second.arcs[::-1])
                        self.rules.pareto_add(self.front, joined)
