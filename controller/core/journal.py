"""What has happened, for the log and the operator: events, counts and timings."""

import bisect
import logging
from collections import Counter
from collections.abc import Sequence
from typing import Any, get_args

from controller.core.incidents import Incidents
from controller.install.installer import Installer
from controller.model.events import OTHER_EVENTS_KEPT, ROUTE_EVENTS_KEPT, Event, EventKind
from controller.model.network import Link
from controller.model.routes import ProgramEnd, ProgramResult, RouteKey
from controller.view import Histogram

#: The oldest events go after so many new ones.
_TRIM_EVERY = 1000
_LONGEST_DETAIL = 2000
_BOUNDS = (0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5, 5.0, 10.0)
# Exported from the start, so that a rate sees the first of each.
_PACKET_OUTCOMES = (
    "probe",
    "arp",
    "ipv4",
    "ipv6",
    "outside_prefixes",
    "forged",
    "replayed",
    "malformed",
    "rate_limited",
)
_LONGEST_REPAIR = 10.0
_TIMINGS = ("compute", "round", "install", "repair", "loop_lag", "program")

log = logging.getLogger("pareto-sdn")
timing_log = logging.getLogger("pareto-sdn.timings")


class Journal:
    def __init__(self, installer: Installer) -> None:
        #: In the order of their numbers.
        self.events: list[Event] = []
        self._number = 0
        self.incidents = Incidents()
        self.last_moves: dict[RouteKey, Event] = {}
        self.moves: Counter[tuple[str, str]] = Counter()
        self.packet_ins = Counter(dict.fromkeys(_PACKET_OUTCOMES, 0))
        self.searches: Counter[str] = Counter()
        self.programs = Counter(dict.fromkeys(get_args(ProgramResult), 0))
        self.program_failure = ""
        self._counts = {name: [0] * (len(_BOUNDS) + 1) for name in _TIMINGS}
        self._totals = dict.fromkeys(_TIMINGS, 0.0)
        self.begin(installer)

    def begin(self, installer: Installer) -> None:
        """For each core that writes here. Another controller may have moved routes meanwhile."""
        self._installer, self.incidents.is_starting = installer, True
        self.last_moves.clear()
        self._round_began: float | None = None
        self._repairs: dict[frozenset[Link], tuple[float, set[RouteKey]]] = {}

    def record(
        self,
        now: float,
        kind: EventKind,
        detail: str,
        line: str = "",
        level: int = logging.INFO,
        **facts: Any,
    ) -> None:
        """`line` is for the log, if that is to say more. `facts` are other fields of `Event`."""
        self._number += 1
        event = Event(self._number, now, kind, detail[:_LONGEST_DETAIL], **facts)
        self._keep(event._replace(incident=self.incidents.place(event)))
        log.log(level, "%s", line or f"{kind}: {detail}")
        if not self._number % _TRIM_EVERY:
            self._trim(now)

    def recall(self, earlier: Sequence[Event], last: int, saved: int) -> None:
        """Put a history's events, which end at `last`, in the place of ours up to `saved`."""

        def renumbered(number: int) -> int:
            return max(number, saved + 1) - saved + last

        later, self.events = self.events_after(saved), []
        self._number = renumbered(self._number + 1) - 1
        for event in earlier:
            self._keep(event)
        for event in later:
            number, incident = renumbered(event.number), renumbered(event.incident)
            self._keep(event._replace(number=number, incident=incident))
        self.incidents.renumber(renumbered)

    def events_after(self, number: int) -> list[Event]:
        return self.events[bisect.bisect(self.events, number, key=lambda event: event.number) :]

    def _keep(self, event: Event) -> None:
        self.events.append(event)
        if event.key and event.kind == "move":
            self.last_moves[event.key] = event

    def _trim(self, now: float) -> None:
        room, kept = [OTHER_EVENTS_KEPT, ROUTE_EVENTS_KEPT], []
        for event in reversed(self.events):
            room[event.key is not None] -= 1
            if room[event.key is not None] >= 0:
                kept.append(event)
        self.events = kept[::-1]
        self.incidents.forget(now)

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

    def link_went_down(self, now: float, link: Link) -> None:
        cut = frozenset((link, link.reverse))
        keys = {key for each in cut for key in self._installer.routes_by_link.get(each, ())}
        # The link's other end may report only after the repair.
        if any(self._still_uses(key, cut) for key in keys):
            self._repairs.setdefault(cut, (now, keys))

    def all_sent(self, now: float) -> None:
        if self._round_began is not None and not self._installer.backlog.has_routes:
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
