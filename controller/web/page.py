"""The page's files, and the compact document that it polls."""

import hashlib
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from controller.web.api import Call
from controller.web.documents import finite
from controller.web.responses import Document
from controller.web.status import status
from controller.web.subjects import Subjects, unprotected_links, utilisation

RECENT_EVENTS = 40

_FOLDER = Path(__file__).with_name("static")
_TYPES = {
    ".html": "text/html; charset=utf-8",
    ".css": "text/css; charset=utf-8",
    ".js": "text/javascript; charset=utf-8",
    ".svg": "image/svg+xml",
    ".json": "application/json",
}


class StaticFile(NamedTuple):
    content: bytes
    content_type: str
    etag: str


def read_files() -> dict[str, StaticFile]:
    """By URL path. They are read once, so that no request waits for the disk or names a file."""
    files = {}
    for path in _FOLDER.rglob("*"):
        if path.suffix in _TYPES:
            content = path.read_bytes()
            url = f"/static/{path.relative_to(_FOLDER).as_posix()}"
            files[url] = StaticFile(
                content, _TYPES[path.suffix], hashlib.sha256(content).hexdigest()
            )
    files["/"] = files.pop("/static/index.html")
    return files


def get_overview(call: Call) -> Document:
    """All that the page shows of the whole network, and the routes of one service.

    Rows are arrays, which api.js gives names.
    """
    subjects, documents = call.subjects, call.documents
    config, names = subjects.config, subjects.names
    service = call.request.args.get("service", "")
    events = subjects.view.events
    moves = (event for event in reversed(events) if event.kind == "move")
    others = (event for event in reversed(events) if event.kind != "move")
    return {
        "status": status(subjects),
        "switches": (
            (names[id_], switch.connected, id_ in config.drain.switches, config.locations.get(id_))
            for id_, switch in subjects.switches.items()
        ),
        "links": _link_rows(subjects),
        "services": map(documents.service, config.services.values()),
        "service": service,
        "routes": (
            (
                names[ingress],
                route.report.state,
                finite(route.report.values.get("delay")),
                unprotected_links(route),
                route.report.approximate,
            )
            for ingress, route in subjects.routes.get(service, {}).items()
        ),
        "moves": map(documents.event, islice(moves, RECENT_EVENTS)),
        "events": map(documents.event, islice(others, RECENT_EVENTS)),
    }


def _link_rows(subjects: Subjects) -> Iterator[tuple[object, ...]]:
    """A link counts with the worse of its two directions, as it does for a route.

    Whole numbers are much quicker to write than fractions, so shares and times are in millionths.
    """
    names, snapshot = subjects.names, subjects.view.snapshot
    for link, state, there in subjects.two_way_links:
        src, dst = link
        row = (names[src.switch], src.number, names[dst.switch], dst.number, state)
        if there is None:
            yield row
            continue
        back = (snapshot.links if state == "up" else snapshot.unverified).get(link.reverse, there)
        yield (
            *row,
            int(utilisation(there if there.available < back.available else back) * 1e6),
            int(max(there.delay, back.delay) * 1e6),
            int(max(there.loss, back.loss) * 1e6),
            int(min(there.capacity, back.capacity)),
            there.cost,
            sorted(there.assumed | back.assumed),
            subjects.is_drained(link),
        )
