"""Ordinary traffic between hosts: a short path from a switch to a host, laid on demand."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import partial

from controller.install.backlog import Backlog
from controller.install.hosts import HostRules
from controller.install.paths import Hop, Paths, label_of
from controller.install.pipeline import route
from controller.install.reconciler import Reconciler
from controller.install.recovery import PathReader
from controller.model.network import Path
from controller.openflow.rules import Flow

_RETRY_AFTER = 0.5
# A working path is left only for one that is clearly shorter.
_WORTH_MOVING = 0.7


@dataclass(eq=False, slots=True)
class _DirectPath:
    """From one switch to one host."""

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


class DirectPaths:
    def __init__(
        self, reconciler: Reconciler, paths: Paths, hosts: HostRules, backlog: Backlog
    ) -> None:
        self._reconciler, self._paths = reconciler, paths
        self._hosts, self._backlog = hosts, backlog
        self._ways: dict[int, dict[str, _DirectPath]] = {}

    @property
    def is_laying(self) -> bool:
        return any(way.laying for ways in self._ways.values() for way in ways.values())

    def carries(self, now: float, switch: int, source: str, destination: str) -> bool:
        """Whether a switch has a path for a host's packets yet. If not, one is laid."""
        host = self._hosts.by_address.get(destination)
        if not host or source not in self._hosts.by_address:
            return False
        # The reply will need its way back, so that is laid at the same time.
        back, out = self._way(host.port.switch, source), self._way(switch, destination)
        for way in (back, out):
            if way.path is None and not way.laying and now >= way.retry_at:
                self._review_later(way)
        return self._reconciler.is_confirmed(out.owner)

    def adopt(self, now: float, switch: int, flows: Iterable[Flow], reader: PathReader) -> None:
        """Keep each path of an earlier run, if it can be read, until a better one is laid."""
        for address, label in route.read_direct(flows).items():
            way, path = self._way(switch, address), reader.path(switch, label)
            if path is not None and way.path is None and not way.laying:
                self._turn(now, way, path, self._paths.acquire(path))
            self._review_later(way)

    def topology_changed(self, review_all: bool) -> None:
        for ways in self._ways.values():
            for way in ways.values():
                if way.path and (review_all or not self._paths.shortest.is_sound(way.path)):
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
            if self._reconciler.is_idle(now, way.owner):
                self._turn(now, ways.pop(way.address), None, None)
            else:
                self._review_later(way)

    def _way(self, switch: int, address: str) -> _DirectPath:
        return self._ways.setdefault(switch, {}).setdefault(address, _DirectPath(switch, address))

    def _review_later(self, way: _DirectPath) -> None:
        self._backlog.add(way.owner, partial(self._review, way, ()))

    def _review(self, way: _DirectPath, distrusted: Collection[int], now: float) -> None:
        if way.laying:
            return
        shortest, old = self._paths.shortest, way.path
        host = self._hosts.by_address.get(way.address)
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
        first_hop, way.laying = self._paths.acquire(best), True
        slots = [*self._paths.slots(first_hop), *self._hosts.delivery_slots(way.address)]
        self._reconciler.wait(slots, partial(self._laid, way, best, first_hop, distrusted))

    def _laid(
        self,
        way: _DirectPath,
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
        self._paths.release(first_hop)
        if failed not in distrusted:
            self._review(way, {failed, *distrusted}, now)
            return
        way.retry_at = now + _RETRY_AFTER
        if way.path and not self._paths.shortest.may_work(way.path):
            # With no entry, the next packet comes to the controller and asks again.
            self._turn(now, way, None, None)

    def _turn(self, now: float, way: _DirectPath, path: Path | None, first_hop: Hop | None) -> None:
        entry = way.switch, route.direct(way.address, label_of(first_hop))
        changed = self._reconciler.own(way.owner, [] if path is None else [entry])
        if way.first_hop:
            self._paths.retire(now, changed, way.first_hop)
        way.path, way.first_hop = path, first_hop
