"""Follows links, switches and targets, and records an event when one changes or gets worse.

Every two seconds each link's values go into its trend, and are compared with those that were last
*told*. So a slow drift is an event too, once it has gone far enough.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from controller.config.model import Config
from controller.core.journal import Journal
from controller.core.trends import Trends, link_values
from controller.model.criteria import BUILT_IN_CRITERIA, Values
from controller.model.events import Culprit
from controller.model.network import Element, Link
from controller.policy.sla import show
from controller.telemetry.telemetry import Telemetry

_PERIOD = 2.0
_LINKS_AT_A_TIME = 50
#: How many samples in a row make a link worse, and how many make it better again.
_WORSE_FOR, _BETTER_FOR = 2, 5


def _rises(name: str, by: float, times: float) -> Callable[[Values, Values], bool]:
    return lambda old, new: new[name] >= max(old[name] + by, old[name] * times)


def _fills(old: Values, new: Values) -> bool:
    return old["bandwidth"] > 0.2 * old["capacity"] and new["bandwidth"] < 0.05 * new["capacity"]


#: By criterion: whether a link's new values are clearly worse than its old ones.
_IS_WORSE = {
    "delay": _rises("delay", by=0.002, times=1.25),
    "jitter": _rises("jitter", by=0.005, times=2.0),
    "loss": _rises("loss", by=0.01, times=2.0),
    "bandwidth": _fills,
}


@dataclass(slots=True)
class _Told:
    #: By criterion, the link's values when that was last news.
    values: dict[str, Values]
    #: The criteria in which it is known to have become worse.
    worse: set[str] = field(default_factory=set)
    #: For how many samples in a row it has been worse, or, below zero, better.
    streak: int = 0


class Watch:
    def __init__(self, config: Config, telemetry: Telemetry, journal: Journal) -> None:
        self.config, self._telemetry, self._journal = config, telemetry, journal
        self.trends = Trends()
        #: The last change of each element's state, and its time.
        self.changes: dict[Element, tuple[Culprit, float]] = {}
        self._told: dict[Link, _Told] = {}
        self._to_sample: deque[Link] = deque()
        self._sample_at = 0.0

    def culprit(
        self, element: Element, before: Mapping[str, float | str], after: Mapping[str, float | str]
    ) -> Culprit:
        element = min(element, element.reverse) if isinstance(element, Link) else element
        text = f"{self.config.element_name(element)}: {_words(before, after)}"
        return Culprit(element, before, after, text)

    def take_news(self, now: float) -> None:
        for kind, detail, element, state in self._telemetry.drain_events():
            last = self.changes.get(element)
            before = last[0].after if last else {"state": "unknown"}
            culprit = self.culprit(element, before, {"state": state}) if state else None
            self._journal.record(now, kind, detail, culprit=culprit)
            if culprit:
                # What is found at the start has not come back.
                is_old = self._journal.incidents.is_starting
                self.changes[element] = culprit, -math.inf if is_old else now
            if state == "gone" and not isinstance(element, str):
                del self.changes[element]
            if state == "gone" and isinstance(element, Link):
                self.trends.forget(element)
                self._told.pop(element, None)

    def sample(self, now: float) -> None:
        """Call this often. Each call takes a few links."""
        links = self._telemetry.links
        if now >= self._sample_at and not self._to_sample:
            self._sample_at = now + _PERIOD
            self._to_sample.extend(each for each in self.changes if isinstance(each, Link))
            for address, load in self._telemetry.health.loads(now).items():
                self.trends.add(now, address, {"load": load})
        for _ in range(min(len(self._to_sample), _LINKS_AT_A_TIME)):
            link = self._to_sample.popleft()
            values = link_values(link, links.up, self.config.criteria)
            self.trends.add(now, link, values)
            if values:
                self._compare(now, link, values)

    def confirm(self, now: float, link: Link) -> None:
        """A change that has made a route move needs no second sample."""
        if values := link_values(link, self._telemetry.links.up, self.config.criteria):
            self._compare(now, link, values, is_sure=True)

    def _compare(self, now: float, link: Link, values: Values, is_sure: bool = False) -> None:
        if link not in self._told:
            self._told[link] = _Told(dict.fromkeys(_IS_WORSE, values))
        told = self._told[link]
        if worse := [name for name, test in _IS_WORSE.items() if test(told.values[name], values)]:
            told.streak = max(told.streak, 0) + 1
            if is_sure or told.streak >= _WORSE_FOR:
                self._tell(now, link, worse, values, is_worse=True)
        elif better := [
            name for name, test in _IS_WORSE.items() if test(values, told.values[name])
        ]:
            told.streak = min(told.streak, 0) - 1
            if is_sure or told.streak <= -_BETTER_FOR:
                self._tell(now, link, better, values, is_worse=False)
        else:
            told.streak = 0

    def _tell(self, now: float, link: Link, names: list[str], new: Values, is_worse: bool) -> None:
        told = self._told[link]
        news = names if is_worse else [name for name in names if name in told.worse]
        before = {name: told.values[name][name] for name in news}
        if "bandwidth" in news and is_worse:
            # It may have filled slowly, with nothing to tell on the way.
            criterion = BUILT_IN_CRITERIA["bandwidth"]
            lately = self.trends.before(now, link, criterion, new["bandwidth"], worse=True)
            before["bandwidth"] = lately or before["bandwidth"]
        told.values.update(dict.fromkeys(names, new))
        told.worse.update(names if is_worse else ())
        told.streak = 0
        if news:
            after = {name: new[name] for name in news}
            how = "is worse" if is_worse else "is better again"
            detail = f"{self.config.element_name(link)} {how}: {_words(before, after)}"
            self._journal.record(now, "link", detail, culprit=self.culprit(link, before, after))


def _words(before: Mapping[str, float | str], after: Mapping[str, float | str]) -> str:
    def change(name: str, old: float | str, new: float | str) -> str:
        if isinstance(old, str) or isinstance(new, str):
            return f"was {old}, now {new}"
        if old == new:
            return f"{name} {show(name, new)}, as before"
        return f"{name} from {show(name, old)} to {show(name, new)}"

    return ", ".join(change(name, before[name], after[name]) for name in after)
