"""The series of each link, route, target and switch. All are read afresh from the view at each
scrape, so that a series goes when its subject does."""

from collections.abc import Iterator
from typing import get_args

from controller.model.network import LinkState
from controller.model.routes import MoveReason
from controller.view import RouteView, SwitchView
from controller.web.controller_metrics import controller_series
from controller.web.exposition import Family, quote, write
from controller.web.subjects import KnownTarget, Subjects, unprotected_links, utilisation

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"


def _bytes(bits: float | None) -> float | None:
    """Prometheus's base unit. Only the available bandwidth, whose name is promised, is in bits."""
    return None if bits is None else bits / 8


_LINK: list[Family[LinkState]] = [
    Family("link_delay_seconds", "One-way delay.", lambda link: link.delay),
    Family("link_jitter_seconds", "Variation of the delay.", lambda link: link.jitter),
    Family("link_loss_ratio", "Share of packets lost.", lambda link: link.loss),
    Family("link_capacity_bytes_per_second", "Capacity.", lambda link: _bytes(link.capacity)),
    Family("link_utilisation_ratio", "Share of the capacity that is in use.", utilisation),
    Family(
        "link_available_bits_per_second",
        "Capacity less the measured rate.",
        lambda link: link.available,
    ),
    Family("link_cost", "The operator's cost.", lambda link: link.cost),
]


def _path_value(name: str, criterion: str, help_text: str) -> Family[RouteView]:
    return Family(name, help_text, lambda route: route.report.values.get(criterion))


_ROUTE: list[Family[RouteView]] = [
    Family("route_sla_met", "1 if the route meets its SLA.", lambda r: r.report.state == "met"),
    Family("route_up", "1 if packets reach a target.", lambda r: r.report.state != "down"),
    _path_value("route_delay_seconds", "delay", "One-way delay of the path."),
    _path_value("route_jitter_seconds", "jitter", "Jitter of the path."),
    _path_value("route_loss_ratio", "loss", "Share of packets that the path loses."),
    Family(
        "route_bandwidth_bytes_per_second",
        "Bandwidth that the path has for the route.",
        lambda route: _bytes(route.report.values.get("bandwidth")),
    ),
    _path_value("route_cost", "cost", "Cost of the path."),
    _path_value("route_hops", "hops", "Links in the path."),
    Family(
        "route_margin_ratio",
        "Least share of any bound that is left; negative past a bound.",
        lambda route: route.report.margin,
    ),
    Family("route_front_size", "Paths in the route's front.", lambda r: r.report.front_size),
    Family(
        "route_front_approximate",
        "1 if the front may lack some Pareto-optimal paths.",
        lambda route: route.report.approximate,
    ),
    Family(
        "route_unprotected_links",
        "Links of the path with no detour installed.",
        lambda route: unprotected_links(route) if route.route else None,
    ),
    Family(
        "route_request_bytes_per_second", "Traffic to the target.", lambda r: _bytes(r.traffic[0])
    ),
    Family(
        "route_reply_bytes_per_second", "Traffic from the target.", lambda r: _bytes(r.traffic[1])
    ),
]

_TARGET: list[Family[KnownTarget]] = [
    Family("target_healthy", "1 if the target passes its health check.", lambda t: t.state.healthy),
    Family("target_drained", "1 if the target is drained.", lambda t: t.drained),
    Family("target_load", "The load that the target reported.", lambda t: t.state.load),
    Family(
        "target_capacity_bytes_per_second",
        "The demand that the target can take.",
        lambda t: _bytes(t.target.capacity),
    ),
    Family("target_routes", "Routes that end at the target.", lambda t: t.routes),
]

_SWITCH: list[Family[SwitchView]] = [
    Family("switch_connected", "1 if the switch is connected.", lambda s: s.connected),
]
_CONNECTED_SWITCH: list[Family[SwitchView]] = [
    Family("switch_flows", "Our flow entries on the switch.", lambda s: s.flows),
    Family("switch_groups", "Our group entries on the switch.", lambda s: s.groups),
    Family("switch_has_failover", "1 if it has fast-failover groups.", lambda s: s.has_failover),
    Family("switch_has_meters", "1 if it has meters.", lambda s: s.has_meters),
]


def scrape(subjects: Subjects) -> Iterator[str]:
    names = {switch: quote(subjects.names[switch]) for switch in subjects.switches}
    yield from _link_series(subjects, names)
    yield from _route_series(subjects)
    yield from _service_series(subjects)
    yield from _target_series(subjects)
    yield from _switch_series(subjects, names)
    yield from controller_series(subjects)


