"""When routes are placed together, and what becomes of the plan.

Greedy placement comes first and always stands. The program is started only while some route lacks
room, and works on a copy, so it can run beside the rounds. By the time that it ends, the network
may have changed. So its plan is checked, ordered and weighed again on the network of that round.
"""

import logging
import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from functools import partial
from typing import NamedTuple

import numpy as np

from controller.model.routes import Move, ProgramEnd, ProgramResult, RouteKey, route_key
from controller.policy.bookings import STEERING
from controller.policy.lifecycle import RouteTable
from controller.policy.network.links import Layout, Way, both_ways
from controller.policy.network.measured import Network
from controller.policy.network.search import PLAIN_ENGINES, Searcher
from controller.policy.network.valuation import Valuation
from controller.policy.placement.joint.ledger import Ledger
from controller.policy.placement.joint.plan import TIME_LIMIT, Plan, gain_of, make_plan
from controller.policy.placement.joint.problem import (
    Demand,
    Problem,
    excess_of,
    is_movable,
    pose,
    whole,
)
from controller.policy.placement.joint.program import SolverError
from controller.policy.placement.joint.waves import in_waves
from controller.policy.preference import Floats
from controller.policy.record import DROPPED, RouteRecord
from controller.text.wording import count

#: In seconds: while the same routes lack room, the program's rest doubles from one to the other.
#: What made them lack it may be a burst, or counters that have yet to agree.
_FIRST_REST, _LONGEST_REST = 3.0, 30.0
#: A program that has not ended after this many seconds of the rounds' time is given up.
_PATIENCE = 6 * TIME_LIMIT

log = logging.getLogger("pareto-sdn")


class Result(NamedTuple):
    #: By whether it is for declared demands. The first that changes anything is the last.
    plans: dict[bool, Plan]
    seconds: float
    failure: str = ""


#: A job is given a function to call often, which holds it up while a round is running.
Job = Callable[[Callable[[], object]], Result]
Start = Callable[[Job], "Future[Result]"]


def at_once(job: Job, pause: Callable[[], object] = lambda: None) -> "Future[Result]":
    future: Future[Result] = Future()
    future.set_result(job(pause))
    return future


