"""The paper's baseline: ParetoBFS (Chen, Cai and Wolf, ICNP 2015), once for each target."""

from collections import defaultdict, deque

from controller.pathcomp.plain.labels import Graph, ParetoSet, Rules, is_optimal


def search(graph: Graph, rules: Rules, source: int, targets: list[int]) -> ParetoSet:
    front: ParetoSet = {}
    for target in targets:
        for label in pareto_bfs(graph, rules, source, target).values():
            rules.pareto_add(front, label)
    return front


def pareto_bfs(graph: Graph, rules: Rules, source: int, target: int) -> ParetoSet:
    """Section IV-A: breadth first, pruning by the Pareto sets of the node and of the target."""
    pareto_sets: defaultdict[int, ParetoSet] = defaultdict(dict)
    front = pareto_sets[target]
    queue = deque([rules.start(source)])
    rules.pareto_add(pareto_sets[source], queue[0])
    while queue:
        label = queue.popleft()
        if label.weights not in pareto_sets[label.nodes[-1]] or not is_optimal(
            label.weights, front
        ):
            continue
        for longer in rules.extensions(label, graph.forward):
            node = longer.nodes[-1]
            if node == target:
                rules.pareto_add(front, longer)
            elif is_optimal(longer.weights, front) and rules.pareto_add(pareto_sets[node], longer):
                queue.append(longer)
    return front
