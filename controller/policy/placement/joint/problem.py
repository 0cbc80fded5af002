"""What the program is to solve: demands, and the room on links and targets.

There are two kinds. In one, the demands are the declared ones, and one that is refused takes no
room, as meters hold it back. In the other they are measured traffic, which must make do with what
bookings leave, and loads its path whether it fits or not.

A *resource* is an arc, or a target with a capacity. Targets are numbered after the arcs.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from controller.model.criteria import BUILT_IN_CRITERIA, UTILISATION, Criteria, Criterion
from controller.model.routes import BUCKETS, Rates, RouteKey
from controller.policy.bookings import BOOKED, EVERY_BOOKING, STEERING, Bookings, steered
from controller.policy.network.delivered import bits_beyond_probe
from controller.policy.network.links import Layout, Links, Way
from controller.policy.network.measured import Network
from controller.policy.network.readings import FULL, Readings
from controller.policy.network.valuation import Valuation
from controller.policy.preference import Floats, Preference
from controller.policy.record import BREACHED, DROPPED, WORKING, RouteRecord, layout_of
from controller.policy.services import ServiceState, TargetStatus
from controller.policy.sla import OVERBOOKING, Sla

#: Of criteria in order, each weighs this much of the one before.
_NEXT_IN_ORDER = 0.002
#: A path of so many average links has a price of 1. No link is cheaper than the other figure.
_USUAL_HOPS, _LEAST_PRICE = 4, 1e-6

#: Bit/s by resource.
Use = dict[int, float]


@dataclass(frozen=True, eq=False)
class Rules:
    """What a service's policy says."""

    arcs: frozenset[int]
    targets: Mapping[str, TargetStatus]
    #: The resource of each target that has a capacity.
    resources: Mapping[str, int]
    sla: Sla
    #: The least bandwidth that it asks for, whatever the demand.
    least: float
    preference: Preference
    #: By arc, the values of the criteria that it names, except bandwidth.
    columns: Mapping[str, Floats]
    #: Its preference as a sum over a path: by arc, and for a target's load.
    prices: Floats
    load_price: float

    def price_of(self, way: Way) -> float:
        target = self.targets.get(way.target)
        return sum(map(self.prices.item, way.arcs)) + self.load_price * (
            target.load if target else 0
        )


@dataclass(eq=False, slots=True)
class Demand:
    key: RouteKey
    rules: Rules
    priority: int
    split: int
    size: Rates
    #: What it books on its target.
    on_target: float
    #: Where it is. Whether it takes room there, whether that is within the SLA if it has room,
    #: and whether it sends nothing.
    layout: Layout
    is_placed: bool
    is_sound: bool
    is_idle: bool
    #: The bounds for another path.
    sla: Sla
    #: What it has booked, and keeps whatever becomes of its traffic.
    held: Use = field(default_factory=dict)
    _uses: dict[Layout, Use] = field(default_factory=dict)

    def use(self, layout: Layout) -> Use:
        """Not to be changed."""
        if (use := self._uses.get(layout)) is None:
            use = self._uses[layout] = self._use(layout)
        return use

    def with_traffic(self, size: Rates) -> "Demand":
        return replace(self, size=size, held=self.use(self.layout), _uses={})

    def _use(self, layout: Layout) -> Use:
        use: Use = {}
        resources = self.rules.resources
        for (target, arcs), buckets in layout:
            share = buckets / BUCKETS
            for back, rate in enumerate(self.size):
                for arc in arcs if rate else ():
                    use[arc ^ back] = use.get(arc ^ back, 0.0) + share * rate
            if target in resources and self.on_target:
                use[resources[target]] = use.get(resources[target], 0.0) + share * self.on_target
        if self.held:
            return {r: more for r, rate in use.items() if (more := rate - self.held.get(r, 0)) > 0}
        return use

    def price_of(self, layout: Layout) -> float:
        return sum(self.rules.price_of(way) * buckets for way, buckets in layout) / BUCKETS


