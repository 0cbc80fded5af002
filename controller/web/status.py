"""The network at a glance: counts, and notices of whatever an operator should look into."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from controller import __version__
from controller.model.network import Link
from controller.model.routes import RouteKey
from controller.web.responses import Document
from controller.web.subjects import STATES, Subjects, unprotected_links

MAX_EXAMPLES = 20

T = TypeVar("T")


def status(subjects: Subjects) -> Document:
    view = subjects.view
    services = subjects.state_counts.values()
    links = Counter(known.state for known in subjects.two_way_links)
    return {
        "version": __version__,
        "framework": view.framework,
        "engine": view.engine,
        "ready": view.ready,
        "healthy": not view.faults,
        "switches": {
            "known": len(subjects.switches),
            "connected": sum(switch.connected for switch in subjects.switches.values()),
        },
        "links": {"known": links.total(), "up": links["up"]},
        "hosts": len(view.snapshot.hosts),
        "routes": {state: sum(counts[state] for counts in services) for state in STATES},
        "notices": [notice for notice in _notices(subjects) if notice["count"]],
    }


def _notices(subjects: Subjects) -> Iterator[Document]:
    """The gravest first."""
    view = subjects.view
    yield _notice("fault", "error", "Faults in the controller", view.faults)
    yield _notice(
        "config_error",
        "error",
        "Errors that keep the new configuration out of force",
        (view.config_error or "").splitlines(),
    )
    yield from _network_notices(subjects)
    named = view.config.search.engine
    yield _notice(
        "stand_in_engine",
        "info",
        "Engines that stand in until the named one is ready",
        [f"{view.engine}, for {named}"] if view.engine not in ("", named) else [],
    )
    yield from _input_notices(subjects)
    yield from _route_notices(subjects)


def _network_notices(subjects: Subjects) -> Iterator[Document]:
    names = subjects.names
    yield _notice(
        "switch_disconnected",
        "warning",
        "Switches not connected",
        [names[switch] for switch, state in subjects.switches.items() if not state.connected],
    )
    yield _notice(
        "link_down",
        "warning",
        "Links out of use",
        [known for known in subjects.two_way_links if known.state != "up"],
        lambda known: f"{names.of_link(known.link)} ({known.state})",
    )
    yield _notice(
        "target_unhealthy",
        "warning",
        "Targets not answering",
        [known for known in subjects.all_targets() if not (known.state.healthy or known.drained)],
        lambda known: f"{known.target.address} of {known.service.name}",
    )


def _input_notices(subjects: Subjects) -> Iterator[Document]:
    view, names = subjects.view, subjects.names
    yield _notice(
        "config_warning", "warning", "Oddities in the configuration", view.config.warnings
    )
    yield _notice(
        "unmatched_row",
        "warning",
        "Link table rows that match no link",
        view.unmatched_rows,
        lambda row: f"line {row.line}: {names.of_link_name(row.link)}",
    )
    yield _notice(
        "link_without_row",
        "warning" if view.config.link_rows else "info",
        "Links with no row in the link table",
        view.links_without_row,
        names.of_link,
    )
    assumed: dict[Link, frozenset[str]] = {}
    for link, values in subjects.pacer.each(view.snapshot.links.items()):
        if values.assumed:
            forward = link if link.src < link.dst else link.reverse
            assumed[forward] = values.assumed.union(assumed.get(forward, ()))
    yield _notice(
        "assumed_value",
        "info",
        "Links with an assumed value",
        list(assumed),
        lambda link: f"{names.of_link(link)} ({', '.join(sorted(assumed[link]))})",
    )


def _route_notices(subjects: Subjects) -> Iterator[Document]:
    def describe(key: RouteKey) -> str:
        return f"{key.service} at {subjects.names[key.ingress]}"

    unprotected, approximate = [], []
    for key, route in subjects.all_routes():
        if subjects.config.install.failover and unprotected_links(route):
            unprotected.append(key)
        if route.report.approximate:
            approximate.append(key)
    yield _notice("unprotected_route", "info", "Routes not fully protected", unprotected, describe)
    yield _notice(
        "approximate_front", "info", "Routes with an approximate front", approximate, describe
    )


def _notice(
    kind: str, severity: str, title: str, items: Sequence[T], describe: Callable[[T], str] = str
) -> Document:
    return {
        "kind": kind,
        "severity": severity,
        "title": title,
        "count": len(items),
        "examples": [describe(item) for item in items[:MAX_EXAMPLES]],
    }
