"""The best path for one route, on the network as that route sees it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.model.routes import Branch, Move
from controller.policy.conditions import Conditions
from controller.policy.congestion import room_needed
from controller.policy.criteria import DRAINED, OVERBOOKING, VICTIMS, Values
from controller.policy.ledger import UNBOOKED, Level
from controller.policy.links import Arcs, Barriers
from controller.policy.outlook import Outlook, problem_of, victims_of
from controller.policy.problem import Fronts, Problem
from controller.policy.search import Searcher
from controller.policy.sla import Sla
from controller.policy.state import Offer, RouteState
from controller.policy.survey import Survey


class Choice(NamedTuple):
    target: str
    arcs: Arcs
    values: Values
    #: What it was judged on. The route's own path must be judged on the same.
    outlook: Outlook
    fronts: Fronts
    #: What the front's scores are relative to.
    ideals: Values
    #: It crowds fewer booked routes than the route's own path.
    makes_way: bool = False

    @property
    def is_current(self) -> bool:
        route = self.outlook.route
        return route.route is not None and (route.route.target, route.arcs) == self[:2]

    def has_room(self, room: float) -> bool:
        return not room or self.values["bandwidth"] >= room

    def rival(self) -> Values:
        """The route's own path, for comparison: without its queues, if they would come along."""
        outlook, current = self.outlook, self.outlook.current()
        if self.has_room(room_needed(outlook.route, current["bandwidth"], from_queue=True)):
            return current
        return outlook.without_queues()

    def take(self, move: Move) -> None:
        route, conditions = self.outlook.route, self.outlook.conditions
        route.turn(Branch(self.target, conditions.links.path(self.arcs)), move, conditions)
        route.dropped = False
        settle_booking(Outlook(route, conditions))


class Scope(NamedTuple):
    """Where a path may go."""

    barriers: Barriers
    offers: Sequence[Offer]
    #: Drained elements are allowed, as few as can be.
    last_resort: bool = False
    #: By arc, if as few booked routes as can be are to be crowded.
    victims: np.ndarray | None = None


def settle_booking(outlook: Outlook, values: Values | None = None) -> bool:
    """Book a route's demand if it fits, and release it if not. True if that changed anything."""
    route, conditions = outlook.route, outlook.conditions
    if not route.demand:
        return False
    values = values or outlook.measured()
    booked = fits(route, values)
    if not booked and not values[OVERBOOKING]:
        displacing = outlook.level._replace(displacing=True)
        booked = fits(route, Outlook(route, conditions, displacing).measured())
    if booked == route.booked:
        return False
    route.book(conditions, booked)
    return True


def fits(route: RouteState, values: Values) -> bool:
    """Whether a path and its target have room for the route's demand, if it has one."""
    wide = values["bandwidth"] >= route.demand * (1 - 1e-9)
    return not route.demand or (wide and not values[OVERBOOKING])


