"""What the links measure now, and what they measured in the last few seconds.

A link's counters, its probes and the routes' counters all show a change at different times, so a
route's own traffic looks like someone else's for a moment. Hence a link that a route is on gets
the benefit of the doubt (the least background of the last seconds), and a link that it might move
to must prove itself (the most).
"""

from collections import deque
from typing import NamedTuple

import numpy as np

from controller.model.network import LinkState, Snapshot
from controller.policy.criteria import Criteria
from controller.policy.links import Links
from controller.policy.preference import Floats

#: A link used beyond this share of its capacity may have a queue, and beyond this one is full.
BUSY, FULL = 0.85, 0.97
#: A background below this share of the capacity counts as none.
_IDLE = 0.002
#: In stats periods: how long all counters may take to agree.
_SETTLE = 2.5
#: A rise in use by this share of the capacity may be the start of a flood.
_RISE = 0.1
#: The decimals kept of delay, jitter and loss: 10 microseconds, and 0.01%.
_DECIMALS = (5, 5, 4)


class _Sample(NamedTuple):
    at: float
    #: By arc: the background, the share in use, the routes' traffic, delay, jitter and loss.
    #: NaN for no reading.
    values: Floats


class Readings:
    """All by arc. A row holds `Criteria.columns`, for the worse of the link's two directions."""

    def __init__(self, criteria: Criteria) -> None:
        self._criteria = criteria
        self._worse_is_less = np.array([criteria[name].more_is_better for name in criteria.columns])
        self._samples: deque[_Sample] = deque()
        self._raw = np.zeros((0, len(criteria.columns) + 2))
        self._calm = np.zeros((0, 3))
        self._last_background = np.zeros((0, 1))
        self.states: dict[int, LinkState] = {}
        self.matrix = np.zeros((0, len(criteria.columns)))
        #: The same, but delay, jitter and loss move only as far as they have for seconds on end.
        self.steady = self.matrix
        self.rows: list[list[float]] = []
        self.capacity: list[float] = []
        self.narrowest = 0.0
        #: The capacity less the traffic that belongs to no route, at its most and its least.
        self.spare = np.zeros((2, 0))
        self.spare_at_best: list[float] = []
        self.spare_at_worst: list[float] = []
        self.most_routed = np.zeros(0)
        #: The arcs of links that were lately busy, or whose use is rising, in either direction.
        self.busy: frozenset[int] = frozenset()
        self.rising: frozenset[int] = frozenset()

    def update(
        self, now: float, snapshot: Snapshot, links: Links, routed: Floats, stats_period: float
    ) -> None:
        """`routed` is the routes' measured traffic."""
        self._read(snapshot, links)
        flipped = np.arange(len(self._raw)) ^ 1
        values, capacity, available = self._raw[:, :-2], self._raw[:, -2], self._raw[:, -1]
        other_way = values[flipped]
        self.matrix = np.where(
            self._worse_is_less, np.minimum(values, other_way), np.maximum(values, other_way)
        )
        for column, decimals in enumerate(_DECIMALS):
            self.matrix[:, column] = self.matrix[:, column].round(decimals)
        self.rows = self.matrix.tolist()

        capacity = np.maximum(capacity, available)
        used = capacity - available
        background, share = np.maximum(used - routed, 0.0), used / np.maximum(capacity, 1.0)
        # A full link drops traffic, which hides how much of it is background.
        known = _padded(self._last_background, len(used))
        background = np.where(share >= FULL, np.fmax(background, known[:, 0]), background)
        sample = np.full((len(used), 6), np.nan)
        listed = np.array(links.listed, dtype=np.intp)
        sample[listed] = np.column_stack((background, share, routed, self.matrix[:, :3]))[listed]
        least, most = self._remember(now, sample, stats_period)

        self._last_background = np.where(most[:, 1:2] >= FULL, known, least[:, :1])
        self.capacity = capacity.tolist()
        self.narrowest = min(self.capacity, default=0.0)
        self.spare = _spare(capacity, least[:, 0], most[:, 0])
        self.spare_at_best, self.spare_at_worst = self.spare.tolist()
        self.most_routed = most[:, 2]
        busy, rising = most[:, 1] >= BUSY, sample[:, 1] - least[:, 1] >= _RISE
        busy |= busy[flipped]
        self.busy = frozenset(np.flatnonzero(busy).tolist())
        self.rising = frozenset(np.flatnonzero(rising | rising[flipped]).tolist())
        held = _padded(self.steady, len(used))[:, :3]
        self.steady = self.matrix.copy()
        self.steady[listed, :3] = np.fmin(np.fmax(held, least[:, 3:]), most[:, 3:])[listed]
        calm = _padded(self._calm, len(used))
        self._calm = np.where(busy[:, None], np.fmin(calm, least[:, 3:]), least[:, 3:])

    def calm_row(self, arc: int) -> list[float]:
        """A busy link's row as it was before the queue."""
        return [*self._calm[arc].tolist(), *self.rows[arc][3:]]

    def _read(self, snapshot: Snapshot, links: Links) -> None:
        """A link that is not in the snapshot keeps its last values."""
        states = [*snapshot.links.values(), *snapshot.unverified.values()]
        self.states = dict(zip(links.listed, states, strict=True))
        self._raw = _padded(self._raw, len(links.links), 0.0)
        if not states:
            return
        delay, jitter, loss, capacity, available, cost, own, *_ = zip(*states, strict=True)
        own_columns = zip(*map(self._criteria.own_values, own), strict=True)
        columns = [delay, jitter, loss, cost, *(own_columns if self._criteria.own else ())]
        self._raw[links.listed] = np.array([*columns, capacity, available], dtype=float).T

    def _remember(self, now: float, sample: Floats, stats_period: float) -> tuple[Floats, Floats]:
        """The least and the most of each value while counters may still disagree."""
        samples = self._samples
        # A sample stands until the next one is taken.
        while len(samples) > 1 and samples[1].at <= now - _SETTLE * stats_period:
            samples.popleft()
        window = np.array([sample, *(_padded(old.values, len(sample)) for old in samples)])
        if not samples or now - samples[-1].at >= stats_period / 4:
            samples.append(_Sample(now, sample))
        return np.fmin.reduce(window), np.fmax.reduce(window)


def _spare(capacity: Floats, *backgrounds: Floats) -> Floats:
    """To three digits. An idle link has exactly its capacity, though probes cross it."""
    background = np.array(backgrounds)
    spare = capacity - background
    step = 10.0 ** np.floor(np.log10(np.fmax(spare, 1e3)) - 2)
    return np.where(background > _IDLE * capacity, (spare / step).round() * step, capacity)


def _padded(rows: Floats, length: int, filler: float = np.nan) -> Floats:
    if len(rows) == length:
        return rows
    return np.vstack((rows, np.full((length - len(rows), rows.shape[1]), filler)))
