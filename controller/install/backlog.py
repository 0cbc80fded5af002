"""Work that is put off, so that no single event holds up the loop."""

from collections import OrderedDict
from collections.abc import Callable, Hashable

# About a millisecond each, for a protected route on a large network.
_JOBS_AT_A_TIME = 6


class Backlog:
    def __init__(self) -> None:
        self._jobs: OrderedDict[Hashable, Callable[[float], None]] = OrderedDict()

    def __bool__(self) -> bool:
        return bool(self._jobs)

    def __contains__(self, name: Hashable) -> bool:
        return name in self._jobs

    def add(self, name: Hashable, job: Callable[[float], None], urgent: bool = False) -> None:
        """A job replaces a waiting one of the same name."""
        self._jobs[name] = job
        if urgent:
            self._jobs.move_to_end(name, last=False)

    def run_some(self, now: float) -> None:
        for _ in range(_JOBS_AT_A_TIME):
            if self._jobs:
                self._jobs.popitem(last=False)[1](now)
