"""An event as a row of the history's table, in version 1 of its format. See docs/events.md."""

import json
import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, get_args

from controller.model.events import Course, Culprit, Event, EventKind
from controller.model.network import Link, Port
from controller.model.routes import RouteKey

#: In the order of `file.COLUMNS`.
Row = tuple[Any, ...]

_encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode
#: In seconds since 1970: no later time can be written as a date.
_LAST_TIME = 2.5e11


def to_row(event: Event, epoch: float) -> Row:
    """`epoch` is when the controller's clock was at 0, in seconds since 1970."""
    facts: dict[str, object] = {"changes": event.changes} if event.changes else {}
    for name, course in (("before", event.before), ("after", event.after)):
        if course:
            facts[name] = {"paths": course.paths, "values": _written(course.values)}
    if culprit := event.culprit:
        sides = {"before": _written(culprit.before), "after": _written(culprit.after)}
        facts["culprit"] = culprit._asdict() | sides
    # SQLite's integers have a sign, so a datapath id is text.
    service, ingress = (
        (event.key.service, f"{event.key.ingress:016x}") if event.key else (None,) * 2
    )
    head = event.number, event.at + epoch, event.incident, event.kind, event.reason
    return (*head, service, ingress, event.detail, _encode(facts))


def from_row(row: Row, epoch: float) -> Event | None:
    """None for one that is damaged."""
    try:
        number, time, incident, kind, reason, service, ingress, detail, text = row
        if kind not in get_args(EventKind) or not 0 <= time < _LAST_TIME:
            return None
        facts = json.loads(text)
        return Event(
            *(number, time - epoch, kind, str(detail)),
            key=None if service is None else RouteKey(str(service), int(ingress, 16)),
            reason=reason and str(reason),
            incident=int(incident),
            culprit=_culprit(facts["culprit"]) if "culprit" in facts else None,
            before=_course(facts["before"]) if "before" in facts else None,
            after=_course(facts["after"]) if "after" in facts else None,
            changes=tuple(map(str, facts.get("changes", ()))),
        )
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
        return None


def _written(values: Mapping[str, Any]) -> dict[str, Any]:
    """JSON has no infinity."""
    return {name: None if value == math.inf else value for name, value in values.items()}


def _values(values: Mapping[str, Any]) -> dict[str, Any]:
    return {_same(n): str(v) if n == "state" else _number(v) for n, v in values.items()}


def _number(value: float | None) -> float:
    return math.inf if value is None else float(value)


def _course(facts: Mapping[str, Any]) -> Course:
    paths = (
        (_same(target), tuple([_link(*src, *dst) for src, dst in path]), float(weight))
        for target, path, weight in facts["paths"]
    )
    return Course(tuple(paths), _values(facts["values"]))


def _culprit(facts: Mapping[str, Any]) -> Culprit:
    element = facts["element"]
    if not isinstance(element, int | str):
        element = _link(*element[0], *element[1])
    return Culprit(element, _values(facts["before"]), _values(facts["after"]), _same(facts["text"]))


# Events share their links and words, as they did when they were recorded.


@lru_cache(maxsize=1 << 14)
def _link(*numbers: int) -> Link:
    a, a_port, b, b_port = map(int, numbers)
    return Link(Port(a, a_port), Port(b, b_port))


@lru_cache(maxsize=1 << 10)
def _same(text: str) -> str:
    return str(text)
