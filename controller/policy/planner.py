"""One round of the planner, and the questions that it answers between rounds."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from controller.choosing.functions import Functions
from controller.config.model import Config
from controller.errors import InputError
from controller.model.routes import Outcome, Round, RouteKey
from controller.policy.bookings import EVERY_DEMAND
from controller.policy.damping import Verdict, damp, next_hold_factor, too_soon
from controller.policy.explain import explain, imagined_route
from controller.policy.lifecycle import RouteTable
from controller.policy.network.measured import Network
from controller.policy.network.search import Searcher
from controller.policy.network.shared import Fronts
from controller.policy.network.valuation import Valuation
from controller.policy.placement.choice import choose
from controller.policy.placement.greedy import appraise, place, propose
from controller.policy.placement.proposal import Proposal
from controller.policy.police import Police
from controller.policy.protection.protect import Protector
from controller.policy.record import RouteRecord
from controller.policy.reports import Reporter
from controller.policy.sla import for_people
from controller.policy.together import Start, Together, at_once
from controller.policy.triage.triage import Triage
from controller.view import Explanation, WhatIf

#: How many routes have their turn in one review.
TURNS = 150
_WHAT_IF_LABELS = 50_000


class Planner:
    """While `compiled()` is false, the plain engine searches. `turns=None` turns triage off.

    `start` runs the program that places routes together; by default it is done before the round
    ends. Unless the routes are `live` in switches, moving them costs nothing.
    `functions` runs those that policies name; by default, each answer is waited for.
    """

    def __init__(
        self,
        config: Config,
        compiled: Callable[[], bool] | None = None,
        turns: float | None = TURNS,
        start: Start = at_once,
        live: bool = True,
        functions: Functions | None = None,
    ) -> None:
        self._network = network = Network(config)
        self._table = RouteTable(network)
        self._searcher = Searcher(network, compiled)
        self._protector = Protector(network, self._searcher)
        self._reporter, self._police = Reporter(network), Police(network)
        self._together = Together(network, self._table, self._searcher, start, live)
        self._functions = functions or Functions()
        self._functions.configure(config.functions)
        self._fronts, self._turns = Fronts(network, self._searcher, self._functions), turns
        self._triage = Triage(self._fronts, self._table, turns)
        self._round, self._reloads = Round(0.0, network.snapshot, frozenset()), 0

    @property
    def has_plan_coming(self) -> bool:
        """Whether a later round will hear from the program."""
        return self._together.is_running

    @property
    def versions(self) -> tuple[int, int]:
        """Of the configuration, and of the network."""
        return self._reloads, self._round.snapshot.version

    def configure(self, config: Config) -> None:
        self._reloads += 1
        self._functions.configure(config.functions)
        self._table.configure(config)
        self._searcher.forget()
        self._triage = Triage(self._fronts, self._table, self._turns)

    def plan(self, round: Round, interrupted: Callable[[], bool] | None = None) -> Outcome:
        """`interrupted` is polled now and then; once it is true, the round ends unfinished."""
        started = time.perf_counter()
        self._take_in(round, interrupted)
        for routes, fronts in self._triage.batches():
            proposals = self._propose(routes, fronts)
            for proposal in proposals:
                verdict = self._damp(proposal)
                self._commit(proposal, verdict, fronts)
        self._triage.note_changed(self._table.merge_branches())
        if not round.urgent:
            self._place_together()
        self._protect()
        if not (round.urgent or self._triage.is_placing):
            self._together.start_if_due()
        return self._outcome(started, round.urgent)

    def explain(self, key: RouteKey) -> Explanation:
        self._table.catch_up()
        route = self._table.get(key)
        if route is None:
            ingress = self._network.config.switch_name(key.ingress)
            raise InputError(f"service {key.service!r} has no route at {ingress}")
        valuation, fronts = Valuation(route, self._network, self._table.bookings), self._fronts
        winner = choose(valuation, fronts)
        if winner is None or winner.is_taken_by(route):
            return explain(valuation, winner)
        proposal = propose(appraise(valuation), valuation, fronts)
        if proposal.choice is None or proposal.choice.is_taken_by(route):
            # Placement has passed the winner over, and damping can say what is wrong with it.
            proposal = proposal._replace(choice=winner)
        return explain(valuation, winner, self._damp(proposal))

    def what_if(self, query: WhatIf) -> Explanation:
        self._table.catch_up()
        network = self._network
        valuation = Valuation(imagined_route(query, network), network, self._table.bookings)
        fronts = self._fronts._replace(searcher=self._searcher.limited(_WHAT_IF_LABELS))
        return explain(valuation, choose(valuation, fronts))

    def as_round(self) -> tuple[Config, Round, list[float]]:
        """A round that would give another planner these routes, and each link's background."""
        table, network = self._table, self._network
        table.catch_up()
        keys = frozenset(filter(table.get, self._round.keys))
        routes = {key: route for key in keys if (route := table.whole(key))}
        unbooked = (key for key in routes if not all(r.booked for r in table.branches(key)))
        sent = {key: network.sent_by(key) for key in network.traffic}
        state = replace(
            self._round, keys=keys, adopted=routes, unbooked=frozenset(unbooked), offered=sent
        )
        return network.config, state, network.background()

    def _take_in(self, round: Round, interrupted: Callable[[], bool] | None) -> None:
        self._round = round
        self._searcher.pick_engine()
        measure = self._triage.begin(round, interrupted)
        self._table.take_in(round, measure)
        self._reporter.keep_only(round.keys)
        self._together.begin_round()
        self._reporter.wanted = self._together.wanted
        self._police.note_switches(self._table.all() if round.unmetered else (), round.unmetered)

    def _place_together(self) -> None:
        """Take the program's plan if there is one, and set the limits for whatever is placed."""
        table, together = self._table, self._together
        changed = together.take_plan()
        self._triage.note_changed(changed)
        if together.ended:
            self._reporter.wanted = together.wanted
            changed += [table.branches(key)[0] for key in together.wanted if table.get(key)]
        for route, limits in self._police.new_limits(table.all(), table.bookings, together.leaving):
            table.limit(route, limits)
        self._look_at(table.get(route.key) for route in changed)

    def _look_at(self, routes: Iterable[RouteRecord | None]) -> None:
        bookings = self._table.bookings
        for route in filter(None, routes):
            measured = Valuation(route, self._network, bookings).measured
            self._reporter.look_at(route, measured, bookings, exactly=True)

    def _propose(self, routes: Sequence[RouteRecord], fronts: Fronts) -> list[Proposal]:
        def is_worth_a_search(proposal: Proposal) -> bool:
            return self._triage.may_search(proposal) and not too_soon(proposal, self._network)

        def would_move(proposal: Proposal) -> bool:
            return self._damp(proposal).action == "move"

        return place(routes, fronts, self._table.bookings, is_worth_a_search, would_move)

    def _damp(self, proposal: Proposal) -> Verdict:
        siblings = self._table.records[proposal.route.key.service].values()
        return damp(proposal, self._network, siblings)

    def _commit(self, proposal: Proposal, verdict: Verdict, fronts: Fronts) -> None:
        table, choice = self._table, proposal.choice
        self._triage.note(proposal, verdict)
        route, why = table.judge(proposal), verdict.move
        if why and route.route and not route.fault:
            why = why._replace(values=for_people(proposal.measured))
        match verdict.action:
            case "move":
                assert choice is not None
                route = table.move(route, choice, why)
            case "drop" | "down":
                is_dropped = verdict.action == "drop"
                route = table.take_down(route, verdict.reason, is_dropped, why)
            case "hold":
                table.hold(route, choice)
            case "stay":
                table.stay(route)
        if verdict.move and proposal.purpose not in ("repair", "reconsider"):
            table.count_move(route, next_hold_factor(proposal, self._network.now))
        self._report(route, proposal, fronts)

    def _report(self, route: RouteRecord, proposal: Proposal, fronts: Fronts) -> None:
        if proposal.choice:
            self._reporter.note_front(route.key, proposal.choice.front)
        elif fronts.shared and (route.key.ingress in fronts.shared.fronts.sizes or not route.route):
            self._reporter.note_front(route.key, fronts.shared.fronts)
        if route.route is proposal.route.route:
            exactly = self._triage.is_news_due(proposal.route)
            self._reporter.look_at(route, proposal.measured, self._table.bookings, exactly)

    def _protect(self) -> None:
        table = self._table
        for route, improve in self._triage.to_protect(self._protector.is_whole):
            table.protect(route, self._protector.detours(route, table.bookings, improve))

    def _outcome(self, started: float, urgent: bool) -> Outcome:
        routes, moves = self._table.take_changes()
        # These are valued last, as routes placed after them may have changed their values.
        for key in routes:
            self._look_at(self._table.branches(key))
            if key in moves:
                self._reporter.note_change(key)
        searches, triage = dict(self._searcher.by_kernel), self._triage
        self._searcher.by_kernel.clear()
        return Outcome(
            routes,
            moves,
            self._reporter.collect(self._table.branches, self._table.bookings),
            time.perf_counter() - started,
            self._searcher.engine,
            triage.unfinished,
            triage.left_broken,
            searches,
            self._together.waves,
            self._together.ended,
            () if urgent else self._network.background(),
            () if urgent else self._network.by_link(self._table.bookings.on_links(EVERY_DEMAND)),
            tuple(f"{name} {cause}" for name, cause in self._functions.failures().items()),
            tuple(self._network.links.links[arc].src for arc in self._network.readings.bursting),
        )
