"""Paths between hosts, for traffic that has no policy. Each is laid when a packet asks for it."""

from collections.abc import Collection, Hashable, Iterable, Iterator, Set
from functools import partial

from controller.install.backlog import Backlog, JobKind
from controller.install.guards import Post
from controller.install.hosts import HostRules
from controller.install.paths import Hop, Paths, label_of
from controller.install.pipeline import route
from controller.install.pipeline.fields import place_of
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.addresses import Prefix, is_prefix
from controller.model.network import Link, Path
from controller.openflow.rules import Flow

_RETRY_AFTER = 0.5
# A working path is left only for one that is clearly shorter.
_WORTH_MOVING = 0.7
# Searching so many links, or queueing so many paths, takes as long as laying one.
_LINKS_IN_A_JOB, _QUEUED_IN_A_JOB = 200, 40


class DirectPath:
    """A short path from one switch to one host or prefix."""

    def __init__(
        self,
        switch: int,
        address: str,
        reconciler: Reconciler,
        paths: Paths,
        hosts: HostRules,
        by_link: "_ByLink",
    ) -> None:
        self._by_link = by_link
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
        self._want_entry(self.path, self._first_hop)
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
        changed = self._want_entry(path, first_hop)
        if self._first_hop:
            self._paths.retire(now, changed, self._first_hop)
        for link in self.path or ():
            del self._by_link[link][self]
            if not self._by_link[link]:
                del self._by_link[link]
        for link in path or ():
            self._by_link.setdefault(link, {})[self] = None
        self.path, self._first_hop = path, first_hop

    def _want_entry(self, path: Path | None, first_hop: Hop | None) -> list[Slot]:
        hosts, address = self._hosts, self._address
        host, prefix = hosts.by_address.get(address), hosts.config.addresses.prefixes.get(address)
        if path is None or (is_prefix(address) and not (prefix and prefix.network)):
            hosts.guards.leave(self.owner, address)
            return self._reconciler.own(self.owner)
        if prefix:
            hosts.guards.stand(self.owner, address, Post(self._switch, route.guard, prefix.below))
        end, below = path[-1].dst.switch if path else self._switch, prefix.below if prefix else 0
        place = place_of(end, (host or prefix or Prefix("")).network)
        flows = [route.direct(address, below, label_of(first_hop), place)]
        if host and host.port.switch == self._switch and hosts.may_turn_back(host):
            flows.append(route.turn_back(host))
        return self._reconciler.own_at(self.owner, self._switch, flows)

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


_ByLink = dict[Link, dict[DirectPath, None]]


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
        self._to_host: dict[str, dict[int, DirectPath]] = {}
        self.by_link: _ByLink = {}

    def __iter__(self) -> Iterator[DirectPath]:
        return (way for ways in self._by_switch.values() for way in ways.values())

    def carries(self, now: float, switch: int, source: str | None, destination: str) -> bool:
        """Whether a switch has a path for a host's packets yet. If not, one is laid."""
        host, sender = self._hosts.locate(destination), source and self._hosts.locate(source)
        if not host or (source and not sender):
            return False
        # The reply will need its way back, so that is laid at the same time.
        back = [self._way(host.port.switch, sender.address)] if sender else []
        out = self._way(switch, host.address)
        for way in (*back, out):
            if way.is_missing and now >= way.retry_at:
                self._review(way)
        return self._reconciler.is_confirmed(out.owner)

    def network_changed(self) -> None:
        shortest = self._paths.shortest
        for link in self.by_link:
            if link not in shortest.snapshot.links:
                self._review_later(link, self.by_link[link], "host path")

    def review_all(self) -> None:
        for switch, ways in self._by_switch.items():
            self._review_later(switch, ways.values(), "review")

    def host_left(self, address: str) -> None:
        if address in self._to_host:
            self._review_later(address, self._to_host[address].values(), "host path")

    def expire(self, now: float, switch: int) -> None:
        ways = self._by_switch.get(switch, {})
        for address, way in list(ways.items()):
            if way.is_laying or way.owner in self._backlog:
                continue
            if self._reconciler.is_idle(now, way.owner):
                ways.pop(address).turn(now, None)
                del self._to_host[address][switch]
                if not self._to_host[address]:
                    del self._to_host[address]
            else:
                self._review(way, "review")

    def adopt(self, now: float, switch: int, flows: Iterable[Flow]) -> None:
        for address, label in route.read_direct(flows).items():
            # A path that can be read is kept until a better one is laid.
            way, path = self._way(switch, address), self._paths.read_path(switch, label)
            if path is not None and way.is_missing:
                way.turn(now, path)
            self._review(way, "review" if way.path else "host path")

    def _review(self, way: DirectPath, kind: JobKind = "host path") -> None:
        self._backlog.add(way.owner, partial(self._run_review, way), kind)

    def _review_later(self, name: Hashable, ways: Collection[DirectPath], kind: JobKind) -> None:
        """Even queueing so many is a job. They are those that `ways` holds by then."""

        def job(now: float) -> float:
            for way in ways:
                self._review(way, kind)
            return 1 + len(ways) / _QUEUED_IN_A_JOB

        self._backlog.add(("direct paths", name), job, kind)

    def _run_review(self, way: DirectPath, now: float) -> float:
        shortest = self._paths.shortest
        before = shortest.links_searched
        way.review(now)
        return 1 + (shortest.links_searched - before) / _LINKS_IN_A_JOB

    def _way(self, switch: int, address: str) -> DirectPath:
        ways = self._by_switch.setdefault(switch, {})
        if address not in ways:
            way = DirectPath(
                switch, address, self._reconciler, self._paths, self._hosts, self.by_link
            )
            ways[address] = self._to_host.setdefault(address, {})[switch] = way
        return ways[address]
