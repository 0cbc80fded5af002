"""Puts a route's front to the function that its policy names."""

import numpy as np

from controller.choosing.arguments import Offer, Question
from controller.choosing.functions import Functions, Reply
from controller.model.criteria import UTILISATION
from controller.policy.network.graph import FrontTable
from controller.policy.network.links import Arcs
from controller.policy.network.valuation import Valuation, in_use
from controller.policy.sla import Sla, for_people


def ask(functions: Functions, front: FrontTable, valuation: Valuation, aim: Sla) -> Reply | None:
    """None if no path meets the bounds, so that there is nothing to pick from.

    A sound route is offered the same front whatever it is looked at for, or its pick would change
    with that. One that must leave is offered only the paths that have what it leaves for.
    """
    route, function = valuation.route, valuation.route.service.policy.choose
    assert function is not None
    works = bool(route.route and not route.fault)
    is_needed = not works or bool(route.sla.broken(valuation.measured))
    bounds = aim if is_needed else route.sla

    def offer(target: str, arcs: Arcs) -> Offer:
        return Offer(target, arcs, valuation.values(target, arcs))

    rows = np.flatnonzero(front.misses([bounds]) == 0).tolist()
    offers = [each for row in rows if not bounds.broken((each := offer(*front.path(row))).values)]
    if not offers:
        return None
    offers.sort(key=lambda each: (each.values["delay"], each.values["cost"], each[:2]))
    current = offer(route.target, route.arcs) if works else None
    question = _question(valuation, offers, current)
    reply = functions.ask(function, route.key, question, is_needed)
    if reply.offer and bounds.broken(valuation.values(*reply.offer[:2])):
        return functions.fail(function, "picked the current path, which breaks a bound", question)
    return reply


def _question(valuation: Valuation, offers: list[Offer], current: Offer | None) -> Question:
    network, route = valuation.network, valuation.route
    readings, used = network.readings, in_use(network, valuation.bookings)
    capacity = np.array(readings.capacity)
    columns = {
        UTILISATION: used / np.maximum(capacity, 1.0),
        "capacity": capacity,
        "bandwidth": np.maximum(capacity - used, 0.0),
        **readings.columns,
    }

    def shown(offer: Offer) -> Offer:
        return offer._replace(values=for_people(offer.values))

    return Question(
        route.key.service,
        network.config.switch_name(route.key.ingress),
        route.demand,
        list(map(shown, offers)),
        shown(current) if current else None,
        network.ends(),
        {name: column.tolist() for name, column in columns.items()},
    )
