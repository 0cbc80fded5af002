"""The paper's baseline: ParetoBFS (Chen, Cai and Wolf, ICNP 2015), once for each target."""

from collections import defaultdict, deque
from collections.abc import Container

from controller.pathcomp.plain.labels import Arc, ParetoSet, Rules, is_optimal


def search(rules: Rules, source: int, targets: list[int]) -> ParetoSet:
    front: ParetoSet = {}
    for target in targets:
        own_front: ParetoSet = {}
        pareto_bfs(rules.forward_arcs, rules, source, {target}, own_front)
        for label in own_front.values():
            rules.pareto_add(front, label)
    return front


def search_from_all(rules: Rules, sources: list[int], targets: list[int]) -> list[ParetoSet]:
    """Run backward and with no goal, the search of each target serves every source."""
    fronts: list[ParetoSet] = [{} for _ in sources]
    for target in targets:
        pareto_sets = pareto_bfs(rules.backward_arcs, rules, target, (), {})
        for source, front in zip(sources, fronts, strict=True):
            for label in pareto_sets[source].values():
                rules.pareto_add(front, label.reversed())
    return fronts


def pareto_bfs(
    arcs: list[list[Arc]], rules: Rules, start: int, goals: Container[int], front: ParetoSet
) -> dict[int, ParetoSet]:
    """Section IV-A: breadth first, pruning by each node's Pareto set and by the goals' front."""
    pareto_sets: defaultdict[int, ParetoSet] = defaultdict(dict)
    queue = deque([rules.start(start)])
    rules.pareto_add(pareto_sets[start], queue[0])
    while queue:
        label = queue.popleft()
        still_in_set = label.weights in pareto_sets[label.nodes[-1]]
        if not (still_in_set and is_optimal(label.weights, front)):
            continue
        for longer in rules.extensions(label, arcs):
            node = longer.nodes[-1]
            if node in goals:
                rules.pareto_add(front, longer)
            elif is_optimal(longer.weights, front) and rules.pareto_add(pareto_sets[node], longer):
                queue.append(longer)
    return pareto_sets