class Together:
    """Unless routes are `live` in switches, moves cost nothing, and one plan is enough."""

    def __init__(
        self, network: Network, table: RouteTable, searcher: Searcher, start: Start, is_live: bool
    ) -> None:
        self._network, self._table, self._searcher = network, table, searcher
        self._start, self._is_live = start, is_live
        self._job: Future[Result] | None = None
        #: When the last job was started, and with what configuration, links and targets.
        self._started_at = -math.inf
        self._posed: tuple[object, ...] = ()
        self._epochs: list[int] = []
        #: The routes that it has tried to find room for, and when it last tried for a new one.
        self._tried: set[RouteKey] = set()
        self._tried_since = 0.0
        #: Since when each route's traffic has lacked room.
        self._crowded: dict[RouteKey, float] = {}
        #: For each refused demand, the path that it would take alone.
        self.wanted: dict[RouteKey, Way] = {}
        # Of the round that is running:
        self.waves: tuple[tuple[RouteKey, ...], ...] = ()
        self.ended: ProgramEnd | None = None
        #: By arc, the bookings that stay there until their wave has moved them.
        self.leaving: Floats | None = None

    @property
    def is_running(self) -> bool:
        return self._job is not None

    def begin_round(self) -> None:
        self.waves, self.ended, self.leaving = (), None, None
        if self._posed and self._posed[1] is not self._network.links:
            self.wanted = {}

    def start_if_due(self) -> None:
        network, now = self._network, self._network.now
        refused, crowded = self._refused(), self._long_crowded()
        epochs = [service.epoch for service in self._table.services.values()]
        posed = network.config, network.links
        if epochs != self._epochs or not self._is_current:
            self._tried = set()
        rest = min(max(self._started_at - self._tried_since, _FIRST_REST), _LONGEST_REST)
        short, has_rested = refused | crowded, now >= self._started_at + rest
        if has_rested:
            self._tried &= short
        has_had_its_turn = not self._is_live and bool(self._posed)
        if self._job or has_had_its_turn or not (short if has_rested else short - self._tried):
            return
        if short - self._tried:
            self._tried, self._tried_since = self._tried | short, now
        self._started_at, self._posed, self._epochs = now, posed, epochs
        kinds = [kind for kind, keys in ((True, refused), (False, crowded)) if keys]
        engine = self._searcher.engine
        engine = engine if engine in PLAIN_ENGINES else "best-first"
        self._job = self._start(partial(_work, list(map(self._pose, kinds)), engine))

    def take_plan(self) -> list[RouteRecord]:
        """If the program has ended with a plan that still gains: the records that it changes."""
        if not self._job:
            return []
        if self._job.done():
            result = self._job.result()
        elif self._network.now > self._started_at + _PATIENCE:
            result = Result({}, TIME_LIMIT, "it has not ended")
        else:
            return []
        self._job, changed = None, []
        for is_declared, plan in result.plans.items() if self._is_current else ():
            self.wanted = plan.wanted if is_declared else self.wanted
            changed = self._carry_out(plan, is_declared) if plan.changes else []
        if changed and self._is_live:
            self._tried = set()
        outcome: ProgramResult = "failed" if result.failure else "taken" if changed else "no_gain"
        self.ended = ProgramEnd(outcome, result.seconds, result.failure)
        return changed

    @property
    def _is_current(self) -> bool:
        now = self._network.config, self._network.links
        return bool(self._posed) and all(a is b for a, b in zip(self._posed, now, strict=True))

    def _refused(self) -> set[RouteKey]:
        table = self._table
        short = (r for r in table.all() if r.demand and (not r.booked or r.state is DROPPED))
        keys = {route_key(route.key) for route in short}
        return {key for key in keys if is_movable(table.branches(key))}

    def _long_crowded(self) -> set[RouteKey]:
        """The routes whose traffic has had too little room for their policy's `hold`."""
        network, table, now = self._network, self._table, self._network.now
        is_over = np.array(table.bookings.on_links(STEERING)) > network.readings.spare[0] + 1
        over = set(both_ways(np.flatnonzero(is_over).tolist()))
        keys = {key for key in network.offered if table.get(key)}
        for key in network.traffic if over else ():
            if (route := table.get(key)) and not over.isdisjoint(route.arcs):
                keys.add(key)
        self._crowded = {
            key: self._crowded.get(key, now)
            for key in set(map(route_key, keys))
            if excess_of(table.branches(key), table.most_branches(key), network)
        }
        return {
            key
            for key, since in self._crowded.items()
            if now >= since + table.branches(key)[0].hold
        }

    def _routes(self) -> Iterator[tuple[RouteKey, Sequence[RouteRecord], int]]:
        table = self._table
        for route in table.all():
            if isinstance(key := route.key, RouteKey):
                yield key, table.branches(key), table.most_branches(key)

    def _pose(self, is_declared: bool) -> Problem:
        bookings = self._table.bookings
        return pose(self._routes(), self._network, bookings, is_declared, self._is_live)

    def _carry_out(self, plan: Plan, is_declared: bool) -> list[RouteRecord]:
        problem, table = self._pose(is_declared), self._table
        before = Ledger.as_it_is(problem)
        goal = dict(before.placed)
        for demand in problem.demands:
            was, layout = plan.changes.get(demand.key, (None, None))
            is_as_it_was = was == demand.layout or not demand.is_placed
            if layout == () and is_as_it_was:
                goal.pop(demand, None)
            elif layout and is_as_it_was and self._is_allowed(demand, layout, is_declared):
                goal[demand] = layout
        after, waves = in_waves(problem, goal)
        if gain_of(problem, before, after) <= 0:
            return []

        gained = sum(after.is_met(each) - before.is_met(each) for each in problem.demands)
        changed, self.leaving = [], np.zeros(len(problem.links.links))
        for demand in before.placed:
            if demand not in after.placed:
                why = Move("plan", "a new plan gives its room to other demands")
                changed += table.reshape(demand.key, whole(demand.layout[0][0]), False, why)
        for demand in (demand for wave in waves for demand in wave):
            new = demand.use(after.placed[demand])
            for arc, rate in demand.use(before.placed.get(demand, ())).items():
                if is_declared and arc < len(self.leaving):
                    self.leaving[arc] += max(rate - new.get(arc, 0.0), 0.0)
            why = Move("plan", _why(is_declared, before.is_met(demand), gained))
            records = table.reshape(demand.key, after.placed[demand], True, why)
            changed += [table.count_move(record, record.hold_factor) for record in records]
        self.waves = tuple(tuple(demand.key for demand in wave) for wave in waves)
        return changed

    def _is_allowed(self, demand: Demand, layout: Layout, is_declared: bool) -> bool:
        """By what the route's own packets have shown, too, which the program does not know."""
        route, rules = self._table.branches(demand.key)[0], demand.rules
        valuation, links = (
            Valuation(route, self._network, self._table.bookings),
            self._network.links,
        )
        for (address, arcs), _ in layout if layout != demand.layout else ():
            target = rules.targets.get(address)
            end = links.links[arcs[-1]].dst.switch if arcs else demand.key.ingress
            if not (target and target.switch == end and rules.arcs.issuperset(arcs)):
                return False
            is_broken = rules.sla.broken(valuation.values(address, arcs))
            if is_broken and not (is_declared and valuation.is_sound(address, arcs)):
                return False
        return len(layout) <= demand.split


def _work(problems: list[Problem], engine: str, pause: Callable[[], object]) -> Result:
    started, plans, failure = time.thread_time(), {}, ""
    try:
        for problem in problems:
            if problem.demands:
                plans[problem.is_declared] = plan = make_plan(problem, engine, pause)
                if plan.changes:
                    break
    except SolverError as error:
        failure = str(error)
    except Exception as error:  # whatever goes wrong, greedy placement goes on
        log.exception("routes could not be placed together")
        failure = repr(error)
    return Result(plans, time.thread_time() - started, failure)


def _why(is_declared: bool, was_met: bool, gained: int) -> str:
    if not is_declared:
        whose = "the traffic of other routes" if was_met else "its traffic"
        return f"a new plan makes room for {whose}"
    if not was_met:
        return "a new plan has room for its demand"
    what = count(gained, "more SLA") if gained > 0 else "an SLA of a higher priority"
    return f"it makes way in a new plan that meets {what}"
