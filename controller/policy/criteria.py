"""What a policy can judge a path by: how each criterion adds up, and how noisy it is."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

from controller.model.criteria import OwnCriterion
from controller.text import units

#: A path's value for each criterion, in base units.
Values = Mapping[str, float]

#: By how many times its own demand a route would overbook its target. Policies cannot name it.
OVERBOOKING = "target capacity"
#: How many drained links, switches and targets a path uses, where it cannot avoid them all.
DRAINED = "drained elements"
#: How many booked routes a path would rob of their bandwidth, for a demand that fits nowhere.
VICTIMS = "crowded routes"
#: Where these are searched, only the paths with the least of each, in this order, are candidates.
OVERRIDING = (DRAINED, VICTIMS)
#: The criteria that a queue makes worse. They lead a link's row, then come cost and own criteria.
QUEUE_CRITERIA = ("delay", "jitter", "loss")


@dataclass(frozen=True, slots=True)
class Criterion:
    name: str
    kind: Literal["additive", "bottleneck", "multiplicative", "loss"] = "additive"
    more_is_better: bool = False
    #: Two values are told apart only beyond both this amount and this share of their size.
    noise_floor: float = 1e-9
    noise_share: float = 1e-9

    @property
    def is_measured(self) -> bool:
        return self.noise_floor > 1e-9

    def noise(self, value: float) -> float:
        share = self.noise_share * value
        return share if self.noise_floor < share < math.inf else self.noise_floor

    def lead(self, value: float, other: float) -> float:
        """By how much `value` is better than `other`."""
        if value == other:
            return 0.0
        return value - other if self.more_is_better else other - value

    def clearly_better(self, value: float, other: float) -> bool:
        return self.lead(value, other) > self.noise(min(value, other))

    def remainder(self, total: float, part: float) -> float:
        """The value that adds up with `part` to `total`."""
        if self.kind == "bottleneck":
            return total
        if self.kind == "multiplicative":
            return min(total / part, 1.0) if part else 0.0
        left = max(total - part, 0.0)
        return left / (1.0 - part) if self.kind == "loss" and part < 1.0 else left

    def format(self, value: float) -> str:
        return units.format_value(self.name, max(value, 0.0))


_BUILT_IN = (
    Criterion("delay", noise_floor=0.5e-3, noise_share=0.02),
    Criterion("jitter", noise_floor=0.5e-3, noise_share=0.25),
    Criterion("loss", "loss", noise_floor=0.005, noise_share=0.3),
    Criterion("bandwidth", "bottleneck", True, noise_floor=50e3, noise_share=0.03),
    Criterion("cost"),
    Criterion("hops"),
    Criterion("load", noise_floor=0.02, noise_share=0.02),
    Criterion(OVERBOOKING),
    Criterion(DRAINED),
    Criterion(VICTIMS),
)


class Criteria(Mapping[str, Criterion]):
    """The built-in criteria and the operator's own, by name."""

    def __init__(self, own: Iterable[OwnCriterion]) -> None:
        self.own = tuple(own)
        #: What a link's row holds.
        self.columns = (*QUEUE_CRITERIA, "cost", *(criterion.name for criterion in self.own))
        self._by_name = {criterion.name: criterion for criterion in _BUILT_IN}
        for name, kind, _ in self.own:
            self._by_name[name] = Criterion(name, kind, more_is_better=kind != "additive")

    def __getitem__(self, name: str) -> Criterion:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def own_values(self, values: tuple[float, ...]) -> tuple[float, ...]:
        """A snapshot taken just before a reload may hold other criteria than the configuration."""
        if len(values) == len(self.own):
            return values
        return tuple(criterion.default for criterion in self.own)

    def along(
        self, rows: Sequence[Sequence[float]], bandwidth: float, load: float
    ) -> dict[str, float]:
        """The values of a path, from the rows of its links."""
        delay = jitter = loss = cost = 0.0
        for row in rows:
            delay += row[0]
            jitter += row[1]
            loss += row[2] * (1.0 - loss)
            cost += row[3]
        values = {
            "delay": delay,
            "jitter": jitter,
            "loss": loss,
            "bandwidth": bandwidth,
            "cost": cost,
            "hops": float(len(rows)),
            "load": load,
        }
        for column, (name, kind, _) in enumerate(self.own, 4):
            values[name] = _combine(kind, [row[column] for row in rows])
        return values


def _combine(kind: str, values: list[float]) -> float:
    if kind == "bottleneck":
        return min(values, default=math.inf)
    return float(math.prod(values) if kind == "multiplicative" else sum(values))


def for_people(values: Values) -> dict[str, float]:
    """Without the planner's own criterion, bandwidth below zero, or the dust of float sums."""
    return {
        name: round(max(value, 0.0), 12) for name, value in values.items() if name != OVERBOOKING
    }
