"""The operations of the API and of the page. Each takes a call, and gives a document."""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple, get_args

from werkzeug import Request
from werkzeug.exceptions import NotFound, UnprocessableEntity

from controller.errors import InputError
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.view import Backend, EventKind, RouteView, View
from controller.web import inputs, inventory
from controller.web.documents import Document, Documents, finite, status
from controller.web.inventory import STATES, ListedLink, Work

RECENT_EVENTS = 40

#: The long lists are sent as arrays, which are much quicker to write. These name their columns.
_COLUMNS = {
    "switches": ("name", "connected", "drained", "location"),
    "routes": ("ingress", "state", "delay", "unprotected", "approximate"),
    "links": (
        *("src", "src_port", "dst", "dst_port", "state"),
        # The row of a link that is down ends before these.
        *("load", "delay", "queue", "loss", "capacity", "cost", "assumed", "drained"),
    ),
}

#: What the page needs to write a value. The operator's own criteria are plain numbers.
_CRITERIA = {
    name: {"dimension": criterion.dimension, "is_count": criterion.source == "path"}
    for name, criterion in BUILT_IN_CRITERIA.items()
}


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
    switches, links = yield from inventory.list_network(call.view)
    services = yield from inventory.list_services(call.view)
    return (yield from status(call.view, switches, links, services))


def get_topology(call: Call) -> Work[Document]:
    switches, links = yield from inventory.list_network(call.view)
    return {
        "switches": (call.documents.switch(*item) for item in switches.items()),
        "links": (call.documents.ends(link) | {"state": state} for link, state, _ in links),
        "hosts": map(call.documents.host, call.view.snapshot.hosts.values()),
    }


def get_links(call: Call) -> Document:
    return {
        "links": map(call.documents.link, inventory.directions(call.view)),
        "unmatched_rows": (
            call.documents.link_name(row.link) | {"line": row.line}
            for row in call.view.unmatched_rows
        ),
    }


def get_services(call: Call) -> Work[Document]:
    services = yield from inventory.list_services(call.view)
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


# What the page polls: one compact document, which is no part of the API


def get_overview(call: Call) -> Work[Document]:
    """All that the page shows of the whole network, and the routes of one service."""
    view, documents, config = call.view, call.documents, call.view.config
    switches, links = yield from inventory.list_network(view)
    services = yield from inventory.list_services(view)
    chosen = call.request.args.get("service", "")
    routes = next((listed.routes for listed in services if listed.service.name == chosen), {})
    moves = (event for event in reversed(view.events) if event.kind == "move")
    others = (event for event in reversed(view.events) if event.kind != "move")
    return {
        "status": (yield from status(view, switches, links, services)),
        "switches": (
            (
                documents.name(id_),
                state.connected,
                id_ in config.drain.switches,
                config.locations.get(id_),
            )
            for id_, state in switches.items()
        ),
        "links": (_link_row(call, link) for link in links),
        "services": map(documents.service, services),
        "service": chosen,
        "routes": (_route_row(documents.name(id_), route) for id_, route in routes.items()),
        "moves": map(documents.event, islice(moves, RECENT_EVENTS)),
        "events": map(documents.event, islice(others, RECENT_EVENTS)),
        "columns": _COLUMNS,
        "criteria": _CRITERIA,
    }


def _route_row(ingress: str, route: RouteView) -> tuple[object, ...]:
    report = route.report
    delay = finite(report.values.get("delay"))
    return ingress, report.state, delay, inventory.unprotected_links(route), report.approximate


def _link_row(call: Call, listed: ListedLink) -> tuple[object, ...]:
    """A link counts with the worse of its two directions, as it does for a route.

    Whole numbers are much quicker to write than fractions, so shares and times are in millionths.
    """
    name, snapshot = call.documents.name, call.view.snapshot
    link, state, there = listed
    src, dst = link
    row = (name(src.switch), src.number, name(dst.switch), dst.number, state)
    if there is None:
        return row
    back = (snapshot.links if state == "up" else snapshot.unverified).get(link.reverse, there)
    return (
        *row,
        int(inventory.utilisation(there if there.available < back.available else back) * 1e6),
        int(max(there.delay, back.delay) * 1e6),
        int(max(there.queue_p90, back.queue_p90) * 1e6),
        int(max(there.loss, back.loss) * 1e6),
        int(min(there.capacity, back.capacity)),
        there.cost,
        sorted(there.assumed | back.assumed),
        inventory.is_drained(link, call.view),
    )
