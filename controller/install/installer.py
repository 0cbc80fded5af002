"""Routes, hosts and what switches answer go in; messages and events come out."""

from collections.abc import Callable, Iterable, Mapping, Set
from functools import partial

from controller.config.model import Config
from controller.install.backlog import Backlog
from controller.install.connections import Replies
from controller.install.direct import DirectPaths
from controller.install.events import RouteEvent, SwitchEvent, SwitchRead
from controller.install.hosts import HostRules
from controller.install.paths import Paths
from controller.install.pipeline import BASE_FLOWS, admit
from controller.install.pipeline.services import Services
from controller.install.reconciler import Reconciler
from controller.install.recovery import PathReader
from controller.install.routes import Routes
from controller.install.shortest import ShortestPaths
from controller.model.network import Host, Port, Snapshot
from controller.openflow.messages import BarrierReply, Error, Outgoing, Reading
from controller.timing import Agenda

_CHECK_EVERY = 0.25


class Installer:
    """Call `flush` after anything else, on this or on one of its public parts."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._events: list[RouteEvent] = []
        self.backlog = backlog = Backlog()
        self.reconciler = reconciler = Reconciler(config.install)
        self._paths = paths = Paths(reconciler, ShortestPaths(Snapshot(), config.drain))
        self.replies = Replies(reconciler, config.limits)
        self.hosts = HostRules(reconciler, self.replies, Services(config.services), config.limits)
        self.routes = Routes(reconciler, paths, self.hosts, backlog, self._events.append)
        self.direct = DirectPaths(reconciler, paths, self.hosts, backlog)
        self._link_ports: set[Port] = set()
        self._unadopted = 0
        self._checks: Agenda[Callable[[float], Outgoing | None]] = Agenda()
        self._checks.add(0.0, self.routes.tidy)
        self._checks.add(0.0, reconciler.check)

    @property
    def is_quiet(self) -> bool:
        """Whether every path that was asked for has been laid, or has failed."""
        moving = (mover.is_moving for mover in self.routes.by_key.values())
        return not (self.backlog or any(moving) or self.direct.is_laying)

    @property
    def needs_strays(self) -> bool:
        """Whether rules of an earlier run may still be carrying a route's traffic."""
        return not self.is_quiet or any(mover.inherits for mover in self.routes.by_key.values())

    @property
    def is_adopting(self) -> bool:
        return self._unadopted > 0

    def flush(self, now: float) -> tuple[Outgoing, list[RouteEvent]]:
        """The changes to send, and what has become of routes since the last call."""
        outgoing = self.reconciler.flush(now, gather=self.backlog.can_wait(now))
        events = self._events.copy()
        self._events.clear()
        return outgoing, events

    def tick(self, now: float) -> Outgoing:
        self._paths.tick(now)
        self.replies.tick(now)
        outgoing = self.reconciler.send_gathered(now)
        for _, check in self._checks.take_due(now):
            self._checks.add(now + _CHECK_EVERY, check)
            outgoing += check(now) or []
        return outgoing

    def receive(
        self, now: float, switch: int, reply: BarrierReply | Error | Reading
    ) -> SwitchEvent | None:
        event = self.reconciler.receive(now, switch, reply)
        if isinstance(event, SwitchRead):
            # The counters are fresh, and show which rules have fallen idle.
            for part in (self.hosts, self.replies, self.direct, self.routes):
                part.expire(now, switch)
        return event

    def configure(self, now: float, config: Config) -> None:
        before, self._config = self._config, config
        self.reconciler.settings = config.install
        self.hosts.limits = self.replies.limits = config.limits
        # The order of services counts, as it says which of them owns a target's replies.
        if list(before.services.values()) != list(config.services.values()):
            kept = {key for key in self.routes.by_key if key.service in config.services}
            self.routes.keep_only(now, kept)
            self.routes.services_changed()
            self.hosts.use_services(Services(config.services))
        self.use_topology(self._paths.shortest.snapshot, review_all=config.drain != before.drain)

    def use_topology(self, snapshot: Snapshot, review_all: bool = False) -> None:
        self._paths.shortest = ShortestPaths(snapshot, self._config.drain)
        self.direct.topology_changed(review_all)

    def use_link_ports(self, ports: Set[Port]) -> None:
        for port in ports - self._link_ports:
            self._paths.hold_link_port(port)
        for port in self._link_ports - ports:
            self._paths.release_link_port(port)
        self._link_ports = set(ports)

    def use_hosts(self, hosts: Mapping[str, Host]) -> None:
        for old, new in self.hosts.use_hosts(hosts):
            if old:
                self.direct.host_changed(old.address)
                self.backlog.add(("left", old), partial(self._host_left, old))
            if new:
                self.backlog.add(("came", new), partial(self._host_came, new))

    def repeat_answer(self, asker: str, address: str) -> None:
        """As a job, because a host that has just been heard of has not been given to us yet."""
        job = ("arp", asker, address)
        self.backlog.add(job, lambda _: self.hosts.repeat_answer(asker, address))

    def want_base_rules(self, switch: int, ports: Iterable[int]) -> None:
        """Does nothing before the switch has been read, as its meters are not known."""
        rules = self.reconciler[switch]
        if rules.is_read:
            self.reconciler.own_at(("base", switch), switch, BASE_FLOWS)
            meters, rate = rules.meter_limit, self._config.limits.packet_in_rate
            limits = [r for port in ports if meters for r in admit.rate_limit(port, rate, meters)]
            self.reconciler.own_at(("limits", switch), switch, limits)

    def has_base_rules(self, switch: int) -> bool:
        return self.reconciler.is_confirmed(("base", switch))

    def switch_left(self, switch: int) -> None:
        self.reconciler[switch].disconnect()
        self.reconciler.own(("base", switch))
        self.reconciler.own(("limits", switch))

    def recall(self, switch: int) -> tuple[list[Host], set[Port]]:
        """The hosts that an earlier run knew at a switch, and its ports that led to others."""
        flows = self.reconciler[switch].found_flows()
        return admit.read_hosts(flows, switch), admit.read_link_ports(flows, switch)

    def adopt(self, switches: Iterable[int], snapshot: Snapshot) -> None:
        """Carry on with the routes and connections that an earlier run left in these switches."""
        reader = PathReader(self.reconciler, snapshot)
        for switch in switches:
            self._unadopted += 1
            self.backlog.add(("adopt", switch), partial(self._adopt, reader, switch))

    def _adopt(self, reader: PathReader, switch: int, now: float) -> None:
        self._unadopted -= 1
        flows = self.reconciler[switch].found_flows()
        self.routes.adopt(now, switch, flows, reader)
        self.hosts.adopt(flows)
        self.replies.adopt(now, flows, self.hosts.by_address)
        self.direct.adopt(now, switch, flows, reader)

    def _host_came(self, host: Host, now: float) -> None:
        """A client is let in once its replies have a way back, or a switch has failed at that."""
        slots = self.routes.clients_changed(host.port.switch)
        slots += self.hosts.delivery_slots(host.address)
        self.reconciler.wait(slots, lambda *_: self.hosts.admit(host))

    def _host_left(self, host: Host, now: float) -> None:
        self.routes.clients_changed(host.port.switch)
