"""What a view holds, listed the same way for the metrics, the API and the page."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from controller.config.model import Service, Target
from controller.model.network import Link, LinkState, TargetState
from controller.model.routes import RouteKey, State
from controller.view import RouteView, SwitchView, View
from controller.web.names import SwitchNames
from controller.web.pacing import Pacer

#: Of a route, worst first.
STATES: tuple[State, ...] = ("down", "degraded", "met")

_ABSENT_SWITCH = SwitchView(False, flows=0, groups=0, has_failover=False, has_meters=False)
_MISSING_TARGET = TargetState(port=None, healthy=False)


class KnownLink(NamedTuple):
    link: Link
    #: "up", "unverified", or why it is down.
    state: str
    #: None while it is down.
    values: LinkState | None


class KnownTarget(NamedTuple):
    service: Service
    target: Target
    state: TargetState
    drained: bool
    routes: int


class Subjects:
    """Lives for one request. Each list is made when it is first needed, at the request's pace."""

    def __init__(self, view: View, pacer: Pacer) -> None:
        self.view = view
        self.config = view.config
        self.pacer = pacer

    @cached_property
    def names(self) -> SwitchNames:
        return SwitchNames(self.config)

    @cached_property
    def links(self) -> list[KnownLink]:
        """Each direction of every link that is known, in use or not."""
        return self._links(both_directions=True)

    @cached_property
    def two_way_links(self) -> list[KnownLink]:
        """One direction stands for each link."""
        return self._links(both_directions=False)

    def _links(self, both_directions: bool) -> list[KnownLink]:
        snapshot, each = self.view.snapshot, self.pacer.each
        measured = [
            KnownLink(link, state, values)
            for state, links in (("up", snapshot.links), ("unverified", snapshot.unverified))
            for link, values in each(links.items())
            if both_directions or link.src < link.dst
        ]
        return measured + [
            KnownLink(link, why, None)
            for link, why in each(snapshot.down.items())
            if both_directions or link.src < link.dst
        ]

    @cached_property
    def switches(self) -> dict[int, SwitchView]:
        """Those that have connected, and those that the configuration or a link names."""
        view = self.view
        known = {*view.switches, *view.snapshot.switches, *self.config.switches.values()}
        for (src, dst), _, _ in self.pacer.each(self.two_way_links):
            known.update((src.switch, dst.switch))
        return {
            switch: view.switches.get(switch, _ABSENT_SWITCH)
            for switch in self.pacer.each(sorted(known))
        }

    @cached_property
    def routes(self) -> dict[str, dict[int, RouteView]]:
        """By service and ingress. A removed service's routes go before its rules do."""
        routes: dict[str, dict[int, RouteView]] = {name: {} for name in self.config.services}
        for (service, ingress), route in self.pacer.each(self.view.routes.items()):
            if service in routes:
                routes[service][ingress] = route
        return routes

    def all_routes(self) -> Iterator[tuple[RouteKey, RouteView]]:
        for key, route in self.pacer.each(self.view.routes.items()):
            if key.service in self.config.services:
                yield key, route

    @cached_property
    def state_counts(self) -> dict[str, dict[State, int]]:
        """How many routes of each service are in each state."""
        counts = {}
        for service, routes in self.routes.items():
            states = [route.report.state for route in self.pacer.each(routes.values())]
            counts[service] = {state: states.count(state) for state in STATES}
        return counts

    @cached_property
    def targets(self) -> dict[str, list[KnownTarget]]:
        """By service."""
        return {name: self._targets(service) for name, service in self.config.services.items()}

    def all_targets(self) -> Iterator[KnownTarget]:
        return self.pacer.each(chain.from_iterable(self.targets.values()))

    def _targets(self, service: Service) -> list[KnownTarget]:
        routes = self.pacer.each(self.routes[service.name].values())
        counts = Counter([route.route.main.target for route in routes if route.route])
        return [
            KnownTarget(
                service,
                target,
                self.view.snapshot.targets.get((service.name, target.address), _MISSING_TARGET),
                target.address in self.config.drain.targets,
                counts[target.address],
            )
            for target in self.pacer.each(service.targets)
        ]

    def is_drained(self, link: Link) -> bool:
        drained = self.config.drain.links
        return bool(drained) and any(name.matches(link) for name in drained)


def unprotected_links(route: RouteView) -> int:
    return max(0, len(route.route.main.path) - route.protected_links) if route.route else 0


def utilisation(values: LinkState) -> float:
    if values.capacity <= 0:
        return 1.0
    return min(1.0, max(0.0, 1 - values.available / values.capacity))
