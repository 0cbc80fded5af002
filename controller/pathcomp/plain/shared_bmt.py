"""BMT-ParetoBFS for many sources that have the same targets.

Each source has a forward search and a front of its own, and stops by the paper's rule. The
backward searches know no source, so each source takes them up where the last one left them.
That costs them their pruning by the front, since a label that one source cannot use may serve the
next. In return they share their Pareto sets: a path to one target can dominate a path to another.
"""

from controller.pathcomp.plain.bmt import BmtParetoBfs, OneWaySearch
from controller.pathcomp.plain.labels import ParetoSet, Rules


def search_from_all(rules: Rules, sources: list[int], targets: list[int]) -> list[ParetoSet]:
    bmt = SharedBmt(rules, sources[0], targets)
    return [bmt.front_of(source) for source in sources]


class SharedBmt(BmtParetoBfs):
    def __init__(self, rules: Rules, source: int, targets: list[int]) -> None:
        super().__init__(rules, source, targets)
        self.backward_sets = self.backward[0].pareto_sets
        for search in self.backward:
            self.backward_sets.update(search.pareto_sets)
            search.pareto_sets = self.backward_sets

    def front_of(self, source: int) -> ParetoSet:
        start = self.rules.start(source)
        self.source, self.forward, self.front = source, OneWaySearch(start), {}
        self.combine_paths([start], self.backward_sets[source].values())
        return self.run()

    def backward_search(self, search: OneWaySearch) -> None:
        """Algorithm 3, except that neither the front nor the source stops a label."""
        label = search.queue.pop()
        if label.weights not in self.backward_sets[label.nodes[-1]]:
            return
        for longer in self.rules.extensions(label, self.rules.backward_arcs):
            node = longer.nodes[-1]
            if self.rules.pareto_add(self.backward_sets[node], longer):
                search.queue.push(longer)
                self.combine_paths(self.forward.pareto_sets[node].values(), [longer])
