"""The order of a round's work. A round that stops early is *unfinished*, and the next goes on."""

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence

from controller.model.routes import BranchKey, Round, Route, branch_key
from controller.policy.damping import Verdict, must_wait
from controller.policy.faults import GRACE
from controller.policy.lifecycle import RouteTable
from controller.policy.network.shared import Fronts, SharedFronts
from controller.policy.network.valuation import shared_problem
from controller.policy.placement.proposal import Proposal
from controller.policy.record import NEW, RouteRecord
from controller.policy.triage.budget import BETTER_DETOURS, DECISIONS, DETOURS, Budget
from controller.policy.triage.review import Review

#: New routes are placed so many at a time, between looks at the budget.
_BATCH = 10
#: Up to this many arcs, detours cost so little that even an urgent round works them out.
_SMALL_NETWORK = 100

#: Routes of one service, to be placed together, and where their fronts come from.
Batch = tuple[Sequence[RouteRecord], Fronts]
_RouteTest = Callable[[RouteRecord], bool]


class Triage:
    """For one configuration. `turns` is how many routes have their turn in a review.

    With None, all have, and each is searched on its own: the whole computation.
    """

    def __init__(self, fronts: Fronts, table: RouteTable, turns: float | None) -> None:
        self._fronts, self._network, self._table = fronts, fronts.network, table
        self._is_on = turns is not None
        self._review = Review(fronts, table, turns or math.inf)
        self._measured_at, self._pass_is_due = -math.inf, False
        #: The services that the review has yet to reach.
        self._to_review: deque[str] = deque()
        #: The routes whose detours are to be checked: against the links, as of these epochs of
        #: their services; and against their SLA.
        self._to_protect: dict[BranchKey, None] = {}
        self._epochs: dict[str, int] = {}
        self._to_improve: dict[BranchKey, None] = {}

        # Of the round that is running:
        self._budget, self._urgent = Budget(), False
        self._seen: set[BranchKey] = set()
        self._moved: dict[BranchKey, bool] = {}
        self.unfinished = self.left_broken = False

    @property
    def is_placing(self) -> bool:
        """Whether routes that need a path have yet to be looked at."""
        watched = (route for name in self._table.services for route in self._table.watched(name))
        return self.unfinished and any(route.needs_repair for route in watched)

    def begin(self, round: Round, interrupted: Callable[[], bool] | None) -> bool:
        """Whether to take in new readings, which a round that finishes another need not."""
        period = self._network.config.search.period
        goes_on = self.unfinished and round.now < self._measured_at + period
        self._budget, self._urgent = Budget(interrupted), round.urgent
        self._fronts.searcher.spend = self._budget.spend
        self._seen, self._moved = set(), {}
        found = [*round.adopted.items(), *((r.key, r.in_force) for r in round.refusals)]
        for key, route in found:
            numbers = range(len(route.branches) if isinstance(route, Route) else 1)
            self._to_protect.update((branch_key(key, number), None) for number in numbers)
        self.unfinished = self.left_broken = False
        if round.urgent or goes_on:
            return False
        self._measured_at, self._pass_is_due = round.now, True
        return True

    def batches(self) -> Iterator[Batch]:
        """Repairs, and unless the round is urgent a review. Commit each before taking the next."""
        yield from self._repairs()
        if not (self._urgent or self.unfinished):
            yield from self._reviews()

    def may_search(self, proposal: Proposal) -> bool:
        """Not where the last search led to nothing, and little has changed since."""
        if not self._is_on or proposal.route.needs_repair:
            return True
        return proposal.purpose != "repair" and not self._review.is_resting(proposal)

    def is_news_due(self, route: RouteRecord) -> bool:
        """Whether a route's report is to follow even changes that are mere noise."""
        return route.needs_repair or self._review.has_turn(route.key)

    def note(self, proposal: Proposal, verdict: Verdict) -> None:
        route = proposal.route
        if not route.needs_repair:
            self._budget.spend("review")
        elif proposal.searched:
            self._budget.spend("new route" if route.state is NEW else "repair")
        if moves := verdict.action == "move":
            self._moved[route.key], self._to_protect[route.key] = route.state is NEW, None
        stays_down = verdict.action in ("drop", "down") and route.route is None
        self._review.note(proposal, verdict.action == "stay" or stays_down, moves)

    def note_changed(self, routes: Iterable[RouteRecord]) -> None:
        """For those that have changed outside their batch."""
        for route in routes:
            self._moved[route.key], self._to_protect[route.key] = False, None
            self._review.look_again(route.key)

    def to_protect(self, is_whole: _RouteTest) -> Iterator[tuple[RouteRecord, bool]]:
        """Routes whose detours are missing or lost; then, with True, a few to improve."""
        yield from ((route, False) for route in self._unprotected(is_whole))
        since = self._budget.spent
        due = {} if self._urgent else self._to_improve
        while due and not self._budget.is_over(BETTER_DETOURS, since):
            del due[key := next(iter(due))]
            route = self._table.get(key)
            if route and route.takes_detours(self._network.now):
                self._budget.spend("detour", 2 * len(route.arcs))
                yield route, True

    def _unprotected(self, is_whole: _RouteTest) -> Iterator[RouteRecord]:
        table, due = self._table, self._to_protect
        now, since = self._network.now, self._budget.spent
        can_wait = self._urgent and len(self._network.links.usable) > _SMALL_NETWORK
        for name, service in table.services.items():
            if self._epochs.get(name) == service.epoch:
                continue
            if can_wait:
                self.unfinished = True
            else:
                self._epochs[name] = service.epoch
                due.update(dict.fromkeys(table.records[name]))
        # A route that has just moved goes out whole, to be installed only once.
        whole = dict.fromkeys(key for key, is_new in self._moved.items() if is_new or not can_wait)
        for key in whole | due:
            if key not in whole and (can_wait or self._budget.is_over(DETOURS, since)):
                self.unfinished = True
                return
            route = table.get(key)
            if route is None or route.route is None or is_whole(route):
                due.pop(key, None)
            elif route.takes_detours(now):
                del due[key]
                # Switches that refused it, and links yet to be discovered, may soon be of use.
                if route.backoff.switches or now < route.adopted_at + GRACE:
                    due[key] = None
                self._budget.spend("detour", 1 if route.detours else 2 * len(route.arcs))
                yield route

    def _repairs(self) -> Iterator[Batch]:
        broken, new = [], []
        for name in self._table.services:
            due = [route for route in self._table.watched(name) if route.needs_repair]
            if waiting := [route for route in due if must_wait(route, self._network)]:
                yield self._batch(waiting, None)
            due = [route for route in due if route.key not in self._seen]
            broken.append([route for route in due if route.state is not NEW])
            new.append([route for route in due if route.state is NEW])

        for routes in filter(None, broken):
            if self._budget.spent > DECISIONS:
                self.unfinished = self.left_broken = True
                return
            yield self._batch(routes, self._search(routes))
        if self._urgent and any(broken) and any(new):
            self.unfinished = True
            return
        for routes in filter(None, new):
            shared = None
            for start in range(0, len(routes), _BATCH):
                if self._must_stop():
                    return
                shared = shared or self._search(routes)
                yield self._batch(routes[start : start + _BATCH], shared)

    def _reviews(self) -> Iterator[Batch]:
        if self._pass_is_due and not self._to_review:
            self._pass_is_due = False
            self._to_review.extend(self._table.services)
            self._review.begin_pass()
        while self._to_review and not self._must_stop():
            routes = list(self._table.records[self._to_review.popleft()].values())
            if all(route.key in self._seen for route in routes):
                continue
            picked, shared = self._review.pick(routes) if self._is_on else (routes, None)
            if shared is None or shared.made_at == self._network.now:
                self._to_improve.update((route.key, None) for route in routes if route.sla.bounds)
            yield self._batch([route for route in picked if route.key not in self._seen], shared)

    def _search(self, routes: list[RouteRecord]) -> SharedFronts | None:
        if not self._is_on:
            return None
        problem = shared_problem(routes, self._network, self._table.bookings)
        return SharedFronts(routes, problem, self._fronts)

    def _batch(self, routes: list[RouteRecord], shared: SharedFronts | None) -> Batch:
        self._seen.update(route.key for route in routes)
        return routes, self._fronts._replace(shared=shared)

    def _must_stop(self) -> bool:
        self.unfinished = self._budget.is_over(DECISIONS)
        return self.unfinished
