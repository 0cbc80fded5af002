"""Background tasks that are restarted when they die, and the faults that fail the health check."""

import logging
import time
from collections import Counter
from collections.abc import Callable

from controller.framework import hub

_RESTART_AFTER = 0.5
# A failure counts against health for this long, so that a scraper sees it.
_FAULT_LASTS = 30.0

log = logging.getLogger("pareto-sdn")


class Tasks:
    def __init__(self) -> None:
        self.restarts: Counter[str] = Counter()
        self._threads: list[object] = []
        self._failed_at: dict[str, float] = {}
        self._faults: dict[str, tuple[float, str]] = {}

    def keep_running(self, name: str, task: Callable[[], None]) -> None:
        self.restarts[name] = 0
        self._threads.append(hub.spawn(self._supervise, name, task))

    def stop(self) -> None:
        for thread in self._threads:
            hub.kill(thread)

    def report_fault(self, name: str, cause: str) -> None:
        self._faults[name] = time.monotonic(), cause

    def faults(self) -> list[str]:
        since = time.monotonic() - _FAULT_LASTS
        return [cause for at, cause in self._faults.values() if at > since]

    def _supervise(self, name: str, task: Callable[[], None]) -> None:
        while True:
            try:
                task()
            except ChildProcessError as error:
                log.error("%s; restarting it", error)
            except Exception:
                log.exception("the %s task failed; restarting it", name)
            now = time.monotonic()
            # One restart is a recovery. Another soon after means that the task cannot run.
            if name in self._failed_at and now < self._failed_at[name] + _FAULT_LASTS:
                self.report_fault(name, f"the {name} task keeps failing")
            self._failed_at[name] = now
            self.restarts[name] += 1
            hub.sleep(_RESTART_AFTER)
