"""Waiting for a condition, instead of for a number of seconds."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")


def wait_for(
    condition: Callable[[], T | None], timeout: float = 20, what: str = "", interval: float = 0.05
) -> T:
    """Return the condition's first true value, or raise `TimeoutError`.

    A connection that fails counts as "not yet".
    """
    deadline = time.monotonic() + timeout
    while True:
        cause = None
        try:
            if value := condition():
                return value
        except OSError as error:
            cause = error
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {timeout:g} s for {what or 'a condition'}") from cause
        time.sleep(interval)
