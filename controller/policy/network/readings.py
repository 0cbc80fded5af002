"""What the links measure now, and what they measured in the last few seconds.

A link's counters, its probes and the routes' counters all show a change at different times, so a
route's own traffic looks like someone else's for a moment. Hence a link that a route is on is
judged by the least *background* (traffic of no route) of the last seconds, and a link that it
might move to by the most.

Even steady counters disagree a little, by the *doubt*. On a link that is booked to the brim, that
must neither end a booking nor admit a new one.
"""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.model.criteria import PROBED, Criteria, Values
from controller.model.network import LinkState

Column = NDArray[np.float64]
Flags = NDArray[np.bool_]

#: A link used beyond this share of its capacity may have a queue, and beyond this one is full.
BUSY, FULL = 0.85, 0.97
#: A background below this share of the capacity counts as none.
_IDLE = 0.002
#: The doubt, as a share of the routes' traffic. A link that loses packets has none: it is full.
_DOUBT = 0.03
#: In stats periods: how long all counters may take to agree.
_SETTLE = 2.5
#: A rise in use by this share of the capacity may be the start of a flood.
_RISE = 0.1
#: A link has a queue when packets wait for so many bits, which is more than steady traffic causes.
_QUEUE_BITS = 3 * 8 * 1500
#: A queue is made by the link's own traffic only if that takes this share of the capacity, and has
#: grown by this factor over what it was in so many seconds before.
_BURSTS, _GROWTH, _BEFORE = 0.08, 1.5, 10.0
#: In bit/s: the same where the capacity is not known.
_LEAST_BURSTS = 250e3
#: In seconds: a link is troubled for this long after it has lost anything.
_TROUBLE_LASTS = 30.0
#: In seconds: probes may show a queue for this long after it has gone.
QUEUE_SHOWS = 10.0


class OwnQueue(NamedTuple):
    """A link that one route's traffic has filled."""

    #: When it last did.
    at: float
    #: What probes measured before the queue, and the loss during it.
    calm: Values
    loss: float


