"""Records what happens to routes: each move with its two sides and its culprit, and each state."""

from typing import Any, NamedTuple

from controller.config.model import Config
from controller.core.blame import Blame
from controller.core.journal import Journal
from controller.core.watch import Watch
from controller.model.criteria import Values
from controller.model.events import Course, EventKind
from controller.model.network import Snapshot
from controller.model.routes import Move, Report, Route, RouteKey


class _Decision(NamedTuple):
    at: float
    move: Move
    before: Course | None
    snapshot: Snapshot


class RouteEvents:
    def __init__(self, journal: Journal, watch: Watch) -> None:
        self._journal, self._watch, self._blame = journal, watch, Blame(watch)
        #: The moves that the switches have yet to confirm.
        self._moving: dict[RouteKey, _Decision] = {}

    def configure(self, now: float, config: Config) -> None:
        self._blame.configure(now, config)

    def decided(
        self,
        now: float,
        key: RouteKey,
        move: Move,
        in_force: Route | None,
        report: Report | None,
        snapshot: Snapshot,
    ) -> None:
        before = _course(in_force, move.values or (report.values if report else {}))
        if move.values:
            # A breach that is left at once is in no report.
            self._watch.trends.add(snapshot.taken_at, key, move.values)
        if earlier := self._moving.get(key):
            before = earlier.before
        self._moving[key] = _Decision(now, move, before, snapshot)

    def reported(
        self,
        now: float,
        key: RouteKey,
        planned: Route | None,
        old: Report | None,
        report: Report,
        snapshot: Snapshot,
    ) -> None:
        self._watch.trends.add(now, key, report.values)
        if report.state == (old.state if old else "met"):
            return
        course = _course(planned, report.values)
        before, after = (None, course) if report.state == "met" else (course, None)
        if decision := self._moving.get(key):
            before, after = decision.before, course
        reason = decision.move.reason if decision else None
        culprit = self._blame.find(now, key, reason, before, after, snapshot)
        detail = f"{report.state}: {report.cause}" if report.cause else "meets its SLA"
        self._record(now, "state", detail, key, culprit=culprit)

    def confirmed(
        self, now: float, key: RouteKey, in_force: Route | None, report: Report | None
    ) -> None:
        if key not in self._moving:
            return
        since, (reason, detail, _), before, snapshot = self._moving.pop(key)
        after = _course(in_force, report.values if report else {})
        culprit = self._blame.find(now, key, reason, before, after, snapshot)
        self._journal.observe("install", now - since)
        self._journal.moves[key.service, reason] += 1
        more = f"; from {self._words(key, before)}; to {self._words(key, after)}"
        more += f"; {culprit.text}" if culprit else ""
        facts = {"reason": reason, "culprit": culprit, "before": before, "after": after}
        self._record(now, "move", detail, key, more, **facts)

    def refused(self, now: float, key: RouteKey, switch: int) -> None:
        if self._moving.pop(key, None):
            name = self._watch.config.switch_name(switch)
            culprit = self._watch.culprit(switch, {"state": "connected"}, {"state": "refusing"})
            detail = f"switch {name} did not take the rules of a new path"
            self._record(now, "switch", detail, key, culprit=culprit)

    def call_off(self, key: RouteKey) -> None:
        self._moving.pop(key, None)

    def forget(self, key: RouteKey) -> None:
        self.call_off(key)
        self._journal.last_moves.pop(key, None)
        self._watch.trends.forget(key)

    def _record(
        self, now: float, kind: EventKind, detail: str, key: RouteKey, more: str = "", **facts: Any
    ) -> None:
        line = f"{self._watch.config.route_name(key)}: {detail}{more}"
        self._journal.record(now, kind, detail, line, key=key, **facts)

    def _words(self, key: RouteKey, course: Course | None) -> str:
        name = self._watch.config.switch_name
        return (
            " and ".join(
                " > ".join([name(key.ingress), *[name(link.dst.switch) for link in path], target])
                for target, path, _ in (course.paths if course else ())
            )
            or "no path"
        )


def _course(route: Route | None, values: Values) -> Course | None:
    return Course(route.paths, values) if route else None
