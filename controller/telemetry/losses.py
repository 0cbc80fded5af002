"""What a link's probes say of its loss. `counters` has what its traffic says."""

import math
from collections import deque


class LossFilter:
    """The share of small probes lost, over a window that starts afresh when loss begins or ends."""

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


class FullSizeFilter:
    """The share of full-size probes lost, where that is clearly more than of small ones.

    They are few, since they take bandwidth. So this tells a link that drops large frames, or a
    queue that has room only for small ones, and leaves slight loss to the other measures.
    """

    WINDOW = 24
    #: It takes so many lost, which exceed what small probes lose by so many standard deviations.
    FEWEST, DEVIATIONS = 3, 4.0
    #: Small probes are taken to lose at least this, as they may have yet to show it.
    LEAST_EXPECTED = 0.03

    def __init__(self) -> None:
        #: Whether each was lost, from the oldest that was.
        self._window: deque[bool] = deque(maxlen=self.WINDOW)
        #: Whether enough have been sent to say anything.
        self.is_known = False
        self.loss = 0.0

    @property
    def in_doubt(self) -> bool:
        """Whether more are wanted soon: some are lost, but it is not settled that all are."""
        return bool(self._window) and not (len(self._window) == self.WINDOW and all(self._window))

    def add(self, lost: bool, small_loss: float) -> None:
        window = self._window
        window.append(lost)
        if not any(window):
            window.clear()
        count, expected = sum(window), max(small_loss, self.LEAST_EXPECTED)
        deviation = math.sqrt(len(window) * expected * (1 - expected))
        is_clear = count - len(window) * expected > self.DEVIATIONS * deviation
        self.loss = count / len(window) if is_clear and count >= self.FEWEST else 0.0
        self.is_known |= not lost or count >= self.FEWEST
