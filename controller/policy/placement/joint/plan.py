"""From a problem to a plan that is worth its moves."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from controller.model.routes import RouteKey
from controller.policy.network.links import Layout, Way
from controller.policy.placement.joint.columns import Columns
from controller.policy.placement.joint.ledger import Ledger
from controller.policy.placement.joint.problem import Demand, Problem
from controller.policy.placement.joint.program import EVICTION, MOVE, Effort, Program, SolverError
from controller.policy.placement.joint.rounding import fill, go_back, polish, round_shares
from controller.policy.placement.joint.waves import in_waves

#: In seconds of processor time.
TIME_LIMIT = 30.0
#: However many priorities there are, the program is solved for no more groups of them than this.
_STAGES = 8
#: To the program, an SLA is worth this many of the next priority, and this many of the lowest.
#: That only guides it: rounding and `gain_of` keep priorities strict.
_NEXT_PRIORITY, _MOST_WORTH = 30.0, 900.0


class Plan(NamedTuple):
    #: For the routes that change: where each was, and where it goes. Nowhere is to be refused.
    changes: dict[RouteKey, tuple[Layout, Layout]]
    #: For each demand that is left with no room, the path that it would take alone.
    wanted: dict[RouteKey, Way]


def make_plan(problem: Problem, engine: str, pause: Callable[[], object]) -> Plan:
    """`pause` is called often, and may hold this up. Raises `SolverError`."""
    deadline = time.thread_time() + TIME_LIMIT

    def seconds_left() -> float:
        pause()
        if (left := deadline - time.thread_time()) <= 0:
            raise SolverError(f"it took more than {TIME_LIMIT:g} s")
        return left

    def check() -> None:
        seconds_left()

    columns, before = Columns(problem, engine, check), Ledger.as_it_is(problem)
    free, everyone = np.zeros(len(problem.capacity)), dict.fromkeys(problem.demands, math.inf)
    alone: dict[Demand, Way] = {}
    for demand, way in columns.cheapest(everyone, free, problem.capacity, in_parts=True):
        alone.setdefault(demand, way)
    after = before
    if not all(map(before.is_met, alone)):
        goal = _solve(problem, columns, seconds_left)
        after, _ = in_waves(problem, goal.placed)
        # Moves that could not be ordered may have left room, and made others needless.
        go_back(problem, after)
        fill(problem.demands, free, after, columns)
        after, _ = in_waves(problem, after.placed)
        after = after if gain_of(problem, before, after) > 0 else before
    changes = {
        each.key: (each.layout, after.placed.get(each, ()))
        for each in problem.demands
        if before.placed.get(each) != after.placed.get(each)
    }
    return Plan(changes, {each.key: way for each, way in alone.items() if each not in after.placed})


def gain_of(problem: Problem, before: Ledger, after: Ledger) -> float:
    """In SLAs, less the cost of the moves. Nothing makes up for a loss at a higher priority."""
    gained, moves, evictions = Counter[int](), 0, 0
    for demand in problem.demands:
        change = after.is_met(demand) - before.is_met(demand)
        gained[demand.priority] += change
        evictions += change < 0
        moves += after.placed.get(demand, demand.layout) != demand.layout
    changes = [(priority, change) for priority, change in gained.items() if change]
    if not changes or changes[0][1] < 0:
        return 0.0
    priority, gain = changes[0]
    cost = MOVE * moves + EVICTION * evictions if problem.is_live else 0.0
    # An SLA of a higher priority is worth any number of moves, but only where one has to give way.
    gives_way = any(change < 0 for _, change in changes)
    return gain if gives_way else gained.total() - cost / _weight(priority, list(gained))


def _weight(priority: int, priorities: list[int]) -> float:
    lower = sum(each < priority for each in priorities)
    return _MOST_WORTH if lower > 1 else _NEXT_PRIORITY**lower


def _solve(problem: Problem, columns: Columns, seconds_left: Callable[[], float]) -> Ledger:
    ledger, program = Ledger(problem), Program(problem, columns, seconds_left)
    levels: defaultdict[int, list[Demand]] = defaultdict(list)
    for demand in problem.demands:
        levels[demand.priority].append(demand)
    priorities = list(levels)
    size = max(Effort.of(problem).priorities, math.ceil(len(priorities) / _STAGES))
    for start in range(0, len(priorities), size):
        shares, stage = program.solve(_worths(priorities[start:], size)), []
        for priority in priorities[start : start + size]:
            round_shares(levels[priority], shares, program.tolls, ledger, columns)
            stage += levels[priority]
        program.settle(stage, ledger.room)
    go_back(problem, ledger)
    polish(ledger, columns)
    fill(problem.demands, program.tolls, ledger, columns)
    return ledger


def _worths(priorities: list[int], stage_size: int) -> Mapping[int, float]:
    """They fall evenly over this stage and the next, and all after those are worth one."""
    steps = min(len(priorities) - 1, 2 * stage_size)
    factor = min(_NEXT_PRIORITY, _MOST_WORTH ** (1 / max(steps, 1)))
    return {each: factor ** max(steps - place, 0) for place, each in enumerate(priorities)}