class Problem(NamedTuple):
    links: Links
    criteria: Criteria
    #: By resource, without what is taken by routes that are not among the demands.
    capacity: list[float]
    #: The highest priority first.
    demands: list[Demand]
    #: Whether these are declared demands, and so can be refused.
    is_declared: bool
    #: Whether routes are in switches, so that a move costs something.
    is_live: bool


def whole(way: Way) -> Layout:
    return ((way, BUCKETS),)


def is_movable(branches: Sequence[RouteRecord]) -> bool:
    """Routes that are being repaired, or were only just found, are left to greedy placement."""
    return not branches[0].service.is_placed_alone and all(
        (each.state is DROPPED or (each.state in WORKING and not each.fault))
        and not (each.reopened or each.kept_target or each.backoff.switches)
        for each in branches
    )


def excess_of(branches: Sequence[RouteRecord], split: int, network: Network) -> Rates | None:
    """The room that a route's traffic asks for, if that is more than it has booked.

    A route that fills a link by itself would fill any other, unless it can be split.
    """
    first = branches[0]
    if not (first.route and all(each.booked for each in branches)) or (first.queues and split == 1):
        return None
    declared = first.service.settings.demand_at(first.key.ingress)
    sent = map(sum, zip(*(network.sent_by(each.key) for each in branches), strict=True))
    there, back = map(steered, declared, sent)
    return (there, back) if (there, back) != declared else None


def pose(
    routes: Iterable[tuple[RouteKey, Sequence[RouteRecord], int]],
    network: Network,
    bookings: Bookings,
    is_declared: bool,
    is_live: bool,
) -> Problem:
    """`routes` has each route's key, its records and the most branches that it may have."""
    at_best, at_worst = network.readings.spare
    level = BOOKED if is_declared else STEERING
    taken = np.array(bookings.on_links(level))
    # Doubt about a link's background keeps routes from coming, and sends none away.
    kept = np.minimum(at_best + network.readings.doubt, taken)
    capacity = (np.maximum(at_worst, kept) - taken).tolist()
    resources: dict[str, int] = {}
    for address, most in _target_capacities(network).items():
        resources[address] = len(capacity)
        capacity.append(most - bookings.on_target(BOOKED.priority, address))

    has_meters = is_declared and network.config.install.police
    probed = _probed(network.readings, bookings, has_meters)
    rules: dict[str, Rules] = {}
    demands = []
    for key, branches, split in routes:
        service = branches[0].service
        declared = service.settings.demand_at(key.ingress)
        size = declared if is_declared else excess_of(branches, split, network)
        asks = size and (any(size) or "bandwidth" in service.policy.min)
        if not (
            size and asks and is_movable(branches) and key.ingress in network.snapshot.switches
        ):
            continue
        if key.service not in rules:
            rules[key.service] = _rules(service, resources, probed, network)
        own, layout = rules[key.service], layout_of(branches)
        is_placed = bool(layout) and all(each.booked for each in branches)
        is_sound = bool(layout) and all(
            (r.booked and r.state is not BREACHED)
            or Valuation(r, network, bookings).is_sound(r.target, r.arcs)
            for r in branches
        )
        # A route that meets its SLA is not moved to within noise of a bound.
        sla = own.sla.tight if is_live and is_placed and is_sound else own.sla
        is_idle = not any(each.key in network.traffic for each in branches)
        state = layout, is_placed, is_sound, is_idle, sla
        demand = Demand(key, own, service.priority, split, declared, max(declared), *state)
        demand = demand if is_declared else demand.with_traffic(size)
        _give_back(demand, branches, bookings, capacity, is_declared)
        demands.append(demand)
    return Problem(network.links.copy(), network.criteria, capacity, demands, is_declared, is_live)


