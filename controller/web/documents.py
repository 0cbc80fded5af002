"""The JSON forms of the controller's values, as openapi.yaml describes them."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from functools import cache
from itertools import chain, repeat
from typing import Any, TypeVar, get_args

from controller import __version__
from controller.config.model import LinkRow, Policy
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.model.network import Host, Link, LinkName, Path, Port
from controller.model.routes import NO_LIMITS, NO_TRAFFIC, Rates, Route, RouteKey, Shortage
from controller.policy.causes import in_words, why_lossy
from controller.text.units import format_value
from controller.text.wording import count
from controller.view import (
    Candidate,
    ConnectionNotice,
    Event,
    Explanation,
    RouteView,
    SwitchView,
    View,
)
from controller.web import inventory
from controller.web.inventory import STATES, ListedLink, ListedService, ListedTarget, Work

Document = dict[str, Any]
T = TypeVar("T")

_LINK_VALUES = (
    *("delay", "delay_median", "delay_p90", "jitter", "capacity", "available", "cost"),
    *("loss", "traffic_loss", "probe_loss", "full_size_loss"),
)
MAX_EXAMPLES = 20
#: Less loss is noise, and no notice.
_NOTABLE_LOSS = BUILT_IN_CRITERIA["loss"].noise_floor
#: In seconds: a meter is a notice for this long after it has dropped anything.
_METERED_LATELY = 60.0

#: Each kind of notice, with its severity and its title.
_NOTICES = {
    "fault": ("error", "Faults in the controller"),
    "config_error": ("error", "Errors that keep the new configuration out of force"),
    "switch_disconnected": ("warning", "Switches not connected"),
    "link_down": ("warning", "Links out of use"),
    "target_unhealthy": ("warning", "Targets not answering"),
    "losing_route": ("warning", "Routes that lose traffic"),
    "refused_demand": ("warning", "Demands that are refused"),
    "limited_route": ("info", "Routes whose excess we drop, to protect bookings"),
    "exposed_booking": ("warning", "Bookings that are not protected"),
    "program_failed": ("warning", "Why routes are placed only one by one"),
    "lossy_link": ("warning", "Links that lose packets"),
    "connections_full": ("warning", "Full tables of connections"),
    "connections_throttled": (
        "warning",
        "Routes past limits.packet_in_rate, whose connections stall",
    ),
    "needs_conntrack": ("warning", "What is refused for want of conntrack"),
    "plain_switch": ("info", "Switches with no conntrack, whose connections the controller tracks"),
    "drained_target": ("info", "Drained targets"),
    "metered_port": ("warning", "Ports past limits.packet_in_rate, whose excess we drop"),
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


def finite(value: float | None) -> float | None:
    """JSON has no infinity, which is the bandwidth of a path with no link."""
    return value if value is not None and math.isfinite(value) else None


def _values(values: Mapping[str, float]) -> Document:
    return {name: finite(value) for name, value in values.items()}


def _both_ways(rates: Rates) -> Document:
    return {"to_target": finite(rates[0]), "from_target": finite(rates[1])}


class Documents:
    """Lives for one request."""

    def __init__(self, view: View) -> None:
        self._view = view
        self._config = view.config
        #: A switch's name. A large answer asks for it tens of thousands of times.
        self.name = cache(view.config.switch_name)

    def switch(self, switch: int, state: SwitchView) -> Document:
        latitude, longitude = self._config.locations.get(switch, (None, None))
        return {
            "name": self.name(switch),
            "datapath_id": f"0x{switch:016x}",
            **state._asdict(),
            "drained": switch in self._config.drain.switches,
            "latitude": latitude,
            "longitude": longitude,
        }

    def host(self, host: Host) -> Document:
        return {
            "address": host.address,
            "mac": host.mac,
            "switch": self.name(host.port.switch),
            "port": host.port.number,
        }

    def ends(self, link: Link) -> Document:
        src, dst = link
        return {
            "src": self.name(src.switch),
            "src_port": src.number,
            "dst": self.name(dst.switch),
            "dst_port": dst.number,
        }

    def link(self, listed: ListedLink) -> Document:
        link, state, values = listed
        document = self.ends(link)
        drained = inventory.is_drained(link, self._view)
        document.update(state=state, drained=drained, has_row=bool(self._config.rows_for(link)))
        if values is None:
            document.update(dict.fromkeys(_LINK_VALUES), background=None, own={}, assumed=[])
            return document | {"age": dict.fromkeys(("delay", "loss", "rate"))}
        document.update({name: finite(getattr(values, name)) for name in _LINK_VALUES})
        own = zip(self._config.criteria, values.own, strict=False)
        return document | {
            "background": self._view.background.get(link, 0.0),
            "own": {criterion.name: finite(value) for criterion, value in own},
            "assumed": sorted(values.assumed),
            "age": {
                "delay": self._age(values.delay_at),
                "loss": self._age(values.loss_at),
                "rate": self._age(values.rate_at),
            },
        }

    def link_name(self, link: LinkName) -> Document:
        return link._asdict() | {"a": self.name(link.a), "b": self.name(link.b)}

    def policy(self, policy: Policy) -> Document:
        prefer = policy.prefer
        return {
            "name": policy.name,
            "max": _values(policy.max),
            "min": _values(policy.min),
            "prefer": dict(prefer) if isinstance(prefer, Mapping) else prefer,
            "otherwise": policy.otherwise,
            "avoid": {
                "switches": sorted(self.name(switch) for switch in policy.avoid_switches),
                "links": [self.link_name(link) for link in policy.avoid_links],
            },
            "margin": policy.margin,
            "hold": policy.hold,
        }

    def service(self, listed: ListedService) -> Document:
        service, counts = listed.service, listed.counts
        return {
            "name": service.name,
            "address": service.address,
            "protocol": service.protocol,
            "port": service.port,
            "protocols": list(service.protocols),
            "ports": [
                each.first if each.first == each.last else str(each) for each in service.ports
            ],
            "udp": service.udp,
            "priority": service.priority,
            "split": service.split,
            "policy": self.policy(service.policy),
            "state": next((state for state, routes in counts.items() if routes), "idle"),
            "routes": counts,
            "targets": [self._target(target) for target in listed.targets],
        }

    def _target(self, listed: ListedTarget) -> Document:
        port = listed.state.port
        return {
            "address": listed.target.address,
            "switch": self.name(port.switch) if port else None,
            "port": port.number if port else None,
            "healthy": listed.state.healthy,
            "backup": listed.target.backup,
            "drained": listed.drained,
            "quiet_for": None if listed.quiet_for is None else round(listed.quiet_for, 1),
            "load": finite(listed.state.load),
            "capacity": finite(listed.target.capacity),
            "routes": listed.routes,
        }

    def path(self, source: int, path: Path) -> Document:
        return {
            "nodes": [self.name(source), *[self.name(link.dst.switch) for link in path]],
            "links": [self.ends(link) for link in path],
        }

    def route(self, key: RouteKey, view: RouteView, with_detours: bool = False) -> Document:
        """The target, the path and the detours are those of the heaviest branch."""
        main, report = view.route.main if view.route else None, view.report
        branches = self.branches(key, view.route, with_detours)
        carried = chain(view.carried, repeat(NO_TRAFFIC))
        for branch, rates in zip(branches, carried, strict=False):
            branch["traffic"] = _both_ways(rates)
        path: Document = {name: branches[0][name] if main else [] for name in ("nodes", "links")}
        document = {
            "service": key.service,
            "ingress": self.name(key.ingress),
            "state": report.state,
            "cause": report.cause,
            "target": main.target if main else None,
            **path,
            "admitted": report.admitted,
            "demand": self.demand(key),
            "shortage": self.shortage(report.shortage),
            "exposed": report.exposed,
            "branches": branches,
            "values": _values(report.values),
            "margin": finite(report.margin),
            "front_size": report.front_size,
            "approximate": report.approximate,
            "protected_links": view.protected_links,
            "unprotected_links": inventory.unprotected_links(view),
            "traffic": _both_ways(view.traffic),
            "last_move": self.event(view.last_move) if view.last_move else None,
        }
        if with_detours:
            for name in ("detours", "reply_detours"):
                document[name] = branches[0][name] if main else []
        return document

    def branches(
        self, key: RouteKey, route: Route | None, with_detours: bool = False
    ) -> list[Document]:
        documents = []
        for branch in route.branches if route else ():
            document = {"weight": branch.weight, "target": branch.target}
            document |= self.path(key.ingress, branch.path) | {"limits": _both_ways(branch.limits)}
            if with_detours:
                document["detours"] = self._detours(branch.detours)
                document["reply_detours"] = self._detours(branch.reply_detours)
            documents.append(document)
        return documents

    def demand(self, key: RouteKey) -> Document:
        service = self._config.services.get(key.service)
        return _both_ways(service.demand_at(key.ingress) if service else NO_TRAFFIC)

    def shortage(self, shortage: Shortage | None) -> Document | None:
        if shortage is None:
            return None
        place = shortage.place
        return {
            "link": self.ends(place) if isinstance(place, Link) else None,
            "target": None if isinstance(place, Link) else place,
            "capacity": shortage.capacity,
            "booked": shortage.booked,
            "holders": [
                {"service": key.service, "ingress": self.name(key.ingress), "rate": rate}
                for key, rate in shortage.holders
            ],
        }

    def _detours(self, detours: tuple[Path | None, ...]) -> list[Document | None]:
        return [self.path(path[0].src.switch, path) if path else None for path in detours]

    def front(self, source: int, explanation: Explanation) -> Document:
        return {
            "criteria": explanation.criteria,
            "approximate": explanation.approximate,
            "paths": (self._candidate(source, candidate) for candidate in explanation.front),
        }

    def explanation(self, source: int, explanation: Explanation) -> Document:
        return {
            "policy": self.policy(explanation.policy),
            "summary": explanation.summary,
            "winner": explanation.winner,
            "current": explanation.current,
            **self.front(source, explanation),
        }

    def _candidate(self, source: int, candidate: Candidate) -> Document:
        return {
            "target": candidate.target,
            **self.path(source, candidate.path),
            "values": _values(candidate.values),
            "breaks": candidate.breaks,
            "verdict": candidate.verdict,
        }

    def event(self, event: Event) -> Document:
        when = datetime.fromtimestamp(time.time() - (self._view.now - event.at), UTC)
        return {
            "number": event.number,
            "time": when.isoformat(timespec="milliseconds"),
            "age": self._age(event.at),
            "kind": event.kind,
            "reason": event.reason,
            "service": event.key.service if event.key else None,
            "ingress": self.name(event.key.ingress) if event.key else None,
            "detail": event.detail,
        }

    def _age(self, at: float | None) -> float | None:
        return None if at is None else round(max(0.0, self._view.now - at), 3)


# The status: counts, and notices of whatever an operator should look into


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
    budget = f"probing.budget, of {view.config.probing.budget:g} probes a second"
    # The gravest first.
    notices = [
        _notice("fault", view.faults),
        _notice("config_error", errors),
        _notice("switch_disconnected", disconnected, view.config.switch_name),
        _notice("link_down", down, lambda each: f"{view.config.link_name(each[0])} ({each[1]})"),
        _notice("target_unhealthy", unhealthy),
        *(yield from _loss_notices(view)),
        *(yield from _booking_notices(view)),
        _notice("program_failed", [view.program_failure] if view.program_failure else []),
        *(
            _notice(kind, view.connection_notices.get(kind, ()))
            for kind in get_args(ConnectionNotice)
        ),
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
        "switches": {
            "known": len(switches),
            "connected": len(switches) - len(disconnected),
            "conntrack": sum(each.connected and each.has_conntrack for each in switches.values()),
        },
        "links": {"known": len(links), "up": len(links) - len(down)},
        "hosts": len(view.snapshot.hosts),
        "routes": {state: sum(listed.counts[state] for listed in services) for state in STATES},
        "notices": [notice for notice in notices if notice["count"]],
    }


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
        if key.service in config.services:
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
        if key.service in config.services:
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
