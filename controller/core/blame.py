"""Finds the link, switch or target that made a route move, or change its state.

The planner says why in terms of the route. The culprit is the first of these:

1. what has failed on the old path, or is drained or avoided there;
2. what has worsened most on the old path, in a criterion whose bound is broken;
3. what has come back on the new path, or is no longer drained;
4. what has changed most in the criteria by which the new path won, or had been ruled out;
5. the worst link in a criterion whose bound is broken.

There is none if nothing has changed, as for a first placement or a new policy.
"""

import math
from collections.abc import Iterable, Iterator

from controller.config.model import Config, Service
from controller.core.trends import link_values
from controller.core.watch import Watch
from controller.model.criteria import Criteria, Criterion, Values
from controller.model.events import Course, Culprit
from controller.model.network import Element, Link, Snapshot
from controller.model.routes import Branch, RouteKey
from controller.policy.faults import Fault, faults_of

#: In seconds: what has come back longer ago, beyond the policy's hold, is no longer news.
_LATELY = 45.0
#: By reason, what a sound element is that a route must leave all the same.
_OUT_OF_USE = {"drain": "drained", "config": "ruled out", "target": "standing by"}
_MEASURED = ("delay", "jitter", "loss", "bandwidth")

#: How clear a change is, in multiples of the noise; and the change.
_Change = tuple[float, Culprit]


