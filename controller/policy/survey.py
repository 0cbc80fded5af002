"""One search for many routes of a service, kept until the network changes beyond noise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.policy.criteria import Criterion, Values
from controller.policy.links import Arcs
from controller.policy.outlook import Outlook, problem_of
from controller.policy.problem import Problem
from controller.policy.search import Searcher
from controller.policy.state import ServiceState

#: In seconds. Changes that no decision hangs on still reach the size of the fronts in this time.
_MAX_AGE = 30.0


class Winner(NamedTuple):
    row: int
    #: For the criteria that were searched.
    values: Values
    #: The best value of each preferred criterion on the front.
    ideals: Values


class Survey:
    def __init__(
        self,
        service: ServiceState,
        problem: Problem,
        outlooks: Sequence[Outlook],
        searcher: Searcher,
    ) -> None:
        conditions = outlooks[0].conditions
        self._service = service
        self._problem = problem
        self._slas = {outlook.route.key.ingress: outlook.route.sla for outlook in outlooks}
        #: Counts a service's surveys.
        self.number = service.surveys = service.surveys + 1
        self._made = (conditions.now, service.epoch, searcher.engine)
        self._winners: dict[bool, dict[int, Winner]] = {}
        self.fronts = searcher.fronts(
            problem, list(self._slas), service.named, service.service.name
        )

    @classmethod
    def of(
        cls, outlooks: Sequence[Outlook], searcher: Searcher, earlier: "Survey | None" = None
    ) -> "Survey":
        """The earlier survey if it still holds for these routes, or else a new one."""
        service, conditions = outlooks[0].route.service, outlooks[0].conditions
        arcs = conditions.links.open(service.avoided | conditions.drained)
        problem = problem_of(outlooks, service.searched, arcs, service.open_offers())
        if earlier and earlier._holds(problem, outlooks, searcher):
            return earlier
        return cls(service, problem, outlooks, searcher)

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
        slas = [
            self._slas[ingress].tight if tight else self._slas[ingress] for ingress in ingresses
        ]
        preference = self._service.preference
        rows = preference.winners(table, slas)
        values = _by_row({name: column[rows] for name, column in table.columns.items()})
        ideals = values if preference.in_order else _by_row(preference.ideals(table, slas))
        return dict(zip(ingresses, map(Winner, rows.tolist(), values, ideals), strict=True))

    def _holds(self, problem: Problem, outlooks: Sequence[Outlook], searcher: Searcher) -> bool:
        service, conditions, old = self._service, outlooks[0].conditions, self._problem
        made_at, epoch, engine = self._made
        if (
            epoch != service.epoch
            or conditions.now - made_at >= _MAX_AGE
            or engine != searcher.engine
            or any(outlook.route.key.ingress not in self._slas for outlook in outlooks)
        ):
            return False
        for name in service.named:
            criterion = conditions.criteria[name]
            before, after = old.column(name, 0.0), problem.column(name, 0.0)
            if name == "bandwidth" and name not in service.preference.names:
                enough = max(sla.tight.bandwidth for sla in service.slas.values())
                before, after = np.minimum(before, enough), np.minimum(after, enough)
            if len(before) != len(after) or _differ(criterion, before, after):
                return False
        return True


def _differ(criterion: Criterion, before: np.ndarray, after: np.ndarray) -> bool:
    """Half the noise of a path, as a path has several links."""
    noise = np.maximum(criterion.noise_floor, criterion.noise_share * np.abs(before))
    return bool((np.abs(after - before) > noise / 2).any())


def _by_row(columns: dict[str, np.ndarray]) -> list[Values]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [dict(zip(columns, row, strict=True)) for row in rows]
