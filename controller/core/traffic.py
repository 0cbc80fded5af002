"""Measures each route's own traffic, from the byte counters of its entries."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Set

from controller.install.installer import Installer
from controller.install.pipeline.route import counters_request
from controller.model.network import Port
from controller.model.routes import RouteKey
from controller.openflow.messages import FIRST_XID, FlowCounters, Outgoing, PortCounters, Reading
from controller.openflow.rules import Flow

XID = FIRST_XID
_READ = counters_request(XID)
# Open vSwitch updates flow counters about twice a second, so a single interval is rough.
_INTERVALS = 3
_NO_COUNTER = 2**64 - 1
# The bytes of one ARP reply, which is no route's traffic.
_HEALTH_ANSWER = 64

#: A route, and whether its replies are meant.
_Stream = tuple[RouteKey, bool]


class _Counters:
    """One switch's last readings, and the bytes and seconds of the intervals before them."""

    def __init__(self) -> None:
        self.from_hosts: dict[int, int] = {}
        self.hosts_spoke = False
        self.checked_at = -math.inf
        self.at: float | None = None
        self.bytes: dict[object, int] = {}
        self.parts: list[FlowCounters] = []
        self.intervals: dict[_Stream, deque[tuple[int, float]]] = {}


class Traffic:
    def __init__(self, installer: Installer, link_ports: Callable[[], Set[Port]]) -> None:
        self._installer, self._link_ports = installer, link_ports
        self._counters: defaultdict[int, _Counters] = defaultdict(_Counters)

    def ports_counted(self, now: float, switch: int, reading: Reading, period: float) -> Outgoing:
        """Flows are read right after the ports, and only if a host has sent something."""
        counters, link_ports = self._counters[switch], self._link_ports()
        for item in reading.items:
            if isinstance(item, PortCounters) and (switch, item.number) not in link_ports:
                sent = item.rx_bytes - counters.from_hosts.get(item.number, 0)
                counters.hosts_spoke |= (
                    not 0 <= sent <= _HEALTH_ANSWER or item.rx_bytes == _NO_COUNTER
                )
                counters.from_hosts[item.number] = item.rx_bytes
        if reading.more or now < counters.checked_at + period / 2:
            return []
        spoke, counters.hosts_spoke, counters.checked_at = counters.hosts_spoke, False, now
        if spoke or counters.intervals or counters.at is None:
            return [(switch, _READ)]
        counters.at = now
        return []

    def forget(self, switch: int) -> None:
        self._counters.pop(switch, None)

    def receive(self, now: float, switch: int, reading: Reading) -> None:
        counters = self._counters[switch]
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
        """Bit/s each way. `generous` follows a rise at once, or it would pass for others' load."""
        rates: defaultdict[RouteKey, list[float]] = defaultdict(lambda: [0.0, 0.0])
        for counters in self._counters.values():
            for (key, is_reply), intervals in counters.intervals.items():
                sizes, seconds = zip(*intervals, strict=True)
                mean, last = sum(sizes) / sum(seconds), sizes[-1] / seconds[-1]
                rates[key][is_reply] += 8 * (max(mean, last) if generous else mean)
        return {key: (out, back) for key, (out, back) in rates.items()}

    def _add_interval(
        self, switch: int, counters: _Counters, grown: list[tuple[Flow, int]], seconds: float
    ) -> None:
        sizes = dict.fromkeys(counters.intervals, 0)
        for flow, size in grown:
            stream = self._installer.routes.counted_by(switch, flow) if size > 0 else None
            if stream and flow.match in counters.bytes:
                sizes[stream] = sizes.get(stream, 0) + size
        for stream, size in sizes.items():
            if size:
                intervals = counters.intervals.setdefault(stream, deque(maxlen=_INTERVALS))
                intervals.append((size, seconds))
            else:
                del counters.intervals[stream]
