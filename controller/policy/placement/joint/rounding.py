"""From the program's shares to whole routes."""

import math
from collections.abc import Iterable, Sequence

from controller.model.routes import BUCKETS
from controller.policy.network.links import Layout, Way
from controller.policy.placement.joint.columns import Columns
from controller.policy.placement.joint.ledger import Ledger
from controller.policy.placement.joint.problem import Demand, Problem, whole
from controller.policy.placement.joint.program import Shares
from controller.policy.preference import Floats

#: A demand that fits nowhere looks at so many of its paths, and on each at so many other demands.
_PATHS, _BLOCKERS = 4, 12
#: Paths are searched to make room for a demand only if the program has placed this share of it.
_NEARLY = 0.99
#: Flows do not hash evenly, so each branch gets the first of these times its share that it can.
_SPLIT_HEADROOM = (1.25, 1.1)


def round_shares(
    demands: Sequence[Demand], shares: Shares, tolls: Floats, ledger: Ledger, columns: Columns
) -> None:
    """Place the demands of one priority: those that the program has placed whole come first."""

    def wholeness(demand: Demand) -> tuple[float, float, float]:
        parts = [share for _, share in shares[demand]]
        return -round(sum(parts[: demand.split]), 3), -round(parts[0], 3), max(demand.size)

    for demand in sorted(shares.keys() & demands, key=lambda each: (wholeness(each), each.key)):
        layouts = [layout for layout, _ in shares[demand]]
        layout = None
        if demand.split > 1 and len(layouts) > 1:
            layout = ledger.pack(demand, _wishes(shares[demand]))
        if layout := layout or ledger.first_fit(demand, layouts):
            ledger.put(demand, layout)
    fill(demands, tolls, ledger, columns)
    left = [each for each in demands if each not in ledger.placed]
    _find_ways_aside(
        [each for each in left if _total(shares.get(each, ())) > _NEARLY], tolls, ledger, columns
    )
    if [each for each in _smallest_first(left) if _make_room(each, ledger, columns)]:
        fill(demands, tolls, ledger, columns)


def fill(demands: Iterable[Demand], tolls: Floats, ledger: Ledger, columns: Columns) -> None:
    """Give each demand that is not met any path with room, as CSPF would, but by the tolls."""
    waiting = [each for each in _smallest_first(demands) if not ledger.is_met(each)]
    waiting = [each for each in waiting if columns.known[each] or each.is_sound]
    while waiting:
        limits = dict.fromkeys(waiting, math.inf)
        found = dict(columns.cheapest(limits, tolls, ledger.room))
        for demand in waiting:
            layouts = [whole(found[demand])] if demand in found else []
            layouts = [demand.layout, *layouts] if demand.is_sound else layouts
            layout = ledger.first_fit(demand, layouts) or _known(demand, ledger, columns)
            # Only declared demands are protected, so a `min.bandwidth` keeps none out.
            if layout := layout or next((x for x in layouts if ledger.fits(demand, x)), None):
                ledger.put(demand, layout)
        # Those whose path was taken by one before them look again.
        again = [each for each in waiting if each in found and not ledger.is_met(each)]
        waiting = again if len(again) < len(waiting) else []


def go_back(problem: Problem, ledger: Ledger) -> None:
    """Undo the moves that turn out to be needless. One may make room for the next."""
    moved = [d for d, layout in ledger.placed.items() if d.is_sound and layout != d.layout]
    while moved:
        still = []
        for demand in moved:
            is_free = problem.is_live or demand.price_of(demand.layout) <= 1e-9 + demand.price_of(
                ledger.placed[demand]
            )
            if is_free and ledger.fits(demand, demand.layout, politely=True):
                ledger.put(demand, demand.layout)
            else:
                still.append(demand)
        moved = still if len(still) < len(moved) else []


