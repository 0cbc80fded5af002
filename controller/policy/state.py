"""What the planner remembers of each service and each route."""

import math
from collections import deque
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from controller.config.model import Service
from controller.model.network import TargetState
from controller.model.routes import Branch, Move, MoveReason, RouteKey
from controller.policy.conditions import Conditions
from controller.policy.criteria import OVERBOOKING, Criteria, Criterion, Values
from controller.policy.ledger import UNBOOKED, Claim, Level
from controller.policy.links import Arcs, Barriers, Links
from controller.policy.preference import USUAL, Preference
from controller.policy.sla import Sla

NO_TRAFFIC = (0.0, 0.0)
_NOT_FOUND = TargetState(None, False)
#: In seconds, doubling with each setback in a row: until the next try, and until a switch that
#: set a route back is as good as any other again.
_RETRY, _MAX_RETRY = 1.0, 16.0
_SHUN, _MAX_SHUN = 10.0, 160.0


class Offer(NamedTuple):
    """A target as it stands."""

    address: str
    #: None until the target has been found.
    switch: int | None
    #: It answers, and its switch is within reach.
    available: bool
    drained: bool
    capacity: float | None = None
    load: float = 0.0


class Trouble(NamedTuple):
    """Why a route must leave its path, whatever its values."""

    reason: MoveReason
    text: str
    #: Packets do not arrive; they must not go this way; they should not; there is no telling.
    kind: Literal["dead", "barred", "drained", "doubtful"]


class Filling(NamedTuple):
    """When a route's own traffic last filled a link, its row before that, and its loss then."""

    at: float
    calm: list[float]
    loss: float


class Backoff:
    """The switches that would not take a route, and when to try them again."""

    def __init__(self) -> None:
        self.switches: frozenset[int] = frozenset()
        self.retry_at = -math.inf
        self.ends_at = -math.inf
        self._factor = 0

    def record(self, now: float, switch: int) -> None:
        in_a_row = now < self.ends_at + _MAX_SHUN / 4
        self._factor = min(2 * self._factor, 64) if in_a_row else 1
        self.switches |= {switch}
        self.retry_at = now + min(_RETRY * self._factor, _MAX_RETRY)
        self.ends_at = now + min(_SHUN * self._factor, _MAX_SHUN)


class ServiceState:
    def __init__(self, service: Service, criteria: Criteria) -> None:
        self.routes: dict[int, RouteState] = {}
        #: By address.
        self.offers: dict[str, Offer] = {}
        #: Rises whenever the ways that are open to the service may have changed.
        self.epoch = 0
        #: Rises then too, and whenever a link has changed beyond noise.
        self.changes = 0
        #: When routes last moved for a target's load alone.
        self.load_moves: deque[float] = deque()
        self.configure(service, criteria)

    def configure(self, service: Service, criteria: Criteria) -> None:
        self.service = service
        self.policy = policy = service.policy
        self.preference = Preference(policy, criteria)
        self.avoided = Barriers(policy.avoid_switches, policy.avoid_links)
        self.level = Level(service.priority)
        demands = {service.demand, *service.demands.values()}
        self.slas = {demand: Sla.of(service, demand, criteria) for demand in demands}
        bounded = [bound.name for sla in self.slas.values() for bound in sla.bounds]
        #: The criteria that decide, and those that are searched where that is affordable.
        self.named = tuple(dict.fromkeys((*self.preference.names, *bounded)))
        self.searched = tuple(dict.fromkeys(("bandwidth", *USUAL, *self.named)))
        self.books_targets = OVERBOOKING in bounded
        self._seen: object = None

    def refresh(self, conditions: Conditions) -> bool:
        """Look at the targets. True if a new epoch begins."""
        snapshot, drained = conditions.snapshot, conditions.config.drain.targets
        self.offers = {}
        for target in self.service.targets:
            address, capacity = target.address, target.capacity
            port, healthy, load = snapshot.targets.get((self.service.name, address), _NOT_FOUND)[:3]
            switch = port.switch if port else None
            available = healthy and switch in snapshot.switches
            self.offers[address] = Offer(
                address, switch, available, address in drained, capacity, load or 0.0
            )
        links = conditions.links
        seen = (links, links.version, snapshot.switches, [o[:3] for o in self.offers.values()])
        if seen == self._seen:
            return False
        self._seen = seen
        self.epoch += 1
        self.changes += 1
        return True

    def open_offers(self) -> list[Offer]:
        return [offer for offer in self.offers.values() if offer.available and not offer.drained]


