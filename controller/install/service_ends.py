"""The flows at the two ends of a service's route, for the way in which its connections are kept.

A route that changes its way has both sets for a while: the new one before its ingress turns, and
the old one until the last packet and connection that need it are gone.
"""

import math
from collections.abc import Iterable

from controller.config.model import Service
from controller.install.connections.conntrack.branches import Branches, keeps_connections
from controller.install.connections.plain.handover import Handover
from controller.install.connections.targets import Use
from controller.install.ends import Ends, Placed
from controller.install.hosts import HostRules
from controller.install.laid import LaidBranch
from controller.install.lanes import Lane, Spread
from controller.install.paths import Paths, label_of
from controller.install.pipeline import label, layout, route
from controller.install.pipeline.conntrack import ingress
from controller.install.pipeline.conntrack import target as target_switch
from controller.install.pipeline.families import IPV4, Family, family_of, in_common_terms
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.network import Host
from controller.openflow.rules import Flow


class ServiceEnds(Ends):
    def __init__(
        self, branches: Branches, reconciler: Reconciler, paths: Paths, hosts: HostRules
    ) -> None:
        super().__init__(branches.key, reconciler, paths, hosts)
        self.branches = branches
        self.handover = Handover(self.key, reconciler)
        #: The ways whose flows are wanted, and until when the one that is not in use must stay.
        self._ways: set[bool] = set()
        self._other_way_until = 0.0
        #: The target and way of each path that is being laid.
        self._expected: list[tuple[str, bool]] = []
        #: What makes an earlier run's split work, and so must go when the ingress first turns.
        self._found_split: Placed = []
        self._had_clients, self._has_senders = bool(branches.by_target), False
        #: Of the targets that the route has left, when the flows were last made.
        self._health: list[tuple[bool, bool]] = []

    @property
    def service(self) -> Service:
        return self._hosts.services.by_name[self.key.service]

    @property
    def family(self) -> Family:
        return family_of(self.service.address)

    @property
    def target(self) -> str | None:
        """In the plain way, the only one."""
        return self.spread.default.target if self.spread else None

    @property
    def is_turning(self) -> bool:
        return len(self._ways) > 1 or not self.handover.is_over

    def should_be_by_conntrack(self, ends: Iterable[int] = ()) -> bool:
        """A path may still lead to a target that a reload has taken out, on a switch without it."""
        targets = self._hosts.targets
        return all(map(targets.takes_flows, ends)) and targets.has_conntrack(self.key)

    def slots(self) -> list[Slot]:
        return super().slots() + self.handover.slots()

    def adopt(self, now: float, way: ingress.Way, is_left: bool) -> None:
        self.branches.adopt(now, way, is_left)
        self._had_clients = True

    def adopt_split(self, tag: int) -> None:
        self._found_split = [(self.key.ingress, ingress.hash_flow(self.family, tag))]
        self._reconciler.own(("route", self.key), self._found_split)

    # What a move does. `refresh` follows all but the first.

    def expect(self, targets: Iterable[str] = (), by_conntrack: bool = False) -> None:
        self._expected = [(target, by_conntrack) for target in targets]
        self._use_targets()

    def prepare(self, now: float, new: Spread, by_conntrack: bool, will_turn: bool) -> None:
        old, self._other_way_until = self.target, math.inf
        self._ways.add(by_conntrack)
        if not self.handover.is_over:
            self._ways.add(False)
        for lane in new.lanes if by_conntrack else ():
            if self._hosts.targets.takes_flows(self.laid[lane].end):
                self.branches.add(now, lane.target)
        if not (old and will_turn) or (by_conntrack and self.by_conntrack):
            return
        if by_conntrack and self._hosts.targets.can_keep(old):
            self.branches.take_up(now, old)
        elif old != new.default.target and self._may_need_handover(old):
            self.handover.open(now, old)

    def turn(self, now: float, spread: Spread | None, by_conntrack: bool | None) -> None:
        super().turn(now, spread, by_conntrack)
        self._found_split = []
        self.branches.turn_to(now, {lane.target for lane in spread.lanes} if spread else ())

    def drop(self, now: float) -> list[LaidBranch]:
        by_conntrack = self.should_be_by_conntrack()
        unused = [] if by_conntrack else self.clear(now)
        self.handover.clear()
        self.turn(now, None, by_conntrack)
        self.drops, self._ways = True, {by_conntrack}
        return unused

    def clear(self, now: float) -> list[LaidBranch]:
        unused, self._ways = super().clear(now), set()
        self.handover.clear()
        for branch in self.branches.by_target.values():
            branch.found_label = ""
        return unused

    # Between moves

    def needed_targets(self, now: float) -> set[str]:
        needed = self.handover.needed_targets(now, self.is_healthy)
        if self.by_conntrack and self._had_clients and keeps_connections(self.service):
            needed |= self.branches.needed_targets(now, self._hosts.targets.can_keep)
        return needed

    def let_go(self, now: float, needed: set[str], is_steering: bool) -> bool:
        before = set(self._ways), len(self.branches.by_target)
        if not is_steering or not self.handover.is_over or self._other_way_until == math.inf:
            self._other_way_until = now + self._reconciler.settings.linger
        elif now >= self._other_way_until:
            self._ways = {bool(self.by_conntrack)}
        kept = needed.union(lane.target for lane in self.laid) if True in self._ways else set()
        self.branches.forget(*self.branches.by_target.keys() - kept)
        return (
            before != (self._ways, len(self.branches.by_target))
            or self._health != self._health_now()
        )

    def saw_packets(self, now: float, target: str) -> None:
        self.branches.saw_packets(now, target)

    def audited(self, now: float) -> bool:
        self.handover.expire(now)
        tag, rules = self._hosts.services.tags[self.key.service], self._reconciler[self.key.ingress]
        # The packets of a split route may have taken the flows of other lanes, which are gone.
        return self.service.split == 1 and self.branches.let_unused_go(now, tag, rules.unmatched)

    def next_change(self, now: float) -> float:
        return self.branches.next_change(now, self._reconciler.settings.connection_idle)

    def is_closed(self, target: str) -> bool:
        """A policy that drops the traffic spares no connection. A failed health check does."""
        if not self.drops or self.target or not self.is_healthy(target):
            return False
        targets = self.service.targets
        return self.service.policy.may_drop and any(self.is_healthy(t.address) for t in targets)

    def is_quiet(self, now: float, target: str) -> bool:
        branch = self.branches.by_target.get(target) if self.by_conntrack else None
        return bool(branch and now >= branch.used_at + self._reconciler.settings.connection_idle)

    # The flows

    def lane_of(self, flow: Flow) -> Lane | None:
        if layout.version_of(flow) > 1:
            return self.branches.lane_of(ingress.mark_in(flow))
        side = "src" if layout.is_kind(flow, *layout.REPLIES) else "dst"
        named = [in_common_terms(each).get(side) for each in (flow.match, flow.actions)]
        return next((Lane(each.target) for each in self.laid if each.target in named), None)

    def refresh(self) -> list[Slot]:
        services, service, at = self._hosts.services, self.service, self.key.ingress
        tag, takes_ping = services.tags[service.name], services.takes_ping(service)
        starts = {lane: (label_of(laid.out), laid.meter(False)) for lane, laid in self.laid.items()}
        plain = {to: route.Way(to, *start) for (to, number), start in starts.items() if not number}
        self._has_senders = any(self._hosts.senders(at, service.address))
        senders = list(self._hosts.senders(at, service.address)) if False in self._ways else []
        self._had_clients |= self._has_senders
        rules = self._plain_replies(tag, senders)
        rules += self._branch_flows(tag, starts) if True in self._ways else []
        if self.by_conntrack and (self.target or self.drops):
            rules += [(at, flow) for flow in ingress.entries(service, tag, takes_ping)]
        elif self.target or self.drops:
            way = plain[self.target] if self.target else None
            rules += [(at, flow) for flow in route.entries(service, tag, takes_ping, way)]
        self._health = self._health_now()
        self._use_targets()
        changed = self._reconciler.own(("route", self.key), self._found_split + rules)
        changed += self.handover.follow(service, tag, self.target, plain)
        # No move waits for these flows, and they leave a full switch to those that forward.
        counting = self._counting_flows(tag, takes_ping) + self._plain_counting(tag, senders)
        self._reconciler.own(("arrivals", self.key), self._fitting(counting))
        return changed

    def follow_host(self, host: Host) -> list[Slot]:
        hosts, at = self._hosts, self.key.ingress
        if family_of(host.address) is not self.family:
            return []
        if any(hosts.senders(at, host.address)) != self._has_senders:
            self.refresh()
        if False not in self._ways:
            return []
        tag, present = hosts.services.tags[self.key.service], hosts.at_switch(at).get(host.address)
        is_here = bool(present and present.below == host.below)
        counting = self._fitting(self._plain_counting(tag, [host]))
        self._reconciler.amend(("arrivals", self.key), counting, is_here)
        return self._reconciler.amend(
            ("route", self.key), self._plain_replies(tag, [host]), is_here
        )

    def _plain_replies(self, tag: int, senders: Iterable[Host]) -> Placed:
        if False not in self._ways:
            return []
        ways = [
            (laid.end, route.Way(lane.target, label_of(laid.back), laid.meter(True)))
            for lane, laid in self.laid.items()
            if not lane.number
        ]
        address = self.service.address
        clients = (
            each for each in senders if self._hosts.is_client(each.address, self.key.service)
        )
        return [(end, route.reply(address, tag, c, way)) for c in clients for end, way in ways]

    def _branch_flows(self, tag: int, starts: dict[Lane, tuple[str, int | None]]) -> Placed:
        service, branches = self.service, self.branches
        closed = {Lane(each): ("", None) for each in branches.by_target if self.is_closed(each)}
        spread = self.spread if self.by_conntrack else None
        flows = branches.flows(service, tag, spread, starts | closed, self.is_healthy)
        flows += () if self.family is IPV4 else ingress.base(self.family)
        rules: Placed = [(self.key.ingress, flow) for flow in flows]
        for lane, laid in self.laid.items():
            if (mark := branches.mark(lane)) and self._hosts.targets.takes_flows(laid.end):
                zone, back = self._hosts.targets.zone(lane.target), label_of(laid.back)
                flows = target_switch.branch_flows(service, mark, zone, back, laid.meter(True))
                rules += [(laid.end, flow) for flow in flows]
        return rules

    def _counting_flows(self, tag: int, takes_ping: bool) -> Placed:
        rules: Placed = []
        at = self.key.ingress
        if not (self._has_senders and self.target):
            return rules
        if False in self._ways:
            rules += [(at, flow) for flow in label.arrived_replies(self.service, takes_ping)]
        for lane, laid in self.wanted.items() if True in self._ways else ():
            if mark := self.branches.mark(lane):
                rules.append((laid.end, target_switch.arrived_requests(mark)))
                rules.append((at, ingress.arrived_replies(mark)))
        return rules

    def _plain_counting(self, tag: int, senders: Iterable[Host]) -> Placed:
        """An entry counts what any host sends to the service, even one of its own targets."""
        if not (self.target and False in self._ways):
            return []
        end = self.laid[Lane(self.target)].end
        return [(end, label.arrived_requests(tag, self.target, each)) for each in senders]

    def _use_targets(self) -> None:
        pairs = [(lane.target, way) for lane in self.laid for way in self._ways] + self._expected
        self._hosts.targets.use(self.key, {Use(to, self.key.service, way) for to, way in pairs})

    def _health_now(self) -> list[tuple[bool, bool]]:
        left = (target for target, branch in self.branches.by_target.items() if branch.is_left)
        return [(self.is_healthy(target), self.is_closed(target)) for target in left]

    def _may_need_handover(self, target: str) -> bool:
        has_clients = self._hosts.has_clients(*self.key)
        return self.service.takes("tcp") and has_clients and self.is_healthy(target)
