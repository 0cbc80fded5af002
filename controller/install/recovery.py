"""Reads the routes that an earlier run left at an ingress, with the connections that they keep."""

from collections.abc import Callable, Iterator

from controller.install.hosts import HostRules
from controller.install.moves import Mover
from controller.install.paths import Paths
from controller.install.pipeline import route as route_table
from controller.install.pipeline.conntrack.ingress import Way, read_ways
from controller.install.pipeline.conntrack.target import read_return
from controller.install.pipeline.layout import FlowKind
from controller.install.reconciler import Reconciler
from controller.model.routes import Route, RouteKey
from controller.openflow.rules import Flow

#: A route, or only its target's address if its path could not be read.
_Found = Iterator[tuple[RouteKey, Route | str]]


class Recovery:
    def __init__(
        self,
        reconciler: Reconciler,
        paths: Paths,
        hosts: HostRules,
        mover_of: Callable[[RouteKey], Mover],
    ) -> None:
        self._reconciler, self._paths, self._hosts = reconciler, paths, hosts
        self._mover_of = mover_of

    def routes(self, now: float, ingress: int, flows: list[Flow]) -> _Found:
        """An earlier run that was stopped while a route changed its way has left flows of both."""
        plain = route_table.read_entries(flows, self._hosts.services)
        for key, found in self._by_conntrack(now, ingress, flows):
            if key.service not in plain:
                yield key, found
        for name, (target, label) in plain.items():
            yield RouteKey(name, ingress), self._plain(now, RouteKey(name, ingress), target, label)
        for name, old_target in route_table.read_handovers(flows, self._hosts.services).items():
            self._mover_of(RouteKey(name, ingress)).ends.handover.open(now, old_target)
        for name, connection, target in route_table.read_affinities(flows, self._hosts.services):
            self._mover_of(RouteKey(name, ingress)).ends.handover.adopt(connection, target)

    def _plain(self, now: float, key: RouteKey, target: str, label: str) -> Route | str:
        mover, tag = self._mover_of(key), self._hosts.services.tags[key.service]
        mover.inherits = True
        if mover.ends.should_be_by_conntrack() and self._hosts.targets.can_keep(target):
            mover.ends.branches.take_up(now, target)

        def labels_back(end: int) -> Iterator[str]:
            for client in self._hosts.clients(*key):
                yield route_table.read_reply(self._reconciler[end].present, tag, target, client)

        return self._paths.read_route(key.ingress, target, label, labels_back) or target

    def _by_conntrack(self, now: float, ingress: int, flows: list[Flow]) -> _Found:
        hosts, services = self._hosts, self._hosts.services
        picks = dict(read_ways(flows, FlowKind.NEW_CONNECTION, services))
        for name, way in read_ways(flows, FlowKind.BRANCH, services):
            mover = self._mover_of(RouteKey(name, ingress))
            is_left = name not in picks or picks[name].mark != way.mark
            mover.inherits = True
            mover.ends.adopt(now, way, is_left)
            if is_left and (route := self._read(ingress, way)):
                mover.adopt_path(route)
        for name, way in read_ways(flows, FlowKind.TAKE_UP, services):
            self._mover_of(RouteKey(name, ingress)).ends.branches.take_up(now, way.target)
        for name, way in picks.items():
            if services.by_name[name].ingresses is None and not hosts.clients(name, ingress):
                # Only a target that calls its own service can have asked for this route.
                hosts.callers.update((address, name) for address in hosts.at_switch(ingress))
            yield RouteKey(name, ingress), self._read(ingress, way) or way.target

    def _read(self, ingress: int, way: Way) -> Route | None:
        def labels_back(end: int) -> list[str]:
            return [read_return(self._reconciler[end].present, way.mark)]

        return self._paths.read_route(ingress, way.target, way.label, labels_back)
