"""Measures each route's own traffic, from the byte counters of its entries."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Set

from controller.install.installer import Installer
from controller.install.pipeline.layout import COOKIE, COOKIE_MASK, COUNTED, ROUTE
from controller.model.network import Port
from controller.model.routes import RouteKey
from controller.openflow.messages import FIRST_XID, FlowCounters, PortCounters, Read, Reading
from controller.openflow.rules import Flow, Match

READ_FLOWS = Read("flows", FIRST_XID, ROUTE, COOKIE | COUNTED, COOKIE_MASK | COUNTED)
# Open vSwitch updates flow counters about twice a second, so a single interval is rough.
_INTERVALS = 3
_NO_COUNTER = 2**64 - 1
# The bytes of one ARP reply, which is no route's traffic.
_HEALTH_ANSWER = 64

#: A route, and whether its replies are meant.
_Stream = tuple[RouteKey, bool]


class SwitchTraffic:
    def __init__(self, switch: int, installer: Installer) -> None:
        self._switch, self._installer = switch, installer
        #: The bytes and seconds between the last few readings.
        self.intervals: dict[_Stream, deque[tuple[int, float]]] = {}
        self._from_hosts: dict[int, int] = {}
        self._hosts_spoke = False
        self._checked_at = -math.inf
        self._read_at: float | None = None
        self._bytes: dict[Match, int] = {}
        self._parts: list[FlowCounters] = []

    def ports_counted(
        self, now: float, reading: Reading, link_ports: Set[Port], period: float
    ) -> bool:
        """Whether to send `READ_FLOWS` now: only if a host has sent something."""
        for item in reading.items:
            if isinstance(item, PortCounters) and (self._switch, item.number) not in link_ports:
                sent = item.rx_bytes - self._from_hosts.get(item.number, 0)
                self._hosts_spoke |= not 0 <= sent <= _HEALTH_ANSWER or item.rx_bytes == _NO_COUNTER
                self._from_hosts[item.number] = item.rx_bytes
        if reading.more or now < self._checked_at + period / 2:
            return False
        spoke, self._hosts_spoke, self._checked_at = self._hosts_spoke, False, now
        if spoke or self.intervals or self._read_at is None:
            return True
        self._read_at = now
        return False

    def flows_counted(self, now: float, reading: Reading) -> None:
        self._parts += [item for item in reading.items if isinstance(item, FlowCounters)]
        if reading.more:
            return
        parts, self._parts = self._parts, []
        if self._read_at is not None and now - self._read_at < 0.05:
            return
        before = self._bytes
        self._bytes = {flow.match: size for flow, _, size in parts if 0 < size < _NO_COUNTER}
        if self._read_at is not None:
            grown = [(flow, size - before.get(flow.match, 0)) for flow, _, size in parts if size]
            self._add_interval(grown, now - self._read_at)
        self._read_at = now

    def _add_interval(self, grown: list[tuple[Flow, int]], seconds: float) -> None:
        sizes = dict.fromkeys(self.intervals, 0)
        for flow, size in grown:
            stream = self._installer.counted_by(self._switch, flow) if size > 0 else None
            if stream and flow.match in self._bytes:
                sizes[stream] = sizes.get(stream, 0) + size
        for stream, size in sizes.items():
            if size:
                self.intervals.setdefault(stream, deque(maxlen=_INTERVALS)).append((size, seconds))
            else:
                del self.intervals[stream]


def rates(switches: Iterable[SwitchTraffic], generous: bool) -> dict[RouteKey, tuple[float, float]]:
    """Bit/s each way. `generous` follows a rise at once, or it would pass for others' load."""
    totals: defaultdict[RouteKey, list[float]] = defaultdict(lambda: [0.0, 0.0])
    for switch in switches:
        for (key, is_reply), intervals in switch.intervals.items():
            sizes, seconds = zip(*intervals, strict=True)
            mean, last = sum(sizes) / sum(seconds), sizes[-1] / seconds[-1]
            totals[key][is_reply] += 8 * (max(mean, last) if generous else mean)
    return {key: (out, back) for key, (out, back) in totals.items()}
