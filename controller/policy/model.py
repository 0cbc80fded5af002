"""What goes into a planning round and what comes out. All of it crosses a process boundary."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from controller.config.model import Policy
from controller.network import Path, Snapshot

State = Literal["met", "degraded", "down"]
MoveReason = Literal["placed", "failure", "sla", "better", "target", "drain", "config", "refused"]


class RouteKey(NamedTuple):
    service: str
    ingress: int


class Route(NamedTuple):
    """The path chosen for one service at one ingress. It is empty if the target is right there."""

    target: str
    path: Path
    #: For each link of the path, a way from its near end to the target's switch without it.
    #: None where there is no such way; the tuple is empty for a route with no protection.
    detours: tuple[Path | None, ...] = ()
    #: The same for replies, in the same order: from each link's far end to the ingress.
    reply_detours: tuple[Path | None, ...] = ()


class Setback(NamedTuple):
    """A route that could not be installed."""

    key: RouteKey
    #: The switch that refused a rule or did not confirm it.
    switch: int
    #: What carries the traffic instead.
    in_force: Route | None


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
    setbacks: tuple[Setback, ...] = ()
    #: Only mend routes that are broken, set back or new, as fast as possible.
    urgent: bool = False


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


class Candidate(NamedTuple):
    """A path of a front, as a policy sees it."""

    target: str
    path: Path
    values: Mapping[str, float]
    #: The criteria whose bounds it breaks.
    breaks: tuple[str, ...]
    #: For people: why it won, lost or was ruled out.
    verdict: str


@dataclass(frozen=True)
class Explanation:
    policy: Policy
    #: The criteria that were searched.
    criteria: tuple[str, ...]
    #: Best first, with the paths that break a bound last.
    front: tuple[Candidate, ...]
    #: Indexes into `front`: what the policy picks now, and what the route uses. A current path
    #: that has dropped off the front is added to it.
    winner: int | None
    current: int | None
    #: For people: why the winner won, and why the route stays where it is if that is elsewhere.
    summary: str
    approximate: bool = False


class WhatIf(NamedTuple):
    source: int
    #: Addresses of hosts, or switches.
    targets: tuple[str | int, ...]
    policy: Policy
    demand: float = 0.0
