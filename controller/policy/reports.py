"""Saying how routes stand, and saying it only when there is news."""

from typing import NamedTuple

from controller.model.routes import Report, RouteKey, State
from controller.policy.conditions import Conditions
from controller.policy.criteria import Values, for_people
from controller.policy.outlook import Outlook
from controller.policy.state import RouteState


class _Sent(NamedTuple):
    #: The state, and its causes without their figures.
    gist: tuple[object, ...]
    values: Values
    front_size: int


class Reporter:
    def __init__(self, conditions: Conditions) -> None:
        self._conditions = conditions
        self._sent: dict[RouteKey, _Sent] = {}
        self._reports: dict[RouteKey, Report] = {}

    def forget(self, key: RouteKey) -> None:
        self._sent.pop(key, None)

    def collect(self) -> dict[RouteKey, Report]:
        reports, self._reports = self._reports, {}
        return reports

    def look_at(
        self, route: RouteState, values: Values | None = None, exactly: bool = True
    ) -> None:
        """`values` are the path's, if just measured. Unless `exactly`, noise is no news."""
        conditions = self._conditions
        if values is None:
            values = Outlook(route, conditions).measured() if route.route else {}
        broken = [bound.name for bound in route.sla.broken(values)] if values else []
        state, note = self._standing(route, broken)
        gist = (state, note, broken, route.approximate, route.sla)
        sent = self._sent.get(route.key)
        if (
            sent
            and sent.gist == gist
            and not route.unsent
            and not self._is_news(route, values, sent, exactly)
        ):
            return
        self._sent[route.key] = _Sent(gist, values, route.front_size)
        conditions.effort += 20
        if state == "down":
            report = Report(state, note, {})
        else:
            cause = "; ".join(filter(None, (note, route.sla.cause(values))))
            report = Report(state, cause, for_people(values), route.sla.margin(values))
        self._reports[route.key] = report._replace(
            front_size=route.front_size, approximate=route.approximate
        )

    def _standing(self, route: RouteState, broken: list[str]) -> tuple[State, str]:
        if route.route is None:
            return "down", route.down_cause
        state: State = "degraded" if broken else "met"
        trouble = route.trouble
        if trouble is None:
            own = route.filled and {"delay", "jitter", "loss"}.intersection(broken)
            return state, "the route's own traffic fills a link" if own else ""
        if trouble.kind == "dead":
            if route.is_on_detour(self._conditions.links):
                return "degraded", f"{trouble.text}, and the traffic takes a detour"
            return "down", trouble.text
        if trouble.kind == "drained":
            return state, f"{trouble.text}, but nothing else reaches a target"
        if route.grace_until is not None and self._conditions.now < route.grace_until:
            # A link that was never seen has no values to go by.
            seen = self._conditions.links.standing.issuperset(route.arcs)
            return (state, "") if seen else ("degraded", trouble.text)
        return "degraded", trouble.text

    def _is_news(self, route: RouteState, values: Values, sent: _Sent, exactly: bool) -> bool:
        if exactly:
            return values != sent.values or route.front_size != sent.front_size
        criteria, before = self._conditions.criteria, sent.values
        for name, value in values.items():
            old = before[name]
            if value != old and abs(value - old) > criteria[name].noise(min(value, old)):
                return True
        return False
