"""The JSON forms of the controller's values, as openapi.yaml describes them."""

import math
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from itertools import chain, repeat
from typing import Any

from controller.config.model import Policy
from controller.model.events import Course, Culprit, Event
from controller.model.network import Host, Link, LinkName, Path
from controller.model.routes import NO_TRAFFIC, Rates, Route, RouteKey, Shortage
from controller.view import (
    Candidate,
    Explanation,
    HostPath,
    RouteView,
    SwitchView,
    View,
)
from controller.web import inventory
from controller.web.inventory import ListedLink, ListedService, ListedTarget

Document = dict[str, Any]

_LINK_VALUES = (
    *("delay", "delay_median", "delay_p90", "jitter", "capacity", "available", "cost"),
    *("loss", "traffic_loss", "probe_loss", "full_size_loss"),
)
_ONLY_OF_SERVICES = ("address", "protocol", "port", "udp")


def finite(value: float | None) -> float | None:
    """JSON has no infinity, which is the bandwidth of a path with no link."""
    return value if value is not None and math.isfinite(value) else None


def _values(values: Mapping[str, float]) -> Document:
    return {name: finite(value) for name, value in values.items()}


def both_ways(rates: Rates) -> Document:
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
            "vlan": host.vlan or None,
            "network": host.network or None,
        }

    def host_path(self, way: HostPath) -> Document:
        ingress, states = way.path[0].src.switch, list(map(self._view.snapshot.links.get, way.path))
        return {
            "ingress": self.name(ingress),
            "to": way.to,
            **self.path(ingress, way.path),
            "delay": sum(each.delay_p90 for each in states if each) if all(states) else None,
            "traffic": way.traffic,
            "reason": way.reason,
            "age": self._age(way.since),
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
            "choose": policy.choose and policy.choose.name,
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
            "margin": finite(min(listed.margins, default=None)),
            "targets": [self._target(target) for target in listed.targets],
        }

    def flow(self, listed: ListedService) -> Document:
        flow, document = self._config.flows[listed.service.name], self.service(listed)
        shared = {name: document[name] for name in document if name not in _ONLY_OF_SERVICES}
        return shared | {"from": list(flow.sources), "to": flow.to.address, "dscp": flow.dscp}

    def _target(self, listed: ListedTarget) -> Document:
        port, pin = listed.state.port, listed.target.at
        site = self._view.sites.get(listed.target.address, pin.switch if pin else None)
        site = port.switch if port else site
        return {
            "address": listed.target.address,
            "switch": self.name(port.switch) if port else None,
            "port": port.number if port else None,
            "site": None if site is None else self.name(site),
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
            branch["traffic"] = both_ways(rates)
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
            "traffic": both_ways(view.traffic),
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
            document |= self.path(key.ingress, branch.path) | {"limits": both_ways(branch.limits)}
            if with_detours:
                document["detours"] = self._detours(branch.detours)
                document["reply_detours"] = self._detours(branch.reply_detours)
            documents.append(document)
        return documents

    def key(self, key: RouteKey) -> Document:
        return {"service": key.service, "ingress": self.name(key.ingress)}

    def demand(self, key: RouteKey) -> Document:
        service = self._config.all_services.get(key.service)
        return both_ways(service.demand_at(key.ingress) if service else NO_TRAFFIC)

    def shortage(self, shortage: Shortage | None) -> Document | None:
        if shortage is None:
            return None
        place = shortage.place
        return {
            "link": self.ends(place) if isinstance(place, Link) else None,
            "target": None if isinstance(place, Link) else place,
            "capacity": shortage.capacity,
            "booked": shortage.booked,
            "holders": [self.key(key) | {"rate": rate} for key, rate in shortage.holders],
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
        ingress = event.key.ingress if event.key else 0
        return {
            "number": event.number,
            "time": self.time(event.at),
            "age": self._age(event.at),
            "kind": event.kind,
            "reason": event.reason,
            "service": event.key.service if event.key else None,
            "ingress": self.name(event.key.ingress) if event.key else None,
            "detail": event.detail,
            "incident": event.incident,
            "culprit": event.culprit and self._culprit(event.culprit),
            "before": event.before and self._course(ingress, event.before),
            "after": event.after and self._course(ingress, event.after),
            "changes": event.changes,
        }

    def time(self, at: float) -> str:
        when = datetime.fromtimestamp(self._view.wall_time - (self._view.now - at), UTC)
        return when.isoformat(timespec="milliseconds")

    def _culprit(self, culprit: Culprit) -> Document:
        element = culprit.element
        before, after = (
            {name: each if isinstance(each, str) else finite(each) for name, each in side.items()}
            for side in (culprit.before, culprit.after)
        )
        return {
            "link": self.ends(element) if isinstance(element, Link) else None,
            "switch": self.name(element) if isinstance(element, int) else None,
            "target": element if isinstance(element, str) else None,
            "before": before,
            "after": after,
            "detail": culprit.text,
        }

    def _course(self, ingress: int, course: Course) -> Document:
        branches = [
            {"weight": weight, "target": target} | self.path(ingress, path)
            for target, path, weight in course.paths
        ]
        return {"branches": branches, "values": _values(course.values)}

    def _age(self, at: float | None) -> float | None:
        return None if at is None else round(max(0.0, self._view.now - at), 3)
