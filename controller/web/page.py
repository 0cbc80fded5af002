"""The page's files, and the compact document that it polls."""

import hashlib
from itertools import islice
from pathlib import Path

from controller.model.criteria import BUILT_IN_CRITERIA
from controller.view import RouteView
from controller.web.api import Call
from controller.web.documents import Document, finite
from controller.web.inventory import (
    ListedLink,
    Work,
    is_drained,
    list_network,
    list_services,
    unprotected_links,
    utilisation,
)
from controller.web.status import status

RECENT_EVENTS = 40

_FOLDER = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
    ".json": "application/json",
}

#: The long lists are sent as arrays, which are much quicker to write. These name their columns.
_COLUMNS = {
    "switches": ("name", "connected", "drained", "location"),
    "routes": ("ingress", "state", "delay", "unprotected", "approximate"),
    "links": (
        *("src", "src_port", "dst", "dst_port", "state"),
        # The row of a link that is down ends before these.
        *("load", "delay", "loss", "capacity", "cost", "assumed", "drained"),
    ),
}

#: What the page needs to write a value. The operator's own criteria are plain numbers.
_CRITERIA = {
    name: {"dimension": criterion.dimension, "is_count": criterion.source == "path"}
    for name, criterion in BUILT_IN_CRITERIA.items()
}


def read_files() -> dict[str, tuple[bytes, str, str]]:
    """Each file's content, type and ETag, by URL path.

    They are read once, so that no request waits for the disk or names a file.
    """
    files = {}
    for path in _FOLDER.rglob("*"):
        if path.suffix in _TYPES:
            content = path.read_bytes()
            url = f"/static/{path.relative_to(_FOLDER).as_posix()}"
            files[url] = content, _TYPES[path.suffix], hashlib.sha256(content).hexdigest()
    files["/"] = files.pop("/static/index.html")
    return files


def get_overview(call: Call) -> Work[Document]:
    """All that the page shows of the whole network, and the routes of one service."""
    view, documents, config = call.view, call.documents, call.view.config
    switches, links = yield from list_network(view)
    services = yield from list_services(view)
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
    return ingress, report.state, delay, unprotected_links(route), report.approximate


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
        int(utilisation(there if there.available < back.available else back) * 1e6),
        int(max(there.delay, back.delay) * 1e6),
        int(max(there.loss, back.loss) * 1e6),
        int(min(there.capacity, back.capacity)),
        there.cost,
        sorted(there.assumed | back.assumed),
        is_drained(link, call.view),
    )
