"""What ends a search that would take too much memory or time."""

import math
import time
from typing import NamedTuple

from controller.errors import InputError

#: What the labels of one search may take, unless `max_labels` is given.
DEFAULT_BYTES = 2**30
#: Without `max_labels`, a node may hold as many labels as it may with this.
_USUAL_LABELS = 1_000_000
_ADVICE = "set bounds or an epsilon, or raise the limit"


class TooManyLabels(InputError):
    """A search went past its budget of labels."""


class OutOfTime(InputError, TimeoutError):
    """A call went past its `time_limit`."""


class Budget(NamedTuple):
    """A label is a partial path that a search has to remember."""

    labels: int
    at_node: int
    advice: str = _ADVICE

    @classmethod
    def of(cls, max_labels: int | None, label_bytes: int, crowding: int) -> "Budget":
        # Each label is compared with the others at its node, so the work there grows as the square
        # of their number. Holding that to a multiple of the budget's root keeps a refusal quick.
        at_node = crowding * math.isqrt(max_labels or _USUAL_LABELS)
        return cls(max_labels or DEFAULT_BYTES // label_bytes, at_node)

    def refusal(self) -> TooManyLabels:
        return TooManyLabels(
            f"the search passed its limit of {self.labels:,} labels (max_labels), or of "
            f"{self.at_node:,} at one node; {self.advice}"
        )


class Deadline:
    def __init__(self, seconds: float = math.inf) -> None:
        self._seconds, self._end = seconds, time.monotonic() + seconds

    def check(self) -> None:
        if time.monotonic() > self._end:
            raise OutOfTime(
                f"the search passed its limit of {self._seconds:g} s (time_limit); {_ADVICE}"
            )

    def cancel(self) -> None:
        """End the searches of other threads, whose results nobody waits for."""
        self._end = -math.inf
