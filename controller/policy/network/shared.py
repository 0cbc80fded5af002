"""One search for many routes of a service, which spares most of them a search of their own.

It runs on a network in which each link and target is as good as it is to any of those routes. So
no route can do better than its winner here, and if the winner holds for the route, it is its own.
"""

from collections.abc import Sequence
from itertools import repeat
from typing import NamedTuple

import numpy as np

from controller.choosing.functions import Functions
from controller.model.criteria import Values
from controller.policy.bookings import Bookings
from controller.policy.network.graph import Problem
from controller.policy.network.measured import Network
from controller.policy.network.search import Searcher
from controller.policy.record import RouteRecord


class Winner(NamedTuple):
    row: int
    #: For the criteria that were searched.
    values: Values
    ideals: Values


class SharedFronts:
    def __init__(
        self,
        routes: Sequence[RouteRecord],
        problem: Problem,
        source: "Fronts",
        roughness: float = 1,
    ) -> None:
        """The values may come to be off by `roughness` times the noise."""
        # Of a split route, the lightest branch comes last, and asks for the least.
        self.slas = {route.key.ingress: route.sla for route in routes}
        self.roughness, self.made_at = roughness, source.network.now
        self._service = service = routes[0].service
        self._problem, self._source, self._engine = problem, source, source.searcher.engine
        self._winners: dict[bool, dict[int, Winner]] = {}
        self.fronts = source.searcher.fronts(problem, list(self.slas), service.named, service.name)

    def winner(self, ingress: int, tight: bool) -> Winner | None:
        """The best path within the SLA, or within its tight form; else the nearest miss."""
        if tight not in self._winners:
            self._winners[tight] = self._choose(tight)
        return self._winners[tight].get(ingress)

    def has_prospects(
        self, route: RouteRecord, current: Values, is_sound: bool, bookings: Bookings
    ) -> bool:
        """False if a search of the route's own would find nothing worth a move."""
        sla, policy = route.sla, self._service.policy
        best = self.winner(route.key.ingress, tight=is_sound)
        if best is None or policy.choose:
            return True
        gains = route.gains(best.values, current, best.ideals, self._source.network.now)
        if is_sound:
            return bool(gains) and not sla.tight.broken(best.values)
        return bool(
            gains
            or not sla.broken(best.values)
            or sla.misses_by_less(best.values, current, policy.margin)
            or self.fronts.approximate
            or policy.otherwise == "drop"
            or not route.fits(current)
            or (route.demand and bookings.can_displace(self._service.priority))
        )

    def holds_for(self, problem: Problem, tolerance: float) -> bool:
        """Whether nothing that decides has changed by `tolerance` times the noise."""
        service, old, source = self._service, self._problem, self._source
        is_same_graph = old.links is problem.links and old.arcs == problem.arcs
        if not is_same_graph or self._engine != source.searcher.engine:
            return False
        places = [[(exit_.target, exit_.switch) for exit_ in each.exits] for each in (old, problem)]
        if places[0] != places[1] or len(old.columns["delay"]) != len(problem.columns["delay"]):
            return False
        for name in service.named:
            criterion = source.network.criteria[name]
            before, after = old.column(name, 0.0), problem.column(name, 0.0)
            if name == "bandwidth" and name not in service.preference.names:
                enough = max(sla.tight.bandwidth for sla in service.slas.values())
                before, after = np.minimum(before, enough), np.minimum(after, enough)
            noise = np.maximum(criterion.noise_floor, criterion.noise_share * np.abs(before))
            noise = tolerance * np.minimum(noise, service.policy.max.get(name, np.inf) / 10)
            if (np.abs(after - before) > noise).any():
                return False
        return True

    def _choose(self, tight: bool) -> dict[int, Winner]:
        table, ingresses = self.fronts.table, list(self.fronts.sizes)
        if not ingresses:
            return {}
        slas = [self.slas[i].tight if tight else self.slas[i] for i in ingresses]
        rows, ideals = self._service.preference.winners(table, self.fronts.misses(slas))
        values = _by_row({name: column[rows] for name, column in table.columns.items()})
        winners = map(Winner, rows.tolist(), values, _by_row(ideals) or values)
        return dict(zip(ingresses, winners, strict=True))


class Fronts(NamedTuple):
    """Where placement gets a route's front: from a shared search if it can, else from its own."""

    network: Network
    searcher: Searcher
    functions: Functions
    shared: SharedFronts | None = None


def _by_row(columns: dict[str, np.ndarray]) -> list[Values]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return list(map(dict, map(zip, repeat(columns), rows)))
