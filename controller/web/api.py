"""The operations under /api/v1. Each takes a call and returns a document."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from werkzeug import Request
from werkzeug.exceptions import NotFound, UnprocessableEntity

from controller.errors import InputError
from controller.view import Backend
from controller.web import inputs
from controller.web.documents import Documents
from controller.web.responses import Document
from controller.web.status import status
from controller.web.subjects import STATES, Subjects

EVENT_KINDS = ("move", "state", "switch", "link", "target", "config", "task")


class Call:
    """One request, with the one view that it sees throughout."""

    def __init__(self, request: Request, body: bytes, backend: Backend, subjects: Subjects) -> None:
        self.request = request
        self.body = body
        self.backend = backend
        self.subjects = subjects

    @cached_property
    def documents(self) -> Documents:
        return Documents(self.subjects)


class Operation(NamedTuple):
    method: str
    path: str
    answer: Callable[..., Document]
    parameters: tuple[str, ...] = ()
    #: Requests queue for the planner with its rounds, so few are let in at once.
    uses_planner: bool = False


def get_status(call: Call) -> Document:
    return status(call.subjects)


def get_topology(call: Call) -> Document:
    subjects, documents = call.subjects, call.documents
    return {
        "switches": (documents.switch(*item) for item in subjects.switches.items()),
        "links": (
            documents.ends(link) | {"state": state} for link, state, _ in subjects.two_way_links
        ),
        "hosts": map(documents.host, subjects.view.snapshot.hosts.values()),
    }


def get_links(call: Call) -> Document:
    subjects, documents = call.subjects, call.documents
    return {
        "links": map(documents.link, subjects.links),
        "unmatched_rows": (
            documents.link_name(row.link) | {"line": row.line}
            for row in subjects.view.unmatched_rows
        ),
    }


def get_services(call: Call) -> Document:
    return {"services": map(call.documents.service, call.subjects.config.services.values())}


def get_routes(call: Call) -> Document:
    service, ingress = _route_filter(call)
    state = inputs.choice(call.request, "state", STATES)
    detours = inputs.choice(call.request, "detours", ("true", "false")) == "true"
    return {
        "routes": (
            call.documents.route(key, route, detours)
            for key, route in call.subjects.all_routes()
            if service in (None, key.service)
            and ingress in (None, key.ingress)
            and state in (None, route.report.state)
        )
    }


def get_front(call: Call) -> Document:
    key = inputs.route_key(call.request, call.subjects)
    return call.documents.front(key.ingress, call.backend.explain(key))


def get_explanation(call: Call) -> Document:
    key = inputs.route_key(call.request, call.subjects)
    return {
        "route": call.documents.route(key, call.subjects.view.routes[key], with_detours=True),
        **call.documents.explanation(key.ingress, call.backend.explain(key)),
    }


def get_events(call: Call) -> Document:
    service, ingress = _route_filter(call)
    kind = inputs.choice(call.request, "kind", EVENT_KINDS)
    after = inputs.count(call.request, "after", default=0)
    known = call.subjects.view.events
    events = [
        event
        for event in call.subjects.pacer.each(known)
        if event.number > after
        and kind in (None, event.kind)
        and (service is None or (event.key and event.key.service == service))
        and (ingress is None or (event.key and event.key.ingress == ingress))
    ]
    skipped = max(0, len(events) - inputs.count(call.request, "limit", default=len(events)))
    return {
        "latest": known[-1].number if known else 0,
        "events": map(call.documents.event, events[skipped:]),
    }


def post_what_if(call: Call) -> Document:
    query = inputs.what_if(call.body, call.subjects)
    return call.documents.explanation(query.source, call.backend.what_if(query))


def put_load(call: Call, address: str) -> Document:
    services = call.subjects.config.services.values()
    if not any(target.address == address for service in services for target in service.targets):
        raise NotFound(f"no service has the target {address!r}")
    load = inputs.amount(inputs.members(call.body, required=("load",))["load"], "load")
    call.backend.report_load(address, load)
    return {"address": address, "load": load}


def post_reload(call: Call) -> Document:
    try:
        call.backend.reload()
    except InputError as error:
        raise UnprocessableEntity(str(error)) from None
    return {"warnings": call.backend.view().config.warnings}


def _route_filter(call: Call) -> tuple[str | None, int | None]:
    service, ingress = call.request.args.get("service"), call.request.args.get("ingress")
    return (
        None if service is None else inputs.service_named(service, call.subjects),
        None if ingress is None else inputs.switch_named(ingress, call.subjects),
    )


# Names are parameters, not parts of the path: WSGI cannot tell %2F from a slash there.
_ROUTE = ("service", "ingress")

OPERATIONS = (
    Operation("GET", "/api/v1/status", get_status),
    Operation("GET", "/api/v1/topology", get_topology),
    Operation("GET", "/api/v1/links", get_links),
    Operation("GET", "/api/v1/services", get_services),
    Operation("GET", "/api/v1/routes", get_routes, (*_ROUTE, "state", "detours")),
    Operation("GET", "/api/v1/front", get_front, _ROUTE, uses_planner=True),
    Operation("GET", "/api/v1/explain", get_explanation, _ROUTE, uses_planner=True),
    Operation("GET", "/api/v1/events", get_events, (*_ROUTE, "kind", "after", "limit")),
    Operation("POST", "/api/v1/what-if", post_what_if, uses_planner=True),
    Operation("PUT", "/api/v1/targets/<address>/load", put_load),
    Operation("POST", "/api/v1/reload", post_reload),
)
