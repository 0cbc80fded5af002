"""Paths between hosts, for traffic that has no policy. Each is laid when a packet asks for it."""

from collections.abc import Iterable, Iterator, Set
from functools import partial

from controller.install.backlog import Backlog
from controller.install.hosts import HostRules
from controller.install.paths import Hop, Paths, label_of
from controller.install.pipeline import route
from controller.install.reconciler import Reconciler
from controller.model.network import Path
from controller.openflow.rules import Flow

_RETRY_AFTER = 0.5
# A working path is left only for one that is clearly shorter.
_WORTH_MOVING = 0.7


class DirectPath:
    """A short path from one switch to one host."""

    def __init__(
        self, switch: int, address: str, reconciler: Reconciler, paths: Paths, hosts: HostRules
    ) -> None:
        self._switch, self._address, self.owner = switch, address, ("direct", switch, address)
        self._reconciler, self._paths, self._hosts = reconciler, paths, hosts
        #: None while there is no entry.
        self.path: Path | None = None
        self._first_hop: Hop | None = None
        self.is_laying = False
        self.retry_at = 0.0

    @property
    def is_missing(self) -> bool:
        return self.path is None and not self.is_laying

    def review(self, now: float, distrusted: Set[int] = frozenset()) -> None:
        """Lay a path, unless the present one will do."""
        if self.is_laying:
            return
        shortest, old = self._paths.shortest, self.path
        host = self._hosts.by_address.get(self._address)
        end = host.port.switch if host else None
        best = None if end is None else shortest.path(self._switch, end, distrusted)
        if old is not None and (old[-1].dst.switch if old else self._switch) == end:
            if best is None and shortest.may_work(old):
                return
            shorter = best and shortest.length(best) < _WORTH_MOVING * shortest.length(old)
            if shortest.is_sound(old) and not shorter:
                return
        if best is None:
            self.retry_at = now + _RETRY_AFTER
            self.turn(now, None)
            return
        first_hop, self.is_laying = self._paths.acquire(best), True
        slots = [*self._paths.slots(first_hop), *self._hosts.delivery_slots(self._address)]
        self._reconciler.wait(slots, partial(self._laid, best, first_hop, distrusted))

    def turn(self, now: float, path: Path | None) -> None:
        """Point the switch's entry at a path, or with None remove it."""
        first_hop = self._paths.acquire(path or ())
        entry = self._switch, route.direct(self._address, label_of(first_hop))
        changed = self._reconciler.own(self.owner, [] if path is None else [entry])
        if self._first_hop:
            self._paths.retire(now, changed, self._first_hop)
        self.path, self._first_hop = path, first_hop

    def _laid(
        self, path: Path, hop: Hop | None, distrusted: Set[int], now: float, failed: int | None
    ) -> None:
        self.is_laying = False
        if failed is None:
            self.turn(now, path)
        self._paths.release(hop)
        if failed is None:
            # The network may have changed in the meantime.
            self.review(now, distrusted)
        elif failed not in distrusted:
            self.review(now, {failed, *distrusted})
        else:
            self.retry_at = now + _RETRY_AFTER
            if self.path and not self._paths.shortest.may_work(self.path):
                # With no entry, the next packet comes to the controller and asks again.
                self.turn(now, None)


class DirectPaths:
    def __init__(
        self, reconciler: Reconciler, paths: Paths, hosts: HostRules, backlog: Backlog
    ) -> None:
        self._reconciler, self._paths, self._hosts, self._backlog = (
            reconciler,
            paths,
            hosts,
            backlog,
        )
        #: By switch, and the address that each leads to.
        self._by_switch: dict[int, dict[str, DirectPath]] = {}

    def __iter__(self) -> Iterator[DirectPath]:
        return (way for ways in self._by_switch.values() for way in ways.values())

    def carries(self, now: float, switch: int, source: str | None, destination: str) -> bool:
        """Whether a switch has a path for a host's packets yet. If not, one is laid."""
        host = self._hosts.by_address.get(destination)
        if not host or (source and source not in self._hosts.by_address):
            return False
        # The reply will need its way back, so that is laid at the same time.
        back = [self._way(host.port.switch, source)] if source else []
        out = self._way(switch, destination)
        for way in (*back, out):
            if way.is_missing and now >= way.retry_at:
                self._review(way)
        return self._reconciler.is_confirmed(out.owner)

    def network_changed(self, review_all: bool) -> None:
        for way in self:
            if way.path and (review_all or not self._paths.shortest.is_sound(way.path)):
                self._review(way)

    def host_left(self, address: str) -> None:
        for ways in self._by_switch.values():
            if way := ways.get(address):
                self._review(way)

    def expire(self, now: float, switch: int) -> None:
        ways = self._by_switch.get(switch, {})
        for address, way in list(ways.items()):
            if way.is_laying or way.owner in self._backlog:
                continue
            if self._reconciler.is_idle(now, way.owner):
                ways.pop(address).turn(now, None)
            else:
                self._review(way)

    def adopt(self, now: float, switch: int, flows: Iterable[Flow]) -> None:
        for address, label in route.read_direct(flows).items():
            # A path that can be read is kept until a better one is laid.
            way, path = self._way(switch, address), self._paths.read_path(switch, label)
            if path is not None and way.is_missing:
                way.turn(now, path)
            self._review(way)

    def _review(self, way: DirectPath) -> None:
        self._backlog.add(way.owner, way.review)

    def _way(self, switch: int, address: str) -> DirectPath:
        ways = self._by_switch.setdefault(switch, {})
        if address not in ways:
            ways[address] = DirectPath(switch, address, self._reconciler, self._paths, self._hosts)
        return ways[address]
