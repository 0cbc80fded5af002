"""Routes, how they stand, why they move, and the rounds that plan them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from controller.model.network import Path, Snapshot

State = Literal["met", "degraded", "down"]
MoveReason = Literal["placed", "failure", "sla", "better", "target", "drain", "config", "refused"]


class RouteKey(NamedTuple):
    service: str
    ingress: int


class Branch(NamedTuple):
    """A path to a target. The path is empty if the target is at the ingress."""

    target: str
    path: Path
    #: For each link of the path, a way from its near end to the target's switch without it.
    #: None where there is no such way; the tuple is empty for a branch with no protection.
    detours: tuple[Path | None, ...] = ()
    #: The same for replies, in the same order: from each link's far end to the ingress.
    reply_detours: tuple[Path | None, ...] = ()
    #: Its share of the route's traffic.
    weight: float = 1.0


class Route(NamedTuple):
    """What carries one service from one ingress."""

    #: The heaviest first, with weights that add up to 1. Placement makes one for now.
    branches: tuple[Branch, ...]

    @classmethod
    def of(cls, branch: Branch) -> "Route":
        return cls((branch,))

    @property
    def main(self) -> Branch:
        return self.branches[0]

    @property
    def paths(self) -> tuple[tuple[str, Path], ...]:
        """Each branch's target and path. A route *moves* when these change."""
        return tuple([(branch.target, branch.path) for branch in self.branches])


class Report(NamedTuple):
    """How a route stands."""

    state: State
    #: For people: why the route is degraded or down, or uses what is drained. Else empty.
    cause: str
    #: The path's value for every criterion. Empty if there is no path.
    values: Mapping[str, float]
    #: The least share of any bound that is left: negative past a bound, None with no bounds.
    margin: float | None = None
    front_size: int = 0
    approximate: bool = False


class Move(NamedTuple):
    reason: MoveReason
    #: One sentence for people.
    detail: str


# What goes into a planning round and what comes out. All of it crosses a process boundary.


class Refusal(NamedTuple):
    """A route that could not be installed."""

    key: RouteKey
    #: The switch that refused a rule or did not confirm it.
    switch: int
    #: What carries the traffic instead.
    in_force: Route | None


class Delivery(NamedTuple):
    """What a route's own counters say of its packets in one direction, on its present path."""

    #: Their mean size, in bytes.
    size: float
    #: The share that is known to be lost, and the most that may be.
    loss: float = 0.0
    most_loss: float = 1.0


#: Towards the target, and back. None for a direction with no traffic.
Deliveries = tuple[Delivery | None, Delivery | None]


@dataclass(frozen=True)
class Round:
    now: float
    snapshot: Snapshot
    #: Every route that should exist.
    keys: frozenset[RouteKey]
    #: Measured bit/s of each route: towards the target, and back. Idle routes are left out.
    traffic: Mapping[RouteKey, tuple[float, float]] = field(default_factory=dict)
    #: Routes found in the switches, to keep if they are sound. Where only part of one could be
    #: read, this holds its target's address.
    adopted: Mapping[RouteKey, Route | str] = field(default_factory=dict)
    refusals: tuple[Refusal, ...] = ()
    #: Only mend routes that are broken, refused or new, as fast as possible.
    urgent: bool = False
    #: Only of the routes that have traffic, and are in the switches as they were planned.
    deliveries: Mapping[RouteKey, Deliveries] = field(default_factory=dict)


@dataclass(frozen=True)
class Outcome:
    #: Only those whose path or detours changed. None means that the traffic is to be dropped.
    routes: Mapping[RouteKey, Route | None]
    #: Why, for each of those whose path or target changed.
    moves: Mapping[RouteKey, Move]
    #: Only those that have changed: at once if beyond noise, else within some rounds.
    reports: Mapping[RouteKey, Report]
    seconds: float
    #: The engine that searched: the plain one stands in while the kernels compile.
    engine: str
    #: Work was put off, so another round should follow at once.
    unfinished: bool = False
    #: Some of the work that is left is repairs.
    left_broken: bool = False
    #: How many searches each kernel has run since the last outcome.
    searches: Mapping[str, int] = field(default_factory=dict)
