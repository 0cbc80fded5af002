"""From noisy readings to a link's delay, jitter, loss and rate."""

from collections import deque

from controller.openflow.messages import PortCounters


class DelayFilter:
    """The second lowest of the last few samples.

    Busy processors only ever make a probe late, so the truth is at the low end. The very lowest
    is passed over, as one stale calibration can make a sample too short.
    """

    WINDOW = 8
    #: A sample that is further than this, and than the jitter, from the estimate may be a step.
    TOLERANCE = 0.001

    __slots__ = ("_changes", "_samples", "delay", "in_doubt", "jitter")

    def __init__(self) -> None:
        self._samples: deque[float] = deque(maxlen=self.WINDOW)
        self._changes: deque[float] = deque(maxlen=4 * self.WINDOW)
        self.delay = 0.0
        #: The median change from one sample to the next, which steps and outliers leave alone.
        self.jitter = 0.0
        #: Whether another sample is wanted soon.
        self.in_doubt = True

    @property
    def highest(self) -> float:
        return max(self._samples, default=0.0)

    def add(self, sample: float) -> None:
        samples, changes = self._samples, self._changes
        if samples:
            changes.append(abs(sample - samples[-1]))
            self.jitter = sorted(changes)[(len(changes) - 1) // 2]
        samples.append(sample)
        full = len(samples) == self.WINDOW
        ordered = sorted(samples)
        self.delay = ordered[1 if full else 0]
        self.in_doubt = not full or abs(sample - self.delay) > self.TOLERANCE + 3 * self.jitter


class LossWindow:
    """The share of probes lost, over a window that starts afresh when loss begins or ends."""

    #: Enough for 5% to read between 3 and 7%, by 3.5 standard deviations.
    WINDOW = 1500
    #: The first few losses are spread over at least this many probes.
    SHORTEST = 200
    #: How many of the probes from before the first loss stay in the window.
    LEAD_IN = 20
    #: Loss has ended when this many were to be expected and none came.
    ALL_CLEAR = 14

    __slots__ = ("_count", "_start", "loss", "losses")

    def __init__(self) -> None:
        self._count = 0
        self._start = 0
        #: The numbers of the lost probes in the window.
        self.losses: deque[int] = deque()
        self.loss = 0.0

    def add(self, lost: bool) -> None:
        self._count += 1
        losses = self.losses
        if lost:
            if not losses:
                self._start = max(0, self._count - self.LEAD_IN)
            losses.append(self._count)
        if not losses:
            return
        expected = (self._count - losses[-1]) * len(losses) / (losses[-1] - self._start)
        self._start = max(self._start, self._count - self.WINDOW)
        if expected > self.ALL_CLEAR:
            losses.clear()
        elif losses[0] <= self._start:
            losses.popleft()
        # One lost probe is no rate.
        window = max(self._count - self._start, self.SHORTEST)
        self.loss = len(losses) / window if len(losses) > 1 else 0.0


class RateMeter:
    """What a port sends, from counters that may be missing, wrap, start again or jump."""

    MISSING = 2**64 - 1
    #: More packets than this between two readings are traffic, and not a neighbour's chatter.
    CHATTER = 3

    __slots__ = ("_base", "_base_at", "_distrust", "_received", "measured_at", "rate", "receiving")

    def __init__(self) -> None:
        self._base: PortCounters | None = None
        self._base_at = 0.0
        self._distrust = False
        self._received = self.MISSING
        self.rate = 0.0
        self.measured_at: float | None = None
        #: Whether traffic came in between the last two readings.
        self.receiving = False

    def add(self, now: float, counters: PortCounters, shortest: float, line_rate: float) -> bool:
        """Take a reading, and say whether it gave a rate over at least `shortest` seconds."""
        self.receiving = self._received + self.CHATTER < counters.rx_packets < self.MISSING
        self._received = counters.rx_packets
        if counters.tx_bytes == self.MISSING:
            return False
        base, elapsed = self._base, self._elapsed(now, counters)
        if base and 0 <= elapsed < shortest:
            return False
        self._base, self._base_at = counters, now
        if base is None:
            return False
        sent = (counters.tx_bytes - base.tx_bytes) % 2**64
        if elapsed < 0 or sent >= 2**63:
            # A counter that fell may leap back to where it was, so the next reading is void too.
            self._base = None
            return False
        rate = 8 * sent / elapsed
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
