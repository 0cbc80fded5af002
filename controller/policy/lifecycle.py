"""A route's transitions, and `RouteTable`, which alone writes records and bookings."""

import operator
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from controller.config.model import Config
from controller.model.routes import (
    BUCKETS,
    NO_TRAFFIC,
    Branch,
    BranchKey,
    Move,
    Rates,
    Refusal,
    Round,
    Route,
    RouteKey,
    branch_key,
    in_buckets,
    route_key,
)
from controller.policy.bookings import NOTHING, TRAFFIC_ONLY, Bookings
from controller.policy.faults import GRACE, end_of, faults_of
from controller.policy.network.links import Layout, Way, both_ways
from controller.policy.network.measured import Network
from controller.policy.network.valuation import Valuation
from controller.policy.placement.proposal import Choice, Proposal
from controller.policy.record import (
    BREACHED,
    BROKEN,
    DOWN,
    DROPPED,
    NEW,
    RECOVERING,
    RECOVERY,
    SOUND,
    UNVERIFIED,
    WORKING,
    Detours,
    RouteRecord,
    RouteState,
    layout_of,
)
from controller.policy.services import ServiceState

#: For each thing that can happen to a route: the states in which it can, and the state after it.
TRANSITIONS: dict[str, tuple[tuple[RouteState, ...], RouteState]] = {
    # It moves, is found in the switches, or falls back to its old path after a refusal.
    "takes a path": (tuple(RouteState), SOUND),
    "loses its path": (tuple(RouteState), DOWN),
    "is dropped": ((NEW, *WORKING, BROKEN, DROPPED, DOWN), DROPPED),
    # Its values are judged.
    "breaks its SLA": ((SOUND, RECOVERING), BREACHED),
    "barely meets its SLA": ((BREACHED,), RECOVERING),
    "meets its SLA": ((BREACHED, RECOVERING), SOUND),
    # Switches, links and targets come and go.
    "cannot be verified": ((*WORKING, BROKEN), UNVERIFIED),
    "fails": ((*WORKING, UNVERIFIED), BROKEN),
    "recovers": ((UNVERIFIED, BROKEN), SOUND),
}

#: In seconds: an adopted route keeps its target for the first, and for the second while a link of
#: its path has no measured delay.
_YOUNG, _UNMEASURED = 4.0, 60.0
#: Links are numbered afresh once those long gone outnumber the rest by this many arcs.
_SPARE_ARCS = 256


