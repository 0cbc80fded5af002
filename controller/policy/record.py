"""All that the planner remembers of a route. A record never changes; `lifecycle` replaces it.

A split route has a record for each branch, with that branch's share of the demand. So each branch
is judged, repaired and protected as a route of its own would be.
"""

import math
from collections.abc import Iterable, Mapping
from enum import Enum, auto
from types import MappingProxyType
from typing import NamedTuple

from controller.model.criteria import Criterion, Values
from controller.model.routes import (
    BUCKETS,
    NO_LIMITS,
    NO_TRAFFIC,
    Branch,
    BranchKey,
    Deliveries,
    Move,
    Rates,
    Route,
)
from controller.policy.bookings import NOTHING, UNBOOKED, Booking
from controller.policy.faults import Fault
from controller.policy.network.delivered import Suspicion
from controller.policy.network.links import Arcs, Layout, Way
from controller.policy.network.measured import Network
from controller.policy.network.readings import OwnQueue
from controller.policy.services import ServiceState
from controller.policy.sla import OVERBOOKING, Sla

#: In seconds: a route is established once it has been on its path for this long and a hold.
_ESTABLISHED = 30.0
#: In seconds, doubling with each refusal in a row: until the next try, and until a switch that
#: refused is as good as any other again.
_RETRY, _MAX_RETRY = 1.0, 16.0
_SHUN, _MAX_SHUN = 10.0, 160.0


class RouteState(Enum):
    #: It has had no decision yet.
    NEW = auto()
    #: Its path works, and is within the SLA.
    SOUND = auto()
    #: Its path works, but breaks the SLA.
    BREACHED = auto()
    #: Its path is within the SLA again, but only just or on a busy link, and not for long yet.
    RECOVERING = auto()
    #: There is no telling whether its path works, as a switch is out of reach.
    UNVERIFIED = auto()
    #: Its path has failed, or the configuration no longer allows it.
    BROKEN = auto()
    #: It has no path, as none meets the SLA and the policy says `drop`.
    DROPPED = auto()
    #: It has no path, as none leads to a target or a switch has refused it.
    DOWN = auto()


NEW, SOUND, BREACHED, RECOVERING, UNVERIFIED, BROKEN, DROPPED, DOWN = RouteState
WORKING = SOUND, BREACHED, RECOVERING
#: In seconds: how long a route is recovering at most.
RECOVERY = 15.0

Detours = tuple[Arcs | None, ...]


class Backoff(NamedTuple):
    """The switches that refused a route's rules, and when to try them again."""

    switches: frozenset[int] = frozenset()
    retry_at: float = -math.inf
    ends_at: float = -math.inf
    factor: int = 0

    def after_refusal(self, now: float, switch: int) -> "Backoff":
        in_a_row = now < self.ends_at + _MAX_SHUN / 4
        factor = min(2 * self.factor, 64) if in_a_row else 1
        retry, shun = min(_RETRY * factor, _MAX_RETRY), min(_SHUN * factor, _MAX_SHUN)
        return Backoff(self.switches | {switch}, now + retry, now + shun, factor)


