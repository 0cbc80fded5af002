"""One search for many routes of a service, kept for as long as it can tell them what to hope for.

It runs on a network in which each link and target is as good as it is to any of those routes. So
no route can do better than its winner here, and if the winner holds for the route, it is its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.policy.conditions import Conditions
from controller.policy.criteria import Values
from controller.policy.links import Arcs
from controller.policy.outlook import problem_of
from controller.policy.problem import Problem
from controller.policy.search import Searcher
from controller.policy.state import RouteState

#: In seconds. Changes that no decision hangs on still reach the size of the fronts in this time.
_MAX_AGE = 30.0
#: A new survey costs as much as a search of their own for one route in this many.
_ROUTES_PER_SEARCH = 20


class Winner(NamedTuple):
    row: int
    #: For the criteria that were searched.
    values: Values
    #: What the front's scores are relative to.
    ideals: Values


class Survey:
    def __init__(
        self, routes: Sequence[RouteState], problem: Problem, now: float, searcher: Searcher
    ) -> None:
        self._service = service = routes[0].service
        self._problem, self.made_at, self._engine = problem, now, searcher.engine
        self._slas = {route.key.ingress: route.sla for route in routes}
        self._winners: dict[bool, dict[int, Winner]] = {}
        #: How many times the noise its values may be out of date by.
        self.roughness = 1.0
        self.fronts = searcher.fronts(
            problem, list(self._slas), service.named, routes[0].key.service
        )

    @classmethod
    def of(
        cls, routes: Sequence[RouteState], conditions: Conditions, searcher: Searcher
    ) -> "Survey":
        return cls(routes, _problem(routes, conditions), conditions.now, searcher)

    @classmethod
    def renewed(
        cls,
        earlier: "Survey | None",
        routes: Sequence[RouteState],
        conditions: Conditions,
        searcher: Searcher,
        touched: int,
        coarseness: float,
    ) -> "Survey":
        """The earlier survey will do while no link is better by `coarseness` times the noise.

        Links that are worse matter only if more than a few routes are `touched` by them.
        """
        problem = _problem(routes, conditions)
        if earlier and earlier.covers(routes) and earlier._is_like(problem, conditions, searcher):
            better, worse = earlier._compare(problem, conditions, coarseness)
            few_care = (touched + 1) * _ROUTES_PER_SEARCH < len(routes)
            if not better and (not worse or few_care):
                return earlier
        return cls(routes, problem, conditions.now, searcher)

    def covers(self, routes: Sequence[RouteState]) -> bool:
        return self._slas.keys() >= {route.key.ingress for route in routes}

    def winner(self, ingress: int, tight: bool) -> Winner | None:
        """The best path within the SLA, or within its tight form; else the nearest miss."""
        if tight not in self._winners:
            self._winners[tight] = self._choose(tight)
        return self._winners[tight].get(ingress)

    def path(self, winner: Winner) -> tuple[str, Arcs]:
        return self.fronts.path(winner.row)

    def _choose(self, tight: bool) -> dict[int, Winner]:
        table, ingresses = self.fronts.table, list(self.fronts.sizes)
        if not ingresses:
            return {}
        slas = [self._slas[i].tight if tight else self._slas[i] for i in ingresses]
        rows, ideals = self._service.preference.winners(table, slas)
        values = _by_row({name: column[rows] for name, column in table.columns.items()})
        winners = map(Winner, rows.tolist(), values, _by_row(ideals) or values)
        return dict(zip(ingresses, winners, strict=True))

    def _is_like(self, problem: Problem, conditions: Conditions, searcher: Searcher) -> bool:
        old = self._problem
        return (
            conditions.now - self.made_at < _MAX_AGE
            and self._engine == searcher.engine
            and [exit_[:2] for exit_ in old.exits] == [exit_[:2] for exit_ in problem.exits]
            and old.links is problem.links
            and len(old.columns["delay"]) == len(problem.columns["delay"])
        )

    def _compare(
        self, problem: Problem, conditions: Conditions, coarseness: float
    ) -> tuple[bool, bool]:
        """Whether anything that decides has got better, and whether anything has got worse."""
        service, old = self._service, self._problem
        same_arcs = problem.arcs is old.arcs
        better = not (same_arcs or problem.arcs <= old.arcs)
        worse = not (same_arcs or old.arcs <= problem.arcs)
        for name in service.named:
            criterion = conditions.criteria[name]
            before, after = old.column(name, 0.0), problem.column(name, 0.0)
            if name == "bandwidth" and name not in service.preference.names:
                enough = max(sla.tight.bandwidth for sla in service.slas.values())
                before, after = np.minimum(before, enough), np.minimum(after, enough)
            lead = after - before if criterion.more_is_better else before - after
            noise = np.maximum(criterion.noise_floor, criterion.noise_share * np.abs(before))
            noise = coarseness * np.minimum(noise, service.policy.max.get(name, np.inf) / 10)
            better |= bool((lead > noise).any())
            worse |= bool((lead < -noise).any())
        return better, worse


def _problem(routes: Sequence[RouteState], conditions: Conditions) -> Problem:
    service = routes[0].service
    arcs = conditions.links.open(service.avoided | conditions.drained)
    offers = service.open_offers()
    return problem_of(routes, conditions, service.level, service.searched, arcs, offers)


def _by_row(columns: dict[str, np.ndarray]) -> list[Values]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=False)) for row in rows]
