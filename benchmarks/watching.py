"""What a lab's controller uses, counts and logs while a benchmark runs."""

import os
import re
import time
from pathlib import Path

from mininet_topos.lab import Lab

#: For the manager's `--log-config-file`, so that `Gauge.milliseconds` has timings to read.
LOGGING = """
[loggers]
keys=root,timings
[handlers]
keys=stderr
[formatters]
keys=
[logger_root]
level=INFO
handlers=stderr
[logger_timings]
level=DEBUG
handlers=
qualname=pareto-sdn.timings
[handler_stderr]
class=StreamHandler
args=(sys.stderr,)
"""


def counter(lab: Lab, name: str) -> int:
    return int(lab.controller.metrics().total(f"pareto_sdn_{name}_total"))


def latest_event(lab: Lab) -> int:
    """Its number, for asking later what has happened since."""
    return int(lab.controller.get("/api/v1/events?limit=0")["latest"])


class Gauge:
    """What has been used and logged since this was made: by the manager, and by its planner."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        manager = lab.controller.pid
        children = Path(f"/proc/{manager}/task/{manager}/children").read_text().split()
        self._processes = [manager, *map(int, children)]
        self._began, self._cpu = time.monotonic(), self._cpu_seconds()
        self._log_start = len(lab.controller.log)

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._began

    def cpu_shares(self) -> list[float]:
        elapsed = self.seconds
        return [(b - a) / elapsed for a, b in zip(self._cpu, self._cpu_seconds(), strict=True)]

    def megabytes(self) -> list[float]:
        pages = (Path(f"/proc/{pid}/statm").read_text().split()[1] for pid in self._processes)
        return [int(count) * os.sysconf("SC_PAGESIZE") / 1e6 for count in pages]

    def milliseconds(self, timing: str) -> list[float]:
        log = self._lab.controller.log[self._log_start :]
        return [1e3 * float(s) for s in re.findall(rf" timing {timing} (\S+)$", log, re.M)]

    def _cpu_seconds(self) -> list[float]:
        stats = (Path(f"/proc/{pid}/stat").read_text() for pid in self._processes)
        ticks = (text.rpartition(")")[2].split()[11:13] for text in stats)
        return [sum(map(int, pair)) / os.sysconf("SC_CLK_TCK") for pair in ticks]
