"""Ordinary traffic between hosts: a short path from a switch to a host, laid on demand."""

from collections.abc import Set
from functools import partial

from controller.install.hosts import HostRules
from controller.install.paths import Hop, Paths, label_of
from controller.install.pipeline import route
from controller.install.reconciler import Reconciler
from controller.model.network import Path

_RETRY_AFTER = 0.5
# A working path is left only for one that is clearly shorter.
_WORTH_MOVING = 0.7


class DirectPath:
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
