"""The links that have no way around them, by Tarjan's depth-first search.

networkx has this too, but its import and its graphs, which hold reference cycles, would cost the
worker tens of megabytes.
"""

from controller.policy.network.links import Links


def find_bridges(links: Links) -> set[int]:
    """Both arcs of each bridge among the usable links."""
    order: dict[int, int] = {}
    #: By node: the earliest node that its subtree has an arc to, apart from the way it came.
    earliest: dict[int, int] = {}
    bridges: set[int] = set()
    for root in range(len(links.leaving)):
        if root in order:
            continue
        order[root] = earliest[root] = len(order)
        stack = [(root, -1, iter(links.leaving[root]))]
        while stack:
            node, came_by, arcs = stack[-1]
            for arc in arcs:
                head = links.heads[arc]
                if arc not in links.usable or arc ^ 1 == came_by:
                    continue
                if head not in order:
                    order[head] = earliest[head] = len(order)
                    stack.append((head, arc, iter(links.leaving[head])))
                    break
                earliest[node] = min(earliest[node], order[head])
            else:
                stack.pop()
                if stack:
                    parent = stack[-1][0]
                    earliest[parent] = min(earliest[parent], earliest[node])
                    if earliest[node] > order[parent]:
                        bridges |= {came_by, came_by ^ 1}
    return bridges
