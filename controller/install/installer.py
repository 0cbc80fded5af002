"""Joins the parts that decide which rules are wanted."""

from collections.abc import Iterable, Mapping, Set
from functools import partial

from controller.config.model import Config
from controller.install import pipeline, recovery
from controller.install.backlog import Backlog
from controller.install.direct import DirectTraffic
from controller.install.edge import Edge
from controller.install.hops import Hops
from controller.install.retirement import Retirement
from controller.install.routes import Routes
from controller.install.services import Services
from controller.install.shortest import ShortestPaths
from controller.install.steering import Handover
from controller.install.tables import Tables
from controller.model.network import Host, Port, Snapshot
from controller.model.routes import Route, RouteKey
from controller.openflow.messages import Outgoing


class Installer:
    def __init__(self, config: Config) -> None:
        self._config = config
        self.services = services = Services(config.services)
        self.tables = tables = Tables(config.install)
        self.backlog = backlog = Backlog()
        self.edge = edge = Edge(tables, services, config.limits)
        self._hops = hops = Hops(tables)
        self._retirement = retirement = Retirement(tables, hops)
        shortest = ShortestPaths(Snapshot(), config.drain)
        self.routes = Routes(tables, hops, edge, retirement, backlog, services, shortest)
        self.direct = DirectTraffic(tables, hops, edge, retirement, backlog, shortest)
        #: For the caller to take: routes found in the switches, or only their targets.
        self.adopted: dict[RouteKey, Route | str] = {}
        self._link_ports: set[Port] = set()
        self._unadopted = 0

    @property
    def is_quiet(self) -> bool:
        """Whether every path that was asked for has been laid, or has failed."""
        moving = (steering.is_moving for steering in self.routes.by_key.values())
        return not (self.backlog or any(moving) or self.direct.is_laying)

    @property
    def needs_strays(self) -> bool:
        """Whether rules of an earlier run may still be carrying a route's traffic."""
        return not self.is_quiet or any(each.inherits for each in self.routes.by_key.values())

    @property
    def is_adopting(self) -> bool:
        return self._unadopted > 0

    def configure(self, now: float, config: Config) -> None:
        drain_changed = config.drain != self._config.drain
        self._config, self.tables.settings = config, config.install
        self.services = Services(config.services)
        self.routes.configure(now, self.services)
        self.edge.configure(self.services, config.limits)
        self.use_topology(self.routes.shortest.snapshot, review_all=drain_changed)

    def use_topology(self, snapshot: Snapshot, review_all: bool = False) -> None:
        self.routes.shortest = ShortestPaths(snapshot, self._config.drain)
        self.direct.use_paths(self.routes.shortest, review_all)

    def use_link_ports(self, ports: Set[Port]) -> None:
        for port in ports - self._link_ports:
            self._hops.hold_link_port(port)
        for port in self._link_ports - ports:
            self._hops.release_link_port(port)
        self._link_ports = set(ports)

    def use_hosts(self, hosts: Mapping[str, Host]) -> None:
        for old, new in self.edge.update_hosts(hosts):
            if old:
                self.direct.host_changed(old.address)
                self.backlog.add(("left", old), partial(self._let_go, old))
            if new:
                self.backlog.add(("came", new), partial(self._welcome, new))

    def want_base_rules(self, switch: int, ports: Iterable[int]) -> None:
        self.tables.own(("base", switch), [(switch, flow) for flow in pipeline.BASE_FLOWS])
        meters, rate = self.tables[switch].meter_limit, self._config.limits.packet_in_rate
        limits = [pipeline.punt_limit(port, rate, meters) for port in ports] if meters else []
        self.tables.own(("limits", switch), [(switch, rule) for pair in limits for rule in pair])

    def has_base_rules(self, switch: int) -> bool:
        return self.tables.is_confirmed(("base", switch))

    def switch_left(self, switch: int) -> None:
        self.tables[switch].disconnect()
        self.tables.own(("base", switch))
        self.tables.own(("limits", switch))

    def repeat_answer(self, asker: str, address: str) -> None:
        """As a job, because a host that has just been heard of is not at the edge yet."""
        self.backlog.add(("arp", asker, address), lambda _: self.edge.repeat_answer(asker, address))

    def adopt(self, switches: Iterable[int], snapshot: Snapshot) -> None:
        """Carry on with what an earlier run left in these switches."""
        reader = recovery.LabelReader(self.tables, {**snapshot.unverified, **snapshot.links})
        for switch in switches:
            self._unadopted += 1
            self.backlog.add(("adopt", switch), partial(self._adopt, reader, switch))

    def expire(self, now: float, switch: int) -> None:
        """Drop the idle rules of a switch whose counters have just been read."""
        self.edge.expire(now, switch)
        self.direct.expire(now, switch)
        self.routes.expire_pins(now, switch)

    def tick(self, now: float) -> Outgoing:
        self._retirement.tick(now)
        self.routes.tick(now)
        self.edge.targets.tick(now)
        return self.tables.tick(now)

    def _welcome(self, host: Host, now: float) -> None:
        """A client is let in once its replies have a way back, or a switch has failed at that."""
        slots = self.routes.refresh_at(host.port.switch) + self.edge.delivery_slots(host.address)
        self.tables.wait(slots, lambda *_: self.edge.admit(host))

    def _let_go(self, host: Host, now: float) -> None:
        self.routes.refresh_at(host.port.switch)

    def _adopt(self, reader: recovery.LabelReader, switch: int, now: float) -> None:
        self._unadopted -= 1
        remains = recovery.remains_in(self.tables[switch], self.services)
        for key, (target, label) in remains.entries.items():
            route = reader.route(key, target, label, self.edge.clients(*key))
            self.adopted[key] = Route.of(route) if route else target
            self.routes.get(key).inherits = True
            if route:
                self.routes.place(key, Route.of(route), urgent=True)
        for key, old_target in remains.handovers.items():
            until = now + self._config.install.connection_idle
            self.routes.get(key).handover = Handover(old_target, until)
        for key, connection, target in remains.pins:
            self.routes.get(key).pins[connection] = target
        for question in remains.arp_questions:
            self.edge.repeat_answer(*question)
        for connection, eth_src in remains.connections:
            if connection.dst in self.edge.hosts:
                self.edge.track(now, connection, eth_src)
        for address, label in remains.direct.items():
            self.direct.adopt(now, switch, address, reader.path(switch, label))