def _give_back(
    demand: Demand,
    branches: Sequence[RouteRecord],
    bookings: Bookings,
    capacity: list[float],
    is_declared: bool,
) -> None:
    """What a demand takes now is the program's to give."""
    for each in branches:
        booking = bookings.of(each.key)
        there, back = booked = booking.seen_from(BOOKED)
        if not is_declared:
            there, back = (
                all_ - b for all_, b in zip(booking.seen_from(STEERING), booked, strict=True)
            )
        elif each.target in demand.rules.resources:
            capacity[demand.rules.resources[each.target]] += max(booked)
        for arc in booking.arcs:
            capacity[arc] += there
            capacity[arc ^ 1] += back


def _target_capacities(network: Network) -> dict[str, float]:
    capacities: dict[str, float] = {}
    for service in network.config.services.values():
        for target in service.targets:
            if target.capacity is not None:
                least = capacities.get(target.address, target.capacity)
                capacities[target.address] = min(least, target.capacity)
    return capacities


def _probed(readings: Readings, bookings: Bookings, has_meters: bool) -> dict[str, Floats]:
    """What links have lately measured at worst, but for the queues that a booking would end."""
    excess = np.array(bookings.on_links(EVERY_BOOKING)) - bookings.on_links(BOOKED)
    is_flooded = (readings.most["share"] >= FULL) & (excess > 1) & has_meters
    is_flooded |= is_flooded[np.arange(len(excess)) ^ 1]
    return {
        name: np.where(is_flooded, rest, np.fmax(readings.columns[name], readings.most[name]))
        for name, rest in readings.at_rest(slice(None)).items()
    }


def _rules(
    service: ServiceState,
    resources: Mapping[str, int],
    probed: Mapping[str, Floats],
    network: Network,
) -> Rules:
    readings, count = network.readings, len(network.links.links)
    columns = {
        name: readings.columns.get(name, np.full(count, float(name == "hops")))
        for name in dict.fromkeys((*service.named, "delay", "cost"))
        if name not in ("bandwidth", OVERBOOKING)
    }
    columns |= {name: column for name, column in probed.items() if name in columns}
    if service.needs_utilisation:
        columns[UTILISATION] = 1 - readings.spare[1] / np.maximum(readings.capacity, 1.0)
    deliveries = (each for key, each in network.deliveries.items() if key.service == service.name)
    if bits := max(map(bits_beyond_probe, deliveries), default=0.0):
        columns["delay"] = columns["delay"] + bits * readings.bit_times

    preference, prices, load_price = service.preference, np.full(count, _LEAST_PRICE), 0.0
    usable = network.links.in_order(network.links.usable)
    for criterion, weight in _weights(preference):
        if criterion.name == "load":
            load_price = weight
        elif len(usable):
            column = _summable(criterion, columns, readings.spare[1])
            prices += weight * column / (_USUAL_HOPS * column[usable].mean() or 1.0)
    targets = {target.address: target for target in service.open_targets()}
    limited = {a: resources[a] for a, t in service.targets.items() if t.capacity is not None}
    sla, least = service.sla_for(0.0).of_path, service.policy.min.get("bandwidth", 0.0)
    return Rules(
        service.open_arcs, targets, limited, sla, least, preference, columns, prices, load_price
    )


def _weights(preference: Preference) -> Iterable[tuple[Criterion, float]]:
    if preference.in_order:
        return ((c, _NEXT_IN_ORDER**place) for place, c in enumerate(preference.criteria))
    return zip(preference.criteria, preference.weights, strict=True)


def _summable(criterion: Criterion, columns: Mapping[str, Floats], spare: Floats) -> Floats:
    """By arc, something to add up of which less is better. For a bottleneck it is only a guide."""
    if criterion.kind == "peak":
        criterion = BUILT_IN_CRITERIA["bandwidth"]
    column = spare if criterion.name == "bandwidth" else columns[criterion.name]
    make: Callable[[Floats], Floats] | None = {
        "bottleneck": lambda values: 1 / np.maximum(values, values.max() / 1e3 or 1.0),
        "multiplicative": lambda values: 1 - values,
    }.get(criterion.kind)
    return make(column) if make else column
