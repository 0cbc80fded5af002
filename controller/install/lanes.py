"""Which of a route's flows take which of its branches.

A *lane* is a branch's place in the switches: a target, and a number among the branches to it. A
flow's bucket names a lane. A connection that is open at another target than its bucket's takes
that target's lane 0, so every target in use has one.
"""

from collections import Counter
from collections.abc import Mapping
from itertools import count
from typing import NamedTuple

from controller.model.network import Path
from controller.model.routes import BUCKETS, Route, in_buckets


class Lane(NamedTuple):
    target: str
    number: int = 0


class Spread(NamedTuple):
    """Where an ingress sends new flows."""

    #: All of them, unless there are buckets.
    default: Lane
    buckets: tuple[Lane, ...] = ()

    @property
    def lanes(self) -> list[Lane]:
        return list(dict.fromkeys((self.default, *self.buckets)))


class Former(NamedTuple):
    """How a route lies in the switches before a move."""

    spread: Spread
    paths: Mapping[Lane, Path]


def assign(route: Route, former: Former | None) -> tuple[list[Lane], Spread]:
    """Each branch's lane, and the spread that moves the fewest buckets."""
    if len(route.branches) == 1:
        return [Lane(route.main.target)], Spread(Lane(route.main.target))
    were = _former_lanes(route, former.paths if former else {})
    lanes = _numbered(route, were)
    heirs = {was: lane for was, lane in zip(were, lanes, strict=True) if was}
    old = former.spread if former else Spread(lanes[0])
    before = old.buckets or (old.default,) * BUCKETS
    lacks = Counter(dict(zip(lanes, in_buckets([b.weight for b in route.branches]), strict=True)))
    buckets: dict[int, Lane] = {}
    # A bucket stays on its branch if it can, and else at its target.
    for wishes in (
        lambda was: [heirs[was]] if was in heirs else [],
        lambda was: [lane for lane in lanes if lane.target == was.target],
        lambda was: lanes,
    ):
        for bucket in sorted({*range(BUCKETS)} - buckets.keys()):
            if lane := next((each for each in wishes(before[bucket]) if lacks[each]), None):
                buckets[bucket] = lane
                lacks[lane] -= 1
    default = Lane(heirs.get(old.default, lanes[0]).target)
    return lanes, Spread(default, tuple(buckets[bucket] for bucket in range(BUCKETS)))


def _former_lanes(route: Route, paths: Mapping[Lane, Path]) -> list[Lane | None]:
    """For each branch, the lane that had its path, or else one to its target that is given up."""
    free, found = dict(paths), dict[int, Lane]()
    for any_path in (False, True):
        for index, branch in enumerate(route.branches):
            to_it = (lane for lane in free if lane.target == branch.target and index not in found)
            if lane := next((k for k in to_it if any_path or free[k] == branch.path), None):
                found[index] = lane
                del free[lane]
    return [found.get(index) for index in range(len(route.branches))]


def _numbered(route: Route, were: list[Lane | None]) -> list[Lane]:
    lanes: list[Lane] = []
    for branch, was in zip(route.branches, were, strict=True):
        unused = (Lane(branch.target, number) for number in count())
        first_free = next(lane for lane in unused if lane not in lanes and lane not in were)
        lanes.append(was if was and first_free.number else first_free)
    return lanes
