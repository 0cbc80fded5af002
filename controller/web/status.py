"""The status: counts, and notices of whatever an operator should look into."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from controller import __version__
from controller.config.model import LinkRow
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.model.network import Host, Link, Port
from controller.model.routes import NO_LIMITS, Rates, RouteKey
from controller.policy.causes import in_words, why_lossy
from controller.text.units import format_value
from controller.text.wording import count
from controller.view import SwitchView, View
from controller.web import cluster, drains, inventory
from controller.web.documents import Document
from controller.web.inventory import STATES, ListedLink, ListedService, Work

T = TypeVar("T")

MAX_EXAMPLES = 20
#: Less loss is noise, and no notice.
_NOTABLE_LOSS = BUILT_IN_CRITERIA["loss"].noise_floor
#: In seconds: a meter is a notice for this long after it has dropped anything.
_METERED_LATELY = 60.0

#: Each kind of notice, with its severity and its title.
_NOTICES = {
    "fault": ("error", "Faults in the controller"),
    "config_error": ("error", "The reload was refused, and the old configuration is in force"),
    "no_master": ("error", "No controller is known to be in charge"),
    "role_refused": ("error", "Switches that do not give this controller its role"),
    "etcd_away": ("warning", "etcd cannot be used"),
    "no_standby": ("warning", "No standby could take over the whole network"),
    "config_differs": ("warning", "Controllers whose configurations differ from this one's"),
    "address_clash": (
        "error",
        "Hosts that are cut off, as a service or the gateway has their address",
    ),
    "missing_router": ("warning", "Networks that are cut off, as their router is not found"),
    "outside_prefixes": (
        "warning",
        "Ports whose sources lie outside their prefixes, and are dropped",
    ),
    "limit_reached": ("warning", "Limits that were lately reached"),
    "lan_port": ("warning", "Ports that are left out of a LAN"),
    "unusable_switch": ("error", "Switches that cannot be used"),
    "refused_connection": ("warning", "Connections to the OpenFlow port that were lately refused"),
    "foreign_rule": ("warning", "Rules of other applications that cannot work beside ours"),
    "foreign_miss": (
        "info",
        "Switches with another application's table-miss flow, where fewer frames show a move",
    ),
    "uncounted_switch": ("warning", "Switches that lack counters, so that their load is unknown"),
    "refused_link": ("warning", "Ports that pass probes, but are not used as a link"),
    "unsensed_link": ("info", "Tunnels and links through Ethernet bridges, whose detours need BFD"),
    "host_on_two_ports": ("warning", "Hosts that are active in two places"),
    "log_dropped": ("warning", "Troubles with the log"),
    "drain_in_use": ("warning", "Drains that are NOT safe to unplug"),
    "unmatched_name": ("warning", "Entries of drain or avoid that match nothing"),
    "switch_mute": ("warning", "Switches that are connected, but do not answer"),
    "history_failed": ("warning", "Troubles with the history"),
    "drain": ("info", "Drains that are safe to unplug"),
    "switch_disconnected": ("warning", "Switches not connected"),
    "link_down": ("warning", "Links out of use"),
    "target_unhealthy": ("warning", "Targets not answering"),
    "losing_route": ("warning", "Routes that lose traffic"),
    "refused_demand": ("warning", "Demands that are refused"),
    "limited_route": ("info", "Routes whose excess we drop, to protect bookings"),
    "exposed_booking": ("warning", "Bookings that are not protected"),
    "program_failed": ("warning", "Why routes are placed only one by one"),
    "function_failed": ("warning", "Functions in 'choose' that fail, so that 'prefer' decides"),
    "lossy_link": ("warning", "Links that lose packets"),
    "connections_full": ("warning", "Full tables of connections"),
    "connections_throttled": (
        "warning",
        "Routes past limits.packet_in_rate, whose connections stall",
    ),
    "needs_conntrack": ("warning", "What is refused for want of conntrack"),
    "plain_switch": ("info", "Switches with no conntrack, whose connections the controller tracks"),
    "drained_target": ("info", "Drained targets"),
    "metered_port": (
        "warning",
        "Ports past limits.packet_in_rate or lan.rate, whose excess we drop",
    ),
    "full_switch": ("warning", "Switches with full tables, where routes' loss is not counted"),
    "probe_budget": ("warning", "Limits that slow the measuring of links that change"),
    "stand_in_engine": ("info", "Engines that stand in until the named one is ready"),
    "config_warning": ("warning", "Oddities in the configuration"),
    "unmatched_row": ("warning", "Link table rows that match no link"),
    "link_without_row": ("warning", "Links with no row in the link table"),
    "assumed_value": ("info", "Links with an assumed value"),
    "unprotected_route": ("info", "Routes not fully protected"),
    "approximate_front": ("info", "Routes with an approximate front"),
}


def status(
    view: View,
    switches: Mapping[int, SwitchView],
    links: Sequence[ListedLink],
    services: Sequence[ListedService],
) -> Work[Document]:
    disconnected = [switch for switch, state in switches.items() if not state.connected]
    down = [(link, state) for link, state, _ in links if state != "up"]
    # What is drained is expected to go.
    expected = {
        id_: state for id_, state in switches.items() if id_ not in view.config.drain.switches
    }
    away = [switch for switch, state in expected.items() if not state.connected]
    mute = [
        n
        for n, s in expected.items()
        if view.ready and s.connected and s.usable and not s.answering
    ]
    broken = [each for each in down if not inventory.is_out_for_maintenance(each[0], view)]
    in_use = [drain for drain in view.drains if drain.is_in_use]
    safe = [drain for drain in view.drains if drains.is_safe(drain, view)]
    unmatched = yield from drains.unmatched(view, links)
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
    budget = f"probing.budget, of {view.config.probing.budget:g} probes a second"
    troubles = {**view.troubles, **cluster.troubles(view)}
    notices = [
        _notice("fault", view.faults),
        _notice("config_error", errors),
        _notice("address_clash", view.clashes, lambda host: _clash(host, view)),
        _notice("drain_in_use", in_use, lambda drain: drains.in_words(drain, view)),
        _notice("unmatched_name", unmatched),
        _notice("switch_disconnected", away, view.config.switch_name),
        _notice("switch_mute", mute, view.config.switch_name),
        _notice("link_down", broken, lambda each: f"{view.config.link_name(each[0])} ({each[1]})"),
        _notice("target_unhealthy", unhealthy),
        *(yield from _loss_notices(view)),
        *(yield from _booking_notices(view)),
        _notice("program_failed", [view.program_failure] if view.program_failure else []),
        *(_notice(kind, troubles[kind]) for kind in _NOTICES if kind in troubles),
        _notice("history_failed", view.history_troubles),
        _notice("drain", safe, lambda drain: drains.in_words(drain, view)),
        _notice("drained_target", _quiet_targets(view)),
        _notice("full_switch", view.full_switches, view.config.switch_name),
        _notice("probe_budget", [budget] if view.short_of_probes else []),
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
        "cluster": view.cluster and cluster.document(view.cluster),
        "switches": {
            "known": len(switches),
            "connected": len(switches) - len(disconnected),
            "conntrack": sum(each.connected and each.has_conntrack for each in switches.values()),
        },
        "links": {"known": len(links), "up": len(links) - len(down)},
        "hosts": inventory.count_hosts(view),
        "routes": {state: sum(listed.counts[state] for listed in services) for state in STATES},
        "notices": sorted((each for each in notices if each["count"]), key=_gravest_first),
    }


def _gravest_first(notice: Document) -> int:
    return ("error", "warning", "info").index(notice["severity"])


def _clash(host: Host, view: View) -> str:
    owners = [name for name, each in view.config.services.items() if each.address == host.address]
    place = f"{view.config.switch_name(host.port.switch)} port {host.port.number}"
    whose = ", ".join(owners) or "the gateway"
    return f"{host.address}, on {place} ({host.mac}), is also the address of {whose}"


def _quiet_targets(view: View) -> list[str]:
    quiet: dict[str, float] = {}
    for (_, address), seconds in view.quiet_for.items():
        quiet[address] = min(seconds, quiet.get(address, math.inf))
    # Counters are read once a period, and may be one behind.
    busy = 2 * view.config.probing.stats_period
    return [
        f"{address} "
        + ("still has traffic" if seconds < busy else f"has been quiet for {seconds:,.0f} s")
        for address, seconds in quiet.items()
    ]


def _loss_notices(view: View) -> Work[list[Document]]:
    """Whatever the SLAs say."""
    config, links, routes, lossy = view.config, view.snapshot.links, [], []
    for key, route in view.routes.items():
        if any(route.traffic) and route.report.values.get("loss", 0.0) > _NOTABLE_LOSS:
            routes.append((key, route.report.values["loss"]))
        yield
    for link, state in links.items():
        if state.loss > _NOTABLE_LOSS:
            lossy.append(link)
        yield
    lately = [port for port, each in view.metered.items() if view.now - each.at < _METERED_LATELY]

    def with_share(each: tuple[RouteKey, float]) -> str:
        return f"{config.route_name(each[0])} ({format_value('loss', each[1])})"

    def with_cause(link: Link) -> str:
        return f"{config.link_name(link)} {why_lossy(links[link], config)}"

    def with_count(port: Port) -> str:
        dropped = count(view.metered[port].dropped, "packet")
        return f"{config.switch_name(port.switch)} port {port.number} ({dropped} in all)"

    return [
        _notice("losing_route", routes, with_share),
        _notice("lossy_link", lossy, with_cause),
        _notice("metered_port", lately, with_count),
    ]


def _booking_notices(view: View) -> Work[list[Document]]:
    config, refused, limited, exposed = view.config, [], [], []
    for key, route in view.routes.items():
        if key.service in config.all_services:
            if inventory.is_refused(key, route.route, route.report, config):
                refused.append(key)
            if route.report.exposed:
                exposed.append(key)
            if route.route and inventory.limits(route.route) != NO_LIMITS:
                limited.append((key, inventory.limits(route.route)))
        yield

    def with_place(key: RouteKey) -> str:
        shortage = view.routes[key].report.shortage
        if not shortage:
            return config.route_name(key)
        return f"{config.route_name(key)} ({inventory.place_name(shortage, config)} has no room)"

    def with_cause(key: RouteKey) -> str:
        return f"{config.route_name(key)}: {view.routes[key].report.exposed}"

    def with_limits(each: tuple[RouteKey, Rates]) -> str:
        return f"{config.route_name(each[0])} (beyond {in_words(each[1])})"

    return [
        _notice("refused_demand", refused, with_place),
        _notice("exposed_booking", exposed, with_cause),
        _notice("limited_route", limited, with_limits),
    ]


def _input_notices(view: View) -> Work[list[Document]]:
    assumed: dict[Link, frozenset[str]] = {}
    for link, values in view.snapshot.links.items():
        if values.assumed:
            forward = link if link.src < link.dst else link.reverse
            assumed[forward] = values.assumed.union(assumed.get(forward, ()))
        yield

    def with_line(row: LinkRow) -> str:
        return f"line {row.line}: {view.config.link_name(row.link)}"

    def with_criteria(link: Link) -> str:
        return f"{view.config.link_name(link)} ({', '.join(sorted(assumed[link]))})"

    without_row = _notice("link_without_row", view.links_without_row, view.config.link_name)
    return [
        _notice("config_warning", view.config.warnings),
        _notice("unmatched_row", view.unmatched_rows, with_line),
        without_row if view.config.link_rows else without_row | {"severity": "info"},
        _notice("assumed_value", list(assumed), with_criteria),
    ]


def _route_notices(view: View) -> Work[list[Document]]:
    config, unprotected, approximate = view.config, [], []
    for key, route in view.routes.items():
        if key.service in config.all_services:
            if config.install.failover and inventory.unprotected_links(route):
                unprotected.append(key)
            if route.report.approximate:
                approximate.append(key)
        yield
    return [
        _notice("unprotected_route", unprotected, config.route_name),
        _notice("approximate_front", approximate, config.route_name),
    ]


def _notice(kind: str, items: Sequence[T], describe: Callable[[T], str] = str) -> Document:
    severity, title = _NOTICES[kind]
    return {
        "kind": kind,
        "severity": severity,
        "title": title,
        "count": len(items),
        "examples": [describe(item) for item in items[:MAX_EXAMPLES]],
    }
