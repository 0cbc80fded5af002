"""Small graphs for labs."""

import networkx as nx


def graph(*links, **defaults):
    """Each link is (a, b), (a, b, delay in ms) or (a, b, {delay, bandwidth, cost, loss})."""
    result = nx.MultiGraph()
    for a, b, *rest in links:
        values = rest[0] if rest else {}
        result.add_edge(
            a, b, **defaults | (values if isinstance(values, dict) else {"delay": values})
        )
    return result


def ring(size, **defaults):
    return graph(*((f"s{n}", f"s{n % size + 1}") for n in range(1, size + 1)), **defaults)


AWKWARD_NAMES = [
    "frankfurt-core",
    "San Jose, CA",
    "s10",
    "r10",
    "a;b",
    "$(touch pwned)",
    "=1+1",
    "no",
    "0",
    "2",
    "Zürich",
]
