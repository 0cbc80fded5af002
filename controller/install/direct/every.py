"""All the paths between hosts: which are wanted, and when each is looked at."""

import math
from collections import deque
from collections.abc import Collection, Hashable, Iterable, Iterator, Mapping
from functools import partial

from controller.config.model import Drain
from controller.install.backlog import Backlog, JobKind
from controller.install.direct.links import HOLD
from controller.install.direct.path import DirectPath, Shared
from controller.install.direct.rates import Rates
from controller.install.direct.steering import BUSY, Steering
from controller.install.hosts import HostRules
from controller.install.paths import Paths
from controller.install.pipeline import route
from controller.install.reconciler import Reconciler
from controller.model.network import Link, LinkState
from controller.openflow.messages import Reading
from controller.openflow.rules import Flow

# Searching so many links, or queueing so many paths, takes as long as laying one.
_LINKS_IN_A_JOB, _QUEUED_IN_A_JOB = 200, 40
# In seconds: between two samples of a link, and two readings of the paths' counters.
_SAMPLE_EVERY, _READ_EVERY = 1.0, 1.5
# A large network takes longer: it gets to so many links in a call, has the counters of so many
# paths read in a second, and has all paths searched anew once in a second for so many links.
_LINKS_AT_A_TIME, _READ_IN_A_SECOND, _RENEWED_IN_A_SECOND = 50, 2000, 200


class DirectPaths:
    def __init__(
        self, reconciler: Reconciler, paths: Paths, hosts: HostRules, backlog: Backlog
    ) -> None:
        self._reconciler, self._paths, self._hosts = reconciler, paths, hosts
        self._backlog, self.steering, self._drain = backlog, Steering(), Drain()
        self._shared = Shared(reconciler, paths, hosts, self.steering, {})
        self.by_link = self._shared.by_link
        #: By switch, and the address that each leads to.
        self._by_switch: dict[int, dict[str, DirectPath]] = {}
        self._to_host: dict[str, dict[int, DirectPath]] = {}
        self._to_sample: deque[Link] = deque()
        self._sample_at = self._renew_at = -math.inf
        #: By switch, while it has traffic: its counters, when to read them, and its busy paths.
        self._rates: dict[int, Rates] = {}
        self._read_at: dict[int, float] = {}
        self._busy: dict[int, list[DirectPath]] = {}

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

    def sample(self, now: float, links: Mapping[Link, LinkState]) -> None:
        """Call this often, with the latest values. Each call takes a few links."""
        known = self.steering.links
        if now >= self._sample_at and not self._to_sample:
            self._sample_at = now + _SAMPLE_EVERY
            self._to_sample.extend(links.keys() | known.known.keys())
            if (known.has_changed or known.has_news) and now >= self._renew_at:
                self._renew_at = now + len(links) / _RENEWED_IN_A_SECOND
                self.steering.use(self._paths.shortest.snapshot, self._drain)
                if known.has_news:
                    known.has_news = False
                    self.review_all()
        for _ in range(min(len(self._to_sample), _LINKS_AT_A_TIME)):
            link = self._to_sample.popleft()
            known.sample(now, link, links.get(link))

    def needs_counters(self, now: float, switch: int, sent: float) -> bool:
        """Whether to send `READ_HOST_PATHS` now. Its hosts have `sent` so many bit/s."""
        if not (sent >= BUSY and self._by_switch.get(switch)):
            self.stop_counting(switch)
            return False
        if now < self._read_at.get(switch, now):
            return False
        self._rates.setdefault(switch, Rates())
        paths = sum(len(self._by_switch[each]) for each in self._rates)
        self._read_at[switch] = now + max(_READ_EVERY, paths / _READ_IN_A_SECOND)
        return True

    def stop_counting(self, switch: int) -> None:
        self._rates.pop(switch, None)
        self._measure(switch, {})

    def counted(self, now: float, switch: int, reading: Reading) -> None:
        if rates := self._rates.get(switch):
            rates.take(reading.items)
            if not reading.more:
                self._measure(switch, rates.finish(now))

    def _measure(self, switch: int, rates: Mapping[str, float]) -> None:
        ways = self._by_switch.get(switch, {})
        busy = [ways[a] for a, rate in rates.items() if rate >= BUSY and a in ways and ways[a].path]
        for way in self._busy.pop(switch, ()):
            if rates.get(way.address, 0.0) < BUSY:
                way.measure(0.0)
        for way in busy:
            way.measure(rates[way.address])
            self._review(way, "review")
        self._busy.update({switch: busy} if busy else {})

    def network_changed(self, drain: Drain) -> None:
        shortest, self._drain = self._paths.shortest, drain
        self.steering.use(shortest.snapshot, drain)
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
                way.stays_until = now + HOLD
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
        before = self.steering.links_searched
        way.review(now)
        return 1 + (self.steering.links_searched - before) / _LINKS_IN_A_JOB

    def _way(self, switch: int, address: str) -> DirectPath:
        ways = self._by_switch.setdefault(switch, {})
        if address not in ways:
            way = DirectPath(switch, address, self._shared)
            ways[address] = self._to_host.setdefault(address, {})[switch] = way
        return ways[address]
