"""`best-first` for one or two criteria, where a label is tested against a number and not a set.

This is the idea of BOA* (Hernández et al., ICAPS 2020). Labels take their turns in order of their
first weight, and then of their second. So no earlier label has a greater first weight, and a label
is dominated exactly if an earlier one, at its place or in the front, has no greater second weight.
The last one to be settled there has the least. A place keeps it in its `bounds`, which the forward
side has no other use for. The front is found in order, and is written as it is found.

Two weights do not fit in one key, so there are two queues. One is sorted by the first weight. The
labels with the least of that move together to the other, which is sorted by the second.
"""

from typing import Any

from controller.pathcomp.compiled.bounds import prepare_bounds
from controller.pathcomp.compiled.jit import inlined, kernel
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory, Waiting, take
from controller.pathcomp.compiled.output import end_front, found, trace
from controller.pathcomp.compiled.places import (
    GOAL,
    TOUCHED,
    begin_call,
    begin_query,
    last_arc,
    to_go,
    touch,
)
from controller.pathcomp.compiled.radix_queue import clear_queue, is_ready, pop, pop_all, push
from controller.pathcomp.compiled.structs import Ints, ask
from controller.pathcomp.compiled.task import Task, pace
from controller.pathcomp.compiled.vectors import combine, covers, lane, minimum, with_lane, without


@kernel
def search(
    graph: FlatGraph, task: Task, memory: Memory, count: int, starts: Ints, nodes: Ints
) -> Any:
    begin_call(memory, count, starts, nodes)
    for query in range(count):
        begin_query(graph, memory)
        prepare_bounds(graph, task, memory, query, 1)
        end_front(memory, find_front(graph, task, memory, 2 * nodes[starts[query]]))
    return found(memory)


@inlined
def find_front(graph: FlatGraph, task: Task, memory: Memory, source: int) -> int:
    """Returns the front's size."""
    waiting, places, size = memory.waiting, memory.places, 0
    memory.trail.used, waiting.used, waiting.first_free = 0, 0, NONE
    clear_queue(memory.queue)
    clear_queue(memory.ties)
    # Each path that is found lowers the limit for the second weight to just below its own.
    limits = task.limits
    if covers(to_go(memory, source), limits):
        enqueue(memory, to_go(memory, source), source, NONE, NONE, NONE)
    while is_ready(memory.queue, waiting.first, waiting.next):
        move_ties(memory, limits)
        while is_ready(memory.ties, waiting.second, waiting.next):
            pace(task, memory)
            entry = pop(memory.ties, waiting.next)
            release(waiting, entry)
            place, second = waiting.place[entry], waiting.second[entry]
            if not is_better(memory, place, second, limits):
                continue
            estimate = with_lane(with_lane(limits, 0, waiting.first[entry]), 1, second)
            label = keep(task, memory, entry)
            if places.marks[place] & GOAL:
                limits, size = with_lane(limits, 1, second - 1), size + 1
                if size > task.max_labels_at_node:
                    ask(task, "refuse")
                write_path(graph, memory, label, estimate)
            else:
                touch(places, place, TOUCHED)
                places.bounds[place] = estimate
                expand(graph, memory, label, place, estimate, limits)
    return size


@inlined
def is_better(memory: Memory, place: int, second: int, limits: Any) -> bool:
    return (second < lane(memory.places.bounds[place], 1)) & (second <= lane(limits, 1))


@inlined
def expand(
    graph: FlatGraph, memory: Memory, label: int, place: int, estimate: Any, limits: Any
) -> None:
    """As in `sets.extend`, the extensions that are dominated are weeded out without a branch."""
    bounds, horizon, additive = memory.places.bounds, memory.horizons[1], graph.additive
    candidates, arcs, count = memory.candidates.weights, memory.candidates.arcs, 0
    so_far = without(estimate, to_go(memory, place), additive)
    for arc in range(graph.starts[place], last_arc(graph, memory.places, place)):
        head = graph.heads[arc]
        longer = combine(graph.weights[arc], so_far, additive)
        longer = combine(longer, minimum(bounds[head ^ 1], horizon), additive)
        candidates[count], arcs[count] = longer, arc
        count += int(covers(longer, limits)) & int(lane(longer, 1) < lane(bounds[head], 1))
    for index in range(count):
        arc = arcs[index]
        enqueue(memory, candidates[index], graph.heads[arc], label, arc, lane(estimate, 0))


@inlined
def enqueue(memory: Memory, estimate: Any, place: int, parent: int, arc: int, now: int) -> None:
    """`now` is the first weight of the labels that are having their turns."""
    waiting, first, second = memory.waiting, lane(estimate, 0), lane(estimate, 1)
    entry = waiting.first_free
    if entry == NONE:
        entry = take(waiting, 1)
    else:
        waiting.first_free = waiting.next[entry]
    waiting.first[entry], waiting.second[entry] = first, second
    waiting.place[entry], waiting.parent[entry], waiting.arc[entry] = place, parent, arc
    queue, key = (memory.ties, second) if first == now else (memory.queue, first)
    push(queue, waiting.next, entry, key)


@inlined
def move_ties(memory: Memory, limits: Any) -> None:
    """Move the labels with the least first weight to the second queue."""
    waiting, entry = memory.waiting, pop_all(memory.queue)
    memory.ties.last_key = 0
    while entry != NONE:
        following, second = waiting.next[entry], waiting.second[entry]
        if is_better(memory, waiting.place[entry], second, limits):
            push(memory.ties, waiting.next, entry, second)
        else:
            release(waiting, entry)
        entry = following


@inlined
def release(waiting: Waiting, entry: int) -> None:
    waiting.next[entry], waiting.first_free = waiting.first_free, entry


@inlined
def keep(task: Task, memory: Memory, entry: int) -> int:
    trail, waiting = memory.trail, memory.waiting
    if trail.used + waiting.used > task.max_labels:
        ask(task, "refuse")
    label = take(trail, 1)
    trail.parent[label], trail.arc[label] = waiting.parent[entry], waiting.arc[entry]
    return label


@inlined
def write_path(graph: FlatGraph, memory: Memory, label: int, weights: Any) -> None:
    paths, path = memory.paths, take(memory.paths, graph.criteria + 1)
    paths.items[path] = trace(graph, memory, memory.trail, label)
    for criterion in range(graph.criteria):
        paths.items[path + 1 + criterion] = lane(weights, criterion)
