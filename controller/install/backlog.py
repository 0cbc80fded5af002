"""Work that is put off, so that no single event holds up the loop."""

from collections import OrderedDict
from collections.abc import Callable, Hashable

Job = Callable[[float], None]

# A protected route on a large network takes about a millisecond. A repair, which has no detours
# at first, takes a quarter of that.
_JOBS_AT_A_TIME, _URGENT_JOBS_AT_A_TIME = 4, 24
# For how long a repair's later steps stay urgent.
_URGENCY_LASTS = 1.0


class Backlog:
    """Urgent jobs go first."""

    def __init__(self) -> None:
        self._jobs: OrderedDict[Hashable, Job] = OrderedDict()
        self.urgent_jobs: OrderedDict[Hashable, Job] = OrderedDict()
        self._urgent_until = 0.0

    def __bool__(self) -> bool:
        return bool(self._jobs or self.urgent_jobs)

    def __contains__(self, name: Hashable) -> bool:
        return name in self._jobs or name in self.urgent_jobs

    def is_urgent(self, now: float) -> bool:
        return now < self._urgent_until

    def can_wait(self, now: float) -> bool:
        """Whether there is much to do and none of it is urgent, so that changes may be gathered."""
        return len(self._jobs) > 4 * _JOBS_AT_A_TIME and not self.is_urgent(now)

    def add(self, name: Hashable, job: Job, urgent: bool = False) -> None:
        """A job replaces a waiting one of the same name."""
        if urgent or name in self.urgent_jobs:
            self._jobs.pop(name, None)
            self.urgent_jobs[name] = job
        else:
            self._jobs[name] = job

    def run_some(self, now: float) -> None:
        jobs, most = self._jobs, _JOBS_AT_A_TIME
        if self.urgent_jobs:
            jobs, most = self.urgent_jobs, _URGENT_JOBS_AT_A_TIME
            self._urgent_until = now + _URGENCY_LASTS
        for _ in range(min(most, len(jobs))):
            jobs.popitem(last=False)[1](now)
