"""The paper's baseline: ParetoBFS (Chen, Cai and Wolf, ICNP 2015), once for each target."""

from collections import defaultdict, deque

from controller.pathcomp.plain.labels import Arc, ParetoSet, Rules, is_optimal


def search(rules: Rules, source: int, targets: list[int]) -> ParetoSet:
    front: ParetoSet = {}
    for target in targets:
        for label in pareto_bfs(rules.forward_arcs, rules, source, target)[target].values():
            rules.pareto_add(front, label)
    return front


def search_from_all(rules: Rules, sources: list[int], targets: list[int]) -> list[ParetoSet]:
    """Run backward and with no goal, the search of each target serves every source."""
    fronts: list[ParetoSet] = [{} for _ in sources]
    for target in targets:
        pareto_sets = pareto_bfs(rules.backward_arcs, rules, target, None)
        for source, front in zip(sources, fronts, strict=True):
            for label in pareto_sets[source].values():
                rules.pareto_add(front, label.reversed())
    return fronts


def pareto_bfs(
    arcs: list[list[Arc]], rules: Rules, start: int, goal: int | None
) -> dict[int | None, ParetoSet]:
    """Section IV-A: breadth first, pruning by the Pareto sets of the node and of the goal."""
    pareto_sets: defaultdict[int | None, ParetoSet] = defaultdict(dict)
    front = pareto_sets[goal]
    queue = deque([rules.start(start)])
    rules.pareto_add(pareto_sets[start], queue[0])
    while queue:
        label = queue.popleft()
        still_in_set = label.weights in pareto_sets[label.nodes[-1]]
        if not (still_in_set and is_optimal(label.weights, front)):
            continue
        for longer in rules.extensions(label, arcs):
            node = longer.nodes[-1]
            if node == goal:
                rules.pareto_add(front, longer)
            elif is_optimal(longer.weights, front) and rules.pareto_add(pareto_sets[node], longer):
                queue.append(longer)
    return pareto_sets