class Readings:
    """All by arc. A link counts with its worse direction, as replies come back on it."""

    def __init__(self, criteria: Criteria) -> None:
        self._criteria = criteria
        self._samples: deque[tuple[float, Column]] = deque()
        self._raw = {name: np.zeros(0) for name in (*criteria.columns, *criteria.BESIDES)}
        self._calm = {name: np.zeros(0) for name in PROBED}
        self._known_background = self._worst_background = np.zeros(0)
        #: The bit/s that links carried before they had a queue, and when they last lost anything.
        self._used_before, self._lost_at = np.zeros(0), np.zeros(0)
        self._overfull_at = np.zeros(0)
        self._updated_at = -np.inf
        self._listed = np.zeros(0, np.intp)
        self.states: Mapping[int, LinkState] = {}
        #: The values of `Criteria.columns`, by name and as a row for each arc.
        self.columns = {name: np.zeros(0) for name in criteria.columns}
        self.rows: list[Sequence[float]] = []
        #: Of the last seconds: what probes measure, `background`, `share` in use and `routed`.
        self.least: dict[str, Column] = {}
        self.most: dict[str, Column] = {}
        self.capacity: list[float] = []
        self.narrowest = 0.0
        #: The capacity less the background: one row for at best, and one for at worst.
        self.spare = np.zeros((2, 0))
        self.spare_at_best: list[float] = []
        self.spare_at_worst: list[float] = []
        self.doubt = np.zeros(0)
        #: The arcs of links that were lately busy, or whose use is rising, in either direction.
        self.busy: frozenset[int] = frozenset()
        self.rising: frozenset[int] = frozenset()
        #: The arcs that have been busy for as long as they are known, as after a restart.
        self.never_calm: frozenset[int] = frozenset()
        #: The directions that are busy only in bursts, with the most bit/s that they carry.
        self.bursting: dict[int, float] = {}
        #: The directions in which more than steady traffic waits.
        self.queued: frozenset[int] = frozenset()
        #: The arcs of links that are busy, have a queue, or have lately lost packets.
        self.troubled: frozenset[int] = frozenset()
        #: The arcs of links to which routes have lately sent more than there was room for.
        self.overfull: frozenset[int] = frozenset()
        #: Those whose probes have lately measured worse than they do now.
        self.wobbly: frozenset[int] = frozenset()
        #: The seconds that each takes to send one bit.
        self.bit_times = np.zeros(0)
        #: The delay with no queue.
        self.floors = np.zeros(0)

    def update(
        self, now: float, states: Mapping[int, LinkState], routed: Column, stats_period: float
    ) -> None:
        """`routed` is the routes' measured traffic. An arc with no state keeps its last values."""
        count = len(routed)
        flipped = np.arange(count) ^ 1
        self._read(states, flipped)
        available = self._raw["available"]
        capacity = np.maximum(self._raw["capacity"], available)
        used = capacity - available
        background, share = np.maximum(used - routed, 0.0), used / np.maximum(capacity, 1.0)
        # A full link drops traffic, which hides how much of it is background.
        known = _padded(self._known_background, count)
        background = np.where(share >= FULL, np.fmax(background, known), background)
        sample = {"background": background, "share": share, "routed": routed}
        self._remember(now, sample | {name: self.columns[name] for name in PROBED}, stats_period)
        least, most = self.least, self.most

        self._known_background = np.where(most["share"] >= FULL, known, least["background"])
        self.capacity = capacity.tolist()
        self.narrowest = min(self.capacity, default=0.0)
        self.bit_times = 1 / np.maximum(np.minimum(capacity, capacity[flipped]), 1.0)
        self.wobbly = _arcs(np.logical_or.reduce([most[n] > self.columns[n] for n in PROBED]))
        self._lost_at = np.where(self.columns["loss"] > 0, now, _padded(self._lost_at, count))
        has_lost = self._lost_at > now - _TROUBLE_LASTS
        self._find_room(now, capacity, routed, has_lost)
        self.rising = _arcs(_either_way(share - least["share"] >= _RISE))
        self._find_queues(now, capacity, has_lost)

    def expect_bursts(self, arcs: list[int]) -> None:
        """Their traffic began before we did, so a queue that shows soon has come with it."""
        self._used_before[arcs] = 0.0

    def probed(self, arc: int) -> dict[str, float]:
        return {name: self.columns[name].item(arc) for name in PROBED}

    def at_worst(self, arc: int) -> dict[str, float]:
        return {name: self.most[name].item(arc) for name in PROBED}

    def at_rest(self, arcs: int | slice) -> dict[str, Any]:
        """What probes would measure once meters had ended the queue."""
        return {"delay": self.floors[arcs], "jitter": 0.0, "loss": 0.0}

    def calm(self, arc: int) -> dict[str, float]:
        """What probes measured on a busy link before it was busy."""
        return {name: column.item(arc) for name, column in self._calm.items()}

    def row_with(self, arc: int, values: Values) -> Sequence[float]:
        pairs = zip(self._criteria.columns, self.rows[arc], strict=True)
        return [values.get(name, value) for name, value in pairs]

    def _find_room(self, now: float, capacity: Column, routed: Column, has_lost: Flags) -> None:
        least, most = self.least["background"], self.most["background"]
        doubt, worst = _DOUBT * routed, _padded(self._worst_background, len(routed))
        is_as_before = (most < worst) & (worst < most + doubt)
        self._worst_background = worst = np.where(is_as_before, worst, most)
        self.spare = _spare(capacity, np.array([least, worst]))
        # By the spare as it is rounded, so that the two can add up to the whole capacity.
        self.doubt = np.where(has_lost, 0.0, np.fmin(doubt, capacity - self.spare[0]))
        self.spare_at_best, self.spare_at_worst = self.spare.tolist()
        is_over = _either_way(routed >= self.spare[0])
        self._overfull_at = np.where(is_over, now, _padded(self._overfull_at, len(routed)))
        self.overfull = _arcs(self._overfull_at > now - QUEUE_SHOWS)

    def _find_queues(self, now: float, capacity: Column, has_lost: Flags) -> None:
        """Which links have or may have a queue, and what they measure without it."""
        queued = self._raw["queue_p90"] > _QUEUE_BITS * self.bit_times
        self.queued = _arcs(queued)
        full, peak = _either_way(self.most["share"] >= BUSY), self.most["share"] * capacity
        bursting = self._find_bursts(now, queued, peak) & ~full
        self.bursting = {arc: peak.item(arc) for arc in _arcs(bursting)}
        busy = full | _either_way(bursting)
        self.busy = _arcs(busy)
        new = range(len(self._calm["delay"]), len(busy))
        self.never_calm = self.busy.intersection(self.never_calm.union(new))
        self.troubled = _arcs(busy | _either_way(queued) | has_lost)
        for name, calm in self._calm.items():
            lowest = np.fmin(_padded(calm, len(busy)), self.least[name])
            self._calm[name] = np.where(busy, lowest, self.least[name])
        # Between bursts the floor shows, and so does any real change in it.
        floors = self._raw["delay"] - self._raw["queue_p90"]
        self.floors = np.maximum(floors, floors[np.arange(len(floors)) ^ 1]).round(5)
        self._calm["delay"] = np.where(busy & ~full, self.floors, self._calm["delay"])

    def _find_bursts(self, now: float, queued: Flags, used: Column) -> Flags:
        """Where a queue came with the link's traffic, and not from somewhere along the link."""
        before, weight = _padded(self._used_before, len(used)), (now - self._updated_at) / _BEFORE
        followed = np.fmin(before + (used - before) * min(weight, 1.0), used)
        self._used_before, self._updated_at = np.where(queued, np.fmin(before, used), followed), now
        bursting = queued & (used > _GROWTH * self._used_before)
        for arc in np.flatnonzero(bursting).tolist():
            # What a port claims says nothing of how much it takes to fill its link.
            is_known = arc in self.states and "capacity" not in self.states[arc].assumed
            least = _BURSTS * self.capacity[arc] if is_known else _LEAST_BURSTS
            bursting[arc] = used[arc] >= least
        return bursting

    def _read(self, states: Mapping[int, LinkState], flipped: NDArray[np.intp]) -> None:
        self.states = states
        self._raw = {name: _padded(raw, len(flipped), 0.0) for name, raw in self._raw.items()}
        self._listed = np.fromiter(states, np.intp, len(states))
        for name, values in self._criteria.columns_of(list(states.values())).items():
            self._raw[name][self._listed] = values
        self.columns = {}
        for name in self._criteria.columns:
            criterion, raw = self._criteria[name], self._raw[name]
            worse = (np.minimum if criterion.more_is_better else np.maximum)(raw, raw[flipped])
            decimals = criterion.decimals
            self.columns[name] = worse if decimals is None else worse.round(decimals)
        by_link = list(
            zip(*(column[::2].tolist() for column in self.columns.values()), strict=True)
        )
        self.rows = [row for row in by_link for _ in range(2)]

    def _remember(self, now: float, values: dict[str, Column], stats_period: float) -> None:
        """Find the least and the most of each value while counters may still disagree."""
        samples, arcs = self._samples, self._listed
        sample = np.full((len(self.rows), len(values)), np.nan)
        sample[arcs] = np.column_stack(list(values.values()))[arcs]
        # A sample stands until the next one is taken.
        while len(samples) > 1 and samples[1][0] <= now - _SETTLE * stats_period:
            samples.popleft()
        window = np.array([sample, *(_padded(old, len(sample)) for _, old in samples)])
        if not samples or now - samples[-1][0] >= stats_period / 4:
            samples.append((now, sample))
        self.least = dict(zip(values, np.fmin.reduce(window).T, strict=True))
        self.most = dict(zip(values, np.fmax.reduce(window).T, strict=True))


def _either_way(flags: Flags) -> Flags:
    return flags.reshape(-1, 2).any(axis=1).repeat(2)


def _arcs(chosen: Flags) -> frozenset[int]:
    return frozenset(np.flatnonzero(chosen).tolist())


def _spare(capacity: Column, background: Column) -> Column:
    """To three digits, and at worst rounded down, so that nothing is booked that is not there.

    An idle link has exactly its capacity, though probes cross it.
    """
    spare = capacity - background
    step = 10.0 ** np.floor(np.log10(np.fmax(spare, 1e3)) - 2)
    rounded = np.floor(spare / step + [[0.5], [1e-6]]) * step
    return np.where(background > _IDLE * capacity, rounded, capacity)


def _padded(rows: Column, length: int, filler: float = np.nan) -> Column:
    if len(rows) == length:
        return rows
    return np.concatenate((rows, np.full((length - len(rows), *rows.shape[1:]), filler)))
