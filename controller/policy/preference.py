"""Picking one path from a front, and telling whether one path is worth leaving another for."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.config.model import Policy
from controller.policy.criteria import Criteria, Criterion, Values
from controller.policy.sla import Sla

Floats = NDArray[np.float64]
Indexes = NDArray[np.intp]
Mask = NDArray[np.bool_]

#: The criteria of the paper's fronts, in the order in which they break ties.
USUAL = ("delay", "cost", "bandwidth")
#: Misses this close count as equal, and the preference decides between them.
_MISS_NOISE = 0.01
#: A move takes this many times the noise, so that a path on the edge of a tie cannot flap.
_CLEAR = 2.0


class Table(NamedTuple):
    """The values of several fronts, none empty, one after the other."""

    columns: Mapping[str, Floats]
    starts: Indexes
    #: The front that each row belongs to.
    owners: Indexes

    @classmethod
    def of(cls, columns: Mapping[str, Floats], sizes: Sequence[int]) -> "Table":
        counts = np.array(sizes, dtype=np.intp)
        return cls(columns, counts.cumsum() - counts, np.arange(len(counts)).repeat(counts))

    def least(self, values: Floats, among: Mask) -> Floats:
        """For each row, the least value in its front."""
        return np.minimum.reduceat(np.where(among, values, np.inf), self.starts)[self.owners]

    def row(self, index: int) -> dict[str, float]:
        return {name: column.item(index) for name, column in self.columns.items()}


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
        self._weights = np.array([[weight / total] for weight in weights.values()])
        self.tie_breakers = [criteria[name] for name in dict.fromkeys((*weights, *USUAL))]

    def winners(self, table: Table, slas: Sequence[Sla]) -> Indexes:
        """For each front and its SLA, the row of the best path, or else of the nearest miss."""
        among = _nearest(table, slas)
        if self.in_order:
            for criterion in self.criteria:
                among = _keep_best(table, criterion, among, within_noise=True)
        else:
            for score in self.scores(table, among):
                among &= score <= table.least(score, among) * (1 + 1e-9)
        for criterion in self.tie_breakers:
            if np.count_nonzero(among) > len(slas) and criterion.name in table.columns:
                among = _keep_best(table, criterion, among, within_noise=False)
        rows = np.flatnonzero(among)
        return rows[rows.searchsorted(table.starts)]

    def scores(self, table: Table, among: Mask) -> list[Floats]:
        """What weights or `balanced` minimise, then what breaks its ties. 1 is ideal."""
        ratios = np.array([_ratios(table, criterion, among) for criterion in self.criteria])
        mean = (self._weights * ratios).sum(axis=0)
        return [ratios.max(axis=0), mean] if self.balanced else [mean]

    def gains(
        self, values: Values, current: Values, margin: float, front: Values
    ) -> list[Criterion]:
        """The criteria for which a path is worth a move from the current one, if it is.

        `front` holds the best value of each criterion on the front, which scores are relative to.
        """
        ahead = []
        for criterion in self.criteria:
            new, old = values[criterion.name], current[criterion.name]
            lead, noise = criterion.lead(new, old), criterion.noise(min(new, old))
            if lead > max(_CLEAR * noise, margin * old):
                if self.in_order:
                    return [criterion]
                ahead.append(criterion)
            elif self.in_order and lead < -noise:
                return []
        if not ahead:
            return []
        columns = {
            name: np.array([values[name], current[name], front[name]]) for name in self.names
        }
        new_score, old_score, _ = self.scores(Table.of(columns, [3]), np.ones(3, dtype=bool))[0]
        return ahead if new_score < old_score * (1 - margin) else []

    def ideals(self, table: Table, slas: Sequence[Sla]) -> dict[str, Floats]:
        """For each front, the best value of each preferred criterion within the SLA."""
        among = _nearest(table, slas)
        ideals = {}
        for criterion in self.criteria:
            sign = -1.0 if criterion.more_is_better else 1.0
            best = sign * table.least(sign * table.columns[criterion.name], among)
            ideals[criterion.name] = best[table.starts]
        return ideals


def misses(table: Table, slas: Sequence[Sla]) -> Floats:
    """`Sla.miss` for each row."""
    total = np.zeros(len(table.owners))
    kinds = {sla: index for index, sla in enumerate(dict.fromkeys(slas))}
    if len(kinds) == 1:
        for bound in slas[0].bounds:
            past = bound.sign * table.columns[bound.name] - bound.edge
            total += np.maximum(past, 0.0) / bound.scale
        return total
    kind_of_row = np.array([kinds[sla] for sla in slas])[table.owners]
    by_name = [{bound.name: bound for bound in sla.bounds} for sla in kinds]
    for name, bound in {name: b for bounds in by_name for name, b in bounds.items()}.items():
        limits = [(b[name].edge, b[name].scale) if name in b else (1e300, 1.0) for b in by_name]
        edge, scale = np.array(limits)[kind_of_row].T
        total += np.maximum(bound.sign * table.columns[name] - edge, 0.0) / scale
    return total


def _nearest(table: Table, slas: Sequence[Sla]) -> Mask:
    """The paths that meet their SLA, or the nearest misses of a front with none."""
    miss = misses(table, slas)
    least = np.minimum.reduceat(miss, table.starts)
    return miss <= np.where(least > 0, least + _MISS_NOISE, 0.0)[table.owners]


def _keep_best(table: Table, criterion: Criterion, among: Mask, within_noise: bool) -> Mask:
    column = table.columns[criterion.name]
    values = -column if criterion.more_is_better else column
    best = table.least(values, among)
    if within_noise:
        size = np.minimum(np.abs(best), 1e300)
        best = best + np.maximum(criterion.noise_floor, criterion.noise_share * size)
    return among & (values <= best)


def _ratios(table: Table, criterion: Criterion, among: Mask) -> Floats:
    """How many times worse each value is than the best of its front.

    The best is the one yardstick that stays put under noise: the worst of a front comes and goes.
    """
    values = np.maximum(table.columns[criterion.name], 0.0)
    if criterion.noise_floor > 1e-6:
        floor: float | Floats = _CLEAR * criterion.noise_floor
    else:
        # Nothing is a multiple of zero, so zero counts as half of the least value above it.
        floor = np.minimum(table.least(values, among & (values > 0)), 1e12) / 2
    values = np.maximum(values, floor)
    if not criterion.more_is_better:
        return values / table.least(values, among)
    # Likewise, the empty path's unlimited bandwidth counts as twice the most of any other.
    ceiling = -2 * table.least(-values, among & (values < np.inf))
    values = np.minimum(values, np.maximum(ceiling, floor))
    return -table.least(-values, among) / values
