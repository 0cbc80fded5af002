"""From the times that probes take to a link's delay: its floor, and the queue above that.

Busy processors only ever make a probe late, so the floor is at the low end of its samples. Its
rises are believed at once if they stand clear of the noise, and otherwise only when they last.

A queue makes probes late too. What tells it from noise is the loopbacks, which share the probes'
channels and processors but not their link: a probe has *queued* only if it is later than those.

Each filter takes readings by `add`, and keeps its estimates in plain attributes. A switch has a
`ChannelFilter`, and a link's direction a `DelayFilter` and a `QueueFilter`.
"""

import math
from array import array
from collections import deque

#: How many samples a delay rests on, and how many in a row make a step.
WINDOW, STEP = 32, 7
#: Delays closer than this are the same to us.
RESOLUTION = 0.0005
#: A rise that the noise could explain is believed after this long.
PATIENCE = 60.0


class Samples:
    """The latest times that something took, oldest first.

    They are in arrays: sorting floats that lie all over memory takes several times as long.
    """

    __slots__ = ("_changes", "jitter", "window")

    def __init__(self) -> None:
        self.window, self._changes = array("d"), array("d")
        #: The median change from one sample to the next, which steps and outliers leave alone.
        #: None until there are enough.
        self.jitter: float | None = None

    @property
    def latest(self) -> "array[float]":
        return self.window[-STEP:]

    def add(self, sample: float) -> None:
        window, changes = self.window, self._changes
        if window:
            changes.append(abs(sample - window[-1]))
            del changes[:-WINDOW]
            if len(changes) >= STEP:
                self.jitter = sorted(changes)[len(changes) // 2]
        window.append(sample)
        del window[:-WINDOW]

    def lows(self) -> tuple[float, float]:
        """The lowest, and the next where there are enough, as a wrong calibration can give one."""
        ordered = sorted(self.window)
        return ordered[0], ordered[1 if len(ordered) > STEP else 0]

    def keep_latest(self) -> None:
        del self.window[:-STEP]

    def clear(self) -> None:
        del self.window[:]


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
        #: How much longer one in twenty has taken.
        self.high_noise = 0.0
        self.jitter = 0.0
        #: What to take off a probe that starts or ends at this switch.
        self.share = 0.0

    @property
    def is_calibrated(self) -> bool:
        return bool(self._samples.window)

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
        recent = sorted(samples.window[-WINDOW // 2 :])
        # A spell of noise outlasts the few quick loopbacks that come in the middle of it.
        usual = max(_percentile(latest, 0.5), _percentile(recent, 0.7))
        self.noise = max(usual - self.round_trip, 0.0)
        self.high_noise = max(_percentile(sorted(samples.window), 0.95) - self.round_trip, 0.0)
        self.jitter = samples.jitter or 0.0
        self._compare()

    def add_barrier(self, round_trip: float) -> None:
        self._barriers.append(round_trip)
        self._compare()

    def _compare(self) -> None:
        if self._barriers:
            behind = max(self.round_trip - min(self._barriers), 0.0)
            self._waiting = behind - min(behind / 2, self.BEYOND_BARRIER)
        self.share = (self.round_trip - self._waiting) / 2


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


class QueueFilter:
    """How long packets wait on a link beyond its floor: the median, and the 90th percentile.

    Both are 0 until several probes have queued. The first that seems to asks for more of them.
    """

    #: The percentiles are of so many seconds, or of so many samples if that is longer.
    SPAN, FEWEST = 5.5, 16
    #: So many probes must have queued for a queue to begin. Noise gives one or two.
    CONVINCING = 5
    #: After a probe that has queued, more are wanted for this long.
    FOLLOW_FOR = 2.0
    #: The floor is held from this long before a port is known to be full, until this long after.
    COUNTERS_LAG, FULL_LASTS = 3.0, 5.0

    def __init__(self) -> None:
        #: When each sample was taken, and the floor then.
        self._floors: deque[tuple[float, float]] = deque()
        #: Of those that queued: when, the delay, and the most noise that it may hold.
        self._queued: deque[tuple[float, float, float]] = deque()
        self._full_until = -math.inf
        #: The link's length. Unlike `DelayFilter.delay`, it leaves out a queue that never drains.
        self.floor = 0.0
        self.median = self.high = 0.0
        #: Whether another sample is wanted soon.
        self.in_doubt = False

    def port_is_full(self, now: float) -> None:
        lately = [floor for at, floor in self._floors if at > now - self.COUNTERS_LAG]
        self._full_until = now + self.FULL_LASTS
        self._estimate(min([self.floor, *lately]))

    def add(self, now: float, delay: float, floor: float, noise: float) -> None:
        """`delay` is what a probe took over the link, give or take `noise`."""
        floors, queued = self._floors, self._queued
        if now < self._full_until and floors:
            floor = min(floor, self.floor)
        floors.append((now, floor))
        if delay - floor > noise + 2 * RESOLUTION:
            queued.append((now, delay, noise + 2 * RESOLUTION))
        while len(floors) > self.FEWEST and floors[0][0] < now - self.SPAN:
            floors.popleft()
        while queued and queued[0][0] < floors[0][0]:
            queued.popleft()
        self._estimate(floor)

    def _estimate(self, floor: float) -> None:
        self.floor = floor
        if not (self._queued or self.in_doubt):
            return
        # A probe that met a step in the floor seemed to have queued, until the floor followed.
        queued = [(at, delay - floor) for at, delay, noise in self._queued if delay - floor > noise]
        waits = [0.0] * (len(self._floors) - len(queued)) + sorted(wait for _, wait in queued)
        p50, p90, p95 = (_percentile(waits, share) for share in (0.5, 0.9, 0.95))
        if len(queued) >= self.CONVINCING or p95 > self.high / 2 > 0:
            # It moves only when it has to, or a queue for a tenth of the time would come and go.
            self.median, self.high = p50, min(max(self.high, p90), p95)
        else:
            self.median = self.high = 0.0
        is_new = bool(queued) and queued[-1][0] > self._floors[-1][0] - self.FOLLOW_FOR
        self.in_doubt = is_new or self.high > 0


def _percentile(ordered: list[float], share: float) -> float:
    return ordered[int(share * len(ordered))]
