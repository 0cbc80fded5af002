"""Ordinary traffic between hosts: a short path from a switch to a host, laid on demand."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from controller.install import pipeline
from controller.install.backlog import Backlog
from controller.install.edge import Edge
from controller.install.hops import Hop, Hops, label_of
from controller.install.retirement import Retirement
from controller.install.shortest import ShortestPaths
from controller.install.tables import Tables
from controller.model.network import Path

_RETRY_AFTER = 0.5
# A working path gives way only to one that is clearly shorter.
_WORTH_MOVING = 0.7


@dataclass(eq=False, slots=True)
class _Way:
    switch: int
    address: str
    #: None while there is no entry.
    path: Path | None = None
    first_hop: Hop | None = None
    laying: bool = False
    retry_at: float = 0.0

    @property
    def owner(self) -> tuple[str, int, str]:
        return "direct", self.switch, self.address


class DirectTraffic:
    def __init__(
        self,
        tables: Tables,
        hops: Hops,
        edge: Edge,
        retirement: Retirement,
        backlog: Backlog,
        shortest: ShortestPaths,
    ) -> None:
        self._tables, self._hops, self._edge = tables, hops, edge
        self._retirement, self._backlog, self._shortest = retirement, backlog, shortest
        self._ways: dict[int, dict[str, _Way]] = {}

    @property
    def is_laying(self) -> bool:
        return any(way.laying for ways in self._ways.values() for way in ways.values())

    def ensure(self, now: float, switch: int, address: str) -> bool:
        """Whether packets from a switch reach a host yet."""
        way = self._ways.setdefault(switch, {}).setdefault(address, _Way(switch, address))
        if way.path is None and not way.laying and now >= way.retry_at:
            self._review_later(way)
        return self._tables.is_confirmed(way.owner)

    def adopt(self, now: float, switch: int, address: str, path: Path | None) -> None:
        """Keep the path of an earlier run, if it could be read, until a better one is laid."""
        way = self._ways.setdefault(switch, {}).setdefault(address, _Way(switch, address))
        if path is not None and way.path is None and not way.laying:
            self._turn(now, way, path, self._hops.acquire(path))
        self._review_later(way)

    def use_paths(self, shortest: ShortestPaths, review_all: bool) -> None:
        self._shortest = shortest
        for ways in self._ways.values():
            for way in ways.values():
                if way.path and (review_all or not shortest.is_sound(way.path)):
                    self._review_later(way)

    def host_changed(self, address: str) -> None:
        for ways in self._ways.values():
            if address in ways:
                self._review_later(ways[address])

    def expire(self, now: float, switch: int) -> None:
        ways = self._ways.get(switch, {})
        for way in list(ways.values()):
            if way.laying or way.owner in self._backlog:
                continue
            if self._tables.is_idle(now, way.owner):
                self._turn(now, ways.pop(way.address), None, None)
            else:
                self._review_later(way)

    def _review_later(self, way: _Way) -> None:
        self._backlog.add(way.owner, partial(self._review, way, ()))

    def _review(self, way: _Way, distrusted: Collection[int], now: float) -> None:
        if way.laying:
            return
        shortest, host, old = self._shortest, self._edge.hosts.get(way.address), way.path
        end = host.port.switch if host else None
        best = None if end is None else shortest.path(way.switch, end, distrusted)
        if old is not None and (old[-1].dst.switch if old else way.switch) == end:
            if best is None and shortest.may_work(old):
                return
            shorter = best and shortest.length(best) < _WORTH_MOVING * shortest.length(old)
            if shortest.is_sound(old) and not shorter:
                return
        if best is None:
            way.retry_at = now + _RETRY_AFTER
            self._turn(now, way, None, None)
            return
        first_hop, way.laying = self._hops.acquire(best), True
        slots = [*self._hops.slots(first_hop), *self._edge.delivery_slots(way.address)]
        self._tables.wait(slots, partial(self._laid, way, best, first_hop, distrusted))

    def _laid(
        self,
        way: _Way,
        path: Path,
        first_hop: Hop | None,
        distrusted: Collection[int],
        now: float,
        failed: int | None,
    ) -> None:
        way.laying = False
        if failed is None:
            self._turn(now, way, path, first_hop)
            # The network may have changed in the meantime.
            self._review(way, distrusted, now)
            return
        self._hops.release(first_hop)
        if failed not in distrusted:
            self._review(way, {failed, *distrusted}, now)
            return
        way.retry_at = now + _RETRY_AFTER
        if way.path and not self._shortest.may_work(way.path):
            # With no entry, the next packet comes to the controller and asks again.
            self._turn(now, way, None, None)

    def _turn(self, now: float, way: _Way, path: Path | None, first_hop: Hop | None) -> None:
        entry = way.switch, pipeline.direct_entry(way.address, label_of(first_hop))
        changed = self._tables.own(way.owner, [] if path is None else [entry])
        if way.first_hop:
            self._retirement.retire(now, changed, way.first_hop)
        way.path, way.first_hop = path, first_hop
