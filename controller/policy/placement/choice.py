"""The best path for one route, on the network as that route sees it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.model.criteria import Values
from controller.model.routes import NO_TRAFFIC
from controller.policy.bookings import EVERY_DEMAND, Level
from controller.policy.network.congestion import room_needed
from controller.policy.network.graph import CROWDED, DRAINED, FrontTable, Problem
from controller.policy.network.links import Arcs, Barriers
from controller.policy.network.shared import Fronts, SharedFronts
from controller.policy.network.valuation import Valuation
from controller.policy.placement.function import ask
from controller.policy.placement.proposal import Choice
from controller.policy.services import TargetStatus
from controller.policy.sla import Sla


class _Query(NamedTuple):
    """What a path is to meet, and where it may go."""

    aim: Sla
    barriers: Barriers
    targets: Sequence[TargetStatus]
    #: Other routes may be asked to make way, which a mere gain is no reason for.
    contends: bool
    #: Drained elements are allowed, as few as can be.
    last_resort: bool = False
    #: By arc, if as few booked routes as can be are to be crowded.
    crowded: np.ndarray | None = None


def choose(
    valuation: Valuation, fronts: Fronts, tight: bool = False, room: float = 0.0
) -> Choice | None:
    """The best path that meets the SLA, or its `tight` form, and has `room`; else the nearest miss.

    An adopted route's own target comes first, and what is drained or stands by comes last.
    """
    route, network, service = valuation.route, fronts.network, valuation.route.service
    shared = None if service.policy.choose else fronts.shared
    if route.key.ingress not in network.snapshot.switches:
        return None
    aim = (route.sla.tight if tight else route.sla).with_bandwidth(room)
    usual = _Query(aim, service.avoided | network.drained, service.open_targets(), not tight)
    choice = None
    if kept := [target for target in usual.targets if target.address == route.kept_target]:
        choice = _avoiding_refusers(usual._replace(targets=kept), valuation, fronts)
    elif shared and not route.backoff.switches:
        choice = _from_shared(shared, valuation, tight, aim)
        choice = choice and _contend(choice, usual, valuation, fronts)
    if choice is None and (not shared or route.key.ingress in shared.fronts.sizes):
        choice = _avoiding_refusers(usual, valuation, fronts)
    return choice or _last_resort(usual, valuation, fronts)


def _from_shared(
    shared: SharedFronts, valuation: Valuation, tight: bool, aim: Sla
) -> Choice | None:
    """The shared search's winner, if it is as good for this route as that search supposed."""
    route = valuation.route
    winner = shared.winner(route.key.ingress, tight)
    if winner is None:
        return None
    target, arcs = shared.fronts.path(winner.row)
    if not valuation.network.links.usable.issuperset(arcs):
        return None
    values = valuation.values(target, arcs)
    broken = aim.broken(values)
    known = {b.name for b in (route.sla.tight if tight else route.sla).broken(winner.values)}
    if broken and (shared.fronts.approximate or any(b.name not in known for b in broken)):
        return None
    for criterion in (*route.service.preference.criteria, *(b.criterion for b in broken)):
        supposed, actual = winner.values[criterion.name], values[criterion.name]
        tolerance = shared.roughness * criterion.noise(min(supposed, actual))
        if criterion.lead(supposed, actual) > tolerance:
            return None
    return _choice(valuation, target, arcs, values, shared.fronts, winner.ideals)


def _last_resort(usual: _Query, valuation: Valuation, fronts: Fronts) -> Choice | None:
    route, network = valuation.route, fronts.network
    drain, service = network.config.drain, route.service
    has_spare = any(target.stands_by for target in service.targets.values())
    if not (drain.switches or drain.links or drain.targets or has_spare):
        return None
    # An undrained way through a switch that will soon be tried again is worth the wait.
    if route.backs_off(network.now) and _search(usual, valuation, fronts):
        return None
    targets = [target for target in service.targets.values() if target.available]
    query = usual._replace(barriers=service.avoided, targets=targets, last_resort=True)
    return _avoiding_refusers(query, valuation, fronts)


def _avoiding_refusers(query: _Query, valuation: Valuation, fronts: Fronts) -> Choice | None:
    """Switches that refused the route are tried again only if it gains its SLA by them."""
    route, aim = valuation.route, query.aim

    def best(barriers: Barriers) -> Choice | None:
        within = query._replace(barriers=barriers)
        choice = _search(within, valuation, fronts)
        return choice and _contend(choice, within, valuation, fronts)

    choice = best(query.barriers | Barriers(route.backoff.switches))
    may_retry = route.backoff.switches and not route.backs_off(fronts.network.now)
    if not may_retry or (choice and not aim.broken(choice.values)):
        return choice
    retry = best(query.barriers)
    return retry if retry and not (choice and aim.broken(retry.values)) else choice


