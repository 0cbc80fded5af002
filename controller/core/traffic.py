"""Measures each route's own traffic: its rate where it enters, and what of it arrives.

A *stream* is a branch's packets in one direction. Flows count it at the switch where it enters the
path and at the one where it leaves. The difference is all that the path loses, also where no port's
counter shows it: in the queue of a shaped port, or inside a switch.
"""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass, field
from functools import reduce
from itertools import chain
from typing import NamedTuple

from controller.config.model import Config
from controller.install.installer import Installer
from controller.install.pipeline.layout import COOKIE, COOKIE_MASK, COUNTED
from controller.model.network import Path, Port
from controller.model.routes import (
    BranchKey,
    Deliveries,
    Delivery,
    Rates,
    Route,
    RouteKey,
    branch_key,
)
from controller.openflow.messages import (
    FIRST_XID,
    NO_COUNTER,
    FlowCounters,
    PortCounters,
    Read,
    Reading,
)
from controller.openflow.rules import Key
from controller.packets import ethernet
from controller.telemetry.counters import Count, CounterLoss

READ_FLOWS = Read("flows", FIRST_XID, None, COOKIE | COUNTED, COOKIE_MASK | COUNTED)
# Open vSwitch updates flow counters this often, so a single interval is rough.
_STALENESS, _INTERVALS = 0.5, 3
# The bytes of one ARP reply, which is no route's traffic.
_HEALTH_ANSWER = 64
_NOTHING = Count()

#: A route, a place among its branches, and whether replies are meant.
_Stream = tuple[RouteKey, int, bool]
#: By stream and end: what has entered or arrived.
_Counts = defaultdict[tuple[_Stream, bool], Count]


class Load(NamedTuple):
    """One route's traffic."""

    #: For each branch, what it is sent, and how much of that its meters pass.
    offered: tuple[Rates, ...]
    carried: tuple[Rates, ...]

    @property
    def total(self) -> Rates:
        there, back = map(sum, zip(*self.offered, strict=True))
        return there, back


class _Interval(NamedTuple):
    """What of a stream has entered between two readings."""

    entered: Count
    seconds: float
    #: What was in force.
    route: Route


class _Growth(NamedTuple):
    """What the parts of a reading have shown so far."""

    counts: dict[Key, Count]
    #: Since the last reading: what has entered here, and what was on the paths in force.
    entered: defaultdict[_Stream, Count]
    on_path: _Counts
    #: The flows that lack a counter.
    lacking: list[Key]

    @classmethod
    def new(cls) -> "_Growth":
        return cls({}, defaultdict(Count), defaultdict(Count), [])


@dataclass
class _Switch:
    #: The last few of each stream that enters here.
    intervals: dict[_Stream, deque[_Interval]] = field(default_factory=dict)
    #: The streams that are being compared, and have an end here.
    compared: set[_Stream] = field(default_factory=set)
    from_hosts: dict[int, int] = field(default_factory=dict)
    #: What they have sent since the last check, and the bit/s before that.
    host_bytes: int = 0
    host_rate: float = 0.0
    #: How many more readings are owed to what hosts have sent. A flow's counters may lag by one.
    readings_owed: int = 0
    checked_at: float = -math.inf
    read_at: float | None = None
    has_rates: bool = False
    counts: dict[Key, Count] = field(default_factory=dict)
    reading: _Growth = field(default_factory=_Growth.new)


@dataclass
class _Comparison:
    """Of one stream, on one path."""

    #: The target, the path, and whether there is a meter.
    way: tuple[str, Path, bool]
    #: The switches where it enters and arrives, and what has been counted at each.
    ends: tuple[int, int]
    totals: list[Count] = field(default_factory=lambda: [Count(), Count()])
    counters: CounterLoss = field(default_factory=CounterLoss)