class Chooser:
    def __init__(self, conditions: Conditions, searcher: Searcher) -> None:
        self._conditions = conditions
        self._searcher = searcher

    def choose(
        self, outlook: Outlook, survey: Survey | None, tight: bool = False, room: float = 0.0
    ) -> Choice | None:
        """The best path that meets the SLA and has `room`, or else the nearest miss."""
        route = outlook.route
        sla = route.sla.tight if tight else route.sla
        aim = sla.with_bandwidth(room)
        usual = self._usual_scope(route)
        choice = None
        if pinned := [offer for offer in usual.offers if offer.address == route.pinned]:
            choice = self._choose_in(usual._replace(offers=pinned), outlook, aim)
        elif survey and not route.shunned:
            choice = self._confirm(survey, outlook, tight, aim)
            if choice and aim.broken(choice.values):
                choice = self._contend(choice, usual, aim)
        if choice is None and (not survey or route.key.ingress in survey.fronts.sizes):
            choice = self._choose_in(usual, outlook, aim)
        if choice is None:
            choice = self._last_resort(outlook, aim)
        if choice:
            route.front_size = choice.fronts.sizes[route.key.ingress]
            route.approximate = choice.fronts.approximate
        return choice

    def _usual_scope(self, route: RouteState) -> Scope:
        service = route.service
        return Scope(service.avoided | self._conditions.drained, service.open_offers())

    def _confirm(self, survey: Survey, outlook: Outlook, tight: bool, aim: Sla) -> Choice | None:
        """The survey's winner, if it is as good for this route as the survey supposed."""
        route = outlook.route
        winner = survey.winner(route.key.ingress, tight)
        if winner is None:
            return None
        target, arcs = survey.path(winner)
        if not self._conditions.links.usable.issuperset(arcs):
            return None
        values = outlook.values(target, arcs)
        broken = aim.broken(values)
        known = {
            bound.name for bound in (route.sla.tight if tight else route.sla).broken(winner.values)
        }
        if broken and (survey.fronts.approximate or any(b.name not in known for b in broken)):
            return None
        for criterion in (*route.service.preference.criteria, *(b.criterion for b in broken)):
            supposed, actual = winner.values[criterion.name], values[criterion.name]
            tolerance = survey.roughness * criterion.noise(min(supposed, actual))
            if criterion.lead(supposed, actual) > tolerance:
                return None
        return Choice(target, arcs, values, outlook, survey.fronts, winner.ideals)

    def _last_resort(self, outlook: Outlook, aim: Sla) -> Choice | None:
        route = outlook.route
        drain, service = self._conditions.config.drain, route.service
        if not (drain.switches or drain.links or drain.targets) or self._is_waiting(route, outlook):
            return None
        offers = [offer for offer in service.offers.values() if offer.available]
        return self._choose_in(Scope(service.avoided, offers, last_resort=True), outlook, aim)

    def _is_waiting(self, route: RouteState, outlook: Outlook) -> bool:
        """Whether an undrained way exists, through a switch that will soon be tried again."""
        if not route.backs_off(self._conditions.now):
            return False
        return self.search(self._usual_scope(route), outlook, route.sla) is not None

    def _choose_in(self, scope: Scope, outlook: Outlook, aim: Sla) -> Choice | None:
        """Switches that set the route back are tried again only if it gains its SLA by them."""
        route = outlook.route
        if not route.shunned:
            return self._best(scope, outlook, aim)
        wary = scope._replace(barriers=scope.barriers | Barriers(route.shunned))
        choice = self._best(wary, outlook, aim)
        if route.backs_off(self._conditions.now) or (choice and not aim.broken(choice.values)):
            return choice
        retry = self._best(scope, outlook, aim)
        return retry if retry and not (choice and aim.broken(retry.values)) else choice

    def _best(self, scope: Scope, outlook: Outlook, aim: Sla) -> Choice | None:
        choice = self.search(scope, outlook, aim)
        if choice and aim.broken(choice.values):
            return self._contend(choice, scope, aim)
        return choice

    def _contend(self, miss: Choice, scope: Scope, aim: Sla) -> Choice:
        """With no path to be had as things are, see whether lower priorities can make way.

        Failing that, a demand that fits nowhere does as little harm as it can.
        """
        route, conditions = miss.outlook.route, self._conditions
        level = route.service.level
        if route.sla.bandwidth and conditions.ledger.can_displace(level.priority):
            outlook = Outlook(route, conditions, level._replace(displacing=True))
            choice = self.search(scope, outlook, aim)
            if choice and not aim.broken(choice.values):
                return choice
        if fits(route, miss.values) or route.service.policy.otherwise == "drop":
            return miss
        return self._stand_aside(route, scope, aim) or miss

    def _stand_aside(self, route: RouteState, scope: Scope, aim: Sla) -> Choice | None:
        """Away from booked routes, first of all, and then from others that fit nowhere."""
        outlook = Outlook(route, self._conditions, Level(UNBOOKED))
        if not any(route.traffic):
            return self.search(scope, outlook, aim)
        victims = victims_of(route, self._conditions)
        choice = self.search(scope._replace(victims=victims), outlook, aim)
        if choice and victims[list(choice.arcs)].sum() < victims[list(route.arcs)].sum():
            return choice._replace(makes_way=True)
        return choice

    def search(self, scope: Scope, outlook: Outlook, aim: Sla) -> Choice | None:
        """The winner of the route's own front."""
        route, ingress = outlook.route, outlook.route.key.ingress
        problem = self._problem(scope, outlook)
        named = (*route.service.named, *(bound.name for bound in aim.bounds))
        fronts = self._searcher.fronts(problem, [ingress], named, route.key.service)
        choice = self._winner(fronts, outlook, aim)
        if choice and fronts.approximate and aim.broken(choice.values):
            # Bounds often cut a front that was too large down to size.
            bounds = {bound.name: bound.limit for bound in aim.bounds}
            within = self._searcher.within(problem, ingress, named, bounds)
            within.approximate = True
            return self._winner(within, outlook, aim) or choice
        return choice

    def _problem(self, scope: Scope, outlook: Outlook) -> Problem:
        conditions = self._conditions
        arcs = conditions.links.open(scope.barriers)
        route, names = outlook.route, outlook.route.service.searched
        problem = problem_of([route], conditions, outlook.level, names, arcs, scope.offers)
        if scope.victims is not None:
            problem.columns[VICTIMS] = scope.victims
        if scope.last_resort:
            column = np.zeros(len(conditions.links.links))
            column[list(conditions.links.closed(conditions.drained))] = 1.0
            problem.columns[DRAINED] = column
            for exit_, offer in zip(problem.exits, scope.offers, strict=True):
                exit_.values[DRAINED] = float(offer.drained)
        return problem

    @staticmethod
    def _winner(fronts: Fronts, outlook: Outlook, aim: Sla) -> Choice | None:
        if not fronts.sizes:
            return None
        rows, best = outlook.route.service.preference.winners(fronts.table, [aim])
        target, arcs = fronts.path(rows.item(0))
        ideals = {name: column.item(0) for name, column in best.items()}
        return Choice(target, arcs, outlook.values(target, arcs), outlook, fronts, ideals)
