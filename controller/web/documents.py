"""The JSON forms of the controller's values, as openapi.yaml describes them."""

import math
import time
from collections.abc import Mapping
from datetime import UTC, datetime

from controller.config.model import Policy, Service
from controller.model.network import Host, Link, LinkName, Path
from controller.model.routes import RouteKey
from controller.view import Candidate, Event, Explanation, RouteView, SwitchView
from controller.web.responses import Document
from controller.web.subjects import KnownLink, KnownTarget, Subjects, unprotected_links

_LINK_VALUES = ("delay", "jitter", "loss", "capacity", "available", "cost")


def finite(value: float | None) -> float | None:
    """JSON has no infinity, which is the bandwidth of a path with no link."""
    return value if value is not None and math.isfinite(value) else None


def _values(values: Mapping[str, float]) -> Document:
    return {name: finite(value) for name, value in values.items()}


class Documents:
    def __init__(self, subjects: Subjects) -> None:
        self._subjects = subjects
        self._names = subjects.names
        self._config = subjects.config
        self._view = subjects.view

    def switch(self, switch: int, state: SwitchView) -> Document:
        latitude, longitude = self._config.locations.get(switch, (None, None))
        return {
            "name": self._names[switch],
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
            "switch": self._names[host.port.switch],
            "port": host.port.number,
        }

    def ends(self, link: Link) -> Document:
        src, dst = link
        return {
            "src": self._names[src.switch],
            "src_port": src.number,
            "dst": self._names[dst.switch],
            "dst_port": dst.number,
        }

    def link(self, known: KnownLink) -> Document:
        link, state, values = known
        document = self.ends(link)
        has_row = bool(self._config.rows_for(link))
        document.update(state=state, drained=self._subjects.is_drained(link), has_row=has_row)
        if values is None:
            document.update(dict.fromkeys(_LINK_VALUES), own={}, assumed=[])
            return document | {"age": dict.fromkeys(("delay", "loss", "rate"))}
        document.update({name: finite(getattr(values, name)) for name in _LINK_VALUES})
        own = zip(self._config.criteria, values.own, strict=False)
        return document | {
            "own": {criterion.name: finite(value) for criterion, value in own},
            "assumed": sorted(values.assumed),
            "age": {
                "delay": self._age(values.delay_at),
                "loss": self._age(values.loss_at),
                "rate": self._age(values.rate_at),
            },
        }

    def link_name(self, link: LinkName) -> Document:
        return link._asdict() | {"a": self._names[link.a], "b": self._names[link.b]}

    def policy(self, policy: Policy) -> Document:
        prefer = policy.prefer
        return {
            "name": policy.name,
            "max": _values(policy.max),
            "min": _values(policy.min),
            "prefer": dict(prefer) if isinstance(prefer, Mapping) else prefer,
            "otherwise": policy.otherwise,
            "avoid": {
                "switches": sorted(self._names[switch] for switch in policy.avoid_switches),
                "links": [self.link_name(link) for link in policy.avoid_links],
            },
            "margin": policy.margin,
            "hold": policy.hold,
        }

    def service(self, service: Service) -> Document:
        counts = self._subjects.state_counts[service.name]
        return {
            "name": service.name,
            "address": service.address,
            "protocol": service.protocol,
            "port": service.port,
            "priority": service.priority,
            "policy": self.policy(service.policy),
            "state": next((state for state, count in counts.items() if count), "idle"),
            "routes": counts,
            "targets": [self._target(known) for known in self._subjects.targets[service.name]],
        }

    def _target(self, known: KnownTarget) -> Document:
        port = known.state.port
        return {
            "address": known.target.address,
            "switch": self._names[port.switch] if port else None,
            "port": port.number if port else None,
            "healthy": known.state.healthy,
            "drained": known.drained,
            "load": finite(known.state.load),
            "capacity": finite(known.target.capacity),
            "routes": known.routes,
        }

    def path(self, source: int, path: Path) -> Document:
        return {
            "nodes": self._names.along(source, path),
            "links": [self.ends(link) for link in path],
        }

    def route(self, key: RouteKey, view: RouteView, with_detours: bool = False) -> Document:
        route, report = view.route, view.report
        document = {
            "service": key.service,
            "ingress": self._names[key.ingress],
            "state": report.state,
            "cause": report.cause,
            "target": route.main.target if route else None,
            **(self.path(key.ingress, route.main.path) if route else {"nodes": [], "links": []}),
            "values": _values(report.values),
            "margin": finite(report.margin),
            "front_size": report.front_size,
            "approximate": report.approximate,
            "protected_links": view.protected_links,
            "unprotected_links": unprotected_links(view),
            "traffic": {"to_target": view.traffic[0], "from_target": view.traffic[1]},
            "last_move": self.event(view.last_move) if view.last_move else None,
        }
        if with_detours:
            document["detours"] = self._detours(route.main.detours if route else ())
            document["reply_detours"] = self._detours(route.main.reply_detours if route else ())
        return document

    def _detours(self, detours: tuple[Path | None, ...]) -> list[Document | None]:
        self._subjects.pacer.check()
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
            "ingress": self._names[event.key.ingress] if event.key else None,
            "detail": event.detail,
        }

    def _age(self, at: float | None) -> float | None:
        return None if at is None else round(max(0.0, self._view.now - at), 3)
