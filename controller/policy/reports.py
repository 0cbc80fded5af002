"""Saying how routes stand, and saying it only when there is news."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from controller.model.criteria import PROBED, Values
from controller.model.routes import (
    NO_LIMITS,
    NO_TRAFFIC,
    BranchKey,
    Report,
    RouteKey,
    State,
    route_key,
)
from controller.policy.bookings import Bookings
from controller.policy.causes import Cause, cause_of, of_branches, why_limited
from controller.policy.faults import GRACE
from controller.policy.network.graph import FrontTable
from controller.policy.network.links import Way
from controller.policy.network.measured import Network
from controller.policy.record import RECOVERING, RECOVERY, UNVERIFIED, RouteRecord
from controller.policy.shortages import Place, describe, tightest
from controller.policy.sla import for_people


class _Sent(NamedTuple):
    #: The state, and its causes without their figures.
    gist: tuple[object, ...]
    values: Values
    report: Report
    #: What lacks room for its demand.
    place: Place | None


class Reporter:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._sent: dict[BranchKey, _Sent] = {}
        #: The size of each route's latest front, and whether that is approximate.
        self._fronts: dict[BranchKey, tuple[int, bool]] = {}
        self._news: dict[RouteKey, None] = {}
        #: For each refused demand, the path that it would take alone, if the program has said.
        self.wanted: Mapping[RouteKey, Way] = {}

    def keep_only(self, keys: frozenset[RouteKey]) -> None:
        for key in self._sent.keys() - keys:
            if route_key(key) not in keys:
                del self._sent[key]
                self._fronts.pop(key, None)

    def collect(
        self, branches: Callable[[RouteKey], Sequence[RouteRecord]], bookings: Bookings
    ) -> dict[RouteKey, Report]:
        news, self._news, network = self._news, {}, self._network
        sent = {
            key: [self._sent[r.key] for r in branches(key) if r.key in self._sent] for key in news
        }
        places = {each.place for parts in sent.values() for each in parts}
        shortages = describe({place for place in places if place}, network, bookings)
        reports = {}
        for key, parts in sent.items():
            report = of_branches([each.report for each in parts], network.criteria)
            place = next((each.place for each in parts if each.place), None)
            reports[key] = report._replace(shortage=shortages[place]) if place else report
        return reports

    def note_front(self, key: BranchKey, front: FrontTable) -> None:
        self._fronts[key] = front.sizes.get(key.ingress, 0), front.approximate

    def note_change(self, key: RouteKey) -> None:
        """A route that has lost a branch has news, though the others have none."""
        self._news[key] = None

    def look_at(
        self, route: RouteRecord, values: Values, bookings: Bookings, exactly: bool
    ) -> None:
        """Unless `exactly`, noise is no news."""
        size, approximate = self._fronts.get(route.key, (0, False))
        broken = [bound.name for bound in route.sla.broken(values)] if values else []
        state, note = self._standing(route, broken)
        cause = self._cause(route, values) if broken and route.route else Cause("")
        admitted, place, exposed = bool(route.route and route.booked), None, ""
        if route.demand and admitted:
            exposed = self._network.exposure(route.key, route.arcs)
        elif route.demand:
            wanted = self.wanted.get(route_key(route.key))
            place = tightest(route, wanted, self._network, bookings)
        if broken and route.limits != NO_LIMITS:
            note = "; ".join(filter(None, (note, why_limited(route.limits))))
        if "bandwidth" in broken and exposed:
            note = "; ".join(filter(None, (note, f"its booking is not protected, as {exposed}")))
        booking = route.demand, admitted, place, exposed
        gist = state, note, broken, cause.links, approximate, route.service, booking
        sent = self._sent.get(route.key)
        if sent and sent.gist == gist:
            # Those who hold the room may have changed.
            is_same = sent.values == values and sent.report.front_size == size and not place
            if is_same or (not exactly and self._is_noise(values, sent.values)):
                return
        if state == "down":
            report = Report(state, note, {}, None, size, approximate)
        else:
            text = "; ".join(filter(None, (note, cause.text)))
            shown, margin = for_people(values), route.sla.margin(values)
            report = Report(state, text, shown, margin, size, approximate, admitted, None, exposed)
        self._sent[route.key] = _Sent(gist, values, report, place)
        self._news[route_key(route.key)] = None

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
