"""From noisy readings to a link's delay, jitter, loss and rate.

Busy processors only ever make a probe late, so a true delay is at the low end of its samples.
Rises are believed at once if they stand clear of the noise, and otherwise only when they last.

Each filter takes readings by `add`, and keeps its estimates in plain attributes. A switch has a
`ChannelFilter`, a port a `RateFilter`, and a link's direction a `DelayFilter` and a `LossFilter`.
"""

import math
from collections import deque

from controller.openflow.messages import PortCounters

#: How many samples a delay rests on, and how many in a row make a step.
WINDOW, STEP = 32, 7
#: Delays closer than this are the same to us.
RESOLUTION = 0.0005
#: A rise that the noise could explain is believed after this long.
PATIENCE = 60.0


class Samples:
    """The latest times that something took."""

    def __init__(self) -> None:
        self.window: deque[float] = deque(maxlen=WINDOW)
        self.latest: deque[float] = deque(maxlen=STEP)
        self._changes: deque[float] = deque(maxlen=WINDOW)
        #: The median change from one sample to the next, which steps and outliers leave alone.
        #: None until there are enough.
        self.jitter: float | None = None

    def add(self, sample: float) -> None:
        if self.latest:
            changes = self._changes
            changes.append(abs(sample - self.latest[-1]))
            if len(changes) >= STEP:
                self.jitter = sorted(changes)[len(changes) // 2]
        self.window.append(sample)
        self.latest.append(sample)

    def lows(self) -> tuple[float, float]:
        """The lowest, and the next where there are enough, as a wrong calibration can give one."""
        ordered = sorted(self.window)
        return ordered[0], ordered[1 if len(ordered) > STEP else 0]

    def keep_latest(self) -> None:
        self.window = deque(self.latest, maxlen=WINDOW)

    def clear(self) -> None:
        self.window.clear()
        self.latest.clear()


class ChannelFilter:
    """What a switch's control channel adds to a probe, from the round trips of its loopbacks.

    Open vSwitch hands a loopback back only in its daemon's next turn, while a probe spends the
    rest of that turn on its link. With many switches on one daemon a turn takes milliseconds,
    which must not be taken off the probes. A barrier is answered in the same turn, so there its
    round trip shows how much of a loopback's is such waiting.
    """

    #: A probe takes longer than a barrier too, as it wakes the daemon at both ends: by about half
    #: of what a loopback does. It is granted no more than this, so that any error reads high.
    BEYOND_BARRIER = 0.0003
    #: Less waiting is not worth more barriers.
    NEGLIGIBLE = 0.0001

    def __init__(self) -> None:
        self._samples = Samples()
        self._barriers: deque[float] = deque(maxlen=WINDOW)
        self._waiting = 0.0
        self._confirmed_at = -math.inf
        #: Of a loopback, with nothing else to wait for.
        self.round_trip = 0.0
        #: How much longer it has usually taken of late.
        self.noise = 0.0
        self.jitter = 0.0

    @property
    def is_calibrated(self) -> bool:
        return bool(self._samples.window)

    @property
    def share(self) -> float:
        """What to take off a probe that starts or ends at this switch."""
        return (self.round_trip - self._waiting) / 2

    def wants_barrier(self, shares_daemon: bool) -> bool:
        return self._waiting > self.NEGLIGIBLE or (shares_daemon and len(self._barriers) < STEP)

    def add(self, now: float, round_trip: float) -> None:
        samples = self._samples
        samples.add(round_trip)
        latest = sorted(samples.latest)
        stepped = latest[0] - self.round_trip > RESOLUTION + 2 * (latest[-1] - latest[0])
        if stepped:
            samples.keep_latest()
        lowest, low = samples.lows()
        low = min(low, lowest + RESOLUTION)
        if stepped or low < self.round_trip + RESOLUTION or now > self._confirmed_at + PATIENCE:
            if low - self.round_trip > RESOLUTION:
                self._barriers.clear()  # they are of a quicker channel
            self.round_trip, self._confirmed_at = low, now
        self.noise = max(latest[len(latest) // 2] - self.round_trip, 0.0)
        self.jitter = samples.jitter or 0.0
        self._compare()

    def add_barrier(self, round_trip: float) -> None:
        self._barriers.append(round_trip)
        self._compare()

    def _compare(self) -> None:
        if self._barriers:
            behind = max(self.round_trip - min(self._barriers), 0.0)
            self._waiting = behind - min(behind / 2, self.BEYOND_BARRIER)


class DelayFilter:
    """A link's delay and jitter, from what its probes take between two channels."""

    #: When the calibration moves by more, earlier samples no longer compare with new ones.
    RECALIBRATED = 0.002
    #: The share of a small change, short of a step, that each sample lets in.
    CREEP_UP, CREEP_DOWN = 0.02, 0.25

    def __init__(self) -> None:
        self._samples = Samples()
        self._calibration = 0.0
        self._confirmed_at = -math.inf
        #: Until a step's worth of samples is in, there is no delay worth holding on to.
        self._is_young = True
        self.delay = 0.0
        #: The jitter with the channels' own, and without. The latter is None until it is known.
        self.spread = 0.0
        self.jitter: float | None = None
        #: Whether another sample is wanted soon.
        self.in_doubt = True

    @property
    def slowest(self) -> float:
        """The longest that a probe has taken of late, channels included."""
        return max(self._samples.latest, default=0.0)

    def add(self, now: float, took: float, near: ChannelFilter, far: ChannelFilter) -> None:
        samples = self._samples
        calibration = near.share + far.share
        shift = calibration - self._calibration
        if shift > self.RECALIBRATED or (-shift > self.RECALIBRATED and not self._is_young):
            samples.clear()
            self._confirmed_at = -math.inf
        elif shift < 0:
            # Too much has been taken off so far. Mending that is no rise.
            self.delay -= shift
        self._calibration = calibration
        samples.add(took)
        if samples.jitter is not None:
            self.spread = samples.jitter
            self.jitter = max(self.spread - 2 * max(near.jitter, far.jitter), 0.0)
        noise = max(near.noise, far.noise)
        clear_rise = RESOLUTION + 2 * noise
        if min(samples.latest) - calibration - self.delay > clear_rise + self.spread:
            samples.keep_latest()
        # A probe waits for two switches and a loopback for one, so fewer probes are undisturbed.
        # Hence the very lowest counts here, unless it stands far apart.
        lowest, low = samples.lows()
        self._consider(now, (lowest if low - lowest < 2 * RESOLUTION else low) - calibration, noise)
        surprise = abs(took - calibration - self.delay) > clear_rise + 3 * self.spread
        self.in_doubt = surprise or len(samples.window) < STEP

    def _consider(self, now: float, delay: float, noise: float) -> None:
        rise, count = delay - self.delay, len(self._samples.window)
        if self._is_young:
            believed, self._is_young = True, count < STEP
        elif rise < 0:
            believed = count > 1
        else:
            explained = RESOLUTION < rise < 2 * noise and now < self._confirmed_at + PATIENCE
            believed = count >= STEP and not explained
        # While the window fills, a fall is only the estimate getting better.
        steady = count > STEP if rise > 0 else count == WINDOW
        if believed and steady and abs(rise) < 2 * RESOLUTION:
            self.delay += rise * (self.CREEP_UP if rise > 0 else self.CREEP_DOWN)
        elif believed:
            self.delay = delay
        if believed and count >= STEP:
            self._confirmed_at = now


class LossFilter:
    """The share of probes lost, over a window that starts afresh when loss begins or ends."""

    #: Enough for 5% to read between 3 and 7%, by 3.5 standard deviations.
    WINDOW = 1500
    #: The first few losses are spread over at least this many probes.
    SHORTEST = 200
    #: How many of the probes from before the first loss stay in the window.
    LEAD_IN = 20
    #: Loss has ended when this many were to be expected and none came.
    ALL_CLEAR = 14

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


class RateFilter:
    """What a port sends, from counters that may be missing, wrap, start again or jump."""

    MISSING = 2**64 - 1
    #: More packets than this between two readings are traffic, and not a neighbour's chatter.
    CHATTER = 3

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
