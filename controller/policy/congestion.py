"""Telling a route's own queue from a link that has really got worse.

A route that fills a link raises its delay, jitter and loss, and would do the same wherever it
went. So such a link is judged by its values from before the queue.
"""

from controller.policy.conditions import Conditions
from controller.policy.ledger import TRAFFIC_ONLY, Level
from controller.policy.readings import BUSY, FULL
from controller.policy.state import Filling, RouteState

_SENT = Level(TRAFFIC_ONLY)
#: Shares of a link's capacity. With less than the first from others, a queue is the route's own
#: if it sends more than the second.
_OTHERS, _OWN = 0.25, 0.5
#: In stats periods: how long a breach may wait for counters that could explain it at all, and
#: for those that tell whose traffic it is.
_FIRST_COUNT, _FULL_COUNT = 1.75, 6.0
#: In seconds: the longest of the first wait, whatever the stats period.
_MAX_FIRST_COUNT = 2.5
#: Loss and jitter are taken over many probes, so they outlast the queue by up to this long.
_AFTERMATH = 180.0
#: A path must have this many times a route's traffic free, or it would be busy at once.
_HEADROOM = 1 / BUSY


def excused_rows(route: RouteState, conditions: Conditions) -> dict[int, list[float]]:
    """For each link whose queue is not held against the route, the row to judge it by."""
    readings, now = conditions.readings, conditions.now
    if not route.filled and readings.busy.isdisjoint(route.arcs):
        return {}
    patience = _FULL_COUNT * conditions.config.probing.stats_period
    counting = route.breach_since is None or now - route.breach_since < patience
    excused = {}
    for arc in route.arcs:
        row = _before_queue(route, arc, conditions, counting) if arc in readings.busy else None
        if row := row or _after_queue(route, arc, conditions):
            excused[arc] = row
    return excused


def _before_queue(
    route: RouteState, arc: int, conditions: Conditions, counting: bool
) -> list[float] | None:
    shares = _shares(route, arc, conditions)
    if any(others >= _OTHERS and own + others >= limit for own, others, limit in shares):
        route.filled.pop(arc, None)
        return None
    calm = conditions.readings.calm_row(arc)
    if arc in route.filled:
        calm[1:3] = map(min, calm[1:3], route.filled[arc].calm[1:3])
    if any(own >= _OWN for own, _, _ in shares):
        route.filled[arc] = Filling(conditions.now, calm, conditions.readings.rows[arc][2])
        return calm
    # Either counters have yet to show whose traffic it is, or others have just left the link.
    return calm if counting else None


def _after_queue(route: RouteState, arc: int, conditions: Conditions) -> list[float] | None:
    """The jitter and loss of the route's own queue are excused while they fade."""
    if arc not in route.filled:
        return None
    at, calm, worst_loss = route.filled[arc]
    row = conditions.readings.rows[arc]
    faded = row[2] <= calm[2] and not conditions.criteria["jitter"].clearly_better(calm[1], row[1])
    new_loss = conditions.criteria["loss"].clearly_better(worst_loss, row[2])
    if faded or new_loss or conditions.now - at >= _AFTERMATH:
        del route.filled[arc]
        return None
    return [row[0], min(row[1], calm[1]), min(row[2], calm[2]), *row[3:]]


def awaits_counters(route: RouteState, conditions: Conditions) -> bool:
    """Whether a new breach may yet prove to be the route's own: probes see a queue first."""
    assert route.breach_since is not None
    patience = min(_FIRST_COUNT * conditions.config.probing.stats_period, _MAX_FIRST_COUNT)
    if conditions.now - route.breach_since >= patience:
        return False
    readings = conditions.readings
    both_ways = (*route.arcs, *(arc ^ 1 for arc in route.arcs))
    counted = [readings.states[arc].rate_at for arc in both_ways if arc in readings.states]
    stale = any(at is not None and at < route.breach_since for at in counted)
    return stale or not readings.rising.isdisjoint(route.arcs)


def room_needed(route: RouteState, room_now: float, from_queue: bool) -> float:
    """The bandwidth that a path needs for the route's traffic to be no worse off there.

    Traffic that takes all it can get never fits, so about as much as it has now will do too;
    but to be rid of a queue it takes clearly more.
    """
    traffic = max(route.claim.traffic) if route.claim else 0.0
    return min(_HEADROOM * traffic, max(room_now, 0.0) * (1.25 if from_queue else 0.9) or traffic)


def _shares(route: RouteState, arc: int, conditions: Conditions) -> list[tuple[float, ...]]:
    """For each direction of a link, the route's share of it, all others', and what crowds it."""
    readings, sent = conditions.readings, conditions.ledger.on_links(_SENT)
    traffic = route.claim.traffic if route.claim else (0.0, 0.0)
    shares: list[tuple[float, ...]] = []
    for direction, own in zip((arc, arc ^ 1), traffic, strict=True):
        capacity = max(readings.capacity[direction], 1.0)
        others = capacity - readings.spare_at_best[direction] + sent[direction] - own
        # Once some routes have left, the rest wait to see if that was enough, unless it cannot be.
        relieved = sent[direction] < readings.most_routed[direction] - (1 - FULL) * capacity
        shares.append((own / capacity, others / capacity, FULL if relieved else BUSY))
    return shares
