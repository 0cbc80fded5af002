"""All the services' routes: a `Mover` for each, and which of them use each link."""

from collections.abc import Callable, Set
from functools import partial

from controller.install.backlog import Backlog
from controller.install.events import MoveEnded, RouteEvent, RouteFound
from controller.install.hosts import HostRules
from controller.install.moves import Mover
from controller.install.paths import LaidRoute, Paths
from controller.install.pipeline.fields import FiveTuple
from controller.install.pipeline.layout import FlowKind, is_kind
from controller.install.pipeline.migration import migrated
from controller.install.pipeline.route import read_affinities, read_entries, read_handovers
from controller.install.reconciler import Reconciler
from controller.install.recovery import PathReader
from controller.install.switch_rules import Slot
from controller.model.network import Link
from controller.model.rounds import Refusal
from controller.model.routes import Route, RouteKey
from controller.openflow.rules import Flow
from controller.packets.ipv4 import TCP


class Routes:
    def __init__(
        self,
        reconciler: Reconciler,
        paths: Paths,
        hosts: HostRules,
        backlog: Backlog,
        report: Callable[[RouteEvent], None],
    ) -> None:
        self._reconciler, self._paths, self._hosts = reconciler, paths, hosts
        self._backlog, self._report = backlog, report
        self.by_key: dict[RouteKey, Mover] = {}
        #: The routes in force over each link, in the direction of the target.
        self.by_link: dict[Link, set[RouteKey]] = {}
        self._untidy: dict[RouteKey, Mover] = {}

    def in_force(self, key: RouteKey) -> LaidRoute | None:
        return self.by_key[key].in_force if key in self.by_key else None

    def place(self, key: RouteKey, route: Route | None, urgent: bool = False) -> None:
        """Move to a route, or with None drop its traffic. An event will say how that ended."""
        self._backlog.add(("place", key), partial(self._place, self._mover(key), route), urgent)

    def keep_only(self, now: float, keys: Set[RouteKey]) -> None:
        for key in [key for key in self.by_key if key not in keys]:
            mover = self.by_key.pop(key)
            self._index(key, mover.in_force, None)
            mover.remove(now)
            self._untidy.pop(key, None)

    def services_changed(self) -> None:
        for key in self.by_key:
            self._backlog.add(("refresh", key), partial(self._refresh, key))

    def clients_changed(self, ingress: int) -> list[Slot]:
        """Returns the entries of all the routes from that ingress."""
        slots = []
        for mover in self._at(ingress):
            mover.refresh()
            slots += mover.slots()
        return slots

    def carries(self, key: RouteKey, connection: FiveTuple, opens: bool) -> bool:
        """Whether the ingress now knows what to do with a packet that it sent to the controller."""
        mover = self.by_key.get(key)
        if not mover:
            return False
        if connection.protocol == TCP and mover.handover.old_target:
            affinities = sum(len(each.handover.affinities) for each in self._untidy.values())
            if affinities >= self._hosts.limits.connections:
                # The busy connections have theirs by now. New ones must not wait for the idle.
                mover.handover.close()
            if (is_confirmed := mover.handover.assign(connection, opens)) is not None:
                return is_confirmed
        return mover.is_steering()

    def counted_by(self, switch: int, flow: Flow) -> tuple[RouteKey, bool] | None:
        """The route whose bytes a flow counts, and whether they are its replies."""
        owner = self._reconciler.owner_of((switch, flow.key))
        if isinstance(owner, tuple) and owner[0] in ("route", "affinity"):
            return owner[1], is_kind(migrated(flow), FlowKind.REPLY)
        return None

    def adopt(self, now: float, ingress: int, flows: list[Flow], reader: PathReader) -> None:
        services = self._hosts.services
        for name, (target, label) in read_entries(flows, services).items():
            key, clients = RouteKey(name, ingress), self._hosts.clients(name, ingress)
            route = reader.route(services.by_name[name], ingress, target, label, clients)
            self._report(RouteFound(key, route or target))
            self._mover(key).inherits = True
            if route:
                self.place(key, route, urgent=True)
        for name, old_target in read_handovers(flows, services).items():
            self._mover(RouteKey(name, ingress)).handover.open(now, old_target)
        for name, connection, target in read_affinities(flows, services):
            self._mover(RouteKey(name, ingress)).handover.adopt(connection, target)

    def expire(self, now: float, ingress: int) -> None:
        for mover in self._at(ingress):
            mover.handover.expire(now)

    def tidy(self, now: float) -> None:
        for key, mover in list(self._untidy.items()):
            mover.tidy(now)
            if mover.is_tidy:
                del self._untidy[key]

    def _mover(self, key: RouteKey) -> Mover:
        if key not in self.by_key:
            self.by_key[key] = Mover(key, self._reconciler, self._paths, self._hosts, self._ended)
        return self.by_key[key]

    def _at(self, ingress: int) -> list[Mover]:
        keys = (RouteKey(name, ingress) for name in self._hosts.services.by_name)
        return [self.by_key[key] for key in keys if key in self.by_key]

    def _place(self, mover: Mover, route: Route | None, now: float) -> None:
        if self.by_key.get(mover.key) is mover:
            mover.place(now, route)

    def _refresh(self, key: RouteKey, now: float) -> None:
        if key in self.by_key:
            self.by_key[key].refresh()

    def _ended(self, key: RouteKey, was: LaidRoute | None, failed: int | None) -> None:
        mover = self._untidy[key] = self.by_key[key]
        self._index(key, was, mover.in_force)
        in_force = mover.in_force.planned if mover.in_force else None
        # The planner need not hear of a failure if it has already chosen something else.
        if failed is None or ("place", key) in self._backlog:
            self._report(MoveEnded(key, in_force))
        else:
            self._report(Refusal(key, failed, in_force))

    def _index(self, key: RouteKey, old: LaidRoute | None, new: LaidRoute | None) -> None:
        for link in old.path if old else ():
            self.by_link[link].discard(key)
            if not self.by_link[link]:
                del self.by_link[link]
        for link in new.path if new else ():
            self.by_link.setdefault(link, set()).add(key)
