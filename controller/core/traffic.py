"""Measures each route's own traffic, from the byte counters of its entries."""

from collections import defaultdict, deque

from controller.install import pipeline
from controller.install.installer import Installer
from controller.install.ownership import COOKIE, COOKIE_MASK, COUNTED
from controller.openflow.messages import FIRST_XID, FlowCounters, Outgoing, Read, Reading
from controller.openflow.rules import Flow
from controller.policy.model import RouteKey

XID = FIRST_XID
_READ = Read("flows", XID, pipeline.ROUTE, COOKIE | COUNTED, COOKIE_MASK | COUNTED)
# Open vSwitch updates flow counters about twice a second, so a single interval is rough.
_INTERVALS = 3
_NO_COUNTER = 2**64 - 1

#: A route, and 0 towards its target or 1 for its replies.
_Stream = tuple[RouteKey, int]


class _Counters:
    """One switch's last reading, and the bytes and seconds of the intervals before it."""

    def __init__(self) -> None:
        self.at: float | None = None
        self.bytes: dict[object, int] = {}
        self.parts: list[FlowCounters] = []
        self.intervals: dict[_Stream, deque[tuple[int, float]]] = {}


class Traffic:
    def __init__(self, installer: Installer) -> None:
        self._installer = installer
        self._counters: dict[int, _Counters] = {}
        self._due: deque[tuple[float, int]] = deque()
        self._cycle_at = 0.0

    def tick(self, now: float, period: float) -> Outgoing:
        if now >= self._cycle_at and not self._due:
            self._begin_cycle(now, period)
        outgoing: Outgoing = []
        while self._due and self._due[0][0] <= now:
            outgoing.append((self._due.popleft()[1], _READ))
        return outgoing

    def forget(self, switch: int) -> None:
        self._counters.pop(switch, None)

    def receive(self, now: float, switch: int, reading: Reading) -> None:
        counters = self._counters.get(switch)
        if not counters:
            return
        counters.parts += [item for item in reading.items if isinstance(item, FlowCounters)]
        if reading.more:
            return
        parts, counters.parts = counters.parts, []
        if counters.at is not None and now - counters.at < 0.05:
            return
        before = counters.bytes
        counters.bytes = {flow.match: size for flow, _, size in parts if 0 < size < _NO_COUNTER}
        if counters.at is not None:
            grown = [(flow, size - before.get(flow.match, 0)) for flow, _, size in parts if size]
            self._add_interval(switch, counters, grown, now - counters.at)
        counters.at = now

    def rates(self, generous: bool = False) -> dict[RouteKey, tuple[float, float]]:
        """Bit/s each way. `generous` follows a rise at once, lest a route flee its own load."""
        rates: defaultdict[RouteKey, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for counters in self._counters.values():
            for (key, direction), intervals in counters.intervals.items():
                sizes, seconds = zip(*intervals, strict=True)
                mean, last = sum(sizes) / sum(seconds), sizes[-1] / seconds[-1]
                rates[key][direction] += 8 * (max(mean, last) if generous else mean)
        return {key: (out, back) for key, (out, back) in rates.items()}

    def _begin_cycle(self, now: float, period: float) -> None:
        self._cycle_at = now + period
        switches: set[int] = set()
        for key, steering in self._installer.routes.by_key.items():
            if leg := steering.in_force:
                switches.update((key.ingress, leg.end))
        tables = self._installer.tables
        ready = sorted(switch for switch in switches if tables[switch].state == "ready")
        self._counters = {switch: self._counters.get(switch) or _Counters() for switch in ready}
        self._due = deque((now + period * i / len(ready), s) for i, s in enumerate(ready))

    def _add_interval(
        self, switch: int, counters: _Counters, grown: list[tuple[Flow, int]], seconds: float
    ) -> None:
        sizes = dict.fromkeys(counters.intervals, 0)
        for flow, size in grown:
            key = self._installer.routes.key_of(switch, flow) if size > 0 else None
            if key and flow.match in counters.bytes:
                stream = key, int(flow.priority == pipeline.REPLY)
                sizes[stream] = sizes.get(stream, 0) + size
        for stream, size in sizes.items():
            if size:
                intervals = counters.intervals.setdefault(stream, deque(maxlen=_INTERVALS))
                intervals.append((size, seconds))
            else:
                del counters.intervals[stream]
