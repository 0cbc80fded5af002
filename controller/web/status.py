"""The network at a glance: counts, and notices of whatever an operator should look into."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TypeVar

from controller import __version__
from controller.config.model import LinkRow
from controller.model.network import Link, LinkName
from controller.model.routes import RouteKey
from controller.view import SwitchView, View
from controller.web.documents import Document
from controller.web.inventory import STATES, ListedLink, ListedService, Work, unprotected_links

MAX_EXAMPLES = 20

#: Each kind of notice, with its severity and its title.
_NOTICES = {
    "fault": ("error", "Faults in the controller"),
    "config_error": ("error", "Errors that keep the new configuration out of force"),
    "switch_disconnected": ("warning", "Switches not connected"),
    "link_down": ("warning", "Links out of use"),
    "target_unhealthy": ("warning", "Targets not answering"),
    "stand_in_engine": ("info", "Engines that stand in until the named one is ready"),
    "config_warning": ("warning", "Oddities in the configuration"),
    "unmatched_row": ("warning", "Link table rows that match no link"),
    "link_without_row": ("warning", "Links with no row in the link table"),
    "assumed_value": ("info", "Links with an assumed value"),
    "unprotected_route": ("info", "Routes not fully protected"),
    "approximate_front": ("info", "Routes with an approximate front"),
}

T = TypeVar("T")


def status(
    view: View,
    switches: Mapping[int, SwitchView],
    links: Sequence[ListedLink],
    services: Sequence[ListedService],
) -> Work[Document]:
    disconnected = [switch for switch, state in switches.items() if not state.connected]
    down = [(link, state) for link, state, _ in links if state != "up"]
    unhealthy = []
    for listed in services:
        unhealthy += [
            f"{each.target.address} of {listed.service.name}"
            for each in listed.targets
            if not (each.state.healthy or each.drained)
        ]
        yield
    errors = (view.config_error or "").splitlines()
    named = view.config.search.engine
    stand_ins = [f"{view.engine}, for {named}"] if view.engine not in ("", named) else []
    # The gravest first.
    notices = [
        _notice("fault", view.faults),
        _notice("config_error", errors),
        _notice("switch_disconnected", disconnected, view.config.switch_name),
        _notice("link_down", down, lambda each: f"{_name_of(each[0], view)} ({each[1]})"),
        _notice("target_unhealthy", unhealthy),
        _notice("stand_in_engine", stand_ins),
        *(yield from _input_notices(view)),
        *(yield from _route_notices(view)),
    ]
    return {
        "version": __version__,
        "framework": view.framework,
        "engine": view.engine,
        "ready": view.ready,
        "healthy": not view.faults,
        "switches": {"known": len(switches), "connected": len(switches) - len(disconnected)},
        "links": {"known": len(links), "up": len(links) - len(down)},
        "hosts": len(view.snapshot.hosts),
        "routes": {state: sum(listed.counts[state] for listed in services) for state in STATES},
        "notices": [notice for notice in notices if notice["count"]],
    }


def _input_notices(view: View) -> Work[list[Document]]:
    assumed: dict[Link, frozenset[str]] = {}
    for link, values in view.snapshot.links.items():
        if values.assumed:
            forward = link if link.src < link.dst else link.reverse
            assumed[forward] = values.assumed.union(assumed.get(forward, ()))
        yield

    def with_line(row: LinkRow) -> str:
        return f"line {row.line}: {_name_of(row.link, view)}"

    def with_criteria(link: Link) -> str:
        return f"{_name_of(link, view)} ({', '.join(sorted(assumed[link]))})"

    without_row = _notice("link_without_row", view.links_without_row, partial(_name_of, view=view))
    return [
        _notice("config_warning", view.config.warnings),
        _notice("unmatched_row", view.unmatched_rows, with_line),
        without_row if view.config.link_rows else without_row | {"severity": "info"},
        _notice("assumed_value", list(assumed), with_criteria),
    ]


def _route_notices(view: View) -> Work[list[Document]]:
    def describe(key: RouteKey) -> str:
        return f"{key.service} at {config.switch_name(key.ingress)}"

    config, unprotected, approximate = view.config, [], []
    for key, route in view.routes.items():
        if key.service in config.services:
            if config.install.failover and unprotected_links(route):
                unprotected.append(key)
            if route.report.approximate:
                approximate.append(key)
        yield
    return [
        _notice("unprotected_route", unprotected, describe),
        _notice("approximate_front", approximate, describe),
    ]


def _name_of(link: Link | LinkName, view: View) -> str:
    name = view.config.switch_name
    ends = link if isinstance(link, Link) else ((link.a, link.a_port), (link.b, link.b_port))
    return " - ".join(
        name(switch) if port is None else f"{name(switch)} port {port}" for switch, port in ends
    )


def _notice(kind: str, items: Sequence[T], describe: Callable[[T], str] = str) -> Document:
    severity, title = _NOTICES[kind]
    return {
        "kind": kind,
        "severity": severity,
        "title": title,
        "count": len(items),
        "examples": [describe(item) for item in items[:MAX_EXAMPLES]],
    }