def polish(ledger: Ledger, columns: Columns) -> None:
    """A route that moves anyway gets the path that its policy prefers, of those with room."""
    moved = [demand for demand, layout in ledger.placed.items() if layout != demand.layout]
    for demand, way in columns.preferred(moved, ledger):
        if ledger.fits(demand, whole(way), politely=True):
            ledger.put(demand, whole(way))
    for demand in moved:
        if len(layout := ledger.placed[demand]) > 1:
            ways = dict.fromkeys([*(way for way, _ in layout), *_ways(demand, columns)], 0.0)
            roomier = (ledger.pack(demand, ways, headroom) for headroom in _SPLIT_HEADROOM)
            ledger.put(demand, next(filter(None, roomier), layout))


def _smallest_first(demands: Iterable[Demand]) -> list[Demand]:
    return sorted(demands, key=lambda each: (-each.priority, max(each.size), each.key))


def _wishes(shares: Iterable[tuple[Layout, float]]) -> dict[Way, float]:
    wishes: dict[Way, float] = {}
    for layout, share in shares:
        for way, buckets in layout:
            wishes[way] = wishes.get(way, 0.0) + share * buckets / BUCKETS
    return wishes


def _ways(demand: Demand, columns: Columns) -> list[Way]:
    return [way for layout in columns.layouts(demand) for way, _ in layout]


def _known(demand: Demand, ledger: Ledger, columns: Columns) -> Layout | None:
    """On the paths that have been found so far, whole or split."""
    layout = ledger.first_fit(demand, columns.layouts(demand))
    if layout or demand.split == 1:
        return layout
    ways = _ways(demand, columns)

    def width(way: Way) -> float:
        return min((ledger.room[r] / x for r, x in demand.use(whole(way)).items()), default=1.0)

    return ledger.pack(demand, dict.fromkeys(sorted(ways, key=width, reverse=True), 0.0))


def _total(shares: Iterable[tuple[Layout, float]]) -> float:
    return sum(share for _, share in shares)


def _find_ways_aside(
    demands: Iterable[Demand], tolls: Floats, ledger: Ledger, columns: Columns
) -> None:
    """For those in these demands' way. The program needed none, as it takes demands in parts."""
    room, blockers = list(ledger.room), dict[Demand, float]()
    for demand in demands:
        for layout in columns.layouts(demand)[:_PATHS]:
            for resource, rate in demand.use(layout).items():
                if rate > ledger.room[resource]:
                    room[resource] = 0.0
                    blockers |= dict.fromkeys(ledger.users[resource], math.inf)
    list(columns.cheapest(blockers, tolls, room))


def _make_room(demand: Demand, ledger: Ledger, columns: Columns) -> bool:
    """Move others out of the way, to where they fit too."""
    for layout in columns.layouts(demand)[:_PATHS]:
        use, moved = demand.use(layout), dict[Demand, Layout]()
        full = sorted(use, key=lambda resource: ledger.room[resource] - use[resource])
        ledger.put(demand, layout)
        if all(_clear(r, demand, moved, ledger, columns) for r in full) and ledger.is_met(demand):
            return True
        ledger.lift(demand)
        for other, before in moved.items():
            ledger.put(other, before)
    return False


def _clear(
    resource: int, newcomer: Demand, moved: dict[Demand, Layout], ledger: Ledger, columns: Columns
) -> bool:
    """Move demands off a resource until it is not overfull. `moved` notes where they were."""
    if not ledger.is_overfull(resource):
        return True
    users, lack = ledger.users[resource], -ledger.room[resource]
    others = [other for other in users if other is not newcomer]
    # The smallest that is enough by itself, and else the largest.
    others.sort(key=lambda other: (users[other] < lack, abs(users[other] - lack)))
    for other in others[:_BLOCKERS]:
        before = ledger.placed[other]
        ledger.lift(other)
        ledger.put(other, _known(other, ledger, columns) or before)
        if ledger.placed[other] != before:
            moved.setdefault(other, before)
            if not ledger.is_overfull(resource):
                return True
    return False
