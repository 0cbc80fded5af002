"""The bounds that a route must keep, and how far a path is from them."""

import math
from collections.abc import Container, Iterable
from functools import cached_property

from controller.config.model import Service
from controller.model.criteria import BUILT_IN_CRITERIA, Criteria, Criterion, Values
from controller.text.units import format_value

#: By how many times its own demand a route would overbook its target. Policies cannot name it.
OVERBOOKING = "target capacity"
#: A sum of floats may pass a bound that the exact sum meets.
_ROUNDING = 1e-9


class Bound:
    __slots__ = ("criterion", "edge", "limit", "name", "scale", "sign")

    def __init__(self, criterion: Criterion, limit: float) -> None:
        self.criterion = criterion
        self.name = criterion.name
        self.limit = limit
        #: A value breaks the bound if `sign * value > edge`.
        self.sign = -1.0 if criterion.more_is_better else 1.0
        self.edge = self.sign * limit + _ROUNDING * limit
        #: What an excess is a share of.
        self.scale = limit or (criterion.noise_floor if criterion.is_measured else 1.0)

    def excess(self, value: float) -> float:
        """The share by which a value is past the bound; negative within it."""
        return self.sign * (value - self.limit) / self.scale

    def describe(self, value: float) -> str:
        if self.name == OVERBOOKING:
            return "the target has no capacity left for the demand"
        side = "below the minimum" if self.criterion.more_is_better else "above the maximum"
        return f"{self.name} {show(self.name, value)} is {side} of {show(self.name, self.limit)}"


class Sla:
    def __init__(self, bounds: Iterable[Bound]) -> None:
        self.bounds = tuple(bounds)
        #: The least bandwidth that will do.
        self.bandwidth = next((b.limit for b in self.bounds if b.name == "bandwidth"), 0.0)

    @classmethod
    def of(cls, service: Service, demand: float, criteria: Criteria) -> "Sla":
        """The policy's bounds, and those that a demand implies."""
        limits = {**service.policy.max, **service.policy.min}
        if least := max(demand, limits.pop("bandwidth", 0.0)):
            limits["bandwidth"] = least
        if demand and any(target.capacity is not None for target in service.targets):
            limits[OVERBOOKING] = 0.0
        return cls(Bound(criteria[name], limit) for name, limit in limits.items())

    def broken(self, values: Values) -> list[Bound]:
        return [bound for bound in self.bounds if bound.sign * values[bound.name] > bound.edge]

    def clearly_broken(self, values: Values) -> bool:
        """Whether noise cannot explain it."""
        return any(b.criterion.clearly_better(b.limit, values[b.name]) for b in self.broken(values))

    def clearly_met(self, values: Values) -> bool:
        """Whether noise could not break a bound."""
        measured = (b for b in self.bounds if b.criterion.is_measured and values[b.name])
        return all(b.criterion.clearly_better(values[b.name], b.limit) for b in measured)

    def clearly_nearer(self, values: Values, current: Values) -> bool:
        """Whether a path is better beyond noise in a criterion whose bound `current` breaks."""
        broken = self.broken(current)
        return any(b.criterion.clearly_better(values[b.name], current[b.name]) for b in broken)

    def misses_by_less(self, values: Values, current: Values, margin: float) -> bool:
        old, new = self.miss(current), self.miss(values)
        return old - new > margin * (1 + new) and self.clearly_nearer(values, current)

    def miss(self, values: Values) -> float:
        """The sum of the shares by which bounds are broken."""
        return sum(bound.excess(values[bound.name]) for bound in self.broken(values))

    def margin(self, values: Values) -> float | None:
        """The least share of any bound that is left, at most 1."""
        left = [-b.excess(values[b.name]) for b in self.bounds if b.name != OVERBOOKING]
        return round(min(1.0, *left), 9) + 0.0 if left else None

    def cause(self, values: Values) -> str:
        return "; ".join(bound.describe(values[bound.name]) for bound in self.broken(values))

    def left_after(self, spent: Values, without: Container[str]) -> dict[str, float]:
        """The limits for the rest of a trip, whose first part is within the bounds."""
        return {
            bound.name: _remainder(bound, spent[bound.name])
            for bound in self.bounds
            if bound.name not in without
        }

    @cached_property
    def tight(self) -> "Sla":
        """These bounds with room for noise: a path within them will not break them by chance."""
        return Sla(map(_tightened, self.bounds))

    @cached_property
    def of_path(self) -> "Sla":
        """The bounds that no booking bears on."""
        of_links = (each for each in self.bounds if each.criterion.source != "routes")
        return Sla(each for each in of_links if each.name not in ("bandwidth", OVERBOOKING))

    def with_bandwidth(self, bandwidth: float) -> "Sla":
        if not self.bandwidth < bandwidth < math.inf:
            return self
        others = [bound for bound in self.bounds if bound.name != "bandwidth"]
        return Sla([*others, Bound(BUILT_IN_CRITERIA["bandwidth"], bandwidth)])


def show(name: str, value: float) -> str:
    """An overbooked link has less than no bandwidth left, which people need not see."""
    return format_value(name, max(value, 0.0))


def against(criteria: Iterable[Criterion], values: Values, other: Values) -> str:
    """Such as `delay 12 ms against 30 ms, cost 2 against 3`."""
    names = [criterion.name for criterion in criteria]
    return ", ".join(f"{n} {show(n, values[n])} against {show(n, other[n])}" for n in names)


def for_people(values: Values) -> dict[str, float]:
    """Without the planner's own criterion, bandwidth below zero, or the dust of float sums."""
    shown = {name: max(value, 0.0) for name, value in values.items() if name != OVERBOOKING}
    return {name: round(value, 12) if value % 1 else value for name, value in shown.items()}


def worst(values: Iterable[Values], criteria: Criteria) -> dict[str, float]:
    """Of a route's branches."""
    each = list(values)
    return {
        name: (min if criteria[name].more_is_better else max)(one[name] for one in each)
        for name in each[0]
    }


def _remainder(bound: Bound, part: float) -> float:
    """The value that adds up with `part` to the bound's limit."""
    kind = bound.criterion.kind
    if kind in ("bottleneck", "peak"):
        return bound.limit
    if kind == "multiplicative":
        return min(bound.limit / part, 1.0) if part else 0.0
    left = max(bound.limit - part, 0.0)
    return left / (1.0 - part) if kind == "loss" and part < 1.0 else left


def _tightened(bound: Bound) -> Bound:
    criterion = bound.criterion
    if not criterion.is_measured:
        return bound
    room = min(criterion.noise(bound.limit), bound.limit / 10)
    return Bound(criterion, bound.limit - bound.sign * room)
