"""What counters say: the rate that a port sends, and the share lost between two counters.

Two counters of the same packets never agree. They are read at different times, packets are in
flight, and a switch may bring a counter up to date only now and then. But those errors do not add
up, while loss does. So loss is believed only as far as the differences of several *intervals*, less
all that such errors could explain, are still positive.
"""

import math
from collections import deque
from collections.abc import Sequence
from itertools import accumulate
from operator import attrgetter
from statistics import median_high
from typing import NamedTuple

from controller.openflow.messages import NO_COUNTER, PortCounters

#: More packets than this between two readings are traffic, and not a neighbour's chatter.
CHATTER = 3
#: Errors of two counts: the packets that either has just missed, the share of an interval by which
#: a reading's time is blurred, and the share of itself by which a skew drifts in one interval.
_ROUNDING, _BLUR, _DRIFT = 2.0, 0.02, 0.02
#: The bytes of a TCP segment's headers, with timestamps.
_HEADERS = 66


class RateFilter:
    """What a port sends, from counters that may be missing, wrap, start again or jump."""

    def __init__(self) -> None:
        self._base: PortCounters | None = None
        self._base_at = 0.0
        self._base_probed = 0
        #: The bytes of the full-size probes sent so far, which are left out. Written by `Probes`.
        self.probed = 0
        self._distrust = False
        self._received = NO_COUNTER
        self.rate = 0.0
        self.measured_at: float | None = None
        #: Whether traffic may have come in between the last two readings.
        self.receiving = False

    def add(self, now: float, counters: PortCounters, shortest: float, line_rate: float) -> bool:
        """Take a reading, and say whether it gave a rate over at least `shortest` seconds."""
        before, self._received = self._received, counters.rx_packets
        self.receiving = self._received > before + CHATTER or self._received == NO_COUNTER
        if counters.tx_bytes == NO_COUNTER:
            return False
        base, elapsed = self._base, self._elapsed(now, counters)
        if base and 0 <= elapsed < shortest:
            return False
        probed = self.probed - self._base_probed
        self._base, self._base_at, self._base_probed = counters, now, self.probed
        if base is None:
            return False
        sent = (counters.tx_bytes - base.tx_bytes) % 2**64
        if elapsed < 0 or sent >= 2**63:
            # A counter that fell may leap back to where it was, so the next reading is void too.
            self._base = None
            return False
        rate = 8 * max(sent - probed, 0) / elapsed
        # Virtual ports do exceed their speed, but then they do so twice in a row.
        self._distrust = rate > 2 * line_rate and not self._distrust and self.rate <= line_rate
        if self._distrust:
            return False
        self.rate, self.measured_at = rate, now
        return True

    def _elapsed(self, now: float, counters: PortCounters) -> float:
        """By the switch's clock, which no slow channel distorts, if that is finer than seconds."""
        before, after = self._base and self._base.duration, counters.duration
        if before and after and (before % 1 or after % 1):
            return after - before
        return now - self._base_at


class Count(NamedTuple):
    packets: float = 0.0
    bytes: float = 0.0

    def plus(self, other: "Count", times: float = 1.0) -> "Count":
        sums = self[0] + times * other[0], self[1] + times * other[1]
        return tuple.__new__(Count, sums)


class Tally:
    """The last few readings of a counter."""

    def __init__(self) -> None:
        self._readings: deque[tuple[float, Count]] = deque(maxlen=3)

    @property
    def read_at(self) -> float:
        return self._readings[-1][0] if self._readings else -math.inf

    def add(self, now: float, count: Count) -> None:
        if now > self.read_at:
            self._readings.append((now, count))

    def at(self, time: float) -> tuple[Count, float] | None:
        """The count at some time, and how far that is from a reading. None before the oldest."""
        later, count = self._readings[-1]
        for earlier, before in reversed(self._readings):
            if earlier == time:
                return before, 0.0
            if earlier < time:
                guess = before.plus(count.plus(before, -1), (time - earlier) / (later - earlier))
                return guess, min(time - earlier, later - time)
            later, count = earlier, before
        return None


class _Interval(NamedTuple):
    sent: float
    lost: float
    #: How far apart in time its two counts may be, as a share of its length.
    skew: float


