"""`best-first` for one or two criteria, where a label is tested against a number and not a set.

This is the idea of BOA*. Labels take their turns in order of their first weight. So no earlier
label has a greater one, and a label is dominated if an earlier one at its place, or in the front,
has no greater second weight. A place keeps the greatest second weight that it still allows in its
`bounds`, which the forward side has no other use for. The front does so by lowering the limit.

Labels that tie in the first weight go in waves: first those that were waiting, and then their
extensions, roughly in order of the second weight. A wave is weeded, settled and extended as a
whole, which lets the processor work on several labels at once. Since that order is rough, a path
enters the front only when the last wave of its first weight is over.
"""

from typing import Any

from controller.pathcomp.compiled.bounds import prepare_bounds
from controller.pathcomp.compiled.jit import inlined, kernel
from controller.pathcomp.compiled.lowering import ask
from controller.pathcomp.compiled.memory import NONE, FlatGraph, Memory, Task, take
from controller.pathcomp.compiled.output import end_front, found, write_steps
from controller.pathcomp.compiled.places import (
    GOAL,
    TOUCHED,
    begin_call,
    begin_query,
    last_arc,
    to_go,
    touch,
)
from controller.pathcomp.compiled.radix_queue import clear_queue, is_ready, pop_all, push
from controller.pathcomp.compiled.structs import Ints
from controller.pathcomp.compiled.vectors import (
    combine,
    covers,
    either,
    lane,
    minimum,
    with_lane,
    without,
)
from controller.pathcomp.compiled.watch import pace


@kernel
def search(
    graph: FlatGraph, task: Task, memory: Memory, count: int, starts: Ints, nodes: Ints
) -> Any:
    begin_call(memory, count, starts, nodes)
    for query in range(count):
        begin_query(graph, memory)
        prepare_bounds(graph, task, memory, query)
        start = memory.paths.used
        end_front(memory, find_front(graph, task, memory, 2 * nodes[starts[query]]))
        write_steps(graph, memory, memory.trail, start)
    return found(memory)


@inlined
def find_front(graph: FlatGraph, task: Task, memory: Memory, source: int) -> int:
    """Write the weights of the front's paths, and return how many they are."""
    waiting, limits, size = memory.waiting, task.limits, 0
    memory.trail.used, waiting.used, waiting.first_free = 0, 0, NONE
    clear_queue(memory.queue)
    if covers(to_go(memory, source), limits):
        enqueue(graph, memory, to_go(memory, source), source, NONE, NONE, NONE)
    while is_ready(memory.queue, waiting.key, waiting.next):
        clear_queue(memory.ties)
        wave, arrived = pop_all(memory.queue), NONE
        first = waiting.key[wave]
        while wave != NONE:
            limits, label = settle(graph, task, memory, weed(memory, wave, limits), first, limits)
            arrived = max(arrived, label)
            more = is_ready(memory.ties, waiting.key, waiting.next)
            wave = pop_all(memory.ties) if more else NONE
        if arrived != NONE:
            size += 1
            if size > task.max_labels_at_node:
                ask(task, "refuse")
            write_path(graph, memory, arrived, first, lane(limits, 1) + 1)
    return size


@inlined
def weed(memory: Memory, entry: int, limits: Any) -> int:
    """Return the list of a wave's labels that their places allow, and allow less from now on."""
    waiting, allowed = memory.waiting, memory.places.bounds
    kept, free = NONE, waiting.first_free
    while entry != NONE:
        following, place, second = waiting.next[entry], waiting.place[entry], waiting.second[entry]
        most = lane(allowed[place], 1)
        is_less = second <= min(most, lane(limits, 1))
        allowed[place] = with_lane(allowed[place], 1, either(is_less, second - 1, most))
        waiting.next[entry] = either(is_less, kept, free)
        kept, free = either(is_less, entry, kept), either(is_less, free, entry)
        entry = following
    waiting.first_free = free
    return kept


@inlined
def settle(
    graph: FlatGraph, task: Task, memory: Memory, entry: int, first: int, limits: Any
) -> tuple[Any, int]:
    """Give a weeded wave its turn. Returns the new limits, and the last label to have arrived."""
    waiting, places, candidates = memory.waiting, memory.places, memory.candidates
    count, arrived = 0, NONE
    while entry != NONE:
        pace(memory.watch)
        following, place, second = waiting.next[entry], waiting.place[entry], waiting.second[entry]
        touch(places, place, TOUCHED)
        # One label at most passes at each place, so there is room for all candidates.
        if second <= min(lane(places.bounds[place], 1) + 1, lane(limits, 1)):
            label = keep(task, memory, entry)
            if places.marks[place] & GOAL:
                limits, arrived = with_lane(limits, 1, second - 1), label
            else:
                estimate = with_lane(with_lane(limits, 0, first), 1, second)
                count = extend(graph, memory, label, place, estimate, limits, count)
        waiting.next[entry], waiting.first_free = waiting.first_free, entry
        entry = following
    for index in range(count):
        longer, arc = candidates.weights[index], candidates.arcs[index]
        enqueue(graph, memory, longer, graph.heads[arc], candidates.parents[index], arc, first)
    return limits, arrived


@inlined
def extend(
    graph: FlatGraph, memory: Memory, label: int, place: int, estimate: Any, limits: Any, count: int
) -> int:
    """Add to the `count` candidates that there are, and return their new number."""
    bounds, horizon, candidates = memory.places.bounds, memory.horizons[0], memory.candidates
    so_far = without(estimate, to_go(memory, place), graph.additive)
    for arc in range(graph.starts[place], last_arc(graph, memory.places, place)):
        head = graph.heads[arc]
        longer = combine(graph.weights[arc], so_far, graph.additive)
        longer = combine(longer, minimum(bounds[head ^ 1], horizon), graph.additive)
        candidates.weights[count] = longer
        candidates.arcs[count], candidates.parents[count] = arc, label
        count += covers(longer, minimum(bounds[head], limits))
    return count


@inlined
def enqueue(
    graph: FlatGraph, memory: Memory, estimate: Any, place: int, parent: int, arc: int, now: int
) -> None:
    """`now` is the first weight of the labels that are having their turns."""
    waiting, first, second = memory.waiting, lane(estimate, 0), lane(estimate, 1)
    entry = waiting.first_free
    if entry == NONE:
        entry = take(waiting, 1)
    else:
        waiting.first_free = waiting.next[entry]
    key = either(first == now, second >> graph.wave_bits, first)
    waiting.key[entry], waiting.second[entry] = key, second
    waiting.place[entry], waiting.parent[entry], waiting.arc[entry] = place, parent, arc
    push(either(first == now, memory.ties, memory.queue), waiting.next, entry, key)


@inlined
def keep(task: Task, memory: Memory, entry: int) -> int:
    trail, waiting = memory.trail, memory.waiting
    if trail.used + waiting.used > task.max_labels:
        ask(task, "refuse")
    label = take(trail, 1)
    trail.parent[label], trail.arc[label] = waiting.parent[entry], waiting.arc[entry]
    return label


@inlined
def write_path(graph: FlatGraph, memory: Memory, label: int, first: int, second: int) -> None:
    """As in `output.write_set`, its first step is for now its label."""
    paths, path = memory.paths, take(memory.paths, graph.criteria + 1)
    paths.items[path], paths.items[path + 1] = label, first
    if graph.criteria == 2:
        paths.items[path + 2] = second
