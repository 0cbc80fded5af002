"""The targets that one route's connections may be using, each with its mark.

OpenFlow cannot ask a switch for its connections, and a silent one shows in no counter. So a target
that the route has left keeps its branch for as long as conntrack could remember a connection to it,
unless its host is gone. A failed health check is no reason to let go: it only ends new connections.

But a branch whose flow has never matched a packet has no connection, and goes at the next audit.
"""

import math
from collections.abc import Callable, Collection, Container, Mapping
from dataclasses import dataclass

from controller.config.model import Service
from controller.install.connections.conntrack.numbers import Numbers
from controller.install.lanes import Lane, Spread
from controller.install.pipeline.conntrack import ingress
from controller.install.pipeline.conntrack.actions import lane_mark, split_mark
from controller.install.pipeline.conntrack.ingress import Way
from controller.install.pipeline.families import family_of
from controller.model.routes import RouteKey
from controller.openflow.rules import Flow, Key

#: Linux keeps a silent TCP connection for five days, and Open vSwitch's userspace for one.
LONGEST_MEMORY, SHORTEST_MEMORY = 5 * 86_400.0, 86_400.0
#: How long a target may be missing. Its connections then go to another, which resets them.
LONGEST_ABSENCE = 120.0
#: By then a connection that was opened at the last moment has sent more, and that is counted.
_COUNTERS_SETTLE = 15.0


@dataclass
class _Branch:
    mark: int
    #: When it was last seen to carry a packet, or new connections last went to it.
    used_at: float
    #: New connections have turned away from it.
    is_left: bool = False
    missing_since: float = math.inf
    #: Whether any connection may ever have taken it. None until a packet or an audit has shown it.
    was_used: bool | None = None
    #: The first label that an earlier run used, which does until a path is laid.
    found_label: str = ""


class Branches:
    """This outlives its route, whose only client may be away for a moment."""

    def __init__(self, key: RouteKey, marks: Numbers) -> None:
        self.key, self._marks = key, marks
        self.by_target: dict[str, _Branch] = {}
        #: The target of the connections that were opened the plain way, and until when.
        self._unmarked: tuple[str, float] | None = None

    def mark(self, lane: Lane) -> int | None:
        branch = self.by_target.get(lane.target)
        return lane_mark(branch.mark, lane.number) if branch else None

    def lane_of(self, marked: int) -> Lane | None:
        mark, number = split_mark(marked)
        return next((Lane(t, number) for t, b in self.by_target.items() if b.mark == mark), None)

    def add(self, now: float, target: str) -> None:
        if target not in self.by_target:
            self.by_target[target] = _Branch(self._marks.take((*self.key, target)), now)

    def adopt(self, now: float, way: Way, is_left: bool) -> None:
        if way.target not in self.by_target:
            mark = self._marks.take(way, found=way.mark)
            self.by_target[way.target] = _Branch(
                mark, now, is_left, was_used=True, found_label=way.label
            )

    def take_up(self, now: float, target: str) -> None:
        """Connections that have no mark yet are at this target."""
        self.add(now, target)
        self.by_target[target].was_used = True
        self._unmarked = target, now + SHORTEST_MEMORY

    def turn_to(self, now: float, targets: Collection[str]) -> None:
        for address, branch in self.by_target.items():
            if not branch.is_left:
                branch.used_at = now
            branch.is_left = address not in targets
            if not branch.is_left:
                branch.was_used = branch.was_used or None

    def saw_packets(self, now: float, target: str) -> None:
        if target in self.by_target:
            self.by_target[target].used_at, self.by_target[target].was_used = now, True

    def let_unused_go(self, now: float, tag: int, unmatched: Container[Key]) -> bool:
        """`unmatched` has the flows that an audit has just found with no packet."""
        unused = [
            branch
            for target, branch in self.by_target.items()
            if branch.is_left
            and branch.was_used is None
            and now >= branch.used_at + _COUNTERS_SETTLE
            and ingress.steer(Way(tag, target, branch.mark, "")).key in unmatched
        ]
        for branch in unused:
            branch.was_used = False
        return bool(unused)

    def needed_targets(self, now: float, is_there: Callable[[str], bool]) -> set[str]:
        """Those that have been left, and may still have connections."""
        if self._unmarked and now >= self._unmarked[1]:
            self._unmarked = None
        for target, branch in self.by_target.items():
            branch.missing_since = math.inf if is_there(target) else min(now, branch.missing_since)
        return {target for target, b in self.by_target.items() if b.is_left and now < _end_of(b)}

    def next_change(self, now: float, quiet: float) -> float:
        """When something runs out, or a branch will have been `quiet` for that long."""
        left = [branch for branch in self.by_target.values() if branch.is_left]
        times = [*map(_end_of, left), *(branch.used_at + quiet for branch in left)]
        times += [self._unmarked[1]] if self._unmarked else []
        return min((time for time in times if time > now), default=math.inf)

    def forget(self, *targets: str) -> None:
        for target in targets:
            if branch := self.by_target.pop(target, None):
                self._marks.give_back(branch.mark)
            if self._unmarked and self._unmarked[0] == target:
                self._unmarked = None

    def flows(
        self,
        service: Service,
        tag: int,
        spread: Spread | None,
        starts: Mapping[Lane, tuple[str, int | None]],
        is_healthy: Callable[[str], bool],
    ) -> list[Flow]:
        """Those at the ingress. `starts` has each lane's first label, empty to drop, and meter."""
        family, flows, ways = family_of(service.address), [], {}
        for target, branch in self.by_target.items():
            if branch.is_left and not keeps_connections(service):
                continue
            own = {lane: start for lane, start in starts.items() if lane.target == target}
            for lane, (label, meter) in ({Lane(target): (branch.found_label, None)} | own).items():
                ways[lane] = Way(tag, target, branch.mark, label, lane.number, meter)
                flows.append(ingress.steer(ways[lane]))
            if self._unmarked and self._unmarked[0] == target:
                flows.append(ingress.take_up(ways[Lane(target)]))
            stays = service.udp == "stay" and is_healthy(target)
            if branch.is_left and service.takes("udp") and not stays:
                flows.append(ingress.leave(family, branch.mark))
        if spread and spread.default in ways:
            flows.append(ingress.pick(ways[spread.default]))
        if spread and spread.buckets and ways.keys() >= {*spread.buckets}:
            flows += [ingress.pick(ways[lane], by_bucket=True) for lane in spread.lanes]
            marks = [lane_mark(ways[lane].mark, lane.number) for lane in spread.buckets]
            flows += ingress.spread(
                family, tag, marks, service.takes("udp") and service.udp != "stay"
            )
        return flows


def keeps_connections(service: Service) -> bool:
    return service.takes("tcp") or service.udp == "stay"


def _end_of(branch: _Branch) -> float:
    if branch.was_used is False:
        return branch.used_at
    return min(branch.used_at + LONGEST_MEMORY, branch.missing_since + LONGEST_ABSENCE)
