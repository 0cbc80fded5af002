"""A scrape. All is read afresh from the view, so that a series goes when its subject does.

Links, routes, targets and switches make tens of thousands of series. prometheus_client would build
an object and escape the labels for each, so these are written here: a subject's labels once, to
be shared by all its series. The library writes only the series of the controller itself.
"""

import platform
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import accumulate, chain, islice, repeat
from types import SimpleNamespace
from typing import TypeVar, get_args

from prometheus_client import ProcessCollector, generate_latest
from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    InfoMetricFamily,
    Metric,
)

from controller import __version__
from controller.config.model import Config
from controller.model.criteria import BUILT_IN_CRITERIA, Criterion
from controller.model.network import LinkState
from controller.model.routes import NO_LIMITS, NO_TRAFFIC, MoveReason, Rates, Report, Route
from controller.view import ClusterView, DrainView, Histogram, RouteView, SwitchView, View
from controller.web import cluster, drains, inventory
from controller.web.inventory import ListedService, ListedTarget, Pieces

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
PREFIX = "pareto_sdn_"

T = TypeVar("T")

#: A name, a help text, and how to read a subject's value. None leaves the subject's series out.
Family = tuple[str, str, Callable[[T], float | None]]

_UNITS = {"time": "_seconds", "rate": "_bytes_per_second", "share": "_ratio", "number": ""}
_LINES_IN_A_PIECE = 100


def _bytes(bits: float | None) -> float | None:
    """Prometheus's base unit. Only the available bandwidth, whose name is promised, is in bits."""
    return None if bits is None else bits / 8


def _path_value(criterion: Criterion) -> Family[RouteView]:
    def read(route: RouteView) -> float | None:
        value = route.report.values.get(criterion.name)
        return _bytes(value) if criterion.dimension == "rate" else value

    return f"route_{criterion.name}{_UNITS[criterion.dimension]}", criterion.meaning, read


_LINK: list[Family[LinkState]] = [
    ("link_delay_seconds", "One-way delay with no queue: the floor.", lambda link: link.delay),
    ("link_delay_median_seconds", "Delay that half the packets get.", lambda v: v.delay_median),
    ("link_delay_p90_seconds", "Delay that nine packets in ten get.", lambda v: v.delay_p90),
    ("link_jitter_seconds", "Variation of the delay.", lambda link: link.jitter),
    ("link_loss_ratio", "Share lost: the worst of traffic and probes.", lambda link: link.loss),
    ("link_traffic_loss_ratio", "Share of the traffic lost.", lambda link: link.traffic_loss),
    ("link_capacity_bytes_per_second", "Capacity.", lambda link: _bytes(link.capacity)),
    ("link_utilisation_ratio", "Share of the capacity that is in use.", lambda v: v.utilisation),
    ("link_available_bits_per_second", "Capacity less the measured rate.", lambda v: v.available),
    ("link_cost", "The operator's cost.", lambda link: link.cost),
]

_ROUTE: list[Family[RouteView]] = [
    ("route_sla_met", "1 if the route meets its SLA.", lambda r: r.report.state == "met"),
    ("route_up", "1 if packets reach a target.", lambda r: r.report.state != "down"),
    # What a target reports is a series of the target's.
    *(_path_value(each) for each in BUILT_IN_CRITERIA.values() if each.source != "target"),
    (
        "route_margin_ratio",
        "Least share of any bound that is left; negative past a bound.",
        lambda route: route.report.margin,
    ),
    ("route_front_size", "Paths in the route's front.", lambda r: r.report.front_size),
    (
        "route_front_approximate",
        "1 if the front may lack some Pareto-optimal paths.",
        lambda route: route.report.approximate,
    ),
    (
        "route_unprotected_links",
        "Links of the path with no detour installed.",
        lambda route: inventory.unprotected_links(route) if route.route else None,
    ),
    ("route_request_bytes_per_second", "Traffic to the target.", lambda r: _bytes(r.traffic[0])),
    ("route_reply_bytes_per_second", "Traffic from the target.", lambda r: _bytes(r.traffic[1])),
]

