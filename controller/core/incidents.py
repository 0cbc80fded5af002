"""Which events belong together.

An *incident* is a cause with all that came of it, and goes by the number of its first event. Each
event names its *subjects*, such as a link, its two switches or a route. It joins the latest
incident of the first subject that has had one lately, and otherwise begins one. Time counts from an
incident's beginning, so that none goes on for ever.
"""

from collections.abc import Callable, Hashable

from controller.model.events import Event
from controller.model.network import Link

#: In seconds: causes so close together are one, as a switch's failure and its links' are.
_SAME_CAUSE = 5.0
#: What a cause does to routes may wait for their holds.
_EFFECTS_LAST = 60.0
#: Events of routes with nothing to blame are one incident if they are alike, and so close.
_ALIKE = 10.0
_START, _RELOAD = ("start",), ("reload",)
_DRAINED = {"state": "drained"}


class Incidents:
    def __init__(self) -> None:
        #: Until the network is known, all that happens is part of the start.
        self.is_starting = True
        #: By subject: its latest incident, and when that began.
        self._latest: dict[Hashable, tuple[int, float]] = {}

    def place(self, event: Event) -> int:
        """The number of a new event's incident."""
        subjects, window = self._subjects(event)
        known = filter(None, map(self._latest.get, subjects))
        joined = next((each for each in known if event.at <= each[1] + window), None)
        incident = joined or (event.number, event.at)
        if not (event.key and joined):
            self._latest.update(dict.fromkeys(subjects, incident))
        if event.key:
            self._latest[event.key] = incident
        return incident[0]

    def renumber(self, new: Callable[[int], int]) -> None:
        self._latest = {subject: (new(n), at) for subject, (n, at) in self._latest.items()}

    def forget(self, now: float) -> None:
        """Of all that can no longer be joined."""
        since = now - _EFFECTS_LAST
        self._latest = {subject: each for subject, each in self._latest.items() if each[1] > since}

    def _subjects(self, event: Event) -> tuple[list[Hashable], float]:
        """And for how long their incidents take this event in."""
        culprit = event.culprit
        if event.kind == "config":
            return [_RELOAD] if event.changes else [], -1.0
        if self.is_starting:
            return [_START], _EFFECTS_LAST
        if event.reason == "config" or (culprit and _DRAINED in (culprit.before, culprit.after)):
            return [_RELOAD], _EFFECTS_LAST
        if culprit and event.key:
            return [culprit.element], _EFFECTS_LAST
        if culprit and isinstance(link := culprit.element, Link) and "state" in culprit.after:
            return [link, link.src.switch, link.dst.switch], _SAME_CAUSE
        if culprit:
            return [culprit.element], _SAME_CAUSE
        if event.kind == "state" or event.reason == "refused":
            own = self._latest.get(event.key)
            if own and event.at <= own[1] + _EFFECTS_LAST:
                return [event.key], _EFFECTS_LAST
        return [(event.kind, event.reason)] if event.key else [], _ALIKE
