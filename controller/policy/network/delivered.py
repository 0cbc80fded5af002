"""What a route's own packets say of its links, where that differs from what the links say.

A link's values are those of its worse direction, and of the packets that fare worst on it. A route
with traffic knows better: it may send only one way, or only packets so small that they pass. It may
also lose more than any link shows. That loss is laid on the links that are likeliest to cause it,
so that a search finds a way round them, and is held against them for a while after it has left.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

from controller.model.criteria import Values
from controller.model.routes import NO_TRAFFIC, BranchKey, Deliveries, Delivery, Rates
from controller.packets.lldp import PROBE_SIZE
from controller.policy.network.links import Arcs
from controller.policy.network.measured import Network

#: In seconds: how long a route's loss is held against links that showed signs of it, and against
#: those that showed none, and so will not show when it ends either.
_WITH_SIGNS, _WITHOUT_SIGNS = 30.0, 300.0
#: Sizes are rounded to so many bytes, or a path's delay would wobble with them.
_SIZE_STEP = 200


class Suspicion(NamedTuple):
    """What a route has lost on a link, though the link did not show it."""

    loss: float
    until: float


def as_delivered(
    arcs: Arcs, deliveries: Deliveries, suspects: Mapping[int, Suspicion], network: Network
) -> tuple[dict[int, Values], dict[int, Suspicion]]:
    """By arc: the values that differ for a route on this path, and the links that it suspects."""
    readings, now = network.readings, network.now
    suspects = {arc: each for arc, each in suspects.items() if now < each.until and arc not in arcs}
    losses = readings.columns["loss"]
    found: dict[int, Values] = {
        arc: {"loss": each.loss} for arc, each in suspects.items() if each.loss > losses[arc]
    }
    is_losing = any(delivery and delivery.loss for delivery in deliveries)
    is_plain = not is_losing and readings.troubled.isdisjoint(arcs)
    if is_plain or not network.links.standing.issuperset(arcs):
        return found, suspects
    for back, delivery in enumerate(deliveries):
        if delivery:
            way = [arc ^ back for arc in arcs]
            shares, unseen = _losses(way, delivery, network)
            suspects |= {arc ^ back: each for arc, each in unseen.items()}
            for arc, loss in shares.items():
                state, other = readings.states[arc], found.get(arc ^ back, {})
                values = {"delay": state.delay_p90, "jitter": state.jitter, "loss": loss}
                found[arc ^ back] = {n: max(v, other.get(n, 0.0)) for n, v in values.items()}
    return found, suspects


def behind_meters(
    key: BranchKey, limits: Rates, deliveries: Deliveries, network: Network
) -> tuple[Deliveries, float]:
    """What a meter drops is no link's fault. The deliveries without that share, and the share."""
    ways, dropped = list(deliveries), 0.0
    for back, sent in enumerate(network.offered.get(key, NO_TRAFFIC)):
        if sent > limits[back]:
            dropped = max(dropped, 1 - limits[back] / sent)
        if (delivery := ways[back]) and limits[back] < math.inf:
            ways[back], dropped = Delivery(delivery.size), max(dropped, delivery.loss)
    return (ways[0], ways[1]), round(dropped, 4)


def bits_beyond_probe(deliveries: Deliveries) -> float:
    """A link takes time to send each of these, which its probes do not show."""
    size = max((delivery.size for delivery in deliveries if delivery), default=0.0)
    return 8.0 * _SIZE_STEP * max(round((size - PROBE_SIZE) / _SIZE_STEP), 0)


def _losses(
    way: list[int], delivery: Delivery, network: Network
) -> tuple[dict[int, float], dict[int, Suspicion]]:
    """In one direction: what the route loses on each arc, and where that is clearly unexplained."""
    readings = network.readings
    states = {arc: readings.states[arc] for arc in way}
    # No packet fares better than a small probe.
    losses = {a: s.probe_loss if s.loss > delivery.most_loss else s.loss for a, s in states.items()}
    passing = math.prod(1.0 - loss for loss in losses.values())
    if 1.0 - delivery.loss >= passing:
        return losses, {}
    with_signs = [arc for arc in way if arc in readings.troubled]
    blamed = with_signs or way
    each_passes = ((1.0 - delivery.loss) / passing) ** (1 / len(blamed))
    losses |= {arc: 1.0 - (1.0 - losses[arc]) * each_passes for arc in blamed}
    if not network.criteria["loss"].clearly_better(1.0 - passing, delivery.loss):
        return losses, {}
    until = network.now + (_WITH_SIGNS if with_signs else _WITHOUT_SIGNS)
    return losses, {arc: Suspicion(losses[arc], until) for arc in blamed}
