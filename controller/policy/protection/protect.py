"""Giving each link of a branch its two detours, and leaving them alone while they are good."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.policy.bookings import TRAFFIC_ONLY, Bookings
from controller.policy.faults import GRACE
from controller.policy.network.graph import Exit
from controller.policy.network.links import Arcs, Barriers
from controller.policy.network.measured import Network
from controller.policy.network.search import Searcher
from controller.policy.network.valuation import Valuation
from controller.policy.protection.detours import DetourFinder
from controller.policy.record import Detours, RouteRecord
from controller.policy.sla import OVERBOOKING, Sla


class _Gap(NamedTuple):
    """One direction of a link, as if it had failed."""

    arc: int
    #: The switch that its detour leads to.
    end: int
    #: What a packet has travelled when it meets the gap.
    before: Arcs
    closed: frozenset[int]


class Protector:
    def __init__(self, network: Network, searcher: Searcher) -> None:
        self._network, self._searcher = network, searcher
        self._finder = DetourFinder(network)

    def is_whole(self, route: RouteRecord) -> bool:
        """Whether no detour is missing or lost, as for most routes after most changes."""
        ways = route.detours
        if not self._network.config.install.failover:
            return ways is None
        if ways is None or route.backoff.switches:
            return False
        is_open, bridges = route.service.open_arcs.issuperset, self._finder.bridges()
        for way, arc in zip(ways, route.arcs * 2, strict=True):
            if not (is_open(way) if way else arc in bridges):
                return False
        return True

    def detours(
        self, route: RouteRecord, bookings: Bookings, improve: bool = False
    ) -> Detours | None:
        """With those replaced that are missing or lost; to `improve`, also those past the SLA."""
        if not self._network.config.install.failover:
            return None
        valuation = self._valuation(route, bookings)
        old, new = route.detours or [None] * (2 * len(route.arcs)), []
        for gap, way in zip(self._gaps(route), old, strict=True):
            if way is None or not self._stands(route, way, gap):
                way = self._quickest(gap)
                if valuation and way is not None:
                    way = self._within(route.sla, gap, way, valuation) or way
            elif improve and valuation and route.sla.clearly_broken(_trip(gap, way, valuation)):
                quickest = self._quickest(gap)
                way = (quickest and self._within(route.sla.tight, gap, quickest, valuation)) or way
            new.append(way)
        return tuple(new)

    def _valuation(self, route: RouteRecord, bookings: Bookings) -> Valuation | None:
        """None where the quickest detours will do: with no SLA, or one that the path itself breaks.

        Bookings are left out, since a detour carries traffic only until the route has moved.
        """
        if not route.sla.bounds:
            return None
        valuation = Valuation(route, self._network, bookings, TRAFFIC_ONLY)
        return None if route.sla.broken(valuation.current) else valuation

    def _gaps(self, route: RouteRecord) -> Iterator[_Gap]:
        arcs, ingress, end = route.arcs, route.key.ingress, route.end
        barriers = route.service.avoided | self._network.drained
        if refused := route.backoff.switches:
            barriers |= Barriers(refused - {link.src.switch for link in route.branch.path})
        closed = self._closed(barriers, end)
        for index, arc in enumerate(arcs):
            yield _Gap(arc, end, arcs[:index], closed)
        closed = self._closed(barriers, ingress)
        for index, arc in enumerate(arcs):
            yield _Gap(arc ^ 1, ingress, arcs[index + 1 :], closed)

    def _closed(self, barriers: Barriers, end: int) -> frozenset[int]:
        return self._network.links.closed(barriers._replace(switches=barriers.switches - {end}))

    def _stands(self, route: RouteRecord, way: Arcs, gap: _Gap) -> bool:
        links, down = self._network.links, self._network.snapshot.down
        if not gap.closed.isdisjoint(way):
            return False
        if links.standing.issuperset(way):
            return True
        # Links of an adopted route's detours may just not have been discovered yet.
        may_be_unseen = self._network.now < route.adopted_at + GRACE
        return may_be_unseen and not any(link in down for link in links.path(way))

    def _quickest(self, gap: _Gap) -> Arcs | None:
        return self._finder.around(gap.arc, self._network.links.nodes[gap.end], gap.closed)

    def _within(self, sla: Sla, gap: _Gap, quickest: Arcs, valuation: Valuation) -> Arcs | None:
        """The quickest detour with which the whole trip keeps `sla`."""
        broken = sla.broken(_trip(gap, quickest, valuation))
        if not broken:
            return quickest
        spent = _trip(gap, (), valuation)
        if any(bound.name == "delay" for bound in broken) or sla.broken(spent):
            return None

        links = self._network.links
        bounds = sla.left_after(spent, without=("load", OVERBOOKING))
        names = tuple(dict.fromkeys(("delay", *bounds)))
        problem = valuation.problem(names, links.usable - gap.closed - {gap.arc, gap.arc ^ 1}, ())
        problem = problem._replace(exits=(Exit(valuation.route.target, gap.end, {}),))
        front = self._searcher.within(problem, links.links[gap.arc].src.switch, names, bounds)
        if not front.sizes:
            return None
        _, way = front.path(int(front.table.columns["delay"].argmin()))
        return None if sla.broken(_trip(gap, way, valuation)) else way


def _trip(gap: _Gap, way: Arcs, valuation: Valuation) -> dict[str, float]:
    return valuation.values(valuation.route.target, gap.before + way)
