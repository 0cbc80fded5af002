"""The operations under /api/v1. Each takes a call, and gives a document."""

from collections.abc import Callable
from typing import NamedTuple, get_args

from werkzeug import Request
from werkzeug.exceptions import NotFound, UnprocessableEntity

from controller.errors import InputError
from controller.view import Backend, EventKind, View
from controller.web import inputs
from controller.web.documents import Document, Documents
from controller.web.inventory import STATES, Work, directions, list_network, list_services
from controller.web.status import status


class Call(NamedTuple):
    """One request, with the one view that it sees throughout."""

    request: Request
    body: bytes
    backend: Backend
    view: View
    documents: Documents


class Operation(NamedTuple):
    method: str
    path: str
    #: One that has to search the view first is a generator.
    answer: Callable[..., Document | Work[Document]]
    parameters: tuple[str, ...] = ()
    #: Requests queue for the planner with its rounds, so few are let in at once.
    uses_planner: bool = False


def get_status(call: Call) -> Work[Document]:
    switches, links = yield from list_network(call.view)
    services = yield from list_services(call.view)
    return (yield from status(call.view, switches, links, services))


def get_topology(call: Call) -> Work[Document]:
    switches, links = yield from list_network(call.view)
    return {
        "switches": (call.documents.switch(*item) for item in switches.items()),
        "links": (call.documents.ends(link) | {"state": state} for link, state, _ in links),
        "hosts": map(call.documents.host, call.view.snapshot.hosts.values()),
    }


def get_links(call: Call) -> Document:
    return {
        "links": map(call.documents.link, directions(call.view)),
        "unmatched_rows": (
            call.documents.link_name(row.link) | {"line": row.line}
            for row in call.view.unmatched_rows
        ),
    }


def get_services(call: Call) -> Work[Document]:
    services = yield from list_services(call.view)
    return {"services": map(call.documents.service, services)}


def get_routes(call: Call) -> Work[Document]:
    service, ingress = yield from inputs.route_filter(call.request, call.view)
    state = inputs.choice(call.request, "state", STATES)
    detours = inputs.choice(call.request, "detours", ("true", "false")) == "true"
    services = call.view.config.services if service is None else (service,)
    routes = {}
    for key, route in call.view.routes.items():
        if (
            key.service in services
            and ingress in (None, key.ingress)
            and state in (None, route.report.state)
        ):
            routes[key] = route
        yield
    return {"routes": (call.documents.route(*item, detours) for item in routes.items())}


def get_front(call: Call) -> Work[Document]:
    key = yield from inputs.route_key(call.request, call.view)
    return call.documents.front(key.ingress, call.backend.explain(key))


def get_explanation(call: Call) -> Work[Document]:
    key = yield from inputs.route_key(call.request, call.view)
    return {
        "route": call.documents.route(key, call.view.routes[key], with_detours=True),
        **call.documents.explanation(key.ingress, call.backend.explain(key)),
    }


def get_events(call: Call) -> Work[Document]:
    service, ingress = yield from inputs.route_filter(call.request, call.view)
    kind = inputs.choice(call.request, "kind", get_args(EventKind))
    after = inputs.count(call.request, "after", default=0)
    known, events = call.view.events, []
    for event in known:
        if (
            event.number > after
            and kind in (None, event.kind)
            and (service is None or (event.key and event.key.service == service))
            and (ingress is None or (event.key and event.key.ingress == ingress))
        ):
            events.append(event)
        yield
    skipped = max(0, len(events) - inputs.count(call.request, "limit", default=len(events)))
    return {
        "latest": known[-1].number if known else 0,
        "events": map(call.documents.event, events[skipped:]),
    }


def post_what_if(call: Call) -> Work[Document]:
    query = yield from inputs.what_if(call.body, call.view)
    return call.documents.explanation(query.source, call.backend.what_if(query))


def put_load(call: Call, address: str) -> Document:
    services = call.view.config.services.values()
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
