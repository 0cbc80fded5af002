"""The operations of the API. Each takes a call, and gives a document."""

from collections.abc import Callable
from typing import NamedTuple

from werkzeug import Request
from werkzeug.exceptions import NotFound, UnprocessableEntity

from controller.errors import InputError
from controller.model.network import LinkName
from controller.model.routes import Route, RouteKey
from controller.view import Backend, View
from controller.web import cluster, drains, events, inputs, inventory, names
from controller.web.documents import Document, Documents
from controller.web.inventory import STATES, Work
from controller.web.status import status

#: The parameters that name a link's two ends, and a switch.
_USES = ("a", "b", "switch")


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
    #: To any other, a standby answers by naming the master.
    on_standby: bool = False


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


def get_host_paths(call: Call) -> Document:
    return {"paths": map(call.documents.host_path, call.backend.host_paths())}


def get_links(call: Call) -> Document:
    return {
        "links": map(call.documents.link, inventory.directions(call.view)),
        "unmatched_rows": (
            call.documents.link_name(row.link) | {"line": row.line}
            for row in call.view.unmatched_rows
        ),
    }


def get_services(call: Call) -> Work[Document]:
    every = yield from inventory.list_services(call.view)
    return {"services": map(call.documents.service, every[: len(call.view.config.services)])}


def get_flows(call: Call) -> Work[Document]:
    every = yield from inventory.list_services(call.view)
    return {"flows": map(call.documents.flow, every[len(call.view.config.services) :])}


def get_routes(call: Call) -> Work[Document]:
    service, ingress = yield from names.route_filter(call.request, call.view)
    state = inputs.choice(call.request, "state", STATES)
    detours = inputs.choice(call.request, "detours", ("true", "false")) == "true"
    uses = yield from _use_filter(call.request, call.view)
    services = call.view.config.all_services if service is None else (service,)
    routes = {}
    for key, route in call.view.routes.items():
        if (
            key.service in services
            and ingress in (None, key.ingress)
            and state in (None, route.report.state)
            and uses(key, route.route)
        ):
            routes[key] = route
        yield
    return {"routes": (call.documents.route(*item, detours) for item in routes.items())}


def _use_filter(request: Request, view: View) -> Work[Callable[[RouteKey, Route | None], bool]]:
    """Whether a route has the link, the switch and the target that the request names, if any."""
    given = request.args
    if ("a" in given) != ("b" in given):
        raise InputError("a link needs both of its ends, 'a' and 'b'")
    switches, links = (
        (yield from inventory.list_network(view)) if given.keys() & _USES else ({}, [])
    )
    a, b, switch = (names.switch(given[n], view, switches) if n in given else None for n in _USES)
    name, target = a and b and LinkName(a, b), given.get("target")
    target = target and names.address(target)
    if name and not any(name.matches(link) for link, *_ in links):
        raise names.missing(view, f"no link joins {given['a']!r} and {given['b']!r}")
    if target is not None:
        _require_target(target, view)

    def uses(key: RouteKey, route: Route | None) -> bool:
        branches = route.branches if route else ()
        path = [link for branch in branches for link in branch.path] if name or switch else ()
        return (
            (not name or any(map(name.matches, path)))
            and switch in (None, key.ingress, *[link.dst.switch for link in path])
            and target in (None, *[branch.target for branch in branches])
        )

    return uses


def _require_target(address: str, view: View) -> None:
    services = view.config.all_services.values()
    if not any(target.address == address for service in services for target in service.targets):
        raise NotFound(f"no service has the target {address!r}")


def get_drains(call: Call) -> Document:
    view, is_stale = call.view, call.backend.is_stale()
    doubts = (
        (view.config_error, "the last reload was refused, so a drain in the file may not hold"),
        (is_stale, "the configuration has changed, and has yet to be read"),
        (
            cluster.has_other_drains(view),
            "a standby has other drains, which a takeover would bring",
        ),
        (not view.ready, "the network is still being discovered"),
    )
    doubt = next((text for applies, text in doubts if applies), "")
    return {
        "safe": not doubt and all(drains.is_safe(drain, view) for drain in view.drains),
        "doubt": doubt,
        "drains": (drains.document(drain, view, call.documents) for drain in view.drains),
    }


def get_front(call: Call) -> Work[Document]:
    key = yield from names.route_key(call.request, call.view)
    return call.documents.front(key.ingress, call.backend.explain(key))


def get_explanation(call: Call) -> Work[Document]:
    key = yield from names.route_key(call.request, call.view)
    return {
        "route": call.documents.route(key, call.view.routes[key], with_detours=True),
        **call.documents.explanation(key.ingress, call.backend.explain(key)),
    }


def get_events(call: Call) -> Work[Document]:
    return events.events(call.request, call.view, call.documents)


def get_incidents(call: Call) -> Work[Document]:
    return events.incidents(call.request, call.view, call.documents)


def post_what_if(call: Call) -> Work[Document]:
    query = yield from inputs.what_if(call.body, call.view)
    return call.documents.explanation(query.source, call.backend.what_if(query))


def put_load(call: Call, address: str) -> Document:
    address = names.address(address)
    _require_target(address, call.view)
    load = inputs.amount(inputs.members(call.body, required=("load",))["load"], "load")
    call.backend.report_load(address, load)
    return {"address": address, "load": load}


def post_reload(call: Call) -> Document:
    try:
        call.backend.reload()
    except InputError as error:
        raise UnprocessableEntity(str(error)) from None
    view = call.backend.view()
    # The controller watches the files, so it may have taken their changes a moment ago.
    reloads = [event for event in view.events if event.kind == "config"]
    last = next((event for event in reversed(reloads) if event.changes), None)
    return {
        "warnings": view.config.warnings,
        "changes": reloads[-1].changes if reloads else (),
        "last_change": last and Documents(view).event(last),
    }


# Names are parameters, not parts of the path: WSGI cannot tell %2F from a slash there.
_ROUTE = ("service", "ingress")

OPERATIONS = (
    Operation("GET", "/api/v1/status", get_status, on_standby=True),
    Operation("GET", "/api/v1/topology", get_topology),
    Operation("GET", "/api/v1/host-paths", get_host_paths),
    Operation("GET", "/api/v1/links", get_links),
    Operation("GET", "/api/v1/services", get_services),
    Operation("GET", "/api/v1/flows", get_flows),
    Operation("GET", "/api/v1/routes", get_routes, (*_ROUTE, *_USES, "target", "state", "detours")),
    Operation("GET", "/api/v1/front", get_front, _ROUTE, uses_planner=True),
    Operation("GET", "/api/v1/explain", get_explanation, _ROUTE, uses_planner=True),
    Operation(
        "GET", "/api/v1/events", get_events, (*events.FILTERS, "after", "incident"), on_standby=True
    ),
    Operation("GET", "/api/v1/incidents", get_incidents, events.FILTERS, on_standby=True),
    Operation("GET", "/api/v1/drains", get_drains),
    Operation("POST", "/api/v1/what-if", post_what_if, uses_planner=True),
    Operation("PUT", "/api/v1/targets/<address>/load", put_load, on_standby=True),
    Operation("POST", "/api/v1/reload", post_reload, on_standby=True),
)
