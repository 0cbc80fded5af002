"""The JSON forms of the controller's values, as openapi.yaml describes them."""

import math
import time
from collections.abc import Mapping
from datetime import UTC, datetime
from functools import cache
from typing import Any

from controller.config.model import Policy
from controller.model.network import Host, Link, LinkName, Path
from controller.model.routes import RouteKey
from controller.view import Candidate, Event, Explanation, RouteView, SwitchView, View
from controller.web.inventory import (
    ListedLink,
    ListedService,
    ListedTarget,
    is_drained,
    unprotected_links,
)

Document = dict[str, Any]

_LINK_VALUES = ("delay", "jitter", "loss", "capacity", "available", "cost")


def finite(value: float | None) -> float | None:
    """JSON has no infinity, which is the bandwidth of a path with no link."""
    return value if value is not None and math.isfinite(value) else None


def _values(values: Mapping[str, float]) -> Document:
    return {name: finite(value) for name, value in values.items()}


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
        has_row = bool(self._config.rows_for(link))
        document.update(state=state, drained=is_drained(link, self._view), has_row=has_row)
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
            "priority": service.priority,
            "policy": self.policy(service.policy),
            "state": next((state for state, count in counts.items() if count), "idle"),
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
            "drained": listed.drained,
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
        document = {
            "service": key.service,
            "ingress": self.name(key.ingress),
            "state": report.state,
            "cause": report.cause,
            "target": main.target if main else None,
            **(self.path(key.ingress, main.path) if main else {"nodes": [], "links": []}),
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
            document["detours"] = self._detours(main.detours if main else ())
            document["reply_detours"] = self._detours(main.reply_detours if main else ())
        return document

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