_BOOKING: list[Family[Report]] = [
    ("route_admitted", "1 if the route's demand is booked.", lambda report: report.admitted),
    ("route_exposed", "1 if no meters protect its booking.", lambda report: bool(report.exposed)),
]

#: A branch is its weight and its two rates.
_BRANCH: list[Family[tuple[float, float, float]]] = [
    ("branch_weight_ratio", "The branch's share of a split route.", lambda b: b[0]),
    ("branch_request_bytes_per_second", "Its traffic to the target.", lambda b: _bytes(b[1])),
    ("branch_reply_bytes_per_second", "Its traffic from the target.", lambda b: _bytes(b[2])),
]

_LIMITS: list[Family[Rates]] = [
    ("route_request_limit_bytes_per_second", "What meters let out.", lambda way: _bytes(way[0])),
    ("route_reply_limit_bytes_per_second", "What meters let back.", lambda way: _bytes(way[1])),
]

_TARGET: list[Family[ListedTarget]] = [
    ("target_healthy", "1 if the target passes its health check.", lambda t: t.state.healthy),
    ("target_drained", "1 if the target is drained.", lambda t: t.drained),
    (
        "target_quiet_seconds",
        "Since a drained target's last packet of the service.",
        lambda t: t.quiet_for,
    ),
    ("target_load", BUILT_IN_CRITERIA["load"].meaning, lambda t: t.state.load),
    (
        "target_capacity_bytes_per_second",
        "The demand that the target can take.",
        lambda t: _bytes(t.target.capacity),
    ),
    ("target_routes", "Routes that end at the target.", lambda t: t.routes),
]

_CONNECTED_SWITCH: list[Family[SwitchView]] = [
    ("switch_answering", "0 if the switch is connected, but mute.", lambda s: s.answering),
    ("switch_flows", "Our flow entries on the switch.", lambda s: s.flows),
    ("switch_groups", "Our group entries on the switch.", lambda s: s.groups),
    ("switch_has_failover", "1 if it has fast-failover groups.", lambda s: s.has_failover),
    ("switch_has_meters", "1 if it has meters.", lambda s: s.has_meters),
    ("switch_has_conntrack", "1 if its conntrack can be used.", lambda s: s.has_conntrack),
]

_CLUSTER: list[Family[ClusterView]] = [
    ("cluster_master", "1 if this controller is in charge.", lambda c: c.is_master),
    ("cluster_etcd_up", "1 if etcd answers this controller.", lambda c: not c.etcd_failure),
    ("cluster_switches", "Switches that answer this controller.", lambda c: c.own.switches),
    (
        "cluster_standbys",
        "Standbys that reach as many switches as this master does.",
        lambda c: len(cluster.able_standbys(c)) if c.is_master and not c.etcd_failure else None,
    ),
    (
        "cluster_differing_configs",
        "Controllers whose configurations differ from this one's.",
        lambda c: sum(bool(cluster.differences(peer, c)) for peer in c.peers),
    ),
]

_TIMINGS = {
    "compute": "Time that the planner took for a round.",
    "round": "Time from a snapshot to the difference in rules.",
    "install": "Time from a decision to the switches' confirmation.",
    "repair": "Time from a port going down to the last message that mends it.",
    "program": "Processor time of a run of the program that places routes together.",
    "loop_lag": "The event loop's longest turn between two ticks.",
}

_PROCESS = ProcessCollector(namespace=PREFIX.rstrip("_"), registry=None)


def scrape(view: View) -> Pieces:
    """Only the master speaks of the network, so that a sum counts each thing once."""
    if not view.is_standby:
        yield from _network_series(view)
    if view.cluster:
        label = f"name={_quote(view.cluster.name)}"
        yield from _write(_CLUSTER, [(label, view.cluster)])
        terms = [(label, view.cluster.terms)]
        yield from _write_one("cluster_terms_total", "Times it took charge.", terms, "counter")
    for family in chain(
        _controller_families(view), () if view.is_standby else _core_families(view)
    ):
        yield generate_latest(SimpleNamespace(collect=[family].copy)).decode()


