"""Carries out a plan's moves wave by wave, so that no link is overfull on the way."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence

from controller.model.routes import RouteKey


class Waves:
    def __init__(self, is_placing: Callable[[RouteKey], bool]) -> None:
        self._is_placing = is_placing
        #: The routes that are held back.
        self.held: set[RouteKey] = set()
        self._waves: deque[Sequence[RouteKey]] = deque()
        #: The routes that the next wave waits for.
        self._awaited: set[RouteKey] = set()

    def add(self, waves: Sequence[Sequence[RouteKey]], first: Iterable[RouteKey]) -> None:
        """They come after any that are left of an earlier plan."""
        self._waves += waves
        self.held.update(*waves)
        self._awaited.update(first)

    def take_due(self) -> list[RouteKey]:
        """The next wave, one call after the last has ended: a switch's cache lags its barrier."""
        if self._awaited or not self._waves:
            self._awaited = set(filter(self._is_placing, self._awaited))
            return []
        due = [key for key in self._waves.popleft() if key in self.held]
        self.held.difference_update(due)
        self._awaited = set(due)
        return due

    def call_off(self, failed: RouteKey) -> list[RouteKey]:
        """The routes that were counting on the room that a failed move would have left them."""
        if failed not in self._awaited:
            return []
        held, self.held = sorted(self.held), set()
        self._waves.clear()
        return held
