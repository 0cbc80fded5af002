"""Saying how routes stand, and saying it only when there is news."""

from types import MappingProxyType
from typing import NamedTuple

from controller.model.criteria import PROBED, Values
from controller.model.routes import Report, RouteKey, State
from controller.policy.faults import GRACE
from controller.policy.network.graph import FrontTable
from controller.policy.network.measured import Network
from controller.policy.record import UNVERIFIED, RouteRecord
from controller.policy.sla import for_people


class _Sent(NamedTuple):
    #: The state, and its causes without their figures.
    gist: tuple[object, ...] = ()
    values: Values = MappingProxyType({})
    front_size: int = 0
    approximate: bool = False


class Reporter:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._sent: dict[RouteKey, _Sent] = {}
        self._reports: dict[RouteKey, Report] = {}

    def keep_only(self, keys: frozenset[RouteKey]) -> None:
        if not keys.issuperset(self._sent):
            self._sent = {key: sent for key, sent in self._sent.items() if key in keys}

    def collect(self) -> dict[RouteKey, Report]:
        reports, self._reports = self._reports, {}
        return reports

    def look_at(
        self, route: RouteRecord, values: Values, front: FrontTable | None, exactly: bool
    ) -> None:
        """`front` is the route's latest, if one is at hand. Unless `exactly`, noise is no news."""
        sent = self._sent.get(route.key) or _Sent()
        size, approximate = sent.front_size, sent.approximate
        if front and (route.key.ingress in front.sizes or route.route is None):
            size, approximate = front.sizes.get(route.key.ingress, 0), front.approximate
        broken = [bound.name for bound in route.sla.broken(values)] if values else []
        state, note = self._standing(route, broken)
        new = _Sent((state, note, broken, approximate, route.sla), values, size, approximate)
        if new == sent or (new.gist == sent.gist and not exactly and self._is_noise(new, sent)):
            return
        self._sent[route.key] = new
        if state == "down":
            self._reports[route.key] = Report(state, note, {}, None, size, approximate)
            return
        cause = "; ".join(filter(None, (note, route.sla.cause(values))))
        shown, margin = for_people(values), route.sla.margin(values)
        self._reports[route.key] = Report(state, cause, shown, margin, size, approximate)

    def _standing(self, route: RouteRecord, broken: list[str]) -> tuple[State, str]:
        if route.route is None:
            return "down", route.down_cause
        state: State = "degraded" if broken else "met"
        fault, network = route.fault, self._network
        if fault is None:
            is_own = route.queues and any(name in PROBED for name in broken)
            return state, "the route's own traffic fills a link" if is_own else ""
        if fault.kind == "dead":
            if route.is_on_detour(network):
                return "degraded", f"{fault.text}, and the traffic takes a detour"
            return "down", fault.text
        if fault.kind == "drained":
            return state, f"{fault.text}, but nothing else reaches a target"
        # A link that was never seen has no values to go by.
        is_in_grace = route.state is UNVERIFIED and network.now < route.since + GRACE
        if is_in_grace and network.links.standing.issuperset(route.arcs):
            return state, ""
        return "degraded", fault.text

    def _is_noise(self, new: _Sent, sent: _Sent) -> bool:
        criteria = self._network.criteria
        for name, value in new.values.items():
            old = sent.values[name]
            if value != old and abs(value - old) > criteria[name].noise(min(value, old)):
                return False
        return True