class CounterLoss:
    """The share of packets lost between the counter that `sent` them and that where they `arrived`.

    It is of the intervals since it last changed. So heavy loss shows and ends within a few
    readings, and slight loss is steady.
    """

    #: The runs of recent intervals that are looked at, by their length.
    RUNS = (4, 5, 6, 7, 9, 12, 16, 22, 30)
    LATELY = 9
    #: Standard deviations: a run that differs by more from those before it is a change.
    DEVIATIONS = 3.0

    def __init__(self) -> None:
        self.sent, self.arrived = Tally(), Tally()
        self._intervals: deque[_Interval] = deque(maxlen=self.RUNS[-1])
        #: When the last interval ended, and both counts then.
        self._last: tuple[float, Count, Count] | None = None
        self.loss = 0.0
        #: Whether there is anything to forget.
        self.has_begun = False

    @property
    def most(self) -> float:
        """The most that may have been lost lately. It is 1 where nothing is known."""
        if len(self._intervals) < self.RUNS[0]:
            return 1.0
        run = list(self._intervals)[-self.LATELY :]
        (sent, lost, doubt), losses = _totals(run), [each.lost for each in run]
        # Where more usually arrives than was sent, these are not counts of the same packets.
        if sent < 1 or median_high(losses) * len(run) < -2 * doubt:
            return 1.0
        # Where it did once, a counter took a step, which may hide as much loss.
        lost = max(lost - min(*losses, 0.0), 0.0)
        return min((lost + doubt + self.DEVIATIONS * math.sqrt(lost + 1)) / sent, 1.0)

    @property
    def has_traffic(self) -> bool:
        return bool(self._intervals)

    def forget(self) -> None:
        self.sent, self.arrived = Tally(), Tally()
        self._intervals.clear()
        self._last, self.loss, self.has_begun = None, 0.0, False

    def update(self, period: float, staleness: float) -> None:
        """Call this after each reading of either count, which may be `staleness` seconds old."""
        self.has_begun = True
        time, last = min(self.sent.read_at, self.arrived.read_at), self._last
        if time == -math.inf or (last and time < last[0] + 0.7 * period):
            return
        sent, arrived = self.sent.at(time), self.arrived.at(time)
        if not (sent and arrived):
            return
        self._last = time, sent[0], arrived[0]
        if last:
            given, got = sent[0].plus(last[1], -1), arrived[0].plus(last[2], -1)
            skew = (staleness + sent[1] + arrived[1]) / (time - last[0])
            self._add(_Interval(max(given.packets, 0.0), _lost(given, got), skew))

    def _add(self, interval: _Interval) -> None:
        intervals = self._intervals
        if interval.sent <= CHATTER and (not intervals or intervals[-1].sent <= CHATTER):
            self.forget()
            return
        intervals.append(interval)
        lately = accumulate(each.lost for each in reversed(intervals))
        if self.loss or (interval.lost >= 0.5 and max(lately) > _ROUNDING):
            self.loss = self._estimate()

    def _estimate(self) -> float:
        """Loss must be sure to begin, and then lasts for as long as it is likely."""
        intervals, alike = list(self._intervals), self._since_change()
        if not self.loss or alike < len(intervals):
            lengths = [length for length in self.RUNS if length <= alike]
            sure = next((length for length in lengths if _surely_loses(intervals[-length:])), 0)
            intervals = intervals[-(sure or alike) :]
            self._intervals = deque(intervals, maxlen=self.RUNS[-1])
            if not sure:
                return 0.0
        (sent, lost, doubt), (all_sent, all_lost, _) = map(_totals, (_usual(intervals), intervals))
        if self.loss and lost <= doubt / 2:
            return 0.0
        return min(max(lost / max(sent, 1.0), all_lost / max(all_sent, 1.0)), 1.0)

    def _since_change(self) -> int:
        """How many of the latest intervals are alike."""
        intervals = list(self._intervals)
        clearest, count = self.DEVIATIONS, len(intervals)
        for length in (each for each in self.RUNS if each + 3 <= len(intervals)):
            parts = _usual(intervals[-length:]), _usual(intervals[:-length])
            (sent, lost, doubt), (sent_before, lost_before, doubt_before) = map(_totals, parts)
            if min(sent, sent_before) < 1:
                continue
            gap = abs(lost / sent - lost_before / sent_before)
            gap -= max(doubt / sent, doubt_before / sent_before)
            share = max(lost + lost_before, 1.0) / (sent + sent_before)
            deviations = gap / math.sqrt(share * (1 / sent + 1 / sent_before))
            if deviations > clearest:
                clearest, count = deviations, length
        return count


def _lost(sent: Count, arrived: Count) -> float:
    """Linux may merge TCP segments on their way, which takes packets and headers, not payload."""
    packets, size = sent.plus(arrived, -1)
    payload = sent.bytes / max(sent.packets, 1.0) - _HEADERS
    return min(packets, (size - _HEADERS * packets) / payload) if payload > _HEADERS else packets


def _totals(run: Sequence[_Interval]) -> tuple[float, float, float]:
    """The packets sent and lost, and by how many the latter may be wrong for want of timing."""
    counts, losses, skews = zip(*run, strict=True)
    sent, skew = sum(counts), max(skews)
    # Steady traffic is counted alike at any skew, but for the skew's own slow drift.
    timing = skew * (max(counts) - min(counts) + _DRIFT * sent) + _BLUR * sent / len(run)
    return sent, sum(losses), _ROUNDING + timing


def _surely_loses(run: Sequence[_Interval]) -> bool:
    _, lost, doubt = _totals(run)
    losses = sorted(each.lost for each in run)
    # More cannot arrive than was sent, so an interval in which it did shows how rough they are.
    roughness = max(-losses[0], 0.0)
    # Either count may fall behind in one step, and neither an outage nor a move is loss.
    steps = sum(max(each, 0.0) for each in losses[-2:])
    return lost > doubt + roughness + steps


def _usual(run: list[_Interval]) -> list[_Interval]:
    """Without the best and the worst interval, in which a counter may have taken a step."""
    return sorted(run, key=attrgetter("lost"))[1:-1]
