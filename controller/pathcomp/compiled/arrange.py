"""Puts a network's arcs in the order that the kernels read them.

Much of a real network is dead ends: trees that hang on the rest by one link. A simple path
enters one only to end there. Each place lists the arcs into dead ends last, so that a search can
pass them over.
"""

from typing import Any

import numpy as np

from controller.pathcomp.compiled.jit import columns, inlined, kernel
from controller.pathcomp.compiled.memory import NONE, FlatGraph, vectors
from controller.pathcomp.compiled.vectors import LANES
from controller.pathcomp.problem import WeightedNetwork

#: An estimate adds an arc and a bound to a path, and a key adds up all lanes. With paths below
#: this, "infinite" can be twice as much and none of those sums overflows 32 bits.
NARROW_LIMIT = 2**29


def graph_of(network: WeightedNetwork) -> FlatGraph:
    criteria, arcs, places = len(network.heaviest), 2 * len(network.ids), 2 * network.size
    bits = 32 if criteria <= LANES[32] and sum(network.heaviest) < NARROW_LIMIT else 64
    rows = vectors(bits, arcs + 3)
    rows.fill(0)
    rows[arcs, :criteria] = [0 if bottleneck else -1 for bottleneck in network.bottlenecks]
    rows[arcs + 1] = 2 ** (bits - 2)
    per_place, per_arc = np.zeros((3, places + 1), np.int32), np.empty((3, arcs), np.int32)
    constants = rows[arcs:], rows[arcs + 1 :], rows[arcs + 2 :]
    graph = FlatGraph._make((places, *per_place, *per_arc, rows, *constants))
    given = network.tails, network.heads, network.ids, network.weights
    _arrange(*given, np.zeros((3, places), np.int64), rows, graph)
    return graph


@kernel
def _arrange(
    tails: Any, heads: Any, ids: Any, weights: Any, spare: Any, rows: Any, arrays: FlatGraph
) -> None:
    """A counting sort by place, in which each arc appears once for each side."""
    graph = columns(arrays)
    _find_dead_ends(tails, heads, spare, graph)
    for arc in range(len(ids)):
        graph.starts[2 * tails[arc] + 1] += 1
        graph.starts[2 * heads[arc] + 2] += 1
    backs = spare[0]
    for place in range(graph.places):
        graph.starts[place + 1] += graph.starts[place]
        graph.through_ends[place], backs[place] = graph.starts[place], graph.starts[place + 1]
    for arc in range(len(ids)):
        for side in range(2):
            tail, head = (heads[arc], tails[arc]) if side else (tails[arc], heads[arc])
            place = 2 * tail + side
            is_dead_end = graph.way_out[head] == tail
            backs[place] -= is_dead_end
            slot = backs[place] if is_dead_end else graph.through_ends[place]
            graph.through_ends[place] += 1 - is_dead_end
            graph.tails[slot], graph.heads[slot], graph.ids[slot] = place, 2 * head + side, ids[arc]
            for criterion in range(weights.shape[1]):
                rows[slot, criterion] = weights[arc, criterion]


@inlined
def _find_dead_ends(tails: Any, heads: Any, spare: Any, graph: FlatGraph) -> None:
    """Peel off nodes that have one neighbour, until there are none.

    Such a node has one arc, or two whose other ends cancel in an exclusive or. Either way the sum
    of those ends tells the neighbour, so no lists of neighbours are needed.
    """
    degree, total, parity = spare[0], spare[1], spare[2]
    for arc in range(len(tails)):
        for node, other in ((tails[arc], heads[arc]), (heads[arc], tails[arc])):
            if node != other:
                degree[node] += 1
                total[node] += other
                parity[node] ^= other
    for node in range(graph.places >> 1):
        graph.way_out[node] = NONE
    for first in range(graph.places >> 1):
        leaf = first
        while degree[leaf] == 1 or (degree[leaf] == 2 and parity[leaf] == 0):
            arcs, degree[leaf] = degree[leaf], 0
            graph.way_out[leaf] = neighbour = total[leaf] >> (arcs - 1)
            degree[neighbour] -= arcs
            total[neighbour] -= arcs * leaf
            parity[neighbour] ^= leaf if arcs == 1 else 0
            leaf = neighbour
