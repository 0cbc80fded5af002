"""Counts searches by the kernel that runs them, for a caller that wants to know."""

import contextlib
from collections import Counter
from collections.abc import Iterator
from contextvars import ContextVar

from controller.pathcomp.problem import Settings

#: The one kernel for searches with an epsilon, whichever engine was named.
EPSILON = "epsilon"

_counts: ContextVar[Counter[str] | None] = ContextVar("counts", default=None)


@contextlib.contextmanager
def counting_searches(counts: Counter[str]) -> Iterator[None]:
    """Add this thread's searches to `counts`. A batch is one search, and so is one that fails."""
    token = _counts.set(counts)
    try:
        yield
    finally:
        _counts.reset(token)


def enter_kernel(engine: str, settings: Settings) -> str:
    """Count a search, and name the kernel that is to run it."""
    kernel = EPSILON if settings.epsilon else engine
    if (counts := _counts.get()) is not None:
        counts[kernel] += 1
    return kernel
