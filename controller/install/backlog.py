"""Work that is put off, so that no single event holds up the loop.

Each kind of job has a queue and a share of every turn to itself, so that no kind waits behind
another, however much of that there is. Only repairs make all else wait.
"""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Literal

#: A job that was larger than most of its kind returns how many of those it was worth.
Job = Callable[[float], float | None]
JobKind = Literal["repair", "route", "host", "host path", "review"]

# So many jobs of each kind take 2 to 5 ms on a large network.
_AT_A_TIME: dict[JobKind, int] = {
    "repair": 24,
    "route": 4,
    "host": 16,
    "host path": 30,
    "review": 30,
}
# For how long a repair's later steps stay urgent.
_URGENCY_LASTS = 1.0


class Backlog:
    def __init__(self) -> None:
        #: The most pressing kind first.
        self._queues = {kind: OrderedDict[Hashable, Job]() for kind in _AT_A_TIME}
        self.urgent_jobs = self._queues["repair"]
        self._urgent_until = 0.0

    def __bool__(self) -> bool:
        return any(self._queues.values())

    def __contains__(self, name: Hashable) -> bool:
        return any(name in jobs for jobs in self._queues.values())

    @property
    def has_routes(self) -> bool:
        return bool(self.urgent_jobs or self._queues["route"])

    def is_urgent(self, now: float) -> bool:
        return now < self._urgent_until

    def can_wait(self, now: float) -> bool:
        """Whether there is much to do and none of it is urgent, so that changes may be gathered."""
        return len(self._queues["route"]) > 4 * _AT_A_TIME["route"] and not self.is_urgent(now)

    def add(self, name: Hashable, job: Job, kind: JobKind = "route") -> None:
        """A job replaces a waiting one of the same name, and is of the more pressing kind."""
        queue = next(jobs for each, jobs in self._queues.items() if each == kind or name in jobs)
        for other in self._queues.values():
            if other is not queue:
                other.pop(name, None)
        queue[name] = job

    def run_some(self, now: float) -> None:
        is_urgent = bool(self.urgent_jobs)
        if is_urgent:
            self._urgent_until = now + _URGENCY_LASTS
        for kind, jobs in self._queues.items():
            left: float = _AT_A_TIME[kind]
            while jobs and left > 0:
                left -= jobs.popitem(last=False)[1](now) or 1
            if is_urgent:
                return
