"""When things are due, and how often they may happen. The caller brings the time."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Agenda(Generic[Item]):
    """Items, each with the time at which it is due.

    An item that is given to `add` comes due once for each call. One that is given to `reschedule`
    is a timer: it has one time, which can be asked for, replaced or cancelled.
    """

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Item, bool]] = []
        self._order = itertools.count()
        self._timers: dict[Item, float] = {}

    def add(self, at: float, item: Item) -> None:
        heapq.heappush(self._heap, (at, next(self._order), item, False))

    def reschedule(self, at: float, item: Item) -> None:
        self._timers[item] = at
        heapq.heappush(self._heap, (at, next(self._order), item, True))

    def cancel(self, item: Item) -> None:
        self._timers.pop(item, None)

    def time_of(self, item: Item) -> float:
        """When a timer is due; infinity if it is not running."""
        return self._timers.get(item, math.inf)

    def has_due(self, now: float) -> bool:
        """Quicker than `take_due`, but true also for a timer that has been replaced."""
        return bool(self._heap) and self._heap[0][0] <= now

    def is_running(self, now: float, item: Item) -> bool:
        """For timers that only hold something off. This drops all that are due."""
        for _ in self.take_due(now) if self.has_due(now) else ():
            pass
        return item in self._timers

    def take_due(self, now: float, most: float = math.inf) -> Iterator[tuple[float, Item]]:
        heap, timers = self._heap, self._timers
        while heap and heap[0][0] <= now and most > 0:
            at, _, item, is_timer = heapq.heappop(heap)
            most -= 1
            if is_timer:
                # A heap cannot give up an entry early, so old times are passed over here.
                if timers.get(item) != at:
                    continue
                del timers[item]
            yield at, item


class TokenBucket:
    """A token bucket that may be overdrawn once, so that work of any size gets its turn."""

    def __init__(self, rate: float, burst: float) -> None:
        self.rate = rate
        self._burst = self.tokens = burst
        self._filled_at = -math.inf

    def is_open(self, now: float) -> bool:
        if now > self._filled_at:
            self.tokens = min(self._burst, self.tokens + self.rate * (now - self._filled_at))
            self._filled_at = now
        return self.tokens > 0

    def spend(self, tokens: float) -> None:
        self.tokens -= tokens
