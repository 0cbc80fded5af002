"""An order for a plan's moves in which no link is overfull on the way.

A route that moves takes room on its new path before it gives up the old. So each *wave* has the
moves that fit beside all that is still there, and frees room for the next. The demands that the
plan refuses go before the first wave, since meters then hold them back.
"""

from collections.abc import Mapping

from controller.policy.network.links import Layout
from controller.policy.placement.joint.ledger import Ledger
from controller.policy.placement.joint.problem import Demand, Problem


def in_waves(problem: Problem, goal: Mapping[Demand, Layout]) -> tuple[Ledger, list[list[Demand]]]:
    """How far the goal can be reached, and how. Routes that wait for each other stay."""
    ledger, waves = Ledger.as_it_is(problem), []
    refused = [each for each in ledger.placed if problem.is_declared and each not in goal]
    for demand in refused:
        ledger.lift(demand)
    waiting = [each for each in problem.demands if goal.get(each) != ledger.placed.get(each)]
    waiting = [each for each in waiting if each in goal]
    while waiting:
        wave = []
        for demand in waiting:
            if ledger.fits(demand, goal[demand]):
                ledger.put(demand, goal[demand], keeping_old=True)
                wave.append(demand)
        for demand in wave:
            ledger.put(demand, goal[demand])
        waiting = [each for each in waiting if ledger.placed.get(each) != goal[each]]
        if wave:
            waves.append(wave)
            continue
        # A booking that sends nothing fills no link, and so need not be waited for.
        idle = [each for each in waiting if each.is_idle and each in ledger.placed]
        if not idle:
            break
        for demand in idle:
            ledger.lift(demand)
    for demand in problem.demands:
        is_out = demand.is_placed and demand not in ledger.placed
        if is_out and ledger.fits(demand, demand.layout):
            ledger.put(demand, demand.layout)
    return ledger, waves
