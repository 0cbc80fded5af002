"""What the routes take of each link and target: their measured traffic, and their bookings.

A route claims its demand or its traffic, whichever is more, so nothing counts twice. Claims are
kept in tiers. A route whose demand fits is booked in the tier of its priority; any other is in the
lowest, where its demand cannot push out those that fit. Seen from a *level*, the tiers at or above
it count with their claims, and those below it only with what they really send.
"""

import math
import sys
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from controller.policy.links import Arcs

#: The lowest tier. As a level it counts every claim.
UNBOOKED = -math.inf
#: The level that counts traffic alone.
TRAFFIC_ONLY = math.inf


class Level(NamedTuple):
    priority: float
    #: Leave out the traffic of lower tiers that has a demand, as that will make way if it can.
    displacing: bool = False


#: Counts every booking, and no demand that is not booked.
BOOKED = Level(-sys.float_info.max, displacing=True)


class Claim(NamedTuple):
    tier: float
    target: str
    arcs: Arcs
    demand: float
    #: Measured, towards the target and back.
    traffic: tuple[float, float]

    def seen_from(self, level: Level) -> tuple[float, float]:
        """What it takes of each of its links, towards the target and back."""
        if self.tier >= level.priority:
            there, back = self.traffic
            demand = self.demand
            return (there if there > demand else demand), (back if back > demand else demand)
        return (0.0, 0.0) if level.displacing and self.demand else self.traffic


class Ledger:
    def __init__(self, arc_count: int, claims: Iterable[Claim]) -> None:
        self._arc_count = arc_count
        self._claims = {id(claim): claim for claim in claims}
        self._tiers = {claim.tier for claim in self._claims.values() if claim.demand}
        #: Rises with every change.
        self.version = 0
        # Sums are made when a level is first asked for, and kept up to date from then on.
        self._on_links: dict[Level, list[float]] = {}
        self._on_targets: dict[float, dict[str, float]] = {}
        self._flat: tuple[np.ndarray, ...] | None = None

    def replace(self, old: Claim | None, new: Claim | None) -> None:
        for claim, sign in ((old, -1), (new, 1)):
            if claim is None:
                continue
            if sign > 0:
                self._claims[id(claim)] = claim
                self._tiers.update([claim.tier] if claim.demand else [])
            else:
                del self._claims[id(claim)]
            self._flat = None
            self.version += 1
            for level, taken in self._on_links.items():
                there, back = claim.seen_from(level)
                for arc in claim.arcs:
                    taken[arc] += sign * there
                    taken[arc ^ 1] += sign * back
            for priority, booked in self._on_targets.items():
                if claim.tier >= priority:
                    booked[claim.target] = booked.get(claim.target, 0.0) + sign * claim.demand

    def on_links(self, level: Level) -> list[float]:
        """Bit/s by arc."""
        if level not in self._on_links:
            arcs, tiers, demands, traffic = self._flattened()
            counted = np.where(tiers >= level.priority, np.maximum(traffic, demands), traffic)
            if level.displacing:
                counted[(tiers < level.priority) & (demands > 0)] = 0.0
            sums = np.bincount(arcs, counted, self._arc_count)
            self._on_links[level] = sums.astype(float).tolist()
        return self._on_links[level]

    def on_target(self, priority: float, target: str) -> float:
        if priority not in self._on_targets:
            booked = self._on_targets[priority] = {}
            for claim in self._claims.values():
                if claim.tier >= priority:
                    booked[claim.target] = booked.get(claim.target, 0.0) + claim.demand
        return self._on_targets[priority].get(target, 0.0)

    def bookings(self) -> np.ndarray:
        """How many routes are booked, by arc."""
        arcs, tiers, _, _ = self._flattened()
        return np.bincount(arcs[tiers != UNBOOKED], minlength=self._arc_count)

    def can_displace(self, priority: float) -> bool:
        """Whether lower tiers send anything that would make way."""
        if not any(tier < priority for tier in self._tiers):
            return False
        return self.on_links(Level(priority, True)) != self.on_links(Level(priority))

    def _flattened(self) -> tuple[np.ndarray, ...]:
        """For each direction of each link of each claim: arc, tier, demand and traffic."""
        if self._flat is None:
            claims = list(self._claims.values())
            arcs = np.array([arc for claim in claims for arc in claim.arcs], dtype=np.intp)
            rows = np.array([(claim.tier, claim.demand, *claim.traffic) for claim in claims])
            lengths = np.array([len(claim.arcs) for claim in claims], dtype=np.intp)
            tiers, demands, there, back = rows.reshape(-1, 4).repeat(lengths, axis=0).T
            pairs = ((arcs, arcs ^ 1), (tiers, tiers), (demands, demands), (there, back))
            self._flat = tuple(np.concatenate(pair) for pair in pairs)
        return self._flat
