"""Giving each link of a route its two detours, and leaving them alone while they are good."""

from collections.abc import Iterator
from typing import NamedTuple

from controller.policy.conditions import Conditions
from controller.policy.criteria import OVERBOOKING
from controller.policy.detours import DetourFinder
from controller.policy.ledger import TRAFFIC_ONLY, Level
from controller.policy.links import Arcs, Barriers
from controller.policy.outlook import Outlook, problem_of
from controller.policy.problem import Exit
from controller.policy.repair import GRACE
from controller.policy.search import Searcher
from controller.policy.sla import Sla
from controller.policy.state import RouteState


class _Slot(NamedTuple):
    """The place of one detour."""

    arc: int
    #: The switch that it leads to.
    end: int
    #: What a packet has travelled when it meets the broken link.
    before: Arcs
    closed: frozenset[int]


class Protector:
    def __init__(self, conditions: Conditions, searcher: Searcher) -> None:
        self._conditions = conditions
        self._searcher = searcher
        self._finder = DetourFinder(conditions)

    def is_due(self, route: RouteState) -> bool:
        """Whether a route's detours have yet to be checked against the network as it is now."""
        return route.protected_in != route.service.epoch and self.may_change(route)

    def may_change(self, route: RouteState) -> bool:
        if route.route is None or (route.trouble and route.trouble.kind != "drained"):
            return False
        if route.backoff is None or (route.unsent and route.move):
            return True
        # A switch of the path itself that took no rules is not asked again too soon.
        on_path = {route.key.ingress, *(link.dst.switch for link in route.route.path)}
        return not (route.backs_off(self._conditions.now) and on_path & route.shunned)

    def protect(self, route: RouteState, improve: bool = False) -> None:
        """Fill in detours that are missing or lost; to `improve`, also those that break the SLA."""
        assert route.route is not None
        route.protected_in = route.service.epoch
        if not self._conditions.config.install.failover:
            self._set(route, None)
            return
        if not improve and self._is_whole(route):
            return
        old = route.ways or [None] * (2 * len(route.arcs))
        judge = _Judge(route, self._conditions, self._searcher)
        ways = []
        for slot, way in zip(self._slots(route), old, strict=True):
            if way is None or not self._stands(route, way, slot):
                way = self._quickest(slot)
                if way is not None and judge.breaks(slot, way):
                    way = judge.better(slot, way, route.sla) or way
            elif improve and judge.breaks(slot, way, clearly=True):
                way = judge.better(slot, self._quickest(slot), route.sla.tight) or way
            ways.append(way)
        self._conditions.effort += 10 + len(ways)
        if ways != route.ways:
            self._set(route, ways)

    def _is_whole(self, route: RouteState) -> bool:
        """The quick answer for most routes after most changes."""
        if route.ways is None or route.shunned:
            return False
        conditions = self._conditions
        conditions.effort += 5
        open_arcs = conditions.links.open(route.service.avoided | conditions.drained)
        for way, arc in zip(route.ways, route.arcs * 2, strict=True):
            if not (self._finder.is_bridge(arc) if way is None else open_arcs.issuperset(way)):
                return False
        return True

    def _slots(self, route: RouteState) -> Iterator[_Slot]:
        assert route.route is not None
        arcs, ingress, end = route.arcs, route.key.ingress, route.end
        barriers = route.service.avoided | self._conditions.drained
        if route.shunned:
            barriers |= Barriers(route.shunned - {link.src.switch for link in route.route.path})
        closed = self._closed(barriers, end)
        for index, arc in enumerate(arcs):
            yield _Slot(arc, end, arcs[:index], closed)
        closed = self._closed(barriers, ingress)
        for index, arc in enumerate(arcs):
            yield _Slot(arc ^ 1, ingress, arcs[index + 1 :], closed)

    def _closed(self, barriers: Barriers, end: int) -> frozenset[int]:
        return self._conditions.links.closed(barriers._replace(switches=barriers.switches - {end}))

    def _stands(self, route: RouteState, way: Arcs, slot: _Slot) -> bool:
        conditions = self._conditions
        if not slot.closed.isdisjoint(way):
            return False
        if conditions.links.standing.issuperset(way):
            return True
        if conditions.now >= route.adopted_at + GRACE:
            return False
        # Its links may just not have been discovered yet, so look again in the next round.
        route.protected_in = -1
        return not any(link in conditions.snapshot.down for link in conditions.links.path(way))

    def _quickest(self, slot: _Slot) -> Arcs | None:
        return self._finder.around(slot.arc, self._conditions.links.nodes[slot.end], slot.closed)

    def _set(self, route: RouteState, ways: list[Arcs | None] | None) -> None:
        assert route.route is not None
        paths = tuple(None if way is None else self._finder.path(way) for way in ways or ())
        half = len(paths) // 2
        protected = route.route._replace(detours=paths[:half], reply_detours=paths[half:])
        route.ways = ways
        if protected != route.route:
            route.route, route.unsent = protected, True


class _Judge:
    """Whether a trip over a detour keeps a route's SLA, and which detour would.

    Bookings are left out: a detour carries traffic only until the route has been moved.
    """

    def __init__(self, route: RouteState, conditions: Conditions, searcher: Searcher) -> None:
        assert route.route is not None
        self._route, self._conditions, self._searcher = route, conditions, searcher
        self._target = route.route.target
        self._outlook: Outlook | None = None
        self._applies = bool(route.sla.bounds)

    def breaks(self, slot: _Slot, way: Arcs, clearly: bool = False) -> bool:
        sla = self._route.sla
        if self._applies and self._outlook is None:
            self._outlook = Outlook(self._route, self._conditions, Level(TRAFFIC_ONLY))
            # Where the path itself breaks the SLA, the quickest detour will do.
            self._applies = not sla.broken(self._outlook.current())
        if not self._applies:
            return False
        values = self._trip(slot, way)
        return sla.clearly_broken(values) if clearly else bool(sla.broken(values))

    def better(self, slot: _Slot, quickest: Arcs | None, sla: Sla) -> Arcs | None:
        """The quickest detour with which the trip keeps `sla`."""
        assert self._outlook is not None
        if quickest is None:
            return None
        broken = sla.broken(self._trip(slot, quickest))
        if not broken:
            return quickest
        spent = self._trip(slot, ())
        if any(bound.name == "delay" for bound in broken) or sla.broken(spent):
            return None

        links = self._conditions.links
        bounds = sla.left_after(spent, without=("load", OVERBOOKING))
        names = tuple(dict.fromkeys(("delay", *bounds)))
        arcs = links.usable - slot.closed - {slot.arc, slot.arc ^ 1}
        problem = problem_of([self._route], self._conditions, self._outlook.level, names, arcs, ())
        problem = problem._replace(exits=(Exit(self._target, slot.end, {}),))
        fronts = self._searcher.within(problem, links.links[slot.arc].src.switch, names, bounds)
        if not fronts.sizes:
            return None
        way = fronts.path(int(fronts.table.columns["delay"].argmin()))[1]
        return None if sla.broken(self._trip(slot, way)) else way

    def _trip(self, slot: _Slot, way: Arcs) -> dict[str, float]:
        assert self._outlook is not None
        self._conditions.effort += 10
        return self._outlook.values(self._target, slot.before + way)
