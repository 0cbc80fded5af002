"""The services and routes that exist, kept in step with the configuration and with each round."""

from collections.abc import Iterable

from controller.config.model import Config, Policy
from controller.model.rounds import Refusal, Round
from controller.model.routes import Move, Route, RouteKey
from controller.policy.conditions import Conditions
from controller.policy.repair import GRACE, diagnose
from controller.policy.state import NO_TRAFFIC, Backoff, RouteState, ServiceState

#: Links are numbered afresh once those long gone outnumber the rest by this many arcs.
_SPARE_ARCS = 256


class Roster:
    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        #: Highest priority first, and then in the file's order.
        self.services: dict[str, ServiceState] = {}
        self.routes: dict[RouteKey, RouteState] = {}
        self._keys: frozenset[RouteKey] | None = None
        self._removed: list[RouteKey] = []
        #: The ledger and the readings cannot be used before they are drawn up again.
        self._stale = True
        self._measured_growth = -1
        self._arcs_kept = 0
        self.configure(conditions.config)

    def configure(self, config: Config) -> None:
        conditions = self._conditions
        other_criteria = config.criteria != conditions.config.criteria
        conditions.configure(config)
        if other_criteria:
            self._renumber()
        self._remove([key for key in self.routes if key.service not in config.services])
        old, self.services = self.services, {}
        for service in sorted(config.services.values(), key=lambda service: -service.priority):
            state = old.get(service.name) or ServiceState(service, conditions.criteria)
            reopens = _essence(state.policy) != _essence(service.policy)
            state.configure(service, conditions.criteria)
            self.services[service.name] = state
            for route in state.routes.values():
                route.configure()
                if reopens:
                    route.reopened = Move("config", "the policy changed")
                    route.due, route.pinned, route.gain_since = True, None, None
        self._keys, self._stale = None, True

    def take_in(self, round: Round, measure: bool) -> list[RouteKey]:
        """Bring everything up to a round. Returns the routes that no longer exist.

        Unless told to `measure`, it makes do with the last measurements while they cover all links.
        """
        conditions, snapshot = self._conditions, round.snapshot
        present = len(snapshot.links) + len(snapshot.unverified) + len(snapshot.down)
        if len(conditions.links.links) > 2 * max(present, self._arcs_kept) + _SPARE_ARCS:
            self._renumber()
        conditions.begin(round.now, snapshot)
        self._take_in_routes(round)
        lacking = len(conditions.readings.rows) != len(conditions.links.links)
        self._stale |= measure or lacking or conditions.links.growth != self._measured_growth
        if self._stale and (round.traffic or not round.urgent):
            for key, route in self.routes.items():
                route.traffic = round.traffic.get(key, NO_TRAFFIC)
        self._look_around()
        removed, self._removed = self._removed, []
        return removed

    def catch_up(self) -> None:
        """Make the last snapshot fit for questions under a configuration that came after it."""
        if self._stale:
            self._conditions.links.update(self._conditions.snapshot)
            self._look_around()

    def due(self) -> list[RouteState]:
        return [r for service in self.services.values() for r in service.routes.values() if r.due]

    def _take_in_routes(self, round: Round) -> None:
        if round.keys is not self._keys and round.keys != self._keys:
            self._keys = round.keys
            self._remove([key for key in self.routes if key not in round.keys])
            self._add(round.keys - self.routes.keys())
        for key, found in round.adopted.items():
            if key in self.routes:
                self._adopt(self.routes[key], found)
        for setback in round.refusals:
            if setback.key in self.routes:
                self._set_back(self.routes[setback.key], setback)

    def _look_around(self) -> None:
        conditions = self._conditions
        if self._stale:
            claims = [route.restate(conditions) for route in self.routes.values()]
            conditions.measure(filter(None, claims))
            self._stale, self._measured_growth = False, conditions.links.growth
        for service in self.services.values():
            self._check(service, service.refresh(conditions))

    def _check(self, service: ServiceState, new_epoch: bool) -> None:
        """Find the routes that are in trouble, or that a change may let out of it."""
        conditions = self._conditions
        usable = conditions.links.open(service.avoided | conditions.drained)
        ends = {offer.address: offer.switch for offer in service.open_offers()}
        switches, now = conditions.snapshot.switches, conditions.now
        for ingress, route in service.routes.items():
            if route.backoff and route.backoff.switches and now >= route.backoff.ends_at:
                route.backoff.switches, route.protected_in = frozenset(), -1
            if route.route is None:
                route.due |= new_epoch
                continue
            unharmed = not new_epoch or (
                usable.issuperset(route.arcs)
                and ends.get(route.route.target) == route.end
                and ingress in switches
            )
            if route.due or route.trouble or not unharmed:
                self._diagnose(route, new_epoch)

    def _diagnose(self, route: RouteState, new_epoch: bool) -> None:
        before, route.trouble = route.trouble, diagnose(route, self._conditions)
        if route.trouble is None or route.trouble.kind != "doubtful":
            route.grace_until = None
        elif route.grace_until is None:
            route.grace_until = route.patient_until = self._conditions.now + GRACE
        if route.trouble and not before:
            route.patient_until = self._conditions.now + GRACE
        route.due |= new_epoch or route.trouble != before

    def _add(self, keys: Iterable[RouteKey]) -> None:
        for key in sorted(keys):
            if service := self.services.get(key.service):
                self.routes[key] = service.routes[key.ingress] = RouteState(key, service)

    def _remove(self, keys: list[RouteKey]) -> None:
        for key in keys:
            del self.routes.pop(key).service.routes[key.ingress]
            self._stale = True
        self._removed += keys

    def _adopt(self, route: RouteState, found: Route | str) -> None:
        now = self._conditions.now
        whole = None if isinstance(found, str) else found.main
        if whole is None and route.route is not None:
            return
        route.bind(whole, self._conditions.links)
        route.pinned = found if isinstance(found, str) else found.main.target
        route.adopted_at, route.trusted_until = now, now + GRACE
        route.due, route.announced = True, whole is not None
        self._stale = True

    def _set_back(self, route: RouteState, setback: Refusal) -> None:
        conditions, failed, in_force = (
            self._conditions,
            route.route,
            setback.in_force.main if setback.in_force else None,
        )
        route.backoff = route.backoff or Backoff()
        route.backoff.record(conditions.now, setback.switch)
        name = conditions.config.switch_name(setback.switch)
        refusal = f"switch {name} did not take the route"
        route.bind(in_force, conditions.links)
        # Sent again, in case a newer route has crossed the setback on its way.
        route.due = route.unsent = True
        if (failed and failed[:2]) != (in_force and in_force[:2]):
            route.reopened = Move("refused", refusal)
        if in_force is None:
            route.down_cause, route.dropped = refusal, False
        self._stale = True

    def _renumber(self) -> None:
        conditions = self._conditions
        conditions.renumber()
        for route in self.routes.values():
            route.bind(route.route, conditions.links)
            route.filled.clear()
        self._arcs_kept, self._stale = len(conditions.links.links), True


def _essence(policy: Policy) -> tuple[object, ...]:
    """What decides the choice."""
    avoided = (policy.avoid_switches, frozenset(policy.avoid_links))
    return policy.max, policy.min, policy.prefer, policy.otherwise, avoided
