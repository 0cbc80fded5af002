"""Routes, hosts and what switches answer go in; messages and events come out."""

import math
from collections.abc import Container, Iterable, Set
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

from controller.config.model import Config
from controller.install.backlog import Backlog
from controller.install.base import BaseRules
from controller.install.connections.conntrack.branches import Branches
from controller.install.connections.conntrack.numbers import Numbers
from controller.install.connections.conntrack.support import ConntrackSupport
from controller.install.connections.plain.handover import Handover
from controller.install.connections.targets import TargetRules
from controller.install.counting import Counting
from controller.install.direct.every import DirectPaths
from controller.install.ends import Ends
from controller.install.flow_ends import FlowEnds, Flows
from controller.install.hosts import HostRules
from controller.install.laid import LaidRoute, Layer
from controller.install.moves import Mover
from controller.install.paths import Paths
from controller.install.pipeline import admit, lan
from controller.install.pipeline.conntrack.actions import MARKS
from controller.install.pipeline.fields import FiveTuple
from controller.install.pipeline.services import Services
from controller.install.reconciler import Reconciler
from controller.install.recovery import Recovery
from controller.install.service_ends import ServiceEnds
from controller.install.shortest import ShortestPaths
from controller.install.switch_rules import Slot, SwitchRead
from controller.model.network import Host, Link, Port, Snapshot
from controller.model.routes import Refusal, Route, RouteKey
from controller.openflow.messages import Answer, Outgoing
from controller.packets.ip import TCP
from controller.timing import Agenda

_CHECK_EVERY = 0.25
_TIDIED_AT_A_TIME, _ROUTES_IN_A_JOB = 16, 30


class RouteFound(NamedTuple):
    """An earlier run left a route in the switches."""

    key: RouteKey
    #: Only its target's address, if its path could not be read.
    route: Route | str


class MoveEnded(NamedTuple):
    """A move is over. One that the planner must hear has failed gives a `Refusal` instead."""

    key: RouteKey
    #: The route that the switches now carry, as it was planned.
    in_force: Route | None


RouteEvent = RouteFound | MoveEnded | Refusal


class Recalled(NamedTuple):
    """What an earlier run knew of a switch."""

    hosts: list[Host]
    #: The targets behind its routers.
    routed: set[str]
    link_ports: set[Port]
    lan_ports: frozenset[int]


