"""The API's events and incidents."""

import math
from dataclasses import dataclass
from typing import get_args

from werkzeug import Request

from controller.model.events import Event, EventKind
from controller.view import View
from controller.web import inputs, names
from controller.web.documents import Document, Documents
from controller.web.inventory import Work, in_parts

#: The most events or incidents in one answer.
MAX_LISTED = 1000
FILTERS = ("service", "ingress", "kind", "since", "until", "before", "limit")


@dataclass(slots=True)
class _Incident:
    #: Of its events that pass the filters.
    last: Event
    events: int = 0
    moves: int = 0

    def add(self, event: Event) -> None:
        self.last = event
        self.events += 1
        self.moves += event.kind == "move"


def events(request: Request, view: View, documents: Documents) -> Work[Document]:
    after, before = inputs.count(request, "after", 0), inputs.count(request, "before", 10**17)
    incident = inputs.count(request, "incident", 0)
    found = []
    for part in in_parts((yield from _passing(request, view))):
        found += [e for e in part if after < e.number < before and incident in (0, e.incident)]
        yield
    listed = found[_skipped(request, len(found)) :]
    return {"latest": latest(view), "total": len(found), "events": map(documents.event, listed)}


def incidents(request: Request, view: View, documents: Documents) -> Work[Document]:
    before, found = inputs.count(request, "before", 10**17), dict[int, _Incident]()
    for part in in_parts((yield from _passing(request, view))):
        for event in (each for each in part if each.incident < before):
            if event.incident not in found:
                found[event.incident] = _Incident(event)
            found[event.incident].add(event)
        yield
    listed = sorted(found)[_skipped(request, len(found)) :]
    firsts: dict[int, Event] = {}
    for part in in_parts(view.events[::-1] if listed else ()):
        if part[0].number < listed[0]:
            break
        firsts.update((event.incident, event) for event in part)
        yield

    def document(number: int) -> Document:
        last, events, moves = found[number].last, found[number].events, found[number].moves
        head = {"number": number, "first": documents.event(firsts[number])}
        return head | {"last_time": documents.time(last.at), "events": events, "moves": moves}

    return {"latest": latest(view), "total": len(found), "incidents": map(document, listed)}


def latest(view: View) -> int:
    return view.events[-1].number if view.events else 0


def _skipped(request: Request, total: int) -> int:
    return max(0, total - min(inputs.count(request, "limit", MAX_LISTED), MAX_LISTED))


def _passing(request: Request, view: View) -> Work[list[Event]]:
    service, ingress = yield from names.route_filter(request, view, or_past=True)
    kind = inputs.choice(request, "kind", get_args(EventKind))
    since = inputs.moment(request, "since", view, -math.inf)
    until = inputs.moment(request, "until", view, math.inf)
    found = []
    for part in in_parts(view.events):
        found += [
            event
            for event in part
            if since <= event.at <= until
            and kind in (None, event.kind)
            and (service is None or (event.key and event.key.service == service))
            and (ingress is None or (event.key and event.key.ingress == ingress))
        ]
        yield
    return found
