"""The queues of BMT's searches, each of which knows the best weights of the labels in it.

A queue is two stacks. Labels enter the inbox, and are turned over into the outbox when that is
empty. Each label of the outbox holds, in `extra`, the best weights from itself to the end of the
outbox, which does the work of the paper's K monotonic queues in one vector.

The paper's queues are first in, first out. Here a label with a poor estimate stays in the inbox for
another round. By then a path has often been found that dominates it, and all that it would have
led to. Without lower bounds an estimate tells too little, and the order is the paper's.
"""

from typing import Any

from controller.pathcomp.compiled.jit import inlined
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory
from controller.pathcomp.compiled.vectors import covers, lane_sum, minimum

#: One label in so many is turned over however poor it is, so a round is worth its cost.
_LET_THROUGH = 32
_ANY = 2**62


@inlined
def clear_turn(graph: FlatGraph, memory: Memory, turn: int) -> None:
    turns = memory.turns
    turns.inbox[turn], turns.outbox[turn], turns.inbox_best[turn] = NONE, NONE, graph.infinite


@inlined
def enqueue(memory: Memory, turn: int, label: int, so_far: Any) -> None:
    labels, turns = memory.labels, memory.turns
    labels.extra[label], labels.next[label] = so_far, turns.inbox[turn]
    turns.inbox[turn], turns.inbox_best[turn] = label, minimum(turns.inbox_best[turn], so_far)


@inlined
def has_labels(memory: Memory, turn: int) -> bool:
    return memory.turns.outbox[turn] != NONE or memory.turns.inbox[turn] != NONE


@inlined
def best_in_queue(memory: Memory, turn: int) -> Any:
    """Infinite if the queue is empty."""
    best, oldest = memory.turns.inbox_best[turn], memory.turns.outbox[turn]
    return best if oldest == NONE else minimum(best, memory.labels.extra[oldest])


@inlined
def dequeue(graph: FlatGraph, memory: Memory, turn: int) -> int:
    """The next label, or NONE."""
    if memory.turns.outbox[turn] == NONE:
        turn_over(graph, memory, turn)
    label = memory.turns.outbox[turn]
    if label != NONE:
        memory.turns.outbox[turn] = memory.labels.next[label]
    return label


@inlined
def turn_over(graph: FlatGraph, memory: Memory, turn: int) -> None:
    labels, turns, label = memory.labels, memory.turns, memory.turns.inbox[turn]
    has_bounds = not covers(memory.horizons[min(turn, 1)], graph.zero)
    most, best, count = good_enough(memory, label) if has_bounds else _ANY, graph.infinite, 0
    clear_turn(graph, memory, turn)
    while label != NONE:
        older = labels.next[label]
        if labels.place[label] != NONE:
            count += 1
            if lane_sum(labels.weights[label]) <= most or count % _LET_THROUGH == 0:
                best = minimum(best, labels.extra[label])
                labels.extra[label], labels.next[label] = best, turns.outbox[turn]
                turns.outbox[turn] = label
            else:
                enqueue(memory, turn, label, labels.extra[label])
        label = older


@inlined
def good_enough(memory: Memory, label: int) -> int:
    """Of the sums of the estimates in a list: halfway from the least to the mean."""
    labels, least, total, count = memory.labels, _ANY, 0.0, 0
    while label != NONE:
        if labels.place[label] != NONE:
            weight = lane_sum(labels.weights[label])
            least, total, count = min(least, weight), total + weight, count + 1
        label = labels.next[label]
    return least + max(int(total / max(count, 1)) - least, 0) // 2
