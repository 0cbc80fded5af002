"""The limit on one search. A label is a partial path that the search has to remember."""

import math
from typing import NamedTuple

from controller.errors import InputError

DEFAULT_MAX_LABELS = 1_000_000


class TooManyLabels(InputError):
    """A search went past its budget of labels."""


class Budget(NamedTuple):
    labels: int
    #: Each label is compared with the others at its node, so the work there grows as the square
    #: of their number. Holding that to a multiple of the budget's root keeps a refusal quick.
    labels_at_node: int

    @classmethod
    def of(cls, max_labels: int, compiled: bool) -> "Budget":
        return cls(max_labels, (20 if compiled else 2) * math.isqrt(max_labels))

    def refusal(self) -> TooManyLabels:
        return TooManyLabels(
            f"the search passed its limit of {self.labels:,} labels (max_labels), or of "
            f"{self.labels_at_node:,} at one node; set bounds or an epsilon, or raise the limit"
        )
