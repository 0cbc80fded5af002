"""Reads the routes that an earlier run left at an ingress, with the connections that they keep."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import chain

from controller.install.flow_ends import Flows
from controller.install.hosts import HostRules
from controller.install.laid import Layer, end_of
from controller.install.lanes import Former, Lane, Spread
from controller.install.moves import Mover
from controller.install.pipeline import route as route_table
from controller.install.pipeline.conntrack.actions import lane_mark
from controller.install.pipeline.conntrack.ingress import Way, read_spreads, read_ways
from controller.install.pipeline.conntrack.target import read_return
from controller.install.pipeline.flows import Found, read_starts
from controller.install.pipeline.layout import FlowKind
from controller.install.reconciler import Reconciler
from controller.install.service_ends import ServiceEnds
from controller.model.routes import BUCKETS, Branch, Route, RouteKey
from controller.openflow.rules import Flow

#: Takes the switch where a path ends, and gives the first label and the meter of each way back.
_WaysBack = Callable[[int], Iterable[tuple[str, int | None]]]
#: A route, or only its target's address if its path could not be read.
_Found = Iterator[tuple[RouteKey, Route | str]]


class Recovery:
    def __init__(
        self,
        reconciler: Reconciler,
        layer: Layer,
        hosts: HostRules,
        mover_of: Callable[[RouteKey], Mover],
    ) -> None:
        self._reconciler, self._layer, self._hosts = reconciler, layer, hosts
        self._mover_of = mover_of
        #: By switch, and by a flow's tag and its route's mark.
        self._replies_at: dict[int, dict[tuple[int, int], Found]] = {}

    def routes(self, now: float, ingress: int, flows: list[Flow]) -> _Found:
        """An earlier run that was stopped while a route changed its way has left flows of both."""
        plain = route_table.read_entries(flows, self._hosts.services)
        for key, found in self._by_conntrack(now, ingress, flows):
            if key.service not in plain:
                yield key, found
        for name, way in plain.items():
            yield RouteKey(name, ingress), self._plain(now, RouteKey(name, ingress), way)
        services = self._hosts.services
        known = chain(services.on_target, self._hosts.by_address)
        for name, old_target in route_table.read_handovers(flows, services, known).items():
            self._ends(name, ingress).handover.open(now, old_target)
        for name, connection, target in route_table.read_affinities(flows, services):
            self._ends(name, ingress).handover.adopt(connection, target)

    def flows(self, ingress: int, flows: list[Flow], every: Flows) -> _Found:
        """The routes of the configured flows."""
        for tag, found in read_starts(flows, is_reply=False):
            if name := every.by_tag.get(tag):
                mover = self._mover_of(RouteKey(name, ingress))
                mover.inherits, target = True, every.selectors[name].settings.to.address
                yield mover.key, self._of_flow(mover, tag, found, target) or target

    def _of_flow(self, mover: Mover, tag: int, found: Found, target: str) -> Route | None:
        def ways_back(number: int, end: int) -> Iterator[tuple[str, int | None]]:
            if end not in self._replies_at:
                starts = read_starts(self._reconciler[end].found_flows(), is_reply=True)
                self._replies_at[end] = {(tag, each.mark): each for tag, each in starts}
            if (back := self._replies_at[end].get((tag, found.mark))) and number in back.lanes:
                yield back.lanes[number]

        branches = {}
        for number, count in Counter(found.buckets or [0] * BUCKETS).most_common():
            way = route_table.Way(target, *found.lanes[number])
            if not (branch := self._read(mover.key.ingress, way, partial(ways_back, number))):
                return None
            branches[Lane(target, number)] = branch._replace(weight=count / BUCKETS)
        spread = Spread(Lane(target), tuple(Lane(target, number) for number in found.buckets))
        mover.found = Former(spread, {lane: branch.path for lane, branch in branches.items()})
        return Route(tuple(branches.values()))

    def _ends(self, service: str, ingress: int) -> ServiceEnds:
        ends = self._mover_of(RouteKey(service, ingress)).ends
        assert isinstance(ends, ServiceEnds)
        return ends

    def _plain(self, now: float, key: RouteKey, way: route_table.Way) -> Route | str:
        mover, tag, target = self._mover_of(key), self._hosts.services.tags[key.service], way.target
        mover.inherits = True
        if mover.ends.should_be_by_conntrack() and self._hosts.targets.can_keep(target):
            self._ends(*key).branches.take_up(now, target)

        def ways_back(end: int) -> Iterator[tuple[str, int | None]]:
            for client in self._hosts.clients(*key):
                yield route_table.read_reply(self._reconciler[end].present, tag, target, client)

        branch = self._read(key.ingress, way, ways_back)
        return Route.of(branch) if branch else target

    def _by_conntrack(self, now: float, ingress: int, flows: list[Flow]) -> _Found:
        hosts, services = self._hosts, self._hosts.services
        picks = dict(read_ways(flows, FlowKind.NEW_CONNECTION, services))
        spreads, splits = read_spreads(flows, services), {}
        steered: defaultdict[str, dict[tuple[int, int], Way]] = defaultdict(dict)
        for name, way in read_ways(flows, FlowKind.BRANCH, services):
            steered[name][way.mark, way.lane] = way
        for name, ways in steered.items():
            mover, pick = self._mover_of(RouteKey(name, ingress)), picks.get(name)
            marks = {pick.mark} if pick else set()
            if pick and (split := self._split(mover, pick, spreads.get(name, ()), ways)):
                splits[name], marks = split, {mark for mark, _ in spreads[name]}
            if pick and name in spreads:
                self._ends(name, ingress).adopt_split(pick.tag)
            mover.inherits = True
            for way in (each for each in ways.values() if not each.lane):
                self._ends(name, ingress).adopt(now, way, is_left=way.mark not in marks)
                if way.mark not in marks and (branch := self._read_lane(ingress, way)):
                    mover.adopt_path(branch)
        for name, way in read_ways(flows, FlowKind.TAKE_UP, services):
            self._ends(name, ingress).branches.take_up(now, way.target)
        for name, way in picks.items():
            if services.by_name[name].ingresses is None and not hosts.has_clients(name, ingress):
                # Only a target that calls its own service can have asked for this route.
                hosts.callers.update((address, name) for address in hosts.at_switch(ingress))
            branch = None if name in splits else self._read_lane(ingress, way)
            found = Route.of(branch) if branch else splits.get(name, way.target)
            yield RouteKey(name, ingress), found

    def _split(
        self,
        mover: Mover,
        default: Way,
        buckets: Sequence[tuple[int, int]],
        ways: Mapping[tuple[int, int], Way],
    ) -> Route | None:
        """None unless every bucket's lane can be read. The default lane then takes all."""
        lanes, branches = {}, {}
        for each, count in Counter(buckets).most_common():
            if not (branch := each in ways and self._read_lane(mover.key.ingress, ways[each])):
                return None
            lanes[each] = lane = Lane(branch.target, ways[each].lane)
            branches[lane] = branch._replace(weight=count / BUCKETS)
        if len(branches) < 2:
            return None
        spread = Spread(Lane(default.target), tuple(lanes[each] for each in buckets))
        mover.found = Former(spread, {lane: branch.path for lane, branch in branches.items()})
        return Route(tuple(branches.values()))

    def _read_lane(self, ingress: int, way: Way) -> Branch | None:
        def ways_back(end: int) -> list[tuple[str, int | None]]:
            mark = lane_mark(way.mark, way.lane)
            return [read_return(self._reconciler[end].present, way.target, mark)]

        return self._read(ingress, way, ways_back)

    def _read(self, ingress: int, way: Way | route_table.Way, back: _WaysBack) -> Branch | None:
        def labels_back(end: int) -> Iterator[str]:
            return (label for label, _ in back(end))

        if not (
            branch := self._layer.paths.read_branch(ingress, way.target, way.label, labels_back)
        ):
            return None
        end, limit_of = end_of(ingress, branch), self._layer.limiters.read
        meter = next((meter for label, meter in back(end) if label), None)
        return branch._replace(limits=(limit_of(ingress, way.meter), limit_of(end, meter)))