class RouteRecord(NamedTuple):
    key: BranchKey
    service: ServiceState
    demands: Rates
    #: The larger of those two.
    demand: float
    sla: Sla

    state: RouteState = NEW
    since: float = -math.inf
    #: What is wrong with its path. A path that is only drained still counts as working.
    fault: Fault | None = None
    #: Why it has no path.
    down_cause: str = "not placed yet"
    #: Why its path is to be chosen again, with no hold.
    reopened: Move | None = None

    #: It has one branch.
    route: Route | None = None
    #: Of that branch: its target, the switch of that, and in numbers its path, and its detours
    #: and then those of its replies.
    target: str = ""
    end: int = 0
    arcs: Arcs = ()
    detours: Detours | None = None
    #: Whether its demand fits, and so is booked.
    booked: bool = True
    #: The links that its own traffic has lately filled, by arc.
    queues: Mapping[int, OwnQueue] = MappingProxyType({})
    #: The links on which it has lost more than they showed, by arc.
    suspects: Mapping[int, Suspicion] = MappingProxyType({})
    #: The service's epoch in which its path was last decided.
    decided_in: int = -1

    #: What damping goes by: when it took its path, when it last left one that worked, since when
    #: a proposal has been on hold, and how many times the policy's `hold` that takes.
    placed_at: float = -math.inf
    moved_at: float = -math.inf
    held_since: float | None = None
    hold_factor: int = 1
    #: The path that is on hold, if a function has picked it.
    held_for: Way | None = None
    backoff: Backoff = Backoff()
    #: When it was found in the switches, and the target that it keeps while measurements are young.
    adopted_at: float = -math.inf
    kept_target: str | None = None

    @classmethod
    def new(cls, key: BranchKey, service: ServiceState, weight: float = 1.0) -> "RouteRecord":
        there, back = service.settings.demand_at(key.ingress)
        demands = there * weight, back * weight
        return cls(key, service, demands, max(demands), service.sla_for(max(demands)))

    @property
    def weight(self) -> float:
        return self.route.main.weight if self.route else 1.0

    @property
    def limits(self) -> Rates:
        return self.route.main.limits if self.route else NO_LIMITS

    @property
    def branch(self) -> Branch:
        assert self.route is not None
        return self.route.main

    @property
    def is_amiss(self) -> bool:
        """Whether it has no path, or one that is faulty or is to be chosen again."""
        return bool(self.route is None or self.fault or self.reopened)

    @property
    def needs_repair(self) -> bool:
        """Whether it needs a decision that cannot wait for its turn."""
        return self.is_amiss and self.decided_in != self.service.epoch

    @property
    def needs_watching(self) -> bool:
        """Whether it waits for something: a path, a decision, or the end of a delay."""
        return self.is_amiss or bool(self.kept_target or self.backoff.switches)

    @property
    def hold(self) -> float:
        return self.service.policy.hold * self.hold_factor

    @property
    def breached_since(self) -> float | None:
        return self.since if self.state is BREACHED else None

    def is_established(self, now: float) -> bool:
        return now - self.placed_at >= _ESTABLISHED + self.hold

    def backs_off(self, now: float) -> bool:
        return now < self.backoff.retry_at

    def takes_detours(self, now: float) -> bool:
        """Whether its path works, and none of its switches has just refused rules."""
        if self.state not in WORKING:
            return False
        if not self.backs_off(now):
            return True
        on_path = {self.key.ingress, *(link.dst.switch for link in self.branch.path)}
        return on_path.isdisjoint(self.backoff.switches)

    def gains(self, values: Values, current: Values, ideals: Values, now: float) -> list[Criterion]:
        """The criteria in which a path beats the current one by the policy's margin.

        An established route asks for more. Otherwise noise would, sooner or later, tip over every
        gain that lies right at a threshold.
        """
        margin, strict = self.service.policy.margin, self.is_established(now)
        return self.service.preference.gains(values, current, margin, ideals, strict)

    def fits(self, values: Values) -> bool:
        """Whether a path and its target have room for its demand, if it has one."""
        is_wide = values["bandwidth"] >= self.demand * (1 - 1e-9)
        return not self.demand or (is_wide and not values[OVERBOOKING])

    def is_on_detour(self, network: Network) -> bool:
        """Whether links of the path are down, and the switches have a way round them."""
        standing = network.links.standing
        dead = [index for index, arc in enumerate(self.arcs) if arc not in standing]
        if not (dead and self.detours and self.fault and self.fault.reason == "failure"):
            return False
        ways = (self.detours[dead[0]], self.detours[len(self.arcs) + dead[-1]])
        return all(way is not None and standing.issuperset(way) for way in ways)

    def deliveries(self, network: Network) -> Deliveries:
        """None from before it took its path."""
        is_current = self.route is not None and self.placed_at < network.delivered_at
        return network.deliveries.get(self.key, (None, None)) if is_current else (None, None)

    def booking(self, target: str, arcs: Arcs, booked: bool, network: Network) -> Booking:
        """What it takes, or would take, on a path."""
        traffic, readings = network.traffic.get(self.key, NO_TRAFFIC), network.readings
        if not self.demand and traffic == NO_TRAFFIC:
            return NOTHING
        if max(traffic) > readings.narrowest:
            # Traffic is counted where it enters, before a narrow link has dropped the excess.
            known = [readings.capacity[arc] for arc in arcs if arc < len(readings.capacity)]
            traffic = (min([traffic[0], *known]), min([traffic[1], *known]))
        priority = self.service.priority if booked and self.demand else UNBOOKED
        return Booking(priority, target, arcs, self.demands, traffic)


def layout_of(branches: Iterable[RouteRecord]) -> Layout:
    return tuple([(Way(r.target, r.arcs), round(r.weight * BUCKETS)) for r in branches if r.route])