def _contend(choice: Choice, query: _Query, valuation: Valuation, fronts: Fronts) -> Choice:
    """If even the best path misses, see whether traffic with no booking can make way.

    Failing that, a demand that fits nowhere does as little harm as it can.
    """
    route, aim = valuation.route, query.aim
    if not (query.contends and aim.broken(choice.values)):
        return choice
    if route.demand and valuation.bookings.can_displace(priority := route.service.priority):
        displacing = _search(query, valuation.at(Level(priority, "none")), fronts)
        if displacing and displacing.booked and not aim.broken(displacing.values):
            return displacing
    if route.fits(choice.values) or route.service.policy.otherwise == "drop":
        return choice
    aside = _stand_aside(query, valuation.at(EVERY_DEMAND), fronts)
    if aside is None:
        return choice
    values = valuation.values(aside.target, aside.arcs)
    return aside._replace(booked=valuation.can_book(aside.target, aside.arcs, values))


def _stand_aside(query: _Query, valuation: Valuation, fronts: Fronts) -> Choice | None:
    """Away from booked routes, first of all, and then from others that fit nowhere."""
    route = valuation.route
    if not any(fronts.network.traffic.get(route.key, NO_TRAFFIC)):
        return _search(query, valuation, fronts)
    crowded = valuation.crowded_routes()
    choice = _search(query._replace(crowded=crowded), valuation, fronts)
    if choice and crowded[list(choice.arcs)].sum() < crowded[list(route.arcs)].sum():
        return choice._replace(makes_way=True)
    return choice


def _search(query: _Query, valuation: Valuation, fronts: Fronts) -> Choice | None:
    """The winner of the route's own front."""
    route, aim, searcher = valuation.route, query.aim, fronts.searcher
    problem = _problem(query, valuation)
    named = (*route.service.named, *(bound.name for bound in aim.bounds))
    front = searcher.fronts(problem, [route.key.ingress], named, route.key.service)
    choice = _winner(front, valuation, aim, fronts)
    if choice and front.approximate and not choice.is_picked and aim.broken(choice.values):
        # Bounds often cut a front that was too large down to size.
        bounds = {bound.name: bound.limit for bound in aim.bounds}
        within = searcher.within(problem, route.key.ingress, named, bounds)
        within.approximate = True
        return _winner(within, valuation, aim, fronts) or choice
    return choice


def _problem(query: _Query, valuation: Valuation) -> Problem:
    network = valuation.network
    arcs = network.links.open(query.barriers)
    problem = valuation.problem(valuation.route.service.searched, arcs, query.targets)
    if query.crowded is not None:
        problem.columns[CROWDED] = query.crowded
    if query.last_resort:
        problem.columns[DRAINED] = column = np.zeros(len(network.links.links))
        column[list(network.links.closed(network.drained))] = 1.0
        for exit_, target in zip(problem.exits, query.targets, strict=True):
            exit_.values[DRAINED] = target.reluctance
    return problem


def _winner(front: FrontTable, valuation: Valuation, aim: Sla, fronts: Fronts) -> Choice | None:
    if not front.sizes:
        return None
    rows, best = valuation.route.service.preference.winners(front.table, front.misses([aim]))
    has_function = valuation.route.service.policy.choose
    reply = ask(fronts.functions, front, valuation, aim) if has_function else None
    target, arcs = reply.offer[:2] if reply and reply.offer else front.path(rows.item(0))
    ideals = {name: column.item(0) for name, column in best.items()}
    choice = _choice(valuation, target, arcs, valuation.values(target, arcs), front, ideals)
    return choice._replace(reply=reply) if reply else choice


def _choice(
    valuation: Valuation, target: str, arcs: Arcs, values: Values, front: FrontTable, ideals: Values
) -> Choice:
    rival = current = valuation.current
    if valuation.is_queued:
        room = room_needed(max(valuation.booking.traffic), current["bandwidth"], from_queue=True)
        if room and values["bandwidth"] < room:
            rival = valuation.without_queues()
    booked = valuation.can_book(target, arcs, values)
    return Choice(target, arcs, values, front, ideals, valuation.level, current, rival, booked)
