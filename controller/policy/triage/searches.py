"""Each service's shared search, kept for as long as a new one would decide the same."""

from collections.abc import Sequence
from typing import NamedTuple

from controller.policy.bookings import Level
from controller.policy.lifecycle import RouteRecord, RouteTable
from controller.policy.network.graph import Problem
from controller.policy.network.measured import Network
from controller.policy.network.search import Searcher
from controller.policy.network.shared import SharedFronts
from controller.policy.network.valuation import problem_of

#: In seconds: out of turn, how soon measurements alone make a service search again; and how long
#: a search lasts at most, so that changes which decide nothing still reach the sizes of fronts.
_PAUSE, _MAX_AGE = 5.0, 30.0
#: How many times the noise a link must change by to matter in the service's turn.
_FINE = 0.5
#: A shared search costs as much as a search of their own for one route in this many.
_ROUTES_PER_SEARCH = 20


class _Kept(NamedTuple):
    shared: SharedFronts
    made_at: float
    #: When it was last compared with the network, and `Links.growth` then.
    checked_at: float
    growth: int


class Searches:
    def __init__(self, network: Network, table: RouteTable, searcher: Searcher) -> None:
        self._network, self._table, self._searcher = network, table, searcher
        self._kept: dict[str, _Kept] = {}

    def once(self, routes: Sequence[RouteRecord]) -> SharedFronts:
        return self._search(routes, self._problem(routes), 1.0)

    def renew(
        self,
        routes: Sequence[RouteRecord],
        in_turn: bool,
        roughness: float,
        changed_at: float,
        touched: int,
    ) -> tuple[SharedFronts, bool]:
        """The search for all the routes of a service, and whether it is a new one.

        Links last changed by `roughness` times the noise at `changed_at`, under `touched` routes.
        The old search will do while no link is better, nor worse for more than a few routes.
        """
        network, now, name = self._network, self._network.now, routes[0].key.service
        kept, growth = self._kept.get(name), network.links.growth
        if kept and any(route.key.ingress not in kept.shared.slas for route in routes):
            kept = None
        if kept and not in_turn and touched < len(routes) and kept.growth == growth:
            has_news = changed_at > kept.checked_at and now - kept.made_at >= _PAUSE
            if not has_news:
                return kept.shared, False
        problem = self._problem(routes)
        if kept and now - kept.made_at < _MAX_AGE and kept.shared.is_like(problem, self._searcher):
            better, worse = kept.shared.compare(problem, network, _FINE if in_turn else roughness)
            few_care = (touched + 1) * _ROUTES_PER_SEARCH < len(routes)
            if not better and (few_care or not worse):
                self._kept[name] = kept._replace(checked_at=now, growth=growth)
                return kept.shared, False
        shared = self._search(routes, problem, roughness)
        self._kept[name] = _Kept(shared, now, now, growth)
        return shared, True

    def _search(
        self, routes: Sequence[RouteRecord], problem: Problem, roughness: float
    ) -> SharedFronts:
        slas = {route.key.ingress: route.sla for route in routes}
        return SharedFronts(routes[0].service, slas, problem, self._searcher, roughness)

    def _problem(self, routes: Sequence[RouteRecord]) -> Problem:
        service, network = routes[0].service, self._network
        arcs, level = network.links.open(service.avoided | network.drained), Level(service.priority)
        bookings, targets = self._table.bookings, service.open_targets()
        return problem_of(routes, network, bookings, level, service.searched, arcs, targets)
