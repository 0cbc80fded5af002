"""What has happened, for the log and the operator: events, counts and timings."""

import bisect
import logging
from collections import Counter, deque
from typing import get_args

from controller.install.installer import Installer
from controller.model.network import Link, Port
from controller.model.routes import ProgramEnd, ProgramResult, RouteKey
from controller.view import Event, EventKind, Histogram

_EVENTS_KEPT = 1000
_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0)
# Exported from the start, so that a rate sees the first of each.
_PACKET_OUTCOMES = ("probe", "arp", "ipv4", "forged", "replayed", "malformed", "rate_limited")
_LONGEST_REPAIR = 10.0
_TIMINGS = ("compute", "round", "install", "repair", "loop_lag", "program")

log = logging.getLogger("pareto-sdn")
timing_log = logging.getLogger("pareto-sdn.timings")


class Journal:
    def __init__(self, installer: Installer) -> None:
        self._installer = installer
        self.events: deque[Event] = deque(maxlen=_EVENTS_KEPT)
        self.moves: Counter[tuple[str, str]] = Counter()
        self.packet_ins = Counter(dict.fromkeys(_PACKET_OUTCOMES, 0))
        self.searches: Counter[str] = Counter()
        self.programs = Counter(dict.fromkeys(get_args(ProgramResult), 0))
        self.program_failure = ""
        self._counts = {name: [0] * (len(_BOUNDS) + 1) for name in _TIMINGS}
        self._totals = dict.fromkeys(_TIMINGS, 0.0)
        self._round_began: float | None = None
        self._repairs: dict[frozenset[Link], tuple[float, set[RouteKey]]] = {}

    def record(
        self,
        now: float,
        kind: EventKind,
        detail: str,
        key: RouteKey | None = None,
        reason: str | None = None,
        subject: str = "",
        level: int = logging.INFO,
    ) -> Event:
        """`subject` names the route for the log."""
        number = self.events[-1].number + 1 if self.events else 1
        self.events.append(Event(number, now, kind, detail, key, reason))
        log.log(level, "%s: %s", subject or kind, detail)
        return self.events[-1]

    def observe(self, timing: str, seconds: float) -> None:
        self._counts[timing][bisect.bisect_left(_BOUNDS, seconds)] += 1
        self._totals[timing] += seconds
        if timing != "loop_lag" or seconds > 0.005:
            timing_log.debug("timing %s %.6f", timing, seconds)

    def program_ended(self, now: float, end: ProgramEnd) -> None:
        self.programs[end.result] += 1
        self.observe("program", end.seconds)
        if end.cause and end.cause != self.program_failure:
            detail = f"routes could not be placed together: {end.cause}"
            self.record(now, "task", detail, level=logging.WARNING)
        self.program_failure = end.cause

    def timings(self) -> dict[str, Histogram]:
        return {
            name: Histogram(_BOUNDS, tuple(counts), self._totals[name])
            for name, counts in self._counts.items()
        }

    # Rounds and repairs end when their last message has been sent.

    def round_planned(self, began: float) -> None:
        if self._round_began is None:
            self._round_began = began

    def port_went_down(self, now: float, port: Port) -> None:
        by_link = self._installer.routes_by_link
        if link := next((link for link in by_link if port in link), None):
            cut = frozenset((link, link.reverse))
            keys = {key for each in cut for key in by_link.get(each, ())}
            # The link's other end may report only after the repair.
            if any(self._still_uses(key, cut) for key in keys):
                self._repairs.setdefault(cut, (now, keys))

    def all_sent(self, now: float) -> None:
        if self._round_began is not None and not self._installer.backlog:
            self.observe("round", now - self._round_began)
            self._round_began = None
        for cut, (began, keys) in list(self._repairs.items()):
            # Stopping at the first that is unmended keeps this cheap after every message.
            while keys and not self._still_uses(key := next(iter(keys)), cut):
                keys.remove(key)
            if not keys or now > began + _LONGEST_REPAIR:
                self.observe("repair", now - began)
                del self._repairs[cut]

    def _still_uses(self, key: RouteKey, cut: frozenset[Link]) -> bool:
        mover = self._installer.movers.get(key)
        wanted = mover.ends.wanted.values() if mover else ()
        return not all(cut.isdisjoint(each.branch.path) for each in wanted)