def _network_series(view: View) -> Pieces:
    switches, _ = yield from inventory.list_network(view)
    services = yield from inventory.list_services(view)
    names = {}
    for switch in switches:
        names[switch] = _quote(view.config.switch_name(switch))
        yield None
    yield from _link_series(view, names)
    yield from _route_series(view)
    yield from _service_series(view, services)
    yield from _switch_series(view, switches, names)
    yield from _drain_series(view)
    yield from _meter_series(view, names)


def _link_series(view: View, names: Mapping[int, str]) -> Pieces:
    states, measured, assumed, drained = [], [], [], []
    for link, state, values in inventory.directions(view):
        src, dst = link
        labels = (
            f'src={names[src.switch]},dst={names[dst.switch]},src_port="{src.number}",'
            f'dst_port="{dst.number}"'
        )
        states.append((labels, state))
        if view.drains and inventory.is_out_for_maintenance(link, view):
            drained.append((labels, 1))
        if values:
            measured.append((labels, values))
            for name in values.assumed:
                assumed.append((f"{labels},criterion={_quote(name)}", 1))
        yield None

    def age(at: float | None) -> float | None:
        return None if at is None else max(0.0, view.now - at)

    ages: list[Family[LinkState]] = [
        ("link_delay_age_seconds", "Age of the delay and jitter.", lambda v: age(v.delay_at)),
        ("link_loss_age_seconds", "Age of the loss.", lambda v: age(v.loss_at)),
        ("link_rate_age_seconds", "Age of the measured rate.", lambda v: age(v.rate_at)),
    ]
    yield from _write([("link_up", "1 if paths may use the link.", lambda s: s == "up")], states)
    yield from _write(_LINK + ages, measured)
    yield from _write_one(
        "link_drained", "1 for a link that is drained, or whose switch is.", drained
    )
    yield from _write_one(
        "link_down_info",
        "Why the link is out of use.",
        ((f"{labels},reason={_quote(state)}", 1) for labels, state in states if state != "up"),
    )
    yield from _write_one(
        "link_assumed",
        "1 for a value that is a default, for want of a measurement or a row.",
        assumed,
    )
    yield from _write_one(
        "link_criterion",
        "The link's value for a criterion of the operator's own.",
        (
            (f"{labels},criterion={_quote(criterion.name)}", value)
            for index, criterion in enumerate(view.config.criteria)
            for labels, values in measured
            for value in values.own[index : index + 1]
        ),
    )


def _route_series(view: View) -> Pieces:
    routes, declared, limited = [], [], []
    split: list[tuple[str, tuple[float, float, float]]] = []
    for (name, ingress), route in view.routes.items():
        if service := view.config.all_services.get(name):
            labels = f"service={_quote(name)},ingress={_quote(view.config.switch_name(ingress))}"
            routes.append((labels, route))
            if any(service.demand_at(ingress)):
                declared.append((labels, route.report))
            if route.route and len(route.route.branches) > 1:
                split += _branches(labels, route.route, route.carried)
            if route.route and (limits := inventory.limits(route.route)) != NO_LIMITS:
                limited.append((labels, limits))
        yield None
    yield from _write(_ROUTE, routes)
    yield from _write(_BOOKING, declared)
    yield from _write(_BRANCH, split)
    yield from _write(_LIMITS, limited)
    yield from _shortage_series(view.config, declared)
    yield from _write_one(
        "route_target_info",
        "The target that the route ends at.",
        ((f"{labels},target={_quote(r.route.main.target)}", 1) for labels, r in routes if r.route),
    )
    yield from _write_one(
        "route_criterion",
        "The path's value for a criterion of the operator's own.",
        (
            (
                f"{labels},criterion={_quote(criterion.name)}",
                route.report.values.get(criterion.name),
            )
            for criterion in view.config.criteria
            for labels, route in routes
        ),
    )


