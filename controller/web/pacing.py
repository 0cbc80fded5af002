"""Sharing the event loop: a large answer is built in slices, with a pause after each."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import chain, islice
from time import perf_counter
from typing import TypeVar

from controller.view import Unavailable

SLICE_SECONDS = 0.0005

T = TypeVar("T")


class Pacer:
    """Calls `pause` whenever one request has worked for a slice."""

    def __init__(self, pause: Callable[[], None]) -> None:
        self._pause = pause
        self._due = perf_counter() + SLICE_SECONDS

    def check(self) -> None:
        if perf_counter() >= self._due:
            self._pause()
            self._due = perf_counter() + SLICE_SECONDS

    def batches(self, items: Iterable[T], size: int) -> Iterator[list[T]]:
        """Choose `size` so that a batch is a small part of a slice."""
        remaining = iter(items)
        while batch := list(islice(remaining, size)):
            yield batch
            self.check()

    def each(self, items: Iterable[T]) -> Iterator[T]:
        """For loops that spend a few microseconds on an item."""
        return chain.from_iterable(self.batches(items, 32))


class Slots:
    """Bounds how many requests do something at once, and refuses the rest.

    Requests are green threads that switch only where they pause, so a count needs no lock.
    """

    def __init__(self, count: int, what: str) -> None:
        self._free = count
        self._refusal = f"the controller is already working on {count} {what}; try again"

    @contextmanager
    def take(self) -> Iterator[None]:
        if not self._free:
            raise Unavailable(self._refusal)
        self._free -= 1
        try:
            yield
        finally:
            self._free += 1
