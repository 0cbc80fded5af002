"""Rounds of the planner on a situation, until nothing more would move."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from controller.choosing.functions import Functions
from controller.dry_run.situation import Situation
from controller.model.network import Link, Snapshot
from controller.model.routes import (
    BranchKey,
    Move,
    Rates,
    Report,
    Round,
    Route,
    RouteKey,
    branch_key,
)
from controller.policy.planner import Planner
from controller.policy.together import at_once

#: In seconds: routes that were found in force are judged after the first of these, and what then
#: waits for its `hold` is given so many more steps of at least the second.
_ADOPTION, _STEP, _MOST_STEPS = 61.0, 3.0, 12


class Result(NamedTuple):
    situation: Situation
    routes: dict[RouteKey, Route | None]
    reports: dict[RouteKey, Report]
    #: The last reason of each route that has left a path.
    moves: dict[RouteKey, Move]
    #: For people: why routes could not be placed together, if they could not.
    failure: str
    #: Whether the preference decided in place of a function. The warnings say why.
    function_failed: bool = False

    @property
    def met(self) -> set[RouteKey]:
        return {key for key, report in self.reports.items() if report.state == "met"}

    def in_force(self) -> Situation:
        routes = {key: route for key, route in self.routes.items() if route}
        unbooked = frozenset(key for key in routes if not self.reports[key].admitted)
        return replace(self.situation, routes=routes, unbooked=unbooked)


def run(
    situation: Situation,
    progress: Callable[[str], None] = lambda step: None,
    pause: Callable[[], object] = lambda: None,
    compiled: Callable[[], bool] | None = None,
) -> Result:
    """`pause` is called often, and may hold the work up."""
    with Functions() as functions:
        return _run(situation, progress, pause, compiled, functions)


def _run(
    situation: Situation,
    progress: Callable[[str], None],
    pause: Callable[[], object],
    compiled: Callable[[], bool] | None,
    functions: Functions,
) -> Result:
    config = situation.config
    config = replace(config, install=replace(config.install, failover=False))
    start, is_live = partial(at_once, pause=pause), situation.routes is not None
    planner = Planner(config, compiled, start=start, live=is_live, functions=functions)

    def is_interrupted() -> bool:
        pause()
        return False

    rounds = _Rounds(situation, planner, progress, is_interrupted)
    rounds.play(0.0, dict(situation.routes or {}))
    if situation.routes is not None:
        step = max([_STEP, *(service.policy.hold for service in config.all_services.values())])
        calm = 0
        for number in range(_MOST_STEPS):
            calm = 0 if rounds.play(_ADOPTION + number * step) else calm + 1
            if calm == 3:
                break
    failures = tuple(
        f"'prefer' decided, as {n} {cause}" for n, cause in functions.failures().items()
    )
    situation = replace(situation, warnings=tuple(dict.fromkeys(situation.warnings + failures)))
    return Result(
        situation, rounds.routes, rounds.reports, rounds.moves, rounds.failure, bool(failures)
    )


def each_failure(planned: Result) -> Iterator[tuple[Link, Result]]:
    """For each link, what the controller would make of the plan once that is cut."""
    situation = planned.in_force()
    used = {link for r in planned.routes.values() if r for b in r.branches for link in b.path}
    for link in situation.links:
        if link < link.reverse:
            is_used = link in used or link.reverse in used
            yield link, run(situation.without([link])) if is_used else planned._replace(moves={})


def carried_by(route: Route, offered: Rates) -> list[Rates]:
    """By branch."""
    return [
        (min(b.weight * offered[0], b.limits[0]), min(b.weight * offered[1], b.limits[1]))
        for b in route.branches
    ]


class _Rounds:
    def __init__(
        self,
        situation: Situation,
        planner: Planner,
        progress: Callable[[str], None],
        is_interrupted: Callable[[], bool],
    ) -> None:
        self._is_interrupted = is_interrupted
        self._situation, self._planner, self._progress = situation, planner, progress
        self.routes: dict[RouteKey, Route | None] = dict(situation.routes or {})
        self.reports: dict[RouteKey, Report] = {}
        self.moves: dict[RouteKey, Move] = {}
        self.failure = ""

    def play(self, now: float, adopted: dict[RouteKey, Route] | None = None) -> bool:
        """All the rounds of one moment. Returns whether any route has moved."""
        has_moved, goes_on, keys = False, True, self._situation.keys
        round = replace(self._round(now), adopted=adopted or {})
        while goes_on:
            outcome = self._planner.plan(round, self._is_interrupted)
            self.routes.update(outcome.routes)
            self.reports.update(outcome.reports)
            self.moves.update((k, m) for k, m in outcome.moves.items() if m.reason != "placed")
            self.failure = outcome.program.cause if outcome.program else self.failure
            has_moved |= bool(outcome.moves)
            placed = f"Placed {len(self.routes):,} of {len(keys):,} routes"
            self._progress(placed if len(self.routes) < len(keys) else "Placing routes together")
            goes_on = outcome.unfinished or self._planner.has_plan_coming
            has_traffic = self._situation.offered
            round = self._round(now) if has_traffic else replace(round, adopted={})
        return has_moved

    def _round(self, now: float) -> Round:
        situation, loads = self._situation, defaultdict[Link, float](float)
        traffic: dict[BranchKey, Rates] = {}
        offered: dict[BranchKey, Rates] = {}
        for key, (there, back) in situation.offered.items():
            route = self.routes.get(key)
            for number, rates in enumerate(carried_by(route, (there, back)) if route else ()):
                assert route is not None
                branch, part = route.branches[number], branch_key(key, number)
                traffic[part], sent = rates, (branch.weight * there, branch.weight * back)
                offered.update({part: sent} if rates != sent else {})
                for link in branch.path:
                    loads[link] += rates[0]
                    loads[link.reverse] += rates[1]
        links = dict(situation.links)
        for link in loads.keys() & links.keys():
            links[link] = links[link]._replace(
                available=max(links[link].available - loads[link], 0)
            )
        snapshot = Snapshot(
            now, 0, situation.switches, links, {}, situation.down, {}, situation.targets
        )
        return Round(
            now,
            snapshot,
            situation.keys,
            traffic,
            offered=offered,
            unbooked=situation.unbooked,
            unsplittable=situation.unsplittable,
            unmetered=situation.unmetered,
        )
