"""Telling a route's own queue from a link that has really got worse.

A route that fills a link raises its delay, jitter and loss, and would do the same wherever it
went. So such a link is *excused*: it is judged by what probes measured before the queue. The same
goes for one that the route fills only in bursts. If the queue was there before the controller,
the link counts as perfect, since the earlier controller saw no reason to leave it.
"""

from collections.abc import Iterator, Mapping

from controller.model.criteria import Values
from controller.policy.bookings import HEADROOM, TRAFFIC_ONLY, Bookings
from controller.policy.network.links import Arcs, both_ways
from controller.policy.network.measured import Network
from controller.policy.network.readings import BUSY, FULL, OwnQueue

#: Shares of a link's capacity. With less than the first from others, a queue is the route's own
#: if it sends more than the second.
_OTHERS, _OWN = 0.25, 0.5
#: In stats periods: how long a breach may wait for counters that could explain it at all, and
#: for those that tell whose traffic it is.
_FIRST_COUNT, _FULL_COUNT = 1.75, 6.0
#: In seconds: the longest of the first wait, whatever the stats period.
_MAX_FIRST_COUNT = 2.5
#: Jitter and loss are taken over many probes, so they outlast a queue by up to so many seconds.
_FADING, _FADES_IN = ("jitter", "loss"), 180.0
#: The delay that nine packets in ten get outlasts it by so many.
_DELAY_FADES_IN = 8.0


def excuse(
    arcs: Arcs,
    traffic: tuple[float, float],
    queues: Mapping[int, OwnQueue],
    breached_since: float | None,
    network: Network,
    bookings: Bookings,
) -> tuple[dict[int, Values], dict[int, OwnQueue]]:
    """For a route's path, by arc: the values to judge excused links by, and its queues now."""
    readings, now = network.readings, network.now
    patience = _FULL_COUNT * network.config.probing.stats_period
    is_counting = breached_since is None or now - breached_since < patience
    excused: dict[int, Values] = {}
    still: dict[int, OwnQueue] = {}
    for arc in arcs:
        queue = queues.get(arc)
        if arc in readings.busy:
            shares = list(_shares(arc, traffic, network, bookings))
            if any(others >= _OTHERS and own + others >= limit for own, others, limit in shares):
                continue
            calm = _least(readings.calm(arc), queue)
            if any(own >= _OWN for own, _, _ in shares):
                calm = dict.fromkeys(calm, 0.0) if arc in readings.never_calm else calm
                excused[arc], still[arc] = calm, OwnQueue(now, calm, readings.probed(arc)["loss"])
                continue
            # Either counters have yet to show whose traffic it is, or others have just left.
            if is_counting:
                excused[arc] = calm
        if queue and arc not in excused:
            probed = readings.probed(arc)
            rest = _least(probed, queue) if _is_fading(queue, probed, network) else probed
            if now - queue.at < _DELAY_FADES_IN:
                rest = {**rest, "delay": readings.floors.item(arc)}
            if rest != probed:
                excused[arc] = rest
        if queue and arc in excused:
            still[arc] = queue
    return excused, still


def awaits_counters(arcs: Arcs, breached_since: float, network: Network) -> bool:
    """Whether a new breach may yet prove to be the route's own: probes see a queue first."""
    patience = min(_FIRST_COUNT * network.config.probing.stats_period, _MAX_FIRST_COUNT)
    if network.now - breached_since >= patience:
        return False
    readings = network.readings
    counted = [readings.states[arc].rate_at for arc in both_ways(arcs) if arc in readings.states]
    is_stale = any(at is not None and at < breached_since for at in counted)
    return is_stale or not readings.rising.isdisjoint(arcs)


def room_needed(traffic: float, room_now: float, from_queue: bool = False) -> float:
    """The bandwidth that a path needs for a route's traffic to be no worse off there.

    Traffic that takes all it can get never fits, so about as much as it has now will do too;
    but to be rid of a queue it takes clearly more.
    """
    room = min(traffic / BUSY, max(room_now, 0.0) * (1.25 if from_queue else 0.9) or traffic)
    return max(room, HEADROOM * traffic) if room_now >= HEADROOM * traffic else room


def _shares(
    arc: int, traffic: tuple[float, float], network: Network, bookings: Bookings
) -> Iterator[tuple[float, float, float]]:
    """For each direction of a link: the route's share, all others', and the sum that crowds it."""
    readings, sent = network.readings, bookings.on_links(TRAFFIC_ONLY)
    for direction, own in zip((arc, arc ^ 1), traffic, strict=True):
        capacity = max(readings.capacity[direction], 1.0)
        others = capacity - readings.spare_at_best[direction] + sent[direction] - own
        # Bursts fill a link whatever its capacity, so what counts is whose they are.
        if direction in readings.bursting:
            capacity = max(own + others, readings.bursting[direction] / 2)
        # Once some routes have left, the rest wait to see if that was enough, unless it cannot be.
        relieved = sent[direction] < readings.most["routed"][direction] - (1 - FULL) * capacity
        yield own / capacity, others / capacity, FULL if relieved else BUSY


def _is_fading(queue: OwnQueue, probed: Values, network: Network) -> bool:
    jitter, loss = network.criteria["jitter"], network.criteria["loss"]
    has_jitter = jitter.clearly_better(queue.calm["jitter"], probed["jitter"])
    is_left = has_jitter or probed["loss"] > queue.calm["loss"]
    is_new = loss.clearly_better(queue.loss, probed["loss"])
    return is_left and not is_new and network.now - queue.at < _FADES_IN


def _least(values: dict[str, float], queue: OwnQueue | None) -> Values:
    """Without what is left of an earlier queue."""
    return values | {n: min(values[n], queue.calm[n]) for n in _FADING} if queue else values
