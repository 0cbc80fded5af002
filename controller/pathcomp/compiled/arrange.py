"""Puts a network's arcs in the order that the kernels read them.

Much of a real network is dead ends: trees that hang on the rest by one link. A simple path
enters one only to end there. Each place lists the arcs into dead ends last, so that a search can
pass them over.
"""

import numpy as np

from controller.pathcomp.compiled.blocks import BLOCK, rows_for
from controller.pathcomp.compiled.jit import inlined, kernel
from controller.pathcomp.compiled.memory import NONE, FlatGraph
from controller.pathcomp.compiled.structs import Ints, Longs, Shape
from controller.pathcomp.compiled.vectors import with_lane
from controller.pathcomp.problem import WeightedNetwork

#: An estimate adds an arc and a bound to a path, and a key adds up all lanes. With paths below
#: this, "infinite" can be twice as much and none of those sums overflows 32 bits.
NARROW_LIMIT = 2**29
#: Bellman-Ford is fast where paths are short. So a graph counts as small unless more nodes than
#: this, apart from dead ends, lie more than so many hops from the node with the most arcs.
_REMOTE_NODES, _REMOTE_HOPS = 2048, 12
#: A stride of the search for bounds is so many mean arcs, or such a part of a bottleneck's range.
_STRIDE_ARCS, _STRIDES_IN_RANGE = 4, 16


def for_sets(network: WeightedNetwork) -> FlatGraph:
    is_narrow = len(network.heaviest) <= 8 and sum(network.heaviest) < NARROW_LIMIT
    return _graph_of(network, *((32, 8) if is_narrow else (64, 16)))


def for_two_criteria(network: WeightedNetwork) -> FlatGraph:
    graph = _graph_of(network, 64, 2)
    graph.wave_bits = _stride(network)[-1].bit_length()
    return graph


def _graph_of(network: WeightedNetwork, bits: int, lanes: int) -> FlatGraph:
    criteria, arcs, places = len(network.heaviest), len(network.ids), 2 * network.size
    rows = rows_for(criteria, bits)
    shape = Shape(bits, lanes, rows * BLOCK)
    graph = FlatGraph(shape)
    graph.places, graph.criteria, graph.rows = places, criteria, rows
    graph.starts, graph.through_ends, graph.way_out = np.zeros((3, places + 1), np.int32)
    graph.tails, graph.heads, graph.ids = np.empty((3, 2 * arcs), np.int32)
    graph.weights = shape.array(graph.columns["weights"], 2 * arcs)
    graph.additive = [0 if bottleneck else -1 for bottleneck in network.bottlenecks]
    graph.infinite = graph.stride = [2 ** (bits - 2)] * lanes
    ends = (np.ascontiguousarray(a, np.int32) for a in (network.tails, network.heads, network.ids))
    weights, spare = np.ascontiguousarray(network.weights), np.zeros((3, places + 1), np.int64)
    if _arrange(shape)(graph.address, arcs, *ends, weights, *spare) > _REMOTE_NODES:
        graph.stride = _stride(network)
    return graph


def _stride(network: WeightedNetwork) -> list[int]:
    share = _STRIDE_ARCS / max(len(network.ids), _STRIDE_ARCS)
    columns = zip(network.weights.T, network.bottlenecks, network.heaviest, strict=True)
    return [
        1 + (heaviest // _STRIDES_IN_RANGE if bottleneck else int(share * weights.sum(dtype=float)))
        for weights, bottleneck, heaviest in columns
    ]


@kernel
def _arrange(
    graph: FlatGraph,
    arcs: int,
    tails: Ints,
    heads: Ints,
    ids: Ints,
    weights: Longs,
    degree: Longs,
    total: Longs,
    parity: Longs,
) -> int:
    """A counting sort by place, with each arc once for each side. Returns the remote nodes."""
    _find_dead_ends(graph, arcs, tails, heads, degree, total, parity)
    for arc in range(arcs):
        graph.starts[2 * tails[arc] + 1] += 1
        graph.starts[2 * heads[arc] + 2] += 1
    backs = degree  # which has served its purpose
    for place in range(graph.places):
        graph.starts[place + 1] += graph.starts[place]
        graph.through_ends[place], backs[place] = graph.starts[place], graph.starts[place + 1]
    for arc in range(arcs):
        vector = graph.zero
        for criterion in range(graph.criteria):
            vector = with_lane(vector, criterion, weights[arc * graph.criteria + criterion])
        for side in range(2):
            tail, head = (heads[arc], tails[arc]) if side else (tails[arc], heads[arc])
            place = 2 * tail + side
            is_dead_end = graph.way_out[head] == tail
            backs[place] -= is_dead_end
            slot = backs[place] if is_dead_end else graph.through_ends[place]
            graph.through_ends[place] += 1 - is_dead_end
            graph.tails[slot], graph.heads[slot], graph.ids[slot] = place, 2 * head + side, ids[arc]
            graph.weights[slot] = vector
    return _count_remote(graph, total, parity)


@inlined
def _count_remote(graph: FlatGraph, hops: Longs, queue: Longs) -> int:
    """By a breadth-first search."""
    nodes = most_arcs = queue[0] = 0
    for place in range(0, graph.places, 2):
        hops[place], arcs = NONE, graph.through_ends[place] - graph.starts[place]
        nodes += arcs > 0 and graph.way_out[place >> 1] == NONE
        if arcs > most_arcs:
            most_arcs, queue[0] = arcs, place
    if nodes <= _REMOTE_NODES:
        return 0
    hops[queue[0]], taken, added = 0, 0, 1
    while taken < added and hops[queue[taken]] < _REMOTE_HOPS:
        place, taken = queue[taken], taken + 1
        for arc in range(graph.starts[place], graph.through_ends[place]):
            if hops[graph.heads[arc]] == NONE:
                hops[graph.heads[arc]], queue[added] = hops[place] + 1, graph.heads[arc]
                added += 1
    return nodes - added


@inlined
def _find_dead_ends(
    graph: FlatGraph,
    count: int,
    tails: Ints,
    heads: Ints,
    degree: Longs,
    total: Longs,
    parity: Longs,
) -> None:
    """Peel off nodes that have one neighbour, until there are none.

    Such a node has one arc, or two whose other ends cancel in an exclusive or. Either way the sum
    of those ends tells the neighbour, so no lists of neighbours are needed.
    """
    for arc in range(count):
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
