"""What a view holds, listed the same way for the metrics, the API and the page."""

from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from controller.config.model import Service, Target
from controller.network import Link, LinkState, TargetState
from controller.policy.model import RouteKey
from controller.view import RouteView, SwitchView, View
from controller.web.names import SwitchNames
from controller.web.pacing import Pacer

#: Of a route, worst first.
STATES = ("down", "degraded", "met")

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
        snapshot, each = self.view.snapshot, self.pacer.each
        known = {link: KnownLink(link, why, None) for link, why in each(snapshot.down.items())}
        for state, links in (("unverified", snapshot.unverified), ("up", snapshot.links)):
            for link, values in each(links.items()):
                known[link] = KnownLink(link, state, values)
        return list(known.values())

    @cached_property
    def two_way_links(self) -> list[KnownLink]:
        """One direction stands for each link."""
        return [known for known in self.pacer.each(self.links) if known.link.src < known.link.dst]

    @cached_property
    def switches(self) -> dict[int, SwitchView]:
        """Those that have connected, and those that the configuration or a link names."""
        view = self.view
        known = {*view.switches, *view.snapshot.switches, *self.config.switches.values()}
        known.update(link.src.switch for link, _, _ in self.pacer.each(self.links))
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

    def count_states(self, service: str) -> dict[str, int]:
        counts = Counter(r.report.state for r in self.pacer.each(self.routes[service].values()))
        return dict.fromkeys(STATES, 0) | counts

    def targets(self, service: Service) -> list[KnownTarget]:
        routes = self.pacer.each(self.routes[service.name].values())
        counts = Counter(route.route.target for route in routes if route.route)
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

    @cached_property
    def all_targets(self) -> list[KnownTarget]:
        return [known for s in self.config.services.values() for known in self.targets(s)]

    def is_drained(self, link: Link) -> bool:
        return any(name.matches(link) for name in self.config.drain.links)


def unprotected_links(route: RouteView) -> int:
    return max(0, len(route.route.path) - route.protected_links) if route.route else 0


def utilisation(values: LinkState) -> float:
    if values.capacity <= 0:
        return 1.0
    return min(1.0, max(0.0, 1 - values.available / values.capacity))
