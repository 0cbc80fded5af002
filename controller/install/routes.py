"""All the services' routes: one `Steering` each, and what has become of their moves."""

from collections.abc import Iterable, Set
from functools import partial

from controller.install.backlog import Backlog
from controller.install.edge import Edge
from controller.install.hops import Hops
from controller.install.leg import Leg
from controller.install.retirement import Retirement
from controller.install.services import Services
from controller.install.shortest import ShortestPaths
from controller.install.steering import Steering
from controller.install.tables import Slot, Tables
from controller.model.network import Link
from controller.model.rounds import Refusal
from controller.model.routes import Route, RouteKey
from controller.openflow.rules import Flow

_TIDY_EVERY = 0.25


class Routes:
    def __init__(
        self,
        tables: Tables,
        hops: Hops,
        edge: Edge,
        retirement: Retirement,
        backlog: Backlog,
        services: Services,
        shortest: ShortestPaths,
    ) -> None:
        self.tables, self.hops, self.edge, self.retirement = tables, hops, edge, retirement
        self.services, self.shortest, self._backlog = services, shortest, backlog
        self.by_key: dict[RouteKey, Steering] = {}
        #: The routes in force over each link, in the direction of the target.
        self.by_link: dict[Link, set[RouteKey]] = {}
        #: For the caller to take: routes whose move has ended, and those of them that failed.
        self.ended: dict[RouteKey, None] = {}
        self.refusals: dict[RouteKey, Refusal] = {}
        self._untidy: dict[RouteKey, None] = {}
        self._tidy_at = 0.0

    def configure(self, now: float, services: Services) -> None:
        before = self.services
        self.keep_only(now, {key for key in self.by_key if key.service in services.by_name})
        self.services = services
        if list(before.by_name.values()) != list(services.by_name.values()):
            for key in self.by_key:
                self._backlog.add(("refresh", key), partial(self._refresh, key))

    def keep_only(self, now: float, keys: Set[RouteKey]) -> None:
        for key in [key for key in self.by_key if key not in keys]:
            steering = self.by_key.pop(key)
            self._index(key, steering.in_force, None)
            steering.remove(now)
            self.refusals.pop(key, None)
            self._untidy.pop(key, None)

    def get(self, key: RouteKey) -> Steering:
        if key not in self.by_key:
            self.by_key[key] = Steering(key, self)
        return self.by_key[key]

    def place(self, key: RouteKey, route: Route | None, urgent: bool = False) -> None:
        self._backlog.add(("place", key), partial(self._place, self.get(key), route), urgent)
        self.refusals.pop(key, None)

    def refresh_at(self, ingress: int) -> list[Slot]:
        """For when the clients of an ingress have changed. Returns all its routes' entries."""
        slots = []
        for steering in self._at(ingress):
            steering.refresh()
            slots += self.tables.slots_of(("route", steering.key))
        return slots

    def expire_pins(self, now: float, ingress: int) -> None:
        for steering in self._at(ingress):
            steering.expire_pins(now)

    def key_of(self, switch: int, flow: Flow) -> RouteKey | None:
        """The route that an entry or a pin belongs to."""
        owner = self.tables.owner_of((switch, flow.key))
        return owner[1] if isinstance(owner, tuple) and owner[0] in ("route", "pin") else None

    def count_pins(self) -> int:
        return sum(len(self.by_key[key].pins) for key in self._untidy)

    def tick(self, now: float) -> None:
        if now < self._tidy_at:
            return
        self._tidy_at = now + _TIDY_EVERY
        for key in list(self._untidy):
            self.by_key[key].tidy(now)
            if self.by_key[key].is_tidy:
                del self._untidy[key]

    def is_alive(self, service: str, target: str) -> bool:
        state = self.shortest.snapshot.targets.get((service, target))
        return state.healthy if state else target in self.edge.hosts

    def move_ended(self, steering: Steering, was: Leg | None, failed: int | None) -> None:
        key, leg = steering.key, steering.in_force
        self._index(key, was, leg)
        self.ended[key] = self._untidy[key] = None
        if failed is not None and ("place", key) not in self._backlog:
            self.refusals[key] = Refusal(key, failed, Route.of(leg.planned) if leg else None)

    def _at(self, ingress: int) -> Iterable[Steering]:
        keys = (RouteKey(name, ingress) for name in self.services.by_name)
        return [self.by_key[key] for key in keys if key in self.by_key]

    def _place(self, steering: Steering, route: Route | None, now: float) -> None:
        if self.by_key.get(steering.key) is steering:
            steering.place(now, route.main if route else None)

    def _refresh(self, key: RouteKey, now: float) -> None:
        if key in self.by_key:
            self.by_key[key].refresh()

    def _index(self, key: RouteKey, old: Leg | None, new: Leg | None) -> None:
        for link in old.route.path if old else ():
            self.by_link[link].discard(key)
            if not self.by_link[link]:
                del self.by_link[link]
        for link in new.route.path if new else ():
            self.by_link.setdefault(link, set()).add(key)