@dataclass(slots=True, eq=False)
class RouteState:
    key: RouteKey
    service: ServiceState
    demand: float = field(init=False)
    sla: Sla = field(init=False)

    route: Branch | None = None
    arcs: Arcs = ()
    #: The switch at which the path ends.
    end: int = 0
    #: The detours' arcs, then those of the replies'. None until they have been worked out.
    ways: list[Arcs | None] | None = None
    traffic: tuple[float, float] = NO_TRAFFIC
    #: Whether the demand fits, and so is booked at the service's priority.
    booked: bool = True
    claim: Claim | None = None

    #: Whether the controller has ever heard of the route, and has yet to hear its latest form.
    announced: bool = False
    unsent: bool = False
    move: Move | None = None
    #: Why there is no route, and whether that is the policy's `drop`.
    down_cause: str = "not placed yet"
    dropped: bool = False
    front_size: int = 0
    approximate: bool = False

    #: It needs a decision that cannot wait for the next review.
    due: bool = True
    trouble: Trouble | None = None
    #: Why its choice is to be made again, with no hold.
    reopened: Move | None = None
    #: The epoch for which the detours were checked.
    protected_in: int = -1
    #: The service's `changes` when they were last checked against the SLA.
    improved_on: int = -1

    #: Its values when last reviewed, if nothing about it called for another look.
    at_ease_with: Values | None = None
    #: The front promises it a gain that has yet to be looked into.
    hopeful: bool = False
    #: While its path is in doubt: until when it is reported as before.
    grace_until: float | None = None
    #: Until when it waits for links to be verified.
    patient_until: float = -math.inf
    breach_since: float | None = None
    gain_since: float | None = None
    #: When it took its path, and whether that is so long ago that a move takes more. Otherwise
    #: noise would, sooner or later, tip over every gain that lies right at a threshold.
    turned_at: float = -math.inf
    wary: bool = False
    #: When a review last moved it.
    moved_at: float = -math.inf
    #: Doubles each time that it leaves a queue or a narrow breach before it has settled.
    hold_factor: int = 1
    #: After a search of its own that led to nothing, it gets no other until then.
    rests_until: float = -math.inf
    adopted_at: float = -math.inf
    #: Until then, a target that seems gone may just not have been checked yet.
    trusted_until: float = -math.inf
    #: The target of an adopted route, which it stays with while measurements are young.
    pinned: str | None = None
    backoff: Backoff | None = None
    #: By arc.
    filled: dict[int, Filling] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.configure()

    def configure(self) -> None:
        service = self.service.service
        self.demand = service.demands.get(self.key.ingress, service.demand)
        self.sla = self.service.slas[self.demand]

    @property
    def hold(self) -> float:
        return self.service.policy.hold * self.hold_factor

    @property
    def shunned(self) -> frozenset[int]:
        return self.backoff.switches if self.backoff else frozenset()

    def gains(self, values: Values, current: Values, ideals: Values) -> list[Criterion]:
        """The criteria in which a path beats the current one by the policy's margin."""
        service = self.service
        return service.preference.gains(values, current, service.policy.margin, ideals, self.wary)

    def backs_off(self, now: float) -> bool:
        return self.backoff is not None and now < self.backoff.retry_at

    def is_stalled(self, now: float) -> bool:
        """Whether no change can be installed for now, as the ingress itself took none."""
        return self.backs_off(now) and self.key.ingress in self.shunned

    def is_on_detour(self, links: Links) -> bool:
        """Whether links of the path are down, and the switches have a way around them."""
        dead = [index for index, arc in enumerate(self.arcs) if arc not in links.standing]
        if not (dead and self.ways and self.trouble and self.trouble.reason == "failure"):
            return False
        ways = (self.ways[dead[0]], self.ways[len(self.arcs) + dead[-1]])
        return all(way is not None and links.standing.issuperset(way) for way in ways)

    def bind(self, route: Branch | None, links: Links) -> None:
        """Take a route as it is, with whatever detours it has."""
        self.route = route
        self.arcs = links.arcs(route.path) if route else ()
        self.end = route.path[-1].dst.switch if route and route.path else self.key.ingress
        self.ways = self.at_ease_with = self.trouble = self.grace_until = None
        if route and len(route.detours) == len(route.reply_detours) == len(route.path):
            detours = (*route.detours, *route.reply_detours)
            self.ways = [None if detour is None else links.arcs(detour) for detour in detours]
        self.protected_in = -1

    def turn(self, route: Branch | None, move: Move | None, conditions: Conditions) -> None:
        """Move to another path or target, or to none."""
        self.bind(route, conditions.links)
        self.move, self.unsent, self.announced = move, True, True
        self.breach_since = self.gain_since = None
        self.rests_until, self.turned_at, self.wary = -math.inf, conditions.now, False
        self.filled = {arc: entry for arc, entry in self.filled.items() if arc in self.arcs}
        self.book(conditions, self.booked)

    def book(self, conditions: Conditions, booked: bool) -> None:
        old = self.claim
        self.booked = booked
        conditions.ledger.replace(old, self.restate(conditions))

    def restate(self, conditions: Conditions) -> Claim | None:
        """Bring the claim up to date, without telling the ledger."""
        if self.route is None or (not self.demand and self.traffic == NO_TRAFFIC):
            self.claim = None
            return None
        traffic, readings = self.traffic, conditions.readings
        if max(traffic) > readings.narrowest:
            # Traffic is counted where it enters, before a narrow link has dropped the excess.
            known = [readings.capacity[arc] for arc in self.arcs if arc < len(readings.capacity)]
            traffic = (min([traffic[0], *known]), min([traffic[1], *known]))
        tier = self.service.level.priority if self.booked and self.demand else UNBOOKED
        self.claim = Claim(tier, self.route.target, self.arcs, self.demand, traffic)
        return self.claim