def _link_series(subjects: Subjects, names: dict[int, str]) -> Iterator[str]:
    pacer, now = subjects.pacer, subjects.view.now
    states, measured = [], []
    for (src, dst), state, values in pacer.each(subjects.links):
        labels = (
            f'src={names[src.switch]},dst={names[dst.switch]},src_port="{src.number}",'
            f'dst_port="{dst.number}"'
        )
        states.append((labels, state))
        if values:
            measured.append((labels, values))

    def age(at: float | None) -> float | None:
        return None if at is None else max(0.0, now - at)

    ages: list[Family[LinkState]] = [
        Family("link_delay_age_seconds", "Age of the delay and jitter.", lambda v: age(v.delay_at)),
        Family("link_loss_age_seconds", "Age of the loss.", lambda v: age(v.loss_at)),
        Family("link_rate_age_seconds", "Age of the measured rate.", lambda v: age(v.rate_at)),
    ]
    up: Family[str] = Family("link_up", "1 if paths may use the link.", lambda state: state == "up")
    yield from write([up], states, pacer)
    yield from write(_LINK + ages, measured, pacer)
    yield from _gauge(
        subjects,
        "link_down_info",
        "Why the link is out of use.",
        ((f"{labels},reason={quote(state)}", 1) for labels, state in states if state != "up"),
    )
    yield from _link_criteria(subjects, measured)


def _link_criteria(subjects: Subjects, measured: list[tuple[str, LinkState]]) -> Iterator[str]:
    yield from _gauge(
        subjects,
        "link_assumed",
        "1 for a value that is a default, for want of a measurement or a row.",
        (
            (f"{labels},criterion={quote(name)}", 1)
            for labels, values in subjects.pacer.each(measured)
            for name in values.assumed
        ),
    )
    yield from _gauge(
        subjects,
        "link_criterion",
        "The link's value for a criterion of the operator's own.",
        (
            (f"{labels},criterion={quote(criterion.name)}", value)
            for index, criterion in enumerate(subjects.config.criteria)
            for labels, values in measured
            for value in values.own[index : index + 1]
        ),
    )


def _route_series(subjects: Subjects) -> Iterator[str]:
    routes = [
        (f"service={quote(key.service)},ingress={quote(subjects.names[key.ingress])}", route)
        for key, route in subjects.all_routes()
    ]
    yield from write(_ROUTE, routes, subjects.pacer)
    yield from _gauge(
        subjects,
        "route_target_info",
        "The target that the route ends at.",
        ((f"{labels},target={quote(r.route.main.target)}", 1) for labels, r in routes if r.route),
    )
    yield from _gauge(
        subjects,
        "route_criterion",
        "The path's value for a criterion of the operator's own.",
        (
            (f"{labels},criterion={quote(criterion.name)}", route.report.values[criterion.name])
            for criterion in subjects.config.criteria
            for labels, route in routes
            if criterion.name in route.report.values
        ),
    )


def _service_series(subjects: Subjects) -> Iterator[str]:
    yield from _gauge(
        subjects,
        "service_routes",
        "The service's routes in each state.",
        (
            (f'service={quote(service)},state="{state}"', count)
            for service, counts in subjects.state_counts.items()
            for state, count in counts.items()
        ),
    )
    # Each starts at zero, so that increase() sees the first move.
    moves = (
        (
            f'service={quote(service)},reason="{reason}"',
            subjects.view.moves.get((service, reason), 0),
        )
        for service in subjects.config.services
        for reason in get_args(MoveReason)
    )
    help_text = "Changes of a route's path or target."
    counter: Family[int] = Family("route_moves_total", help_text, float, "counter")
    yield from write([counter], moves, subjects.pacer)


def _target_series(subjects: Subjects) -> Iterator[str]:
    targets = [
        (f"service={quote(known.service.name)},target={quote(known.target.address)}", known)
        for known in subjects.all_targets()
    ]
    return write(_TARGET, targets, subjects.pacer)


def _switch_series(subjects: Subjects, names: dict[int, str]) -> Iterator[str]:
    switches = [(f"switch={names[switch]}", state) for switch, state in subjects.switches.items()]
    yield from write(_SWITCH, switches, subjects.pacer)
    connected = [(labels, state) for labels, state in switches if state.connected]
    yield from write(_CONNECTED_SWITCH, connected, subjects.pacer)


def _gauge(
    subjects: Subjects, name: str, help_text: str, series: Iterator[tuple[str, float]]
) -> Iterator[str]:
    """A gauge whose series have a label of their own beside their subject's."""
    return write([Family(name, help_text, float)], series, subjects.pacer)
