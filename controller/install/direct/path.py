"""The path from one switch to one host or prefix. A new one is laid before the old is left."""

from collections.abc import Set
from functools import partial
from typing import NamedTuple

from controller.install.direct.links import Hold
from controller.install.direct.steering import Better, Reason, Steering
from controller.install.guards import Post
from controller.install.hosts import HostRules
from controller.install.paths import Hop, Paths, label_of
from controller.install.pipeline import route
from controller.install.pipeline.fields import place_of
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.addresses import Prefix, is_prefix
from controller.model.network import Link, Path

_RETRY_AFTER = 0.5


class Shared(NamedTuple):
    """What all the paths have in common."""

    reconciler: Reconciler
    paths: Paths
    hosts: HostRules
    steering: Steering
    by_link: dict[Link, dict["DirectPath", None]]


class DirectPath:
    def __init__(self, switch: int, address: str, shared: Shared) -> None:
        self.switch, self.address, self.owner = switch, address, ("direct", switch, address)
        self._reconciler, self._paths, self._hosts, self._steering, self._by_link = shared
        #: None while there is no entry.
        self.path: Path | None = None
        self._first_hop: Hop | None = None
        #: Why it took that, and when.
        self.reason: Reason = "placed"
        self.since = 0.0
        #: In bit/s; 0 unless it is busy.
        self.rate = 0.0
        self._hold: Hold | None = None
        #: The path that it counts on: from the moment of the choice, so that others see that.
        self._chosen: Path | None = None
        self.is_laying = False
        self.retry_at = 0.0
        #: Before this, too little is known to move it for a gain.
        self.stays_until = 0.0

    @property
    def is_missing(self) -> bool:
        return self.path is None and not self.is_laying

    def measure(self, rate: float) -> None:
        self._steering.count(self._chosen, self.rate, -1)
        self._steering.count(self._chosen, rate, 1)
        self.rate, self._hold = rate, self._hold or Hold()
        if not rate:
            self._hold.since = None

    def review(self, now: float, distrusted: Set[int] = frozenset()) -> None:
        """Lay a path, unless the present one will do."""
        if self.is_laying:
            return
        self._want_entry(self.path, self._first_hop)
        shortest, old = self._paths.shortest, self.path
        host = self._hosts.by_address.get(self.address)
        end = host.port.switch if host else None
        leads_there = old is not None and (old[-1].dst.switch if old else self.switch) == end
        if old is not None and leads_there and shortest.is_sound(old):
            if old and (better := self._better(now, old, distrusted)):
                self._lay(better, distrusted)
        elif (
            end is not None
            and (new := self._steering.first(self.switch, end, distrusted)) is not None
        ):
            self._lay(Better(new, "failure" if leads_there else "placed"), distrusted)
        elif not (leads_there and shortest.may_work(old or ())):
            self.retry_at = now + _RETRY_AFTER
            self.turn(now, None)

    def _better(self, now: float, path: Path, distrusted: Set[int]) -> Better | None:
        better = self._steering.undrained(path, distrusted)
        if better or distrusted or now < self.stays_until:
            return better
        if not (self.rate and self._hold):
            return self._steering.for_idle(path)
        if better := self._steering.for_busy(now, path, self.rate, self._hold):
            self._hold.acted(now)
        return better

    def _lay(self, new: Better, distrusted: Set[int]) -> None:
        first_hop, self.is_laying = self._paths.acquire(new.path), True
        self._count_on(new.path)
        slots = [*self._paths.slots(first_hop), *self._hosts.delivery_slots(self.address)]
        self._reconciler.wait(slots, partial(self._laid, new, first_hop, distrusted))

    def _count_on(self, path: Path | None) -> None:
        self._steering.count(self._chosen, self.rate, -1)
        self._steering.count(path, self.rate, 1)
        self._chosen = path

    def turn(self, now: float, path: Path | None) -> None:
        """Point the switch's entry at a path, or with None remove it."""
        first_hop = self._paths.acquire(path or ())
        changed = self._want_entry(path, first_hop)
        if self._first_hop:
            self._paths.retire(now, changed, self._first_hop)
        for link in self.path or ():
            del self._by_link[link][self]
            if not self._by_link[link]:
                del self._by_link[link]
        for link in path or ():
            self._by_link.setdefault(link, {})[self] = None
        self.path, self._first_hop, self.since = path, first_hop, now
        self._count_on(path)

    def _want_entry(self, path: Path | None, first_hop: Hop | None) -> list[Slot]:
        hosts, address = self._hosts, self.address
        host, prefix = hosts.by_address.get(address), hosts.config.addresses.prefixes.get(address)
        if path is None or (is_prefix(address) and not (prefix and prefix.network)):
            hosts.guards.leave(self.owner, address)
            return self._reconciler.own(self.owner)
        if prefix:
            hosts.guards.stand(self.owner, address, Post(self.switch, route.guard, prefix.below))
        end, below = path[-1].dst.switch if path else self.switch, prefix.below if prefix else 0
        # Without flows it stays as the first release wrote it, which can then take it back.
        place = (
            place_of(end, (host or prefix or Prefix("")).network) if hosts.config.flows else None
        )
        flows = [route.direct(address, below, label_of(first_hop), place)]
        if host and host.port.switch == self.switch and hosts.may_turn_back(host):
            flows.append(route.turn_back(host))
        return self._reconciler.own_at(self.owner, self.switch, flows)

    def _laid(
        self, new: Better, hop: Hop | None, distrusted: Set[int], now: float, failed: int | None
    ) -> None:
        self.is_laying = False
        if failed is None:
            self.turn(now, new.path)
            self.reason = new.reason
        self._count_on(self.path)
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
