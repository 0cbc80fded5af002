"""Routes, how they stand, why they move, and the rounds that plan them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from controller.model.network import Link, Path, Port, Snapshot

State = Literal["met", "degraded", "down"]
MoveReason = Literal[
    "placed", "failure", "sla", "better", "target", "drain", "config", "refused", "plan"
]

#: Bit/s towards the target, and back.
Rates = tuple[float, float]
NO_TRAFFIC: Rates = (0.0, 0.0)
NO_LIMITS: Rates = (math.inf, math.inf)
#: A split route's flows are hashed into so many *buckets*, and each bucket takes one branch.
BUCKETS, MAX_BRANCHES = 64, 16


class RouteKey(NamedTuple):
    service: str
    ingress: int


class LaterBranch(NamedTuple):
    service: str
    ingress: int
    #: Its place in `Route.branches`, from 1.
    number: int


#: The first branch goes by its route's key.
BranchKey = RouteKey | LaterBranch


def branch_key(key: BranchKey, number: int) -> BranchKey:
    return LaterBranch(key.service, key.ingress, number) if number else route_key(key)


def route_key(key: BranchKey) -> RouteKey:
    return key if isinstance(key, RouteKey) else RouteKey(key.service, key.ingress)


def in_buckets(weights: Sequence[float]) -> list[int]:
    """All the buckets, shared as nearly by the weights as can be, and at least one to each."""
    exact = [BUCKETS * weight / sum(weights) for weight in weights]
    counts = [1] * len(weights)
    for _ in range(BUCKETS - len(weights)):
        counts[max(range(len(counts)), key=lambda index: exact[index] - counts[index])] += 1
    return counts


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
    #: Meters drop what it sends beyond these, to protect bookings. In whole kbit/s.
    limits: Rates = NO_LIMITS


class Route(NamedTuple):
    """What carries one service from one ingress."""

    #: The heaviest first, with weights that add up to 1.
    branches: tuple[Branch, ...]

    @classmethod
    def of(cls, branch: Branch) -> "Route":
        return cls((branch,))

    @property
    def main(self) -> Branch:
        return self.branches[0]

    @property
    def paths(self) -> tuple[tuple[str, Path, float], ...]:
        """Each branch's target, path and weight. A route *moves* when these change."""
        return tuple([(branch.target, branch.path, branch.weight) for branch in self.branches])


class Shortage(NamedTuple):
    """What has no room for a demand that is refused."""

    #: One direction of a link, or a target's address.
    place: Link | str
    #: In bit/s: its capacity less the traffic of no route, and how much of that is booked.
    capacity: float
    booked: float
    #: The largest bookings there.
    holders: tuple[tuple[RouteKey, float], ...]


class Report(NamedTuple):
    """How a route stands."""

    state: State
    #: For people: why the route is degraded or down, or uses what is drained. Else empty.
    cause: str
    #: The worst value of any branch, for every criterion. Empty if there is no path.
    values: Mapping[str, float]
    #: The least share of any bound that is left: negative past a bound, None with no bounds.
    margin: float | None = None
    front_size: int = 0
    approximate: bool = False
    #: It has a path, and its demand, if it has one, is booked.
    admitted: bool = False
    shortage: Shortage | None = None
    #: For people: why other routes could harm its booking. Empty if none could.
    exposed: str = ""


class Move(NamedTuple):
    reason: MoveReason
    #: One sentence for people.
    detail: str
    #: What the old path had come to, if it still worked.
    values: Mapping[str, float] | None = None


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
    #: What each branch is measured to carry, behind any meter. Idle ones are left out.
    traffic: Mapping[BranchKey, Rates] = field(default_factory=dict)
    #: Routes found in the switches, to keep if they are sound. Where only part of one could be
    #: read, this holds its target's address.
    adopted: Mapping[RouteKey, Route | str] = field(default_factory=dict)
    refusals: tuple[Refusal, ...] = ()
    #: Only mend routes that are broken, refused or new, as fast as possible.
    urgent: bool = False
    #: Only of the routes that have traffic, and are in the switches as they were planned.
    deliveries: Mapping[BranchKey, Deliveries] = field(default_factory=dict)
    #: What the branches that have meters are sent.
    offered: Mapping[BranchKey, Rates] = field(default_factory=dict)
    #: Of the adopted routes, those whose demand is known not to have been booked.
    unbooked: frozenset[RouteKey] = frozenset()
    #: The routes whose switches cannot split them, and the switches that take no meter.
    unsplittable: frozenset[RouteKey] = frozenset()
    unmetered: frozenset[int] = frozenset()
    #: With adopted routes: the ports where an earlier planner lately saw traffic queue in bursts.
    bursty: frozenset[Port] = frozenset()


class Notes(NamedTuple):
    """What a controller knows, and its successor can neither measure nor read from the rules."""

    #: The ports where traffic has lately queued in its own bursts.
    bursty: frozenset[Port] = frozenset()
    #: The routes whose demands are refused.
    unbooked: frozenset[RouteKey] = frozenset()


#: Its plan was taken; it found none worth its moves; or it failed or ran out of time.
ProgramResult = Literal["taken", "no_gain", "failed"]


class ProgramEnd(NamedTuple):
    """Of one run of the program that places routes together."""

    result: ProgramResult
    #: Of processor time.
    seconds: float
    #: For people, if it has failed.
    cause: str = ""


@dataclass(frozen=True)
class Outcome:
    #: Only those whose paths, detours or limits changed. None is to drop the traffic.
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
    #: The routes of a new plan. Those of each *wave* wait until all before them have changed,
    #: and the first wave waits for the routes that are in none.
    waves: tuple[tuple[RouteKey, ...], ...] = ()
    #: What has become of the program, if one has ended since the last outcome.
    program: ProgramEnd | None = None
    #: In bit/s, for each of the snapshot's links in turn. Empty after an urgent round.
    background: Sequence[float] = ()
    #: Likewise, what routes ask for or send.
    routed: Sequence[float] = ()
    #: For people: how the policies' own functions have lately failed.
    function_failures: tuple[str, ...] = ()
    #: The ports whose queues have come with their traffic, in bursts.
    bursty: tuple[Port, ...] = ()
