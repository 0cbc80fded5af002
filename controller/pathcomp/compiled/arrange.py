"""Puts a network's arcs in the order that the kernels read them."""

from typing import Any

import numpy as np

from controller.pathcomp.compiled.jit import kernel
from controller.pathcomp.compiled.memory import Graph, vectors
from controller.pathcomp.compiled.vectors import LANES, columns
from controller.pathcomp.problem import Network

#: An estimate adds an arc and a bound to a path, and a key adds up all lanes. With paths below
#: this, "infinite" can be twice as much and none of those sums overflows 32 bits.
NARROW_LIMIT = 2**29


def bits_for(network: Network) -> int:
    fits = len(network.heaviest) <= LANES[32] and sum(network.heaviest) < NARROW_LIMIT
    return 32 if fits else 64


def graph_of(network: Network) -> Graph:
    bits, arcs, places = bits_for(network), 2 * len(network.ids), 2 * network.size
    criteria = len(network.bottlenecks)
    rows = vectors(bits, arcs + 3)
    rows.fill(0)
    rows[arcs, :criteria] = [0 if bottleneck else -1 for bottleneck in network.bottlenecks]
    rows[arcs + 1] = 2 ** (bits - 2)
    graph = Graph(
        places,
        np.zeros(places + 2, np.int32),
        *np.empty((3, arcs), np.int32),
        rows,
        rows[arcs:],
        rows[arcs + 1 :],
        rows[arcs + 2 :],
    )
    _sort_arcs(network.tails, network.heads, network.ids, network.weights, rows, graph)
    return graph


@kernel
def _sort_arcs(tails: Any, heads: Any, ids: Any, weights: Any, rows: Any, arrays: Graph) -> None:
    """A counting sort by place. Each arc appears twice, once for each side."""
    graph = columns(arrays)
    for arc in range(len(ids)):
        graph.starts[2 * tails[arc] + 2] += 1
        graph.starts[2 * heads[arc] + 3] += 1
    for place in range(graph.places):
        graph.starts[place + 2] += graph.starts[place + 1]
    for arc in range(len(ids)):
        for side in range(2):
            tail, head = (heads[arc], tails[arc]) if side else (tails[arc], heads[arc])
            slot = graph.starts[2 * tail + side + 1]
            graph.starts[2 * tail + side + 1] = slot + 1
            graph.tails[slot], graph.heads[slot] = 2 * tail + side, 2 * head + side
            graph.ids[slot] = ids[arc]
            for criterion in range(weights.shape[1]):
                rows[slot, criterion] = weights[arc, criterion]