def _branches(
    labels: str, route: Route, carried: Iterable[Rates]
) -> Iterator[tuple[str, tuple[float, float, float]]]:
    pairs = zip(route.branches, chain(carried, repeat(NO_TRAFFIC)), strict=False)
    for number, (branch, rates) in enumerate(pairs, 1):
        yield f'{labels},branch="{number}",target={_quote(branch.target)}', (branch.weight, *rates)


def _shortage_series(config: Config, reports: Iterable[tuple[str, Report]]) -> Pieces:
    places, holders = [], []
    for labels, shortage in ((each, report.shortage) for each, report in reports):
        if shortage:
            name = inventory.place_name(shortage, config)
            places.append((f"{labels},full={_quote(name)}", 1))
            for key, rate in shortage.holders:
                holders.append((f"{labels},holder={_quote(config.route_name(key))}", _bytes(rate)))
            yield None
    yield from _write_one("route_shortage_info", "What has no room for the demand.", places)
    help_text = "The largest bookings on what has no room for the demand."
    yield from _write_one("route_shortage_held_bytes_per_second", help_text, holders)


def _service_series(view: View, services: Iterable[ListedService]) -> Pieces:
    counts, moves, targets = [], [], []
    for listed in services:
        name = listed.service.name
        label = f"service={_quote(name)}"
        counts += [(f'{label},state="{state}"', count) for state, count in listed.counts.items()]
        # Each starts at zero, so that increase() sees the first move.
        for reason in get_args(MoveReason):
            moves.append((f'{label},reason="{reason}"', view.moves.get((name, reason), 0)))
        for each in listed.targets:
            targets.append((f"{label},target={_quote(each.target.address)}", each))
            yield None
    yield from _write_one("service_routes", "The service's routes in each state.", counts)
    yield from _write_one(
        "route_moves_total", "Changes of a route's path or target.", moves, "counter"
    )
    yield from _write(_TARGET, targets)


def _switch_series(
    view: View, switches: Mapping[int, SwitchView], names: Mapping[int, str]
) -> Pieces:
    known = [(f"switch={names[switch]}", state) for switch, state in switches.items()]
    is_connected = ((labels, state.connected) for labels, state in known)
    yield from _write_one("switch_connected", "1 if the switch is connected.", is_connected)
    drained = ((f"switch={names[id_]}", 1) for id_ in switches if id_ in view.config.drain.switches)
    yield from _write_one("switch_drained", "1 for a switch that is drained.", drained)
    yield from _write(_CONNECTED_SWITCH, [(labels, s) for labels, s in known if s.connected])


def _drain_series(view: View) -> Pieces:
    families: list[Family[DrainView]] = [
        ("drain_safe", "1 if it may be unplugged.", lambda drain: drains.is_safe(drain, view)),
        ("drain_routes", "Routes that still use it.", lambda drain: len(drain.usage.routes)),
        ("drain_detours", "Routes with a detour over it.", lambda drain: len(drain.usage.detours)),
    ]
    labels = (
        f'kind="{drains.kind_of(d)}",name={_quote(drains.name_of(d, view))}' for d in view.drains
    )
    return _write(families, list(zip(labels, view.drains, strict=True)))


def _meter_series(view: View, names: Mapping[int, str]) -> Pieces:
    dropped = dict.fromkeys(names, 0)
    for port, metered in view.metered.items():
        if port.switch in dropped:
            dropped[port.switch] += metered.dropped
    series = ((f"switch={names[switch]}", count) for switch, count in dropped.items())
    help_text = "Packets for the controller that our meters dropped on purpose."
    return _write_one("metered_packets_total", help_text, series, "counter")


def _write(
    families: Iterable[Family[T]], subjects: Iterable[tuple[str, T]], kind: str = "gauge"
) -> Pieces:
    """Each subject comes with the text of its labels. They are read once for each family."""
    for name, help_text, read in families:
        name = PREFIX + name
        yield f"# HELP {name} {help_text}\n# TYPE {name} {kind}\n"
        remaining = iter(subjects)
        while batch := list(islice(remaining, _LINES_IN_A_PIECE)):
            # Ten digits are exact for any count here, and much quicker to write than seventeen.
            lines = [
                f"{name}{{{labels}}} {value:.10g}\n"
                for labels, subject in batch
                if (value := read(subject)) is not None
            ]
            yield "".join(lines).replace("} inf\n", "} +Inf\n").replace("} -inf\n", "} -Inf\n")


