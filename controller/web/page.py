"""What only the page asks for. None of it is part of the API."""

from collections.abc import Set

from controller.errors import InputError
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.model.network import Link, Port
from controller.view import RouteView, Trend, View
from controller.web import events, inputs, inventory, names
from controller.web.api import Call, Operation
from controller.web.documents import Document, both_ways, finite
from controller.web.inventory import STATES, ListedLink, ListedService, Work
from controller.web.status import status

#: The long lists are sent as arrays, which are much quicker to write. These name their columns.
_COLUMNS = {
    "switches": ("name", "connected", "answering", "drained", "unsafe", "location"),
    "routes": ("ingress", "state", "delay", "margin", "unprotected", "approximate"),
    "links": (
        *("src", "src_port", "dst", "dst_port", "state", "drained", "unsafe"),
        # The row of a link that is down ends before these.
        *("load", "delay", "queue", "loss", "capacity", "cost", "assumed"),
    ),
}

#: What the page needs to write a value. The operator's own criteria are plain numbers.
_CRITERIA = {
    name: {"dimension": criterion.dimension, "is_count": criterion.source == "path"}
    for name, criterion in BUILT_IN_CRITERIA.items()
}


def get_overview(call: Call) -> Work[Document]:
    """All that the page shows of the whole network, and the routes of one service."""
    view, documents, config = call.view, call.documents, call.view.config
    switches, links = yield from inventory.list_network(view)
    services = yield from inventory.list_services(view)
    chosen = call.request.args.get("service", "")
    routes = next((listed.routes for listed in services if listed.service.name == chosen), {})
    unsafe = {drain.element for drain in view.drains if drain.is_in_use}
    busy = {link for drain in view.drains for link in drain.usage.busy_links}
    return {
        "status": (yield from status(view, switches, links, services)),
        "switches": (
            (
                documents.name(id_),
                state.connected,
                state.answering,
                id_ in config.drain.switches,
                id_ in unsafe,
                config.locations.get(id_),
            )
            for id_, state in switches.items()
        ),
        "links": (_link_row(call, link, busy) for link in links),
        "services": (_service(call, listed) for listed in services),
        "flows": len(config.flows),
        "service": chosen,
        "routes": (_route_row(documents.name(id_), route) for id_, route in routes.items()),
        "latest": events.latest(view),
        "columns": _COLUMNS,
        "criteria": _CRITERIA,
    }


def _service(call: Call, listed: ListedService) -> Document:
    """A flow is shown as a service is, with its traffic in place of an address."""
    flow = call.view.config.flows.get(listed.service.name)
    return call.documents.service(listed) | ({"address": f"traffic {flow.origin}"} if flow else {})


def _route_row(ingress: str, route: RouteView) -> tuple[object, ...]:
    report = route.report
    figures = finite(report.values.get("delay")), finite(report.margin)
    return ingress, report.state, *figures, inventory.unprotected_links(route), report.approximate


def _link_row(call: Call, listed: ListedLink, busy: Set[Link]) -> tuple[object, ...]:
    """A link counts with the worse of its two directions, as it does for a route.

    Whole numbers are much quicker to write than fractions, so shares and times are in millionths.
    """
    name, snapshot = call.documents.name, call.view.snapshot
    link, state, there = listed
    src, dst = link
    drained = inventory.is_out_for_maintenance(link, call.view)
    unsafe = drained and (link in busy or link.reverse in busy)
    row = (name(src.switch), src.number, name(dst.switch), dst.number, state, drained, unsafe)
    if there is None:
        return row
    back = (snapshot.links if state == "up" else snapshot.unverified).get(link.reverse, there)
    return (
        *row,
        int((there if there.available < back.available else back).utilisation * 1e6),
        int(max(there.delay, back.delay) * 1e6),
        int(max(there.queue_p90, back.queue_p90) * 1e6),
        int(max(there.loss, back.loss) * 1e6),
        int(min(there.capacity, back.capacity)),
        there.cost,
        sorted(there.assumed | back.assumed),
    )


def get_link(call: Call) -> Work[Document]:
    link, view = (yield from _link(call)), call.view
    usage, trend = call.backend.usage(link), call.backend.trend(link)
    routes = ((key, view.routes[key]) for key in usage.routes if key in view.routes)
    rows = []
    for at, *cells in trend.rows:
        values = dict(zip(trend.columns, cells, strict=True))
        load = 1 - values["bandwidth"] / max(values["capacity"], 1.0)
        rows.append((at, values["delay"], values["loss"], load))
    return {
        "routes": (
            call.documents.key(key) | {"state": r.report.state, "traffic": both_ways(r.traffic)}
            for key, r in routes
        ),
        "detours": len(usage.detours),
        "host_paths": usage.host_paths,
        "trend": _trend(Trend(("delay", "loss", "load"), rows), view),
    }


def get_loss(call: Call) -> Work[Document]:
    """What the loss of a link would do."""
    link, view = (yield from _link(call)), call.view
    if link not in view.snapshot.links:
        raise names.missing(view, "the link is not up")
    forecast, broken, unprotected = call.backend.forecast(link), [], 0
    for key, report in sorted(forecast.reports.items()):
        route = view.routes.get(key)
        if route and STATES.index(report.state) < STATES.index(route.report.state):
            broken.append(call.documents.key(key) | {"state": report.state, "cause": report.cause})
        yield
    for key in call.backend.usage(link).routes:
        unprotected += key in view.routes and not _has_detours(view.routes[key], link, view)
        yield
    age = round(max(view.now - forecast.at, 0.0), 3)
    return {"age": age, "moved": forecast.moved, "unprotected": unprotected, "broken": iter(broken)}


def get_trend(call: Call) -> Work[Document]:
    key = yield from names.route_key(call.request, call.view)
    return _trend(call.backend.trend(key), call.view)


def _link(call: Call) -> Work[Link]:
    switches, links = yield from inventory.list_network(call.view)
    if "src" not in call.request.args:
        raise InputError("give the parameters 'src' and 'src_port'")
    switch = names.switch(call.request.args["src"], call.view, switches)
    port = Port(switch, inputs.count(call.request, "src_port", 0))
    for link, *_ in links:
        if port in link:
            return link
        yield
    raise names.missing(call.view, "no link is known on that port")


def _has_detours(route: RouteView, link: Link, view: View) -> bool:
    ways = [
        detours[index] if detours else None
        for branch in (route.route.branches if route.route else ())
        for index, each in enumerate(branch.path)
        if each in (link, link.reverse)
        for detours in (branch.detours, branch.reply_detours)
    ]
    return all(way and view.snapshot.down.keys().isdisjoint(way) for way in ways)


def _trend(trend: Trend, view: View) -> Document:
    rows = [(round(max(view.now - at, 0.0), 1), *map(finite, row)) for at, *row in trend.rows]
    return {"columns": trend.columns, "rows": rows}


_LINK = ("src", "src_port")

OPERATIONS = (
    Operation("GET", "/page/overview", get_overview, ("service",), on_standby=True),
    Operation("GET", "/page/link", get_link, _LINK),
    Operation("GET", "/page/loss", get_loss, _LINK, uses_planner=True),
    Operation("GET", "/page/trend", get_trend, ("service", "ingress")),
)