class RouteTable:
    """The record of every route, in step with the configuration and the network."""

    def __init__(self, network: Network) -> None:
        self._network = network
        #: Highest priority first, and then in the file's order.
        self.services: dict[str, ServiceState] = {}
        #: By service name, and then by key.
        self.records: dict[str, dict[BranchKey, RouteRecord]] = {}
        #: How many branches each route has that has several, and the routes that cannot.
        self._split: dict[RouteKey, int] = {}
        self._unsplittable: frozenset[RouteKey] = frozenset()
        #: By service name: the routes that may need a look in a round in which nothing changes.
        self._watched: dict[str, set[BranchKey]] = {}
        self.bookings = Bookings(0, {})
        #: The routes that the controller has yet to hear of, with why for those that moved.
        self._unsent: dict[RouteKey, Move | None] = {}
        self._keys: frozenset[RouteKey] | None = None
        #: The bookings and the readings cannot be used before they are drawn up again.
        self._stale = True
        self._measured_growth = -1
        self._arcs_kept = 0
        self.configure(network.config)

    def get(self, key: BranchKey) -> RouteRecord | None:
        return self.records.get(key.service, {}).get(key)

    def branches(self, key: RouteKey) -> list[RouteRecord]:
        """The heaviest first. A route with no path has one record too."""
        records = self.records[key.service]
        return [records[branch_key(key, number)] for number in range(self._split.get(key, 1))]

    def most_branches(self, key: RouteKey) -> int:
        return 1 if key in self._unsplittable else self.services[key.service].settings.split

    def all(self) -> list[RouteRecord]:
        return [route for routes in self.records.values() for route in routes.values()]

    def watched(self, service: str) -> list[RouteRecord]:
        records = self.records[service]
        return [records[key] for key in sorted(self._watched[service]) if key in records]

    def take_changes(self) -> tuple[dict[RouteKey, Route | None], dict[RouteKey, Move]]:
        """The routes that have changed since the last call, and why for those that moved."""
        unsent, self._unsent = self._unsent, {}
        routes = {key: self.whole(key) for key in unsent}
        return routes, {key: move for key, move in unsent.items() if move}

    def whole(self, key: RouteKey) -> Route | None:
        if key in self._split:
            return Route(tuple(record.branch for record in self.branches(key)))
        return self.records[key.service][key].route

    # What damping and protection have decided

    def judge(self, proposal: Proposal) -> RouteRecord:
        """Note how a route's path has been valued."""
        route, booked = proposal.route, proposal.booked
        has_lasted = route.state is RECOVERING and self._network.now >= route.since + RECOVERY
        if proposal.is_breached:
            route = self._step_if_can(route, "breaks its SLA")
        elif route.state in (BREACHED, RECOVERING):
            is_sure = proposal.is_safe or has_lasted
            route = self._step_if_can(route, "meets its SLA" if is_sure else "barely meets its SLA")
        queues, suspects = proposal.queues, proposal.suspects
        if (booked, queues, suspects) != (route.booked, route.queues, route.suspects):
            route = self._book(self._write(route, booked=booked, queues=queues, suspects=suspects))
        return route

    def hold(self, route: RouteRecord, choice: Choice | None) -> None:
        pick = Way(choice.target, choice.arcs) if choice and choice.is_picked else None
        if route.held_since is None or pick != route.held_for:
            self._write(route, held_since=self._network.now, held_for=pick)

    def stay(self, route: RouteRecord) -> None:
        if route.needs_repair or route.decided_in < 0 or route.held_since is not None:
            self._write(route, held_since=None, reopened=None, decided_in=route.service.epoch)

    def move(self, route: RouteRecord, choice: Choice, why: Move | None) -> RouteRecord:
        arcs = choice.arcs
        path = self._network.links.path(arcs)
        branch = Branch(choice.target, path, weight=route.weight, limits=route.limits)
        route = self._step(
            self._lay(route, Route.of(branch)),
            "takes a path",
            booked=choice.booked,
            placed_at=self._network.now,
            queues={arc: queue for arc, queue in route.queues.items() if arc in arcs},
        )
        self._unsent[route_key(route.key)] = why
        route = self._book(self._decided(self._diagnose(route)))
        is_breached = route.sla.broken(choice.values)
        return self._step_if_can(route, "breaks its SLA") if is_breached else route

    def take_down(
        self, route: RouteRecord, cause: str, dropped: bool, why: Move | None
    ) -> RouteRecord:
        if route.route or route.state is NEW:
            self._unsent[route_key(route.key)] = why
        event = "is dropped" if dropped else "loses its path"
        route = self._step(self._lay(route, None), event, down_cause=cause, queues={})
        return self._book(self._decided(route))

    def count_move(self, route: RouteRecord, hold_factor: int) -> RouteRecord:
        """Note that a route has just moved by choice, and not for a repair."""
        return self._write(route, moved_at=self._network.now, hold_factor=hold_factor)

    def protect(self, route: RouteRecord, detours: Detours | None) -> None:
        if detours == route.detours:
            return
        links = self._network.links
        paths = tuple([None if way is None else links.path(way) for way in detours or ()])
        half = len(paths) // 2
        branch = route.branch._replace(detours=paths[:half], reply_detours=paths[half:])
        if branch != route.branch:
            self._unsent.setdefault(route_key(route.key))
        self._write(route, route=Route.of(branch), detours=detours)

    def limit(self, route: RouteRecord, limits: Rates) -> None:
        self._unsent.setdefault(route_key(route.key))
        self._write(route, route=Route.of(route.branch._replace(limits=limits)))

    # Whole routes

    def reshape(
        self, key: RouteKey, layout: Layout, booked: bool | None, why: Move | None
    ) -> list[RouteRecord]:
        """Give a route these branches. With `booked` None, each is booked if it fits."""
        network, old = self._network, self.branches(key)
        kept = {(record.target, record.arcs): record for record in old if record.route}
        if layout_of(old) != layout:
            self._unsent[key] = why or self._unsent.get(key)
        self._resize(key, len(layout))
        self._share_traffic(key, len(old), [count / BUCKETS for _, count in layout])
        for number in range(len(layout)):
            self.bookings.replace(branch_key(key, number), NOTHING)
        for number, (way, count) in enumerate(layout):
            record = kept.get(way, old[0]._replace(queues={}))._replace(key=branch_key(key, number))
            branch = record.branch if way in kept else Branch(way[0], network.links.path(way[1]))
            record = self._lay(record, Route.of(branch._replace(weight=count / BUCKETS)))
            # Its values are not the ones that made it breached.
            record = self._step(record, "takes a path", placed_at=network.now, booked=bool(booked))
            record = self._book(self._decided(self._diagnose(record)))
            if booked is None:
                valuation = Valuation(record, network, self.bookings)
                self._book(self._write(record, booked=valuation.can_book(*way, valuation.current)))
        return self.branches(key)

    def merge_branches(self) -> list[RouteRecord]:
        """Where repairs or a reload have left a branch with no path, a twin, or one too many."""
        changed = []
        for key in list(self._split):
            layout, counts = layout_of(self.branches(key)), Counter[Way]()
            for way, count in layout:
                counts[way] += count
            kept = counts.most_common(self.most_branches(key))
            if not kept:
                self._resize(key, 1)
            elif len(kept) < self._split[key]:
                ways, weights = zip(*kept, strict=True)
                why = Move("config", "it may have no more branches than these")
                merged = tuple(zip(ways, in_buckets(weights), strict=True))
                self._unsent.setdefault(key)
                changed += self.reshape(key, merged, None, why if len(kept) < len(counts) else None)
        return changed

    def _resize(self, key: RouteKey, count: int) -> None:
        for number in range(count, self._split.pop(key, 1)):
            del self.records[key.service][branch_key(key, number)]
            if not self._stale:
                self.bookings.replace(branch_key(key, number), NOTHING)
        if count > 1:
            self._split[key] = count

    def _share_traffic(self, key: RouteKey, before: int, weights: Sequence[float]) -> None:
        """It counts on the new branches at once."""
        network, old = self._network, [branch_key(key, number) for number in range(before)]
        if before == len(weights) == 1 or not any(each in network.traffic for each in old):
            return

        def shared(rates: Mapping[BranchKey, Rates], parts: list[Rates]) -> dict[BranchKey, Rates]:
            there, back = map(sum, zip(*parts, strict=True))
            new = {branch_key(key, n): (w * there, w * back) for n, w in enumerate(weights)}
            return {each: rate for each, rate in rates.items() if each not in old} | new

        if any(each in network.offered for each in old):
            network.offered = shared(network.offered, list(map(network.sent_by, old)))
        network.traffic = shared(network.traffic, [network.traffic.get(k, NO_TRAFFIC) for k in old])

    # What the controller has to tell

    def configure(self, config: Config) -> None:
        network, old = self._network, self.records
        has_other_criteria = config.criteria != network.config.criteria
        network.configure(config)
        by_priority = sorted(config.all_services.values(), key=lambda service: -service.priority)
        self.services = {s.name: ServiceState(s, network.criteria) for s in by_priority}
        self.records = {name: {} for name in self.services}
        self._watched = {name: set() for name in self.services}
        self._split = {key: n for key, n in self._split.items() if key.service in self.services}
        for name, service in self.services.items():
            for route in old.get(name, {}).values():
                self._reconfigure(route, service)
        if has_other_criteria:
            self._renumber()
        self._keys, self._stale = None, True

    def take_in(self, round: Round, measure: bool) -> None:
        """Unless told to `measure`, make do with the last readings while they cover all links."""
        network, snapshot = self._network, round.snapshot
        present = len(snapshot.links) + len(snapshot.unverified) + len(snapshot.down)
        if len(network.links.links) > 2 * max(present, self._arcs_kept) + _SPARE_ARCS:
            self._renumber()
        network.begin(round.now, snapshot)
        self._keep_only(round.keys)
        self._unsplittable = round.unsplittable
        for key, found in round.adopted.items():
            if self.get(key):
                self._adopt(key, found, key not in round.unbooked)
        for refusal in round.refusals:
            if self.get(refusal.key):
                self._fall_back(refusal)
        lacking = len(network.readings.rows) != len(network.links.links)
        self._stale |= measure or lacking or network.links.growth != self._measured_growth
        if self._stale and (round.traffic or not round.urgent):
            network.traffic, network.offered = round.traffic, round.offered
        if not round.urgent:
            network.deliveries, network.delivered_at = round.deliveries, round.now
        self._check_all()
        if round.bursty:
            links = enumerate(network.links.links)
            network.readings.expect_bursts([arc for arc, link in links if link.src in round.bursty])

    def catch_up(self) -> None:
        """Make the last snapshot fit for questions under a configuration that came after it."""
        if self._stale:
            self._network.links.update(self._network.snapshot)
            self._check_all()

    def _reconfigure(self, route: RouteRecord, service: ServiceState) -> None:
        if route.state is not NEW and not service.chooses_like(route.service):
            why = Move("config", "the policy changed")
            route = self._write(route, reopened=why, kept_target=None, held_since=None)
        self._write(self._weighed(route._replace(service=service)), decided_in=-1)

    def _keep_only(self, keys: frozenset[RouteKey]) -> None:
        if keys is self._keys or keys == self._keys:
            return
        self._keys = keys
        for route in self.all():
            if (key := route_key(route.key)) not in keys:
                del self.records[key.service][route.key]
                self._split.pop(key, None)
                self._stale = True
        for key in sorted(keys):
            if key.service in self.services and not self.get(key):
                self._write(RouteRecord.new(key, self.services[key.service]))

    def _adopt(self, key: RouteKey, found: Route | str, booked: bool) -> None:
        """`found` is a target's address where only part of the route could be read."""
        now, first = self._network.now, self.records[key.service][key]
        if isinstance(found, Route):
            for record in self._lay_whole(key, found):
                # Only a demand that was refused is ever limited to less than itself.
                was_whole = all(map(operator.le, record.demands, record.limits))
                fields = {"adopted_at": now, "kept_target": record.target}
                self._step(record, "takes a path", booked=booked and was_whole, **fields)
        elif not first.route:
            self._write(first, adopted_at=now, kept_target=found, decided_in=-1)
            self._stale = True

    def _fall_back(self, refusal: Refusal) -> None:
        network, (key, switch, in_force) = self._network, refusal
        cause = f"switch {network.config.switch_name(switch)} did not take the route"
        refused = self.whole(key)
        was_a_move = (refused and refused.paths) != (in_force and in_force.paths)
        for record in self._lay_whole(key, in_force):
            self._step(
                record,
                "takes a path" if in_force else "loses its path",
                backoff=record.backoff.after_refusal(network.now, switch),
                reopened=Move("refused", cause) if was_a_move else record.reopened,
                down_cause=cause,
            )
        # Sent again, in case a newer route has crossed the refusal on its way.
        self._unsent[key] = None

    def _renumber(self) -> None:
        self._network.renumber()
        for route in self.all():
            self._write(route, queues={}, suspects={}, **self._numbered(route.key, route.route))
        self._arcs_kept, self._stale = len(self._network.links.links), True

    # What the network has done

    def _check_all(self) -> None:
        network = self._network
        if self._stale:
            drawn = {
                route.key: route.booking(route.target, route.arcs, route.booked, network)
                for route in self.all()
                if route.route and (route.demand or route.key in network.traffic)
            }
            self.bookings = Bookings(len(network.links.links), drawn)
            network.measure(self.bookings.on_links(TRAFFIC_ONLY))
            self._stale, self._measured_growth = False, network.links.growth
        for name, service in self.services.items():
            if service.refresh(network.snapshot, network.links, network.config, network.drained):
                self._watched[name].update(self._harmed(service))
            routes = map(self._check, self.watched(name))
            self._watched[name] = {route.key for route in routes if route.needs_watching}

    def _harmed(self, service: ServiceState) -> list[BranchKey]:
        """The routes that have lost a link, their target or their ingress."""
        is_open, switches = service.open_arcs.issuperset, self._network.snapshot.switches
        ends = {target.address: target.switch for target in service.open_targets()}
        return [
            key
            for key, r in self.records[service.name].items()
            if not (is_open(r.arcs) and ends.get(r.target) == r.end and key.ingress in switches)
        ]

    def _check(self, route: RouteRecord) -> RouteRecord:
        """Find the faults that have come or gone, and the waits that are over."""
        if route.backoff.switches and self._network.now >= route.backoff.ends_at:
            route = self._write(route, backoff=route.backoff._replace(switches=frozenset()))
        if route.route:
            route = self._diagnose(route)
        if route.kept_target and route.state in WORKING and not self._is_young(route):
            route = self._write(route, kept_target=None)
        return route

    def _diagnose(self, route: RouteRecord) -> RouteRecord:
        network, key, branch = self._network, route.key, route.branch
        # After a restart, or a switch's return, what has not been seen yet is probably still there.
        expects_links = network.now < route.adopted_at + GRACE
        is_back = network.now < network.last_away(route.end) + GRACE
        expected = (expects_links, expects_links or is_back)
        faults = faults_of(key, branch, network.snapshot, network.config, *expected)
        fault = faults[0] if faults else None
        if fault == route.fault:
            return route
        route = self._write(route, fault=fault, decided_in=-1)
        if fault is None or fault.kind == "drained":
            event = "recovers"
        else:
            event = "cannot be verified" if fault.kind == "unverified" else "fails"
        return self._step_if_can(route, event)

    def _is_young(self, route: RouteRecord) -> bool:
        """Whether a route was adopted so lately that measurements say little about it."""
        states = self._network.readings.states
        on_path = [states[arc] for arc in both_ways(route.arcs) if arc in states]
        unmeasured = any("delay" in state.assumed for state in on_path)
        return self._network.now - route.adopted_at < (_UNMEASURED if unmeasured else _YOUNG)

    # Writing

    def _step(self, route: RouteRecord, event: str, **fields: Any) -> RouteRecord:
        before, after = TRANSITIONS[event]
        assert route.state in before, f"a route that is {route.state.name} {event}"
        return self._write(route, state=after, since=self._network.now, held_since=None, **fields)

    def _step_if_can(self, route: RouteRecord, event: str) -> RouteRecord:
        return self._step(route, event) if route.state in TRANSITIONS[event][0] else route

    def _write(self, record: RouteRecord, /, **fields: Any) -> RouteRecord:
        record = record._replace(**fields)
        self.records[record.key.service][record.key] = record
        if record.needs_watching:
            self._watched[record.key.service].add(record.key)
        return record

    def _decided(self, route: RouteRecord) -> RouteRecord:
        return self._write(route, reopened=None, decided_in=route.service.epoch)

    def _lay(self, record: RouteRecord, route: Route | None) -> RouteRecord:
        """A record with another route, which has yet to be checked."""
        fields = self._numbered(record.key, route)
        laid = record._replace(route=route, fault=None, decided_in=-1, **fields)
        return laid if laid.weight == record.weight else self._weighed(laid)

    def _weighed(self, record: RouteRecord) -> RouteRecord:
        new = RouteRecord.new(record.key, record.service, record.weight)
        return record._replace(demands=new.demands, demand=new.demand, sla=new.sla)

    def _lay_whole(self, key: RouteKey, route: Route | None) -> list[RouteRecord]:
        """The records for a route that is in the switches, which have yet to be written."""
        first, self._stale = self.records[key.service][key], True
        parts = [Route.of(branch) for branch in route.branches] if route else [None]
        self._resize(key, len(parts))
        return [self._lay(first._replace(key=branch_key(key, n)), p) for n, p in enumerate(parts)]

    def _numbered(self, key: BranchKey, route: Route | None) -> dict[str, Any]:
        """The fields of a record that repeat its branch."""
        if route is None:
            return {"target": "", "arcs": (), "detours": None}
        links, branch = self._network.links, route.main
        arcs, ways = links.arcs(branch.path), (*branch.detours, *branch.reply_detours)
        found = tuple([None if way is None else links.arcs(way) for way in ways])
        known = found if len(found) == 2 * len(arcs) else None
        return {"target": branch.target, "end": end_of(key, branch), "arcs": arcs, "detours": known}

    def _book(self, route: RouteRecord) -> RouteRecord:
        booking = route.booking(route.target, route.arcs, route.booked, self._network)
        self.bookings.replace(route.key, booking if route.route else NOTHING)
        return route
