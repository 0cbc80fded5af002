"""Picking one path from a front, and telling whether one path is worth leaving another for."""

import operator
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.config.model import Policy
from controller.model.criteria import Criteria, Criterion, Values

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Mask = NDArray[np.bool_]

#: The criteria of the paper's fronts, in the order in which they break ties.
USUAL = ("delay", "cost", "bandwidth")
#: A move takes this many times the noise, so that a path on the edge of a tie cannot flap.
_CLEAR = 2.0
#: The noise of a score.
_STRICT_MARGIN = 0.02


class FrontValues(NamedTuple):
    """The values of several fronts, none empty, one after the other."""

    columns: Mapping[str, Floats]
    starts: Indexes
    #: The front that each row belongs to.
    owners: Indexes

    @classmethod
    def of(cls, columns: Mapping[str, Floats], sizes: Sequence[int]) -> "FrontValues":
        counts = np.array(sizes, dtype=np.intp)
        return cls(columns, counts.cumsum() - counts, np.arange(len(counts)).repeat(counts))

    def least(self, values: Floats, among: Mask) -> Floats:
        """For each row, the least value in its front."""
        return np.minimum.reduceat(np.where(among, values, np.inf), self.starts)[self.owners]


class Preference:
    """A policy's `prefer`: criteria in order, weights, or `balanced`."""

    def __init__(self, policy: Policy, criteria: Criteria) -> None:
        prefer = policy.prefer
        self.balanced = prefer == "balanced"
        self.in_order = isinstance(prefer, tuple)
        if isinstance(prefer, Mapping):
            weights = {name: weight for name, weight in prefer.items() if weight}
        else:
            names = (*USUAL, *policy.max, *policy.min) if self.balanced else prefer
            weights = dict.fromkeys(names, 1.0)
        self.criteria = tuple(criteria[name] for name in weights)
        self.names = tuple(weights)
        total = sum(weights.values())
        self.weights = [weight / total for weight in weights.values()]
        self.tie_breakers = [criteria[name] for name in dict.fromkeys((*weights, *USUAL))]

    def winners(self, table: FrontValues, miss: Floats) -> tuple[Indexes, dict[str, Floats]]:
        """For each front, the row of the best path with no `miss`, or else of the nearest miss.

        With them come each front's *ideals*, the best value of each criterion, which scores are
        relative to. A preference in order has none.
        """
        among, ideals = miss <= np.minimum.reduceat(miss, table.starts)[table.owners], {}
        if self.in_order:
            for criterion in self.criteria:
                among = _keep_best(table, criterion, among, within_noise=True)
        else:
            ideals = {c.name: _ideal(table, c, among) for c in self.criteria}
            for score in self.scores(table.columns, ideals):
                among &= score <= table.least(score, among) * (1 + 1e-9)
        for criterion in self.tie_breakers:
            if np.count_nonzero(among) > len(table.starts) and criterion.name in table.columns:
                among = _keep_best(table, criterion, among, within_noise=False)
        rows = np.flatnonzero(among)
        by_front = {name: ideal[table.starts] for name, ideal in ideals.items()}
        return rows[rows.searchsorted(table.starts)], by_front

    def scores(self, columns: Mapping[str, Floats], ideals: Mapping[str, Any]) -> list[Floats]:
        """`score` for many paths, and then what breaks its ties."""
        ratios = np.array(
            [_ratio(c, columns[c.name], ideals[c.name], np.maximum) for c in self.criteria]
        )
        mean = np.array(self.weights) @ ratios
        return [ratios.max(axis=0), mean] if self.balanced else [mean]

    def score(self, values: Values, ideals: Values) -> float:
        """How many times worse than ideal a path is: by the weights, or in its worst criterion."""
        ratios = [_ratio(c, values[c.name], ideals[c.name], max) for c in self.criteria]
        return max(ratios) if self.balanced else sum(map(operator.mul, self.weights, ratios))

    def gains(
        self, values: Values, current: Values, margin: float, ideals: Values, strict: bool = False
    ) -> list[Criterion]:
        """The criteria for which a path is worth a move from the current one, if it is.

        To be `strict` is to ask for more at every threshold: a path adds up its links' noise.
        """
        ahead = []
        for criterion in self.criteria:
            new, old = values[criterion.name], current[criterion.name]
            if new == old:
                continue
            lead, noise = criterion.lead(new, old), criterion.noise(new if new < old else old)
            if lead - strict * _CLEAR * noise > max(_CLEAR * noise, margin * old):
                if self.in_order:
                    return [criterion]
                ahead.append(criterion)
            elif self.in_order and lead < -noise / (1 + strict):
                return []
        margin += strict * _STRICT_MARGIN
        if ahead and self.score(values, ideals) < self.score(current, ideals) * (1 - margin):
            return ahead
        return []


def _keep_best(table: FrontValues, criterion: Criterion, among: Mask, within_noise: bool) -> Mask:
    column = table.columns[criterion.name]
    values = -column if criterion.more_is_better else column
    best = table.least(values, among)
    if within_noise:
        size = np.minimum(np.abs(best), 1e300)
        best = best + np.maximum(criterion.noise_floor, criterion.noise_share * size)
    return among & (values <= best)


def _ideal(table: FrontValues, criterion: Criterion, among: Mask) -> Floats:
    """For each row, the best value of its front, as a yardstick for the others.

    The best stays put under noise, whereas the worst of a front comes and goes.
    """
    values = table.columns[criterion.name]
    floor: float | Floats = _CLEAR * criterion.noise_floor
    if criterion.more_is_better:
        # The empty path's unlimited bandwidth counts as twice the most of any other.
        finite = -table.least(-values, among & (values < np.inf))
        return np.maximum(np.minimum(-table.least(-values, among), 2 * finite), floor)
    if not criterion.is_measured:
        # Nothing is a multiple of zero, so zero counts as half of the least value above it.
        floor = np.minimum(table.least(values, among & (values > 0)), 1e12) / 2
    return np.maximum(table.least(values, among), floor)


def _ratio(criterion: Criterion, value: Any, ideal: Any, larger: Callable[..., Any]) -> Any:
    """For one value or an array of them."""
    if criterion.more_is_better:
        return larger(ideal / larger(value, criterion.noise_floor), 1.0)
    return larger(value / ideal, 1.0)