def _write_one(
    name: str, help_text: str, series: Iterable[tuple[str, float | None]], kind: str = "gauge"
) -> Pieces:
    """A family whose series are given as labels and values."""
    return _write([(name, help_text, lambda value: value)], series, kind)


def _quote(value: str) -> str:
    escaped = value.replace("\\", r"\\").replace('"', r"\"").replace("\n", r"\n")
    return f'"{escaped}"'


def _controller_families(view: View) -> Iterator[Metric]:
    build = {"version": __version__, "python": platform.python_version()}
    yield InfoMetricFamily(
        f"{PREFIX}build", "Versions of the software.", build | {"framework": view.framework}
    )
    yield _gauge("ready", "1 once discovery has settled and the first round is done.", view.ready)
    yield _gauge("healthy", "1 if the health check passes.", not view.faults)
    yield _gauge(
        "config_last_reload_successful",
        "0 if the last reload was refused, and the configuration before it is in force.",
        view.config_error is None,
    )
    yield _gauge(
        "config_last_reload_success_timestamp_seconds",
        "When the configuration in force was loaded.",
        round(view.wall_time - (view.now - view.config_loaded_at)),
    )
    yield _gauge(
        "history_troubles", "Why events are, or were, not kept.", len(view.history_troubles)
    )
    yield _gauge("config_warnings", "Oddities in the configuration.", len(view.config.warnings))
    yield _counter("task_restarts", "Restarts of a background task.", "task", view.task_restarts)
    yield from _PROCESS.collect()


def _core_families(view: View) -> Iterator[Metric]:
    yield InfoMetricFamily(
        f"{PREFIX}engine", "The engine of the last round.", {"engine": view.engine or "none"}
    )
    yield _gauge("hosts", "Hosts that the controller knows.", inventory.count_hosts(view))
    yield _gauge("address_clashes", "Hosts that have a service's address.", len(view.clashes))
    missing = len(view.troubles.get("missing_router", ()))
    yield _gauge("missing_routers", "Networks' routers that do not answer.", missing)
    yield _gauge("unmatched_rows", "Link table rows that match no link.", len(view.unmatched_rows))
    yield _gauge(
        "links_without_row", "Links with no row in the link table.", len(view.links_without_row)
    )

    yield _counter("openflow_errors", "Errors that switches sent.", "type", view.openflow_errors)
    yield _counter("packet_ins", "Packet-ins, by what became of them.", "outcome", view.packet_ins)
    yield _counter("searches", "Searches, by the kernel that ran.", "engine", view.searches)
    yield _counter("programs", "Runs of the program, by their result.", "result", view.programs)
    yield CounterMetricFamily(f"{PREFIX}rules_sent", "Rule changes sent.", view.rules_sent)
    yield CounterMetricFamily(f"{PREFIX}probes_sent", "Probes sent.", view.probes_sent)
    for name, help_text in _TIMINGS.items():
        if name in view.timings:
            yield _histogram(name, help_text, view.timings[name])


def _gauge(name: str, help_text: str, value: float) -> Metric:
    return GaugeMetricFamily(PREFIX + name, help_text, value)


def _counter(name: str, help_text: str, label: str, counts: Mapping[str, int]) -> Metric:
    family = CounterMetricFamily(PREFIX + name, help_text, labels=[label])
    for value, count in counts.items():
        family.add_metric([value], count)
    return family


def _histogram(name: str, help_text: str, histogram: Histogram) -> Metric:
    bounds = [*(str(float(bound)) for bound in histogram.bounds), "+Inf"]
    buckets = list(zip(bounds, accumulate(histogram.counts), strict=True))
    return HistogramMetricFamily(f"{PREFIX}{name}_seconds", help_text, buckets, histogram.total)
