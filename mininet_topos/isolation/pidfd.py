"""Handles on processes, which stay true across PID namespaces and when an id is reused.

These are plain system calls, because some builds of Python lack `os.pidfd_open`.
"""

import ctypes
import os
from pathlib import Path

_PIDFD_SEND_SIGNAL, _PIDFD_OPEN = 424, 434
_libc = ctypes.CDLL(None, use_errno=True)


def open_handle(pid: int) -> int:
    return _system_call(_PIDFD_OPEN, pid, 0)


def send_signal(handle: int, number: int) -> None:
    _system_call(_PIDFD_SEND_SIGNAL, handle, number, 0, 0)


def pid_here(handle: int) -> int:
    """The process's id in the caller's namespace."""
    details = Path(f"/proc/self/fdinfo/{handle}").read_text()
    return int(details.partition("\nPid:")[2].split()[0])


def _system_call(*arguments: int) -> int:
    result: int = _libc.syscall(*map(ctypes.c_long, arguments))
    if result < 0:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    return result
