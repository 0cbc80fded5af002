"""Saying how routes stand, and saying it only when there is news."""

from typing import NamedTuple

from controller.model.criteria import PROBED, Values
from controller.model.routes import Report, RouteKey, State
from controller.policy.bookings import NO_TRAFFIC
from controller.policy.causes import Cause, cause_of
from controller.policy.faults import GRACE
from controller.policy.network.graph import FrontTable
from controller.policy.network.measured import Network
from controller.policy.record import RECOVERING, RECOVERY, UNVERIFIED, RouteRecord
from controller.policy.sla import for_people


class _Sent(NamedTuple):
    #: The state, and its causes without their figures.
    gist: tuple[object, ...]
    values: Values
    front_size: int


class Reporter:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._sent: dict[RouteKey, _Sent] = {}
        #: The size of each route's latest front, and whether that is approximate.
        self._fronts: dict[RouteKey, tuple[int, bool]] = {}
        self._reports: dict[RouteKey, Report] = {}

    def keep_only(self, keys: frozenset[RouteKey]) -> None:
        for key in self._sent.keys() - keys:
            del self._sent[key]
            self._fronts.pop(key, None)

    def collect(self) -> dict[RouteKey, Report]:
        reports, self._reports = self._reports, {}
        return reports

    def note_front(self, key: RouteKey, front: FrontTable) -> None:
        self._fronts[key] = front.sizes.get(key.ingress, 0), front.approximate

    def look_at(self, route: RouteRecord, values: Values, exactly: bool) -> None:
        """Unless `exactly`, noise is no news."""
        size, approximate = self._fronts.get(route.key, (0, False))
        broken = [bound.name for bound in route.sla.broken(values)] if values else []
        state, note = self._standing(route, broken)
        cause = self._cause(route, values) if broken and route.route else Cause("")
        gist = state, note, broken, cause.links, approximate, route.sla
        sent = self._sent.get(route.key)
        if sent and sent.gist == gist:
            is_same = sent.values == values and sent.front_size == size
            if is_same or (not exactly and self._is_noise(values, sent.values)):
                return
        self._sent[route.key] = _Sent(gist, values, size)
        if state == "down":
            self._reports[route.key] = Report(state, note, {}, None, size, approximate)
            return
        text = "; ".join(filter(None, (note, cause.text)))
        shown, margin = for_people(values), route.sla.margin(values)
        self._reports[route.key] = Report(state, text, shown, margin, size, approximate)

    def _cause(self, route: RouteRecord, values: Values) -> Cause:
        network, path = self._network, route.branch.path
        traffic = network.traffic.get(route.key, NO_TRAFFIC)
        return cause_of(route.sla, values, path, traffic, network.snapshot, network.config)

    def _standing(self, route: RouteRecord, broken: list[str]) -> tuple[State, str]:
        if route.route is None:
            return "down", route.down_cause
        state: State = "degraded" if broken else "met"
        fault, network = route.fault, self._network
        if route.state is RECOVERING and not broken:
            return "degraded", f"it has been within its bounds for less than {RECOVERY:g} s"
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

    def _is_noise(self, values: Values, sent: Values) -> bool:
        criteria = self._network.criteria
        for name, value in values.items():
            old = sent[name]
            if value != old and abs(value - old) > criteria[name].noise(min(value, old)):
                return False
        return True
