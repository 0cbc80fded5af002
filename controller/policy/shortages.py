"""For a demand that is refused: which link or target is full, and who holds it."""

from collections import defaultdict
from collections.abc import Set
from heapq import nlargest
from operator import itemgetter
from typing import NamedTuple

from controller.model.routes import RouteKey, Shortage, route_key
from controller.policy.bookings import Bookings, Level
from controller.policy.network.links import Way
from controller.policy.network.measured import Network
from controller.policy.record import RouteRecord

MAX_HOLDERS = 5


class Place(NamedTuple):
    #: An arc, or a target's address.
    resource: int | str
    #: A target's.
    capacity: float = 0.0


def tightest(
    route: RouteRecord, wanted: Way | None, network: Network, bookings: Bookings
) -> Place | None:
    """On the path that it would take alone, or else on its own. None if neither lacks room."""
    priority, spare = route.service.priority, network.readings.spare_at_worst
    taken = bookings.on_links(Level(priority, "none"))
    for address, arcs in filter(None, (wanted, Way(route.target, route.arcs))):
        lacks = [
            (demand + taken[arc ^ back] - spare[arc ^ back], Place(arc ^ back))
            for back, demand in enumerate(route.demands)
            for arc in (arcs if demand else ())
        ]
        if (target := route.service.targets.get(address)) and target.capacity is not None:
            lack = route.demand + bookings.on_target(priority, address) - target.capacity
            lacks.append((lack, Place(address, target.capacity)))
        lack, place = max(lacks, key=lambda each: each[0], default=(0.0, Place(0)))
        if lack > 0:
            return place
    return None


def describe(places: Set[Place], network: Network, bookings: Bookings) -> dict[Place, Shortage]:
    holders, shortages = bookings.holders({place.resource for place in places}), {}
    for place in places:
        resource, rates = place.resource, defaultdict[RouteKey, float](float)
        for key, rate in holders[resource]:
            rates[route_key(key)] += rate
        held = sum(rates.values()), tuple(nlargest(MAX_HOLDERS, rates.items(), key=itemgetter(1)))
        if isinstance(resource, str):
            shortages[place] = Shortage(resource, place.capacity, *held)
        else:
            link, spare = network.links.links[resource], network.readings.spare_at_worst[resource]
            shortages[place] = Shortage(link, spare, *held)
    return shortages
