"""Time spent waiting for a processor would show as delay or loss, so the lab takes precedence.

Where that is not allowed, it runs as it is.
"""

import contextlib
import os
from pathlib import Path


def raise_session(pid: int) -> None:
    """For a process in a session of the lab's own, and all that it starts."""
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, -5)
    with contextlib.suppress(OSError):  # where processors are shared out by session
        Path(f"/proc/{pid}/autogroup").write_text("-15")


def raise_process(pid: int) -> None:
    with contextlib.suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, pid, -15)


def run_in_real_time() -> None:
    """For this thread alone, which must mostly sleep."""
    with contextlib.suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(1))
