"""What makes one path better than another."""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from controller.errors import InputError

Kind = Literal["additive", "bottleneck", "multiplicative", "loss"]

MAX_CRITERIA = 16


@dataclass(frozen=True)
class Criterion:
    """A link attribute, and how the values of a path's links make the path's value."""

    name: str
    kind: Kind
    #: The value of a link that lacks the attribute. Without one, such a link is an error.
    default: float | None = None
    #: Round values to multiples of this, so that noise in measurements does not widen fronts.
    resolution: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in get_args(Kind):
            kinds = ", ".join(get_args(Kind))
            raise InputError(f"criterion {self.name!r}: kind {self.kind!r} is not one of {kinds}")
        if self.resolution is not None and not 0 < self.resolution < math.inf:
            raise InputError(f"criterion {self.name!r}: the resolution must be above zero")

    @classmethod
    def additive(
        cls, name: str, *, default: float | None = None, resolution: float | None = None
    ) -> "Criterion":
        """A path has the sum of its links' values, and less is better: delay, cost."""
        return cls(name, "additive", default, resolution)

    @classmethod
    def bottleneck(
        cls, name: str, *, default: float | None = None, resolution: float | None = None
    ) -> "Criterion":
        """A path has the least of its links' values, and more is better: bandwidth."""
        return cls(name, "bottleneck", default, resolution)

    @classmethod
    def multiplicative(
        cls, name: str, *, default: float | None = None, resolution: float | None = None
    ) -> "Criterion":
        """A path has the product of values in (0, 1], and more is better: reliability."""
        return cls(name, "multiplicative", default, resolution)

    @classmethod
    def loss(
        cls, name: str, *, default: float | None = None, resolution: float | None = None
    ) -> "Criterion":
        """Links lose a share in [0, 1), a path 1 - (1 - a)(1 - b)..., and less is better."""
        return cls(name, "loss", default, resolution)

    @property
    def more_is_better(self) -> bool:
        return self.kind in ("bottleneck", "multiplicative")

    @property
    def neutral(self) -> float:
        """The value of a path with no links."""
        return {"bottleneck": math.inf, "multiplicative": 1}.get(self.kind, 0)
