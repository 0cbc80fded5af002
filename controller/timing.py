"""When things are due, and how often they may happen. The caller brings the time."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Agenda(Generic[Item]):
    """Items, each with the time at which it is due."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, int, Item]] = []
        self._order = itertools.count()

    def add(self, at: float, item: Item) -> None:
        heapq.heappush(self._heap, (at, next(self._order), item))

    def has_due(self, now: float) -> bool:
        return bool(self._heap) and self._heap[0][0] <= now

    def take_due(self, now: float, most: float = math.inf) -> Iterator[tuple[float, Item]]:
        heap = self._heap
        while heap and heap[0][0] <= now and most > 0:
            at, _, item = heapq.heappop(heap)
            most -= 1
            yield at, item


class TokenBucket:
    """A token bucket that may be overdrawn once, so that work of any size gets its turn."""

    def __init__(self, rate: float, burst: float) -> None:
        self.rate = rate
        self._burst = self._tokens = burst
        self._filled_at = -math.inf

    def is_open(self, now: float) -> bool:
        if now > self._filled_at:
            self._tokens = min(self._burst, self._tokens + self.rate * (now - self._filled_at))
            self._filled_at = now
        return self._tokens > 0

    def spend(self, tokens: float) -> None:
        self._tokens -= tokens
