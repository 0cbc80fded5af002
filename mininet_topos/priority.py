"""Time spent waiting for a processor would show as delay or loss, so the lab takes precedence.

Where that is not allowed, it runs as it is.
"""

import contextlib
import os
import time
from collections.abc import Iterator
from pathlib import Path

#: A real-time thread may use this share of a processor, over this many seconds.
_REAL_TIME_SHARE, _JUDGED_OVER = 0.3, 0.02


def raise_session(pid: int) -> None:
    """For a process in a session of the lab's own, and all that it starts."""
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, -5)
    with contextlib.suppress(OSError):  # where processors are shared out by session
        Path(f"/proc/{pid}/autogroup").write_text("-15")


def raise_process(pid: int) -> None:
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, -15)


def real_time_turns() -> Iterator[None]:
    """The turns of an endless loop, in which this thread has real-time priority if it is calm.

    A busy real-time thread would starve the machine. So this one gives the priority up whenever
    it has used more than its share of the processor, until it uses less again.
    """
    is_calm = True
    while True:
        policy, rank = (os.SCHED_FIFO, 1) if is_calm else (os.SCHED_OTHER, 0)
        with contextlib.suppress(OSError):
            os.sched_setscheduler(0, policy | os.SCHED_RESET_ON_FORK, os.sched_param(rank))
        began, used = time.monotonic(), time.thread_time()
        while (elapsed := time.monotonic() - began) < _JUDGED_OVER:
            yield
        is_calm = time.thread_time() - used < _REAL_TIME_SHARE * elapsed
