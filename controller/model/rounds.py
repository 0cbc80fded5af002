"""What goes into a planning round and what comes out. All of it crosses a process boundary."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from controller.model.network import Snapshot
from controller.model.routes import Move, Report, Route, RouteKey


class Refusal(NamedTuple):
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
    refusals: tuple[Refusal, ...] = ()
    #: Only mend routes that are broken, refused or new, as fast as possible.
    urgent: bool = False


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