class Installer:
    """Call `flush` after anything else, on this or on one of its public parts."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._events: list[RouteEvent] = []
        self.backlog = Backlog()
        self.reconciler = reconciler = Reconciler(config.install)
        self.base = BaseRules(reconciler, config)
        self.paths = Paths(reconciler, ShortestPaths(Snapshot(), config.drain))
        self._layer = Layer(reconciler, self.paths)
        self.conntrack = ConntrackSupport(reconciler, self._ways_changed)
        services = Services(config.services)
        targets = TargetRules(reconciler, self.conntrack, services, config.limits)
        self.replies = targets.replies
        self.hosts = HostRules(reconciler, targets, services, config)
        self.flows = Flows(config, self.conntrack)
        self.movers: dict[RouteKey, Mover] = {}
        self._movers_at: dict[int, dict[RouteKey, Mover]] = {}
        self.counting = Counting(reconciler, self.movers)
        #: The handovers that may have affinities.
        self._handovers: set[Handover] = set()
        self._marks = Numbers(MARKS)
        self._branches: dict[RouteKey, Branches] = {}
        #: The routes in force over each link, in the direction of the target.
        self.routes_by_link: dict[Link, set[RouteKey]] = {}
        self._to_tidy: Agenda[RouteKey] = Agenda()
        #: The routes that are in a handover, or have paths to targets that they have left.
        self._with_extras: set[RouteKey] = set()
        #: Those that the switches do not carry as they were planned.
        self._cut_down: set[RouteKey] = set()
        self.direct = DirectPaths(reconciler, self.paths, self.hosts, self.backlog)
        #: How many switches are waiting in the backlog to be adopted.
        self.adopting = 0
        self._check_at = 0.0

    @property
    def is_quiet(self) -> bool:
        """Whether every path that was asked for has been laid, or has failed."""
        moving = (mover.is_moving for mover in self.movers.values())
        laying = (way.is_laying for way in self.direct)
        return not (self.backlog or any(moving) or any(laying))

    @property
    def needs_strays(self) -> bool:
        """Whether rules of an earlier run may still be carrying a route's traffic."""
        return not self.is_quiet or any(mover.inherits for mover in self.movers.values())

    def flush(self, now: float) -> tuple[Outgoing, list[RouteEvent]]:
        """The changes to send, and what has become of routes since the last call."""
        outgoing = self.reconciler.flush(now, gather=self.backlog.can_wait(now))
        events, self._events = self._events, []
        return outgoing, events

    def tick(self, now: float, urgent: bool = False) -> Outgoing:
        self.base.tick()
        self.paths.tick(now)
        self.hosts.targets.tick(now)
        outgoing = self.reconciler.send_gathered(now)
        # A repair's own moves come first.
        most = 0 if self.backlog.urgent_jobs else 1 if urgent else _TIDIED_AT_A_TIME
        for _, key in self._to_tidy.take_due(now, most):
            self._tidy(now, key)
        if now >= self._check_at:
            self._check_at = now + _CHECK_EVERY
            self.conntrack.remove_if_off()
            outgoing += self.reconciler.check(now)
        return outgoing

    def receive(self, now: float, switch: int, reply: Answer) -> SwitchRead | None:
        rules = self.reconciler[switch]
        was_full, lacked_room = rules.is_full, rules.lacks_room
        event = self.reconciler.receive(now, switch, reply)
        if rules.is_full and not was_full:
            self._refresh_all()
        if rules.lacks_room != lacked_room:
            self.base.renew(switch)
            self.hosts.renew_places(switch)
        if event and not event.newer_layout:
            if event.has_other_foreign:
                self.base.renew(switch)
            self.conntrack.try_out(switch)
            # The counters are fresh, and show which rules have fallen idle.
            self.hosts.expire(now, switch)
            self.replies.expire(now, switch)
            self.direct.expire(now, switch)
            for mover in self._movers_at.get(switch, {}).values():
                if mover.ends.audited(now):
                    self._tidy_soon([mover.key])
        return event

    def configure(self, now: float, config: Config) -> None:
        before, self._config = self._config, config
        self.reconciler.settings = config.install
        self.replies.limits = config.limits
        self.base.configure(config)
        self.hosts.configure(config)
        self.keep_only(now, {key for key in self.movers if key.service in config.all_services})
        if _of_flows(before) != _of_flows(config):
            self.flows.configure(config, self.hosts.by_address.values())
            self._refresh_routes(config.flows)
        # The order of services counts, as it says which of them owns a target's replies.
        if list(before.services.values()) != list(config.services.values()):
            self._refresh_all()
            self.hosts.use_services(Services(config.services))
            self._pass_branches_on(before)
            self._tidy_soon(self.movers)
        if before.install.conntrack != config.install.conntrack:
            for switch in self.reconciler.read_switches():
                self.conntrack.try_out(switch)
            self._ways_changed()
        self.use_topology(self.paths.shortest.snapshot)
        self._tidy_soon(self._with_extras)
        has_other_drains = replace(config.drain, targets=before.drain.targets) != before.drain
        shapes = [(each.has_gateway, bool(each.flows)) for each in (before, config)]
        if has_other_drains or shapes[0] != shapes[1]:
            self.direct.review_all()

    # Switches and hosts

    def use_topology(self, snapshot: Snapshot) -> None:
        before = self.paths.shortest.snapshot
        self.paths.shortest = ShortestPaths(snapshot, self._config.drain)
        if (snapshot.targets, snapshot.switches) != (before.targets, before.switches):
            self._tidy_soon(self._with_extras)
            pairs = ((name, flow.to.address) for name, flow in self._config.flows.items())
            self._refresh_routes(
                {p[0] for p in pairs if snapshot.targets.get(p) != before.targets.get(p)}
            )
        self.backlog.add("links changed", self._tidy_after_links_changed, "review")
        self.direct.network_changed(self._config.drain)

    def use_host(self, address: str, new: Host | None) -> bool:
        """Take in that a host has come, moved or gone. Returns whether routes may come or go."""
        if self.hosts.by_address.get(address) == new:
            return False
        old = self.hosts.use_host(address, new)
        if self.hosts.targets.is_target(address):
            self._tidy_soon(self.movers if self.conntrack.is_mixed else self._with_extras)
        if new:
            self.base.expect(new)
        if old:
            self.direct.host_left(address)
        places = [host for host in (old, new) if host]
        for key in self.flows.routes_of(new) if new else ():
            self._mover(key)
        for host in places:
            self._follow_host(host, list(self._movers_at.get(host.port.switch, ())), [])
        is_news = self.flows.use_host(old, new) or address in self.hosts.services.on_target
        return is_news or any(map(self.hosts.is_alone, places))

    def repeat_answer(self, asker: str, address: str) -> None:
        """As a job, because a host that has just been heard of has not been given to us yet."""
        job = ("arp", asker, address)
        self.backlog.add(job, lambda _: self.hosts.repeat_answer(asker, address), "host")

    def has_base_rules(self, switch: int) -> bool:
        return self.reconciler.is_confirmed(("base", switch)) and self.conntrack.is_known(switch)

    def switch_left(self, switch: int) -> None:
        was_full = self.reconciler[switch].is_full
        self.reconciler[switch].reset("away")
        if was_full:
            self._refresh_all()
            self.hosts.renew_places(switch)
        self.base.switch_left(switch)
        self.conntrack.switch_left(switch)

    def _follow_host(self, host: Host, keys: list[RouteKey], slots: list[Slot]) -> None:
        """A client is let in once its replies have a way back, or a switch has failed at that."""

        def job(now: float) -> float:
            some, rest = keys[:_ROUTES_IN_A_JOB], keys[_ROUTES_IN_A_JOB:]
            for mover in filter(None, map(self.movers.get, some)):
                slots.extend(mover.ends.follow_host(host))
            if rest:
                self._follow_host(host, rest, slots)
            elif self.hosts.by_address.get(host.address) == host:
                slots.extend(self.hosts.delivery_slots(host.address))
                self.reconciler.wait(slots, lambda *_: self.hosts.admit(host))
            return 1 + len(some) / 2

        self.backlog.add(("host", host), job, "host")

    # Services' routes

    def place(self, key: RouteKey, route: Route | None, urgent: bool = False) -> None:
        """Move to a route, or with None drop its traffic. An event will say how that ended."""
        job = partial(self._place, self._mover(key), route)
        self.backlog.add(("place", key), job, "repair" if urgent else "route")

    def is_placing(self, key: RouteKey) -> bool:
        return ("place", key) in self.backlog or (key in self.movers and self.movers[key].is_moving)

    def unmetered(self, switches: Iterable[int]) -> frozenset[int]:
        """Those of these that have no meters for routes, and any that has refused one."""
        read = (each for each in switches if self.reconciler[each].is_read)
        found = {each for each in read if not self._layer.has_meters(each)}
        for key in self._cut_down:
            if laid := self.movers[key].in_force:
                for planned, each in zip(laid.planned.branches, laid.lanes.values(), strict=False):
                    ends = zip(
                        (key.ingress, each.end), planned.limits, each.branch.limits, strict=True
                    )
                    found.update(switch for switch, wanted, has in ends if wanted != has)
        return frozenset(found)

    def keep_only(self, now: float, keys: Set[RouteKey]) -> None:
        for key in [key for key in self.movers if key not in keys]:
            mover = self.movers.pop(key)
            del self._movers_at[key.ingress][key]
            self._index(key, mover.in_force, None)
            mover.remove(now)
            self._to_tidy.cancel(key)
            self._with_extras.discard(key)

    def carries(self, key: RouteKey, connection: FiveTuple, opens: bool) -> bool:
        """Whether the ingress now knows what to do with a packet that it sent to the controller."""
        mover, handover = self.movers.get(key), self.handover_of(key)
        if not (mover and handover):
            return False
        if connection.protocol == TCP and handover.old_target:
            if connection not in handover.affinities and not self._has_room_for_affinity(handover):
                # The busy connections have theirs by now. New ones must not wait for the idle.
                handover.close()
            if (is_confirmed := handover.assign(connection, opens)) is not None:
                return is_confirmed
        return mover.is_steering()

    def steers_flows(self, switch: int, address: str) -> bool:
        """Whether a switch has the routes of the flows that lead to an address, if any do."""
        names = self.flows.leading_to(address, self.hosts.locate(address))
        movers = (self.movers.get(RouteKey(name, switch)) for name in names)
        return all(mover.is_steering() for mover in movers if mover)

    def can_split(self, key: RouteKey) -> bool:
        if not (flow := self._config.flows.get(key.service)):
            return self.hosts.targets.has_conntrack(key)
        state = self.paths.shortest.snapshot.targets.get((key.service, flow.to.address))
        end = state.port.switch if state and state.port else key.ingress
        return self.conntrack.has(key.ingress) and self.conntrack.has(end)

    def handover_of(self, key: RouteKey) -> Handover | None:
        ends = self.movers[key].ends if key in self.movers else None
        return ends.handover if isinstance(ends, ServiceEnds) else None

    def _has_room_for_affinity(self, handover: Handover) -> bool:
        self._handovers = {handover, *(each for each in self._handovers if each.affinities)}
        return sum(len(e.affinities) for e in self._handovers) < self._config.limits.connections

    def _mover(self, key: RouteKey) -> Mover:
        if key not in self.movers:
            parts = self.reconciler, self.paths, self.hosts
            ends: Ends
            if key.service in self._config.flows:
                ends = FlowEnds(key, *parts, self.flows)
            else:
                ends = ServiceEnds(
                    self._branches.setdefault(key, Branches(key, self._marks)), *parts
                )
            self.movers[key] = self._movers_at.setdefault(key.ingress, {})[key] = Mover(
                ends, self.reconciler, self._layer, self.hosts, self._move_ended
            )
        return self.movers[key]

    def _pass_branches_on(self, before: Config) -> None:
        """A service that has only been renamed keeps its connections."""
        services = self.hosts.services
        for key in [key for key in self._branches if key.service not in services.by_name]:
            branches = self._branches.pop(key)
            heir = services.successor(before.services[key.service])
            if heir and (new := key._replace(service=heir.name)) not in self._branches:
                branches.key, self._branches[new] = new, branches
            else:
                branches.forget(*branches.by_target)

    def _ways_changed(self) -> None:
        if self.hosts.by_address:
            self.hosts.use_services(self.hosts.services)
        self._tidy_soon(self.movers)
        self._refresh_routes(self._config.flows)

    def _tidy_soon(self, keys: Iterable[RouteKey]) -> None:
        for key in keys:
            if self._to_tidy.time_of(key) > -math.inf:
                self._to_tidy.reschedule(-math.inf, key)

    def _tidy_after_links_changed(self, now: float) -> None:
        self._tidy_soon(key for key in self._with_extras if self.movers[key].may_need_a_path)

    def _tidy(self, now: float, key: RouteKey) -> None:
        again_at = self.movers[key].tidy(now)
        if again_at < math.inf:
            # An agenda keeps every time that it is given until then, so none is far off.
            self._to_tidy.reschedule(min(again_at, now + self._config.install.audit_period), key)
        elif not self.movers[key].is_moving:
            self._with_extras.discard(key)

    def _place(self, mover: Mover, route: Route | None, now: float) -> None:
        if self.movers.get(mover.key) is mover:
            mover.place(now, route)

    def _refresh_all(self) -> None:
        self._refresh_routes(self._config.all_services)

    def _refresh_routes(self, names: Container[str]) -> None:
        for key in self.movers if names else ():
            if key.service in names:
                self.backlog.add(("refresh", key), partial(self._refresh, key))

    def _refresh(self, key: RouteKey, now: float) -> None:
        if key in self.movers:
            self.movers[key].ends.refresh()

    def _move_ended(self, key: RouteKey, was: LaidRoute | None, failed: int | None) -> None:
        mover = self.movers[key]
        self._with_extras.add(key)
        self._tidy_soon([key])
        self._index(key, was, mover.in_force)
        in_force = mover.in_force.planned if mover.in_force else None
        # The planner need not hear of a failure if it has already chosen something else.
        if failed is None or ("place", key) in self.backlog:
            self._events.append(MoveEnded(key, in_force))
        else:
            self._events.append(Refusal(key, failed, in_force))

    def _index(self, key: RouteKey, old: LaidRoute | None, new: LaidRoute | None) -> None:
        is_cut_down = new and new.installed is not new.planned
        (self._cut_down.add if is_cut_down else self._cut_down.discard)(key)
        for link in old.links if old else ():
            self.routes_by_link[link].discard(key)
            if not self.routes_by_link[link]:
                del self.routes_by_link[link]
        for link in new.links if new else ():
            self.routes_by_link.setdefault(link, set()).add(key)

    # Taking over from an earlier run

    def recall(self, switch: int) -> Recalled:
        flows = self.reconciler[switch].found_flows()
        self.hosts.targets.recall_zones(flows)
        hosts, link_ports = admit.read_hosts(flows, switch), admit.read_link_ports(flows, switch)
        return Recalled(hosts, admit.read_routed(flows), link_ports, lan.read_members(flows))

    def adopt(self, switch: int) -> None:
        """Carry on with the routes and connections that an earlier run left in a switch."""
        self.adopting += 1
        self.backlog.add(("adopt", switch), partial(self._adopt, switch))

    def _adopt(self, switch: int, now: float) -> None:
        self.adopting -= 1
        flows = self.reconciler[switch].found_flows()
        recovery = Recovery(self.reconciler, self._layer, self.hosts, self._mover)
        of_flows = recovery.flows(switch, flows, self.flows)
        for key, found in chain(recovery.routes(now, switch, flows), of_flows):
            self._events.append(RouteFound(key, found))
            if isinstance(found, Route):
                self.place(key, found, urgent=True)
        self._handovers.update(filter(None, map(self.handover_of, self._movers_at.get(switch, ()))))
        self.hosts.adopt(flows)
        self.replies.adopt(flows, self.hosts.by_address)
        self.direct.adopt(now, switch, flows)


def _of_flows(config: Config) -> object:
    """What the flows' rules depend on. Their order counts."""
    return list(config.flows.values()), config.networks, config.gateway
