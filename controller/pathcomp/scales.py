"""Turns each criterion's values into weights: whole numbers, of which less is better.

Searches compare only weights, so the order in which values are added cannot invent or hide a
path. Weights either add up or, for a bottleneck, combine by their maximum.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction

import numpy as np

from controller.errors import InputError
from controller.pathcomp.criteria import Criterion

#: No path may weigh more, so that the weights of all criteria still add up within 64 bits.
MAX_WEIGHT = 2**57

#: Names the link or target that a row of values belongs to, for an error message.
Describe = Callable[[int], str]
#: The error for a row of values, given what is wrong with it.
Refusal = Callable[[int, str], InputError]
#: Gives the rows of values that make up each path. It is slow, so it is called only if needed.
Paths = Callable[[], list[list[int]]]


class WeightScale(ABC):
    """One criterion's weights, and the way back from a path's weight to its value."""

    weights: np.ndarray
    #: No simple path weighs more.
    heaviest: int

    @abstractmethod
    def weight_within(self, bound: float) -> int:
        """The greatest weight of a path that meets the bound."""

    @abstractmethod
    def values(self, weights: np.ndarray, paths: Paths) -> np.ndarray:
        """The values of paths: from their weights where those tell, or else from their links."""

    def listed(self, weights: np.ndarray, paths: Paths) -> list[float]:
        """The same, with whole numbers as ints, which hold more digits than floats."""
        return self.values(weights, paths).tolist()


def make_scale(
    criterion: Criterion, column: np.ndarray, hops: int, describe: Describe
) -> WeightScale:
    """The scale for a column of link values, on paths of at most `hops` links."""

    def refusal(row: int, cause: str) -> InputError:
        value = column.item(row)
        return InputError(f"{describe(row)}: {criterion.name} is {value!r}, which is {cause}")

    largest = _check_range(criterion, column, refusal)
    if criterion.resolution is not None:
        column = _rounded(column, criterion.resolution)
        largest = _check_range(criterion, column, refusal)
    if criterion.kind == "bottleneck":
        return Ranks(column)
    if criterion.kind == "additive":
        return Decimals(column, largest, hops, refusal)
    return Logarithms(column, criterion.kind == "loss", hops, refusal)


class Ranks(WeightScale):
    """A bottleneck needs only the order of its values: 0 is unlimited, 1 the widest link."""

    def __init__(self, column: np.ndarray) -> None:
        order = column.argsort()[::-1]
        descending = column[order]
        is_new = descending != math.inf
        is_new[1:] &= descending[1:] != descending[:-1]
        self.weights = np.empty(len(column), np.int64)
        self.weights[order] = is_new.cumsum()
        self._levels = descending[is_new]
        self._by_weight = np.concatenate(([math.inf], self._levels))
        self.heaviest = len(self._levels)

    def weight_within(self, bound: float) -> int:
        return int(np.count_nonzero(self._levels >= bound))

    def values(self, weights: np.ndarray, paths: Paths) -> np.ndarray:
        return self._by_weight[weights]

    def listed(self, weights: np.ndarray, paths: Paths) -> list[float]:
        return [self._levels.item(each - 1) if each else math.inf for each in weights.tolist()]


class Decimals(WeightScale):
    """Additive values, counted in units of their last decimal place."""

    def __init__(self, column: np.ndarray, largest: float, hops: int, refusal: Refusal) -> None:
        self._column, self._hops, self._exact = column, hops, True
        longest = largest * hops
        if longest > 1e6:  # a closer bound is worth its cost only where it may save a wider type
            with np.errstate(over="ignore"):
                longest = min(longest, float(column.sum(dtype=float)))
        if longest >= MAX_WEIGHT:
            raise refusal(int(column.argmax()), "too large to add up")

        places = _decimal_places(column, largest)
        if places is None or longest * 10.0**places >= MAX_WEIGHT:
            # Values such as 1/3 have no last place. Keep all that fit: about 17 digits of the
            # longest path, which is more than adding the floats would keep.
            places = min(math.floor(math.log10(MAX_WEIGHT) - math.log10(longest)), 300)
            self._exact = False
            finest = int(np.where(column > 0, column, math.inf).argmin())
            if column[finest] * 10.0**places < 1e6:
                cause = f"too fine to add to {largest:g} exactly; give the criterion a resolution"
                raise refusal(finest, cause)
        self._unit = 10**places
        self.weights = np.rint(column * float(self._unit)) if places else column
        self.heaviest = int(longest * self._unit * (1 + 1e-12)) + hops

    def weight_within(self, bound: float) -> int:
        if bound * self._unit >= self.heaviest:
            return self.heaviest
        weight = math.floor(_as_written(bound) * self._unit)
        # Rounding may have added a little to each link of a path that meets the bound exactly.
        return weight if self._exact else weight + self._hops + (weight >> 48)

    def values(self, weights: np.ndarray, paths: Paths) -> np.ndarray:
        if not self._exact:
            return np.array([math.fsum(self._column[rows].tolist()) for rows in paths()])
        return weights if self._unit == 1 else weights / float(self._unit)


class Logarithms(WeightScale):
    """Products become sums of logarithms.

    A share's weight is put together from the rounded logarithms of its prime factors, so that
    equal products, such as 0.9 * 0.8 and 0.72, get equal weights.
    """

    def __init__(self, column: np.ndarray, is_loss: bool, hops: int, refusal: Refusal) -> None:
        self._is_loss = is_loss
        distinct, self._which = np.unique(column, return_inverse=True)
        self._shares = [self._share(value) for value in distinct.tolist()]
        worst: Fraction = min([Fraction(1), *self._shares])
        worst_log = math.log(worst.denominator) - math.log(worst.numerator)
        self._unit = MAX_WEIGHT / 2 / max(worst_log * hops, 1)
        weights = [self._weight(share) for share in self._shares]
        for index, share in enumerate(self._shares):
            if share < 1 and min(float(1 - share), weights[index] / self._unit) < 1e-13:
                link = int(np.argmax(self._which == index))
                cause = "too fine to multiply exactly; give the criterion a resolution"
                raise refusal(link, cause)
        self.weights = np.array(weights, np.int64)[self._which]
        self.heaviest = max(weights, default=0) * hops

    def _share(self, value: float) -> Fraction:
        return 1 - _as_written(value) if self._is_loss else _as_written(value)

    def _weight(self, share: Fraction) -> int:
        return self._log(share.denominator) - self._log(share.numerator)

    def _log(self, number: int) -> int:
        total = 0
        for prime in _SMALL_PRIMES:
            if prime * prime > number:
                break
            while number % prime == 0:
                number //= prime
                total += round(math.log(prime) * self._unit)
        return total + round(math.log(number) * self._unit)

    def weight_within(self, bound: float) -> int:
        share = self._share(min(bound, 2))
        if share <= 0:
            return self.heaviest
        # A bound with large prime factors is not split as its path's links were.
        return self._weight(share) + math.ceil(self._unit * 3e-14) if share <= 1 else -1

    def values(self, weights: np.ndarray, paths: Paths) -> np.ndarray:
        factors = (self._which[rows].tolist() for rows in paths())
        shares = (math.prod(self._shares[index] for index in each) for each in factors)
        return np.array([float(1 - share if self._is_loss else share) for share in shares])


_SMALL_PRIMES = [n for n in range(2, 1000) if all(n % d for d in range(2, math.isqrt(n) + 1))]


def _as_written(value: float) -> Fraction:
    """The decimal that a float stands for: floats hold 15 significant digits."""
    return Fraction(int(value)) if value == int(value) else Fraction(f"{float(value):.15g}")


def _decimal_places(column: np.ndarray, largest: float) -> int | None:
    """How many decimal places the values have, or None if that is more than a float can tell."""
    if column.dtype.kind == "i" or not np.count_nonzero(np.rint(column) != column):
        return 0
    for places in range(1, 300):
        if largest * 10.0**places > 1e13:
            break
        scaled = column * 10.0**places
        if not np.count_nonzero(np.abs(scaled - np.rint(scaled)) > scaled * 1e-15):
            return places
    return None


def _rounded(column: np.ndarray, resolution: float) -> np.ndarray:
    places = -int(Decimal(str(resolution)).as_tuple().exponent)
    return np.round(np.rint(column / resolution) * resolution, max(places, 0))


_RANGES: dict[str, tuple[Callable[[float], bool], str]] = {
    "additive": (lambda value: 0 <= value < math.inf, "a finite number, zero or more"),
    "bottleneck": (lambda value: value >= 0, "a number, zero or more"),
    "multiplicative": (lambda value: 0 < value <= 1, "above 0 and at most 1"),
    "loss": (lambda value: 0 <= value < 1, "at least 0 and below 1"),
}


def _check_range(criterion: Criterion, column: np.ndarray, refusal: Refusal) -> float:
    """Refuse values that the criterion cannot have, and return the largest."""
    if not len(column):
        return 0
    allowed, wanted = _RANGES[criterion.kind]
    for row in (column.argmin(), column.argmax()):  # both point at a NaN if there is one
        value = column.item(row)
        if not allowed(value):
            raise refusal(int(row), f"not {wanted}")
    return value