class RouteTraffic:
    def __init__(self, installer: Installer) -> None:
        #: The time is that of the first counters, as a standby's core may have waited for days.
        self._installer, self._began = installer, math.inf
        #: By service and target.
        self._last_packet_at: dict[tuple[str, str], float] = {}
        self._switches: defaultdict[int, _Switch] = defaultdict(_Switch)
        self._comparisons: dict[_Stream, _Comparison] = {}
        #: Until `begin`: each switch's last readings, in their parts, with the time of each.
        self._early: dict[int, deque[list[tuple[float, Reading]]]] | None = {}

    def switch_left(self, switch: int) -> None:
        for stream in list(self._switches[switch].compared):
            self._end_comparison(stream)
        del self._switches[switch]
        if self._early:
            self._early.pop(switch, None)

    def ports_counted(
        self,
        now: float,
        switch: int,
        reading: Reading,
        link_ports: Set[Port],
        period: float,
        is_watched: bool,
    ) -> bool:
        """Whether to send `READ_FLOWS` now: only if the switch may have traffic to count."""
        state, self._began = self._switches[switch], min(self._began, now)
        for item in reading.items:
            if isinstance(item, PortCounters) and (switch, item.number) not in link_ports:
                sent = item.rx_bytes - state.from_hosts.get(item.number, 0)
                if not 0 <= sent <= _HEALTH_ANSWER or item.rx_bytes == NO_COUNTER:
                    state.readings_owed = 2
                state.from_hosts[item.number] = item.rx_bytes
                state.host_bytes += max(sent, 0)
        if reading.more or now < state.checked_at + period / 2:
            return False
        state.host_rate, state.host_bytes = 8 * state.host_bytes / (now - state.checked_at), 0
        spoke, state.checked_at = state.readings_owed > 0, now
        state.readings_owed -= spoke
        if spoke or is_watched or state.intervals or state.compared or state.read_at is None:
            return True
        state.read_at = now
        return False

    @property
    def has_rates(self) -> bool:
        """Whether every switch has been read twice."""
        return all(each.has_rates for each in self._switches.values())

    def begin(self, period: float) -> None:
        """The routes of an earlier run are known now, so the readings so far can be understood."""
        early, self._early = self._early, None
        for switch, readings in (early or {}).items():
            for now, reading in chain(*readings):
                self.flows_counted(now, switch, reading, period)

    def sent_by_hosts(self, switch: int) -> float:
        """In bit/s."""
        return self._switches[switch].host_rate

    def flows_counted(self, now: float, switch: int, reading: Reading, period: float) -> None:
        if self._early is not None:
            readings = self._early.setdefault(switch, deque(maxlen=_INTERVALS + 1))
            if not (readings and readings[-1][-1][1].more):
                readings.append([])
            readings[-1].append((now, reading))
            return
        state = self._switches[switch]
        self._take_part(now, switch, [i for i in reading.items if isinstance(i, FlowCounters)])
        if reading.more:
            return
        growth, state.reading = state.reading, _Growth.new()
        if state.read_at is not None and now - state.read_at < 0.05:
            return
        state.counts, entered, on_path, _ = growth
        if state.read_at is not None:
            state.has_rates = True
            for stream in state.intervals.keys() - entered.keys():
                del state.intervals[stream]
            for stream, count in entered.items():
                if (mover := self._installer.movers.get(stream[0])) and (laid := mover.in_force):
                    intervals = state.intervals.setdefault(stream, deque(maxlen=_INTERVALS))
                    intervals.append(_Interval(count, now - state.read_at, laid.installed))
        state.read_at = now
        has_arrivals = self._installer.counting.has_arrivals
        for stream in state.compared | state.intervals.keys():
            if comparison := self._comparison(stream):
                counters, totals = comparison.counters, comparison.totals
                for end, tally in ((False, counters.sent), (True, counters.arrived)):
                    if comparison.ends[end] != switch:
                        continue
                    # A reading leaves out the flows that never matched. One that has gone since,
                    # or has no counter, has counted nothing, which is no loss.
                    is_unmatched = end and not (totals[end].bytes or growth.lacking)
                    if (stream, end) in on_path or (
                        is_unmatched and has_arrivals(stream[0], switch)
                    ):
                        totals[end] = totals[end].plus(on_path[stream, end])
                        tally.add(now, totals[end])
                counters.update(period, _STALENESS)

    def loads(
        self, generous: bool, route_of: Callable[[RouteKey], Route | None]
    ) -> dict[RouteKey, Load]:
        """On the branches that `route_of` gives, which need not be the ones that were measured.

        `generous` follows a rise at once, or it would pass for others' load.
        """
        streams: defaultdict[RouteKey, list[tuple[_Stream, deque[_Interval]]]] = defaultdict(list)
        for state in self._switches.values():
            for stream, intervals in state.intervals.items():
                streams[stream[0]].append((stream, intervals))
        return {key: _load(each, route_of(key), generous) for key, each in streams.items()}

    def quiet_for(self, now: float, config: Config) -> dict[tuple[str, str], float]:
        """By service and drained target. Nothing is known of the time before we began."""
        services = config.services.values() if config.drain.targets else ()
        pairs = (
            (service.name, target.address) for service in services for target in service.targets
        )
        drained = (pair for pair in pairs if pair[1] in config.drain.targets)
        began = min(self._began, now)
        return {
            pair: now - self._last_packet_at.get(pair, began) if self._sees(pair[1]) else 0.0
            for pair in drained
        }

    def _sees(self, target: str) -> bool:
        """A target behind a switch that is out of reach may be busy, for all we know."""
        host = self._installer.hosts.by_address.get(target)
        return not host or self._installer.reconciler[host.port.switch].state == "ready"

    def deliveries(self, mtu: int) -> dict[BranchKey, Deliveries]:
        """Of the branches with traffic, on the paths in force: towards the target, and back."""
        found: defaultdict[BranchKey, list[Delivery | None]] = defaultdict(lambda: [None, None])
        for stream in list(self._comparisons):
            if comparison := self._comparison(stream):
                intervals = self._switches[comparison.ends[0]].intervals[stream]
                total = reduce(Count.plus, (each.entered for each in intervals))
                # Linux counts a run of TCP segments as one packet.
                size = min(total.bytes / max(total.packets, 1), mtu + ethernet.HEADER_SIZE)
                counters, (key, number, is_reply) = comparison.counters, stream
                delivery = Delivery(size, counters.loss, counters.most)
                found[branch_key(key, number)][is_reply] = delivery
        return {key: (out, back) for key, (out, back) in found.items()}

    def _take_part(self, now: float, switch: int, parts: list[FlowCounters]) -> None:
        state, counting = self._switches[switch], self._installer.counting
        before, (counts, entered, on_path, lacking) = state.counts, state.reading
        # Most flows are idle, and only of these does that say anything.
        compared = {
            key
            for route in {stream[0] for stream in state.compared}
            for key in counting.flows_of(route, switch)
        }
        for flow, packets, size in parts:
            key = flow[:3]
            if not size:
                continue
            old = before.get(key, _NOTHING)
            if NO_COUNTER in (packets, size):
                lacking.append(key)
            if size == NO_COUNTER:
                # With no counter, the target may be busy.
                if (counted := counting.counted_by(switch, flow)) and counted.target:
                    self._last_packet_at[counted.key.service, counted.target] = now
                continue
            counts[key] = count = old if size == old.bytes else Count(packets, size)
            if count is old and key not in compared:
                continue
            grown = count.plus(old, -1) if size > old.bytes else _NOTHING
            if counted := counting.counted_by(switch, flow):
                if grown.bytes and counted.target:
                    self._last_packet_at[counted.key.service, counted.target] = now
                    self._installer.movers[counted.key].ends.saw_packets(now, counted.target)
                # What goes to an earlier target is on other links, where it is anyone's load.
                if counted.branch is None:
                    continue
                stream, end = (counted.key, counted.branch, counted.is_reply), counted.has_arrived
                if grown.bytes and not end:
                    entered[stream] = entered[stream].plus(grown)
                if packets != NO_COUNTER:
                    on_path[stream, end] = on_path[stream, end].plus(grown)

    def _comparison(self, stream: _Stream) -> _Comparison | None:
        """It begins afresh on each path, and ends with the traffic."""
        key, number, is_reply = stream
        mover, comparison = self._installer.movers.get(key), self._comparisons.get(stream)
        laid = mover.in_force if mover and mover.ends.counts_arrivals else None
        lanes = list(laid.lanes.values()) if laid else []
        lane = lanes[number] if number < len(lanes) else None
        ends = lane and ((lane.end, key.ingress) if is_reply else (key.ingress, lane.end))
        if not (lane and ends and stream in self._switches[ends[0]].intervals):
            self._end_comparison(stream)
            return None
        way = lane.branch.target, lane.branch.path, lane.branch.limits[is_reply] < math.inf
        if not comparison or comparison.way != way:
            self._end_comparison(stream)
            comparison = self._comparisons[stream] = _Comparison(way, ends)
            for switch in ends:
                self._switches[switch].compared.add(stream)
        return comparison

    def _end_comparison(self, stream: _Stream) -> None:
        if comparison := self._comparisons.pop(stream, None):
            for switch in comparison.ends:
                self._switches[switch].compared.discard(stream)


def _load(
    streams: Sequence[tuple[_Stream, deque[_Interval]]], route: Route | None, generous: bool
) -> Load:
    weights = [branch.weight for branch in route.branches] if route else [1.0]
    offered, carried = ([[0.0, 0.0] for _ in weights] for _ in range(2))
    for (_, number, is_reply), intervals in streams:
        seconds = [each.seconds for each in intervals]
        sent, passed = [8.0 * each.entered.bytes for each in intervals], []
        for each, bits in zip(intervals, sent, strict=True):
            passed.append(min(bits, each.route.branches[number].limits[is_reply] * each.seconds))
        # What was measured on other branches will follow the weights.
        is_here = len(weights) > 1 and all(
            route and e.route.paths == route.paths for e in intervals
        )
        for totals, sizes in ((offered, sent), (carried, passed)):
            mean, last = sum(sizes) / sum(seconds), sizes[-1] / seconds[-1]
            for index, share in [(number, 1.0)] if is_here else enumerate(weights):
                totals[index][is_reply] += share * (max(mean, last) if generous else mean)
    return Load(tuple((to, fro) for to, fro in offered), tuple((to, fro) for to, fro in carried))
