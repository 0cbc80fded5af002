"""The exact searches that the reproduction compares, all made of the same plain Python.

Two are the paper's. The other two lie between them, and show what each of its ideas is worth.
"""

import time
from collections.abc import Callable
from typing import NamedTuple

from benchmarks.workloads import Query
from controller.pathcomp import Front
from controller.pathcomp.answers import Answer
from controller.pathcomp.links import InputLinks
from controller.pathcomp.plain import paretobfs
from controller.pathcomp.plain.bmt import BmtParetoBfs
from controller.pathcomp.plain.labels import ParetoSet, Rules
from controller.pathcomp.problem import Request, found_of, queries_of

#: Gives the front, and whether the search stopped while both sides had labels left.
Method = Callable[[Rules, int, list[int]], tuple[ParetoSet, bool]]


def each_target(rules: Rules, source: int, targets: list[int]) -> tuple[ParetoSet, bool]:
    return paretobfs.search(rules, source, targets), False


def shared_front(rules: Rules, source: int, targets: list[int]) -> tuple[ParetoSet, bool]:
    """Still one ParetoBFS for each target, but pruned by the paths of those before it."""
    front: ParetoSet = {}
    for target in targets:
        paretobfs.pareto_bfs(rules.forward_arcs, rules, source, {target}, front)
    return front, False


def forward(rules: Rules, source: int, targets: list[int]) -> tuple[ParetoSet, bool]:
    """One ParetoBFS for all targets: BMT-ParetoBFS without its backward searches."""
    front: ParetoSet = {}
    paretobfs.pareto_bfs(rules.forward_arcs, rules, source, set(targets), front)
    return front, False


def bidirectional(rules: Rules, source: int, targets: list[int]) -> tuple[ParetoSet, bool]:
    search = BmtParetoBfs(rules, source, targets)
    front = search.run()
    return front, bool(search.forward.queue.labels) and any(s.queue.labels for s in search.backward)


METHODS: dict[str, Method] = {
    "paretobfs": each_target,
    "shared-front": shared_front,
    "paper-bmt": bidirectional,
    "forward": forward,
}


class Outcome(NamedTuple):
    front: Front
    seconds: float
    labels: int = 0
    stopped_early: bool = False


def run_method(name: str, links: InputLinks, query: Query) -> Outcome:
    source, *targets = nodes = links.numbers([query[0], *query[1]])
    rules = Rules(Request(links.network, "paper-bmt", links.network.heaviest))
    start = time.process_time()
    labels, stopped_early = METHODS[name](rules, source, targets)
    seconds = time.process_time() - start
    found = found_of([[(label.weights, label.arcs) for label in labels.values()]])
    front = Front(Answer(links, found, queries_of(nodes), approximate=False), 0)
    return Outcome(front, seconds, rules.labels, stopped_early)
