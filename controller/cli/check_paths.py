"""The best that any path to some targets can do in one criterion, within bounds on the others.

`pathcomp` would answer this too, with whole fronts and after compiling its engines, which takes
longer than `check` should. Here one search runs backwards from the targets for all ingresses.
Partial paths leave the queue best first, so the first to reach a switch is its answer.
"""

import heapq
import operator
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass

from controller.model.criteria import Values
from controller.policy.sla import Bound

#: How many partial paths a search may queue and compare.
MAX_STEPS = 2_000_000

#: A path's value with one more link. Values have the sign of their bound, so less is better.
_JOINS: dict[str, Callable[[float, float], float]] = {
    "additive": operator.add,
    "bottleneck": max,
    "multiplicative": lambda path, link: -path * link,
    "loss": lambda path, link: path + link - path * link,
}


class TooHard(Exception):
    """The search ran out of steps."""


@dataclass(frozen=True)
class Ways:
    """What paths may use. A barred switch can still be an ingress."""

    #: By switch: each neighbour, with the values of the link to it.
    links: Mapping[int, Sequence[tuple[int, Values]]]
    targets: frozenset[int]
    barred: frozenset[int]


def best_values(
    ways: Ways, lead: Bound, within: Sequence[Bound], wanted: Collection[int], exact: bool = True
) -> dict[int, float]:
    """The best value of `lead` at each of `wanted` that has a path `within` those bounds.

    Unless `exact`, only one path goes on from each switch: quick, but a better one may be missed.
    """
    floors = [bound for bound in within if bound.criterion.kind == "bottleneck"]
    bounds = [lead, *(bound for bound in within if bound not in floors)]
    parts = [(_JOINS[each.criterion.kind], each.sign, each.name) for each in bounds]
    edges = [each.edge for each in bounds[1:]]
    start = tuple(each.sign * each.criterion.neutral for each in bounds)
    queue = [(start, target) for target in sorted(ways.targets)]
    passed: dict[int, list[tuple[float, ...]]] = {}
    best: dict[int, float] = {}
    steps = 0
    while queue and len(best) < len(wanted):
        values, switch = heapq.heappop(queue)
        earlier, rest = passed.setdefault(switch, []), values[1:]
        if (steps := steps + 1 + len(earlier)) > MAX_STEPS and exact and edges:
            raise TooHard
        if earlier and (not exact or any(all(map(operator.le, e, rest)) for e in earlier[::-1])):
            continue
        earlier.append(rest)
        if switch in wanted:
            best.setdefault(switch, lead.sign * values[0])
        for neighbour, link in () if switch in ways.barred else ways.links.get(switch, ()):
            if neighbour in passed and not (exact and edges):
                continue
            if floors and any(each.sign * link[each.name] > each.edge for each in floors):
                continue
            pairs = zip(parts, values, strict=True)
            longer = tuple([join(value, sign * link[name]) for (join, sign, name), value in pairs])
            if all(map(operator.le, longer[1:], edges)):
                heapq.heappush(queue, (longer, neighbour))
    return best