class Blame:
    def __init__(self, watch: Watch) -> None:
        self._watch = watch
        self._criteria = Criteria(watch.config.criteria)
        #: The configuration before the last reload, and when it ended.
        self._former = watch.config, -math.inf
        #: Most routes that move in one round have the same links to look at.
        self._snapshot = Snapshot()
        self._changes: dict[tuple[Element, str, bool], _Change | None] = {}

    def configure(self, now: float, config: Config) -> None:
        if config.drain != self._watch.config.drain:
            self._former = self._watch.config, now
        self._watch.config, self._criteria = config, Criteria(config.criteria)

    def find(
        self,
        now: float,
        key: RouteKey,
        reason: str | None,
        old: Course | None,
        new: Course | None,
        snapshot: Snapshot,
    ) -> Culprit | None:
        """With no `reason`, the route has not moved: it has become worse, or, with `new`, sound."""
        if snapshot is not self._snapshot:
            self._snapshot, self._changes = snapshot, {}
        service = self._watch.config.all_services[key.service]
        if old and (fault := self._fault_left(key, reason, old, new)):
            return self._of_fault(fault)
        if reason in ("config", "refused", "plan"):
            return None
        broken = _broken(service, key, old.values) if old else []
        change = self._most_changed(now, key, broken, old, worse=True)
        if not change and new and (back := self._come_back(now, key, service, old, new)):
            return back
        if not change and reason != "placed":
            change = self._tipped(now, key, service, reason, old, new, broken)
        if change:
            return self._confirmed(now, change[1])
        return self._worst_link(broken, old) if old else None

    # States

    def _faults(self, key: RouteKey, course: Course | None, config: Config) -> list[Fault]:
        branches = [Branch(target, path) for target, path, _ in course.paths] if course else []
        return [
            fault for each in branches for fault in faults_of(key, each, self._snapshot, config)
        ]

    def _fault_left(
        self, key: RouteKey, reason: str | None, old: Course, new: Course | None
    ) -> Fault | None:
        """A route may stay on what is drained, for want of another way, and move for a reason."""
        config = self._watch.config
        faults = [
            f for f in self._faults(key, old, config) if f.kind != "drained" or f.reason == reason
        ]
        kept = self._faults(key, new, config) if faults[1:] else []
        return min(faults, key=kept.__contains__, default=None)

    def _of_fault(self, fault: Fault) -> Culprit:
        element = fault.element
        if fault.kind in ("barred", "drained"):
            state = _OUT_OF_USE[fault.reason]
            return self._watch.culprit(element, {"state": "in use"}, {"state": state})
        if isinstance(element, Link):
            away = (end.switch for end in element if end.switch not in self._snapshot.switches)
            element = next(away, min(element, element.reverse))
        last = self._watch.changes.get(element)
        if last:
            return last[0]
        return self._watch.culprit(element, {"state": "in use"}, {"state": "gone"})

    def _come_back(
        self, now: float, key: RouteKey, service: Service, old: Course | None, new: Course
    ) -> Culprit | None:
        since, (former, ended_at) = now - service.policy.hold - _LATELY, self._former
        if ended_at > since and key.service in former.all_services:
            still = self._faults(key, new, self._watch.config)
            for fault in self._faults(key, new, former):
                if fault.reason == "drain" and fault not in still:
                    sides = {"state": "drained"}, {"state": "in use"}
                    return self._watch.culprit(fault.element, *sides)
        gained = _elements(new).keys() - (_elements(old) if old else ())
        changes = filter(None, map(self._watch.changes.get, sorted(gained, key=str)))
        culprit, at = max(changes, key=lambda change: change[1], default=(None, -math.inf))
        return culprit if at > since else None

    # Values

    def _tipped(
        self,
        now: float,
        key: RouteKey,
        service: Service,
        reason: str | None,
        old: Course | None,
        new: Course | None,
        broken: list[str],
    ) -> _Change | None:
        """What has made the new path the better one, or has let it meet the SLA."""
        names = broken or (self._gains(service, old, new) if reason == "better" else _MEASURED)
        changes = [self._most_changed(now, key, names, old, worse=True)]
        changes.append(self._most_changed(now, key, names, new, worse=False))
        for name in (*service.policy.max, *service.policy.min) if new else ():
            change = self._most_changed(now, key, [name], new, worse=False)
            if new and change and name in new.values:
                before, after = float(change[1].before[name]), float(change[1].after[name])
                is_sum = not self._criteria[name].more_is_better
                was = new.values[name] + before - after if is_sum else before
                changes += [change] * bool(_broken(service, key, {name: was}))
        return max(filter(None, changes), key=lambda change: change[0], default=None)

    def _gains(self, service: Service, old: Course | None, new: Course | None) -> list[str]:
        prefer = service.policy.prefer
        names = ("delay", "cost", "bandwidth") if prefer == "balanced" else prefer
        before, after = (course.values if course else {} for course in (old, new))
        known = (self._criteria[name] for name in names if name in before and name in after)
        return [c.name for c in known if c.clearly_better(after[c.name], before[c.name])]

    def _most_changed(
        self, now: float, key: RouteKey, names: Iterable[str], course: Course | None, worse: bool
    ) -> _Change | None:
        found, elements = [], _elements(course) if course else {}
        for name in names:
            for element in elements:
                if (element, name, worse) not in self._changes:
                    change = self._change(now, key, element, self._criteria[name], worse)
                    self._changes[element, name, worse] = change
                found.append(self._changes[element, name, worse])
        return max(filter(None, found), key=lambda change: change[0], default=None)

    def _change(
        self, now: float, key: RouteKey, element: Link | str, criterion: Criterion, worse: bool
    ) -> _Change | None:
        name, value = criterion.name, self._values(key, element).get(criterion.name)
        if value is None:
            return None
        before = self._watch.trends.before(now, element, criterion, value, worse)
        if before is None:
            return None
        clearness = abs(value - before) / criterion.noise_floor
        return clearness, self._watch.culprit(element, {name: before}, {name: value})

    def _values(self, key: RouteKey, element: Link | str) -> Values:
        if isinstance(element, Link):
            return link_values(element, self._snapshot.links, self._watch.config.criteria)
        state = self._snapshot.targets.get((key.service, element))
        return {"load": state.load} if state and state.load is not None else {}

    def _confirmed(self, now: float, culprit: Culprit) -> Culprit:
        """The link's own event is to come before those of its routes."""
        if isinstance(culprit.element, Link):
            self._watch.confirm(now, culprit.element)
        return culprit

    def _worst_link(self, broken: list[str], course: Course) -> Culprit | None:
        own = self._watch.config.criteria
        links = [each for each in _elements(course) if isinstance(each, Link)]
        values = {link: link_values(link, self._snapshot.links, own) for link in links}
        for name in broken:
            amounts = {link: each[name] for link, each in values.items() if each.get(name)}
            if amounts:
                worst = min if self._criteria[name].more_is_better else max
                link = worst(amounts, key=amounts.__getitem__)
                return self._watch.culprit(link, {name: amounts[link]}, {name: amounts[link]})
        return None


def _elements(course: Course) -> dict[Link | str, None]:
    """Its targets, and its links as their trends know them."""

    def each() -> Iterator[Link | str]:
        for target, path, _ in course.paths:
            yield target
            yield from (link if link.src < link.dst else link.reverse for link in path)

    return dict.fromkeys(each())


def _broken(service: Service, key: RouteKey, values: Values) -> list[str]:
    policy, demand = service.policy, max(service.demand_at(key.ingress))
    least = {**policy.min, "bandwidth": max(policy.min.get("bandwidth", 0.0), demand)}
    return [
        *(name for name, bound in policy.max.items() if values.get(name, bound) > bound),
        *(name for name, bound in least.items() if values.get(name, bound) < bound),
    ]
