"""The linear program, in HiGHS, and the loop that adds its columns."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from controller.policy.network.links import Layout
from controller.policy.placement.joint.columns import PREFERENCE, Columns
from controller.policy.placement.joint.problem import Demand, Problem, whole

#: In SLAs of the lowest priority: what a move costs, and what it costs more to break an SLA that
#: is met than to leave one unmet. With no switches, the first only breaks ties.
MOVE, EVICTION, _NO_MOVE = 0.1, 0.4, 1e-4
#: No preference weighs more than this.
_MOST_PREFERENCE = 0.3
#: Columns are added so many times at most.
_ROUNDS = 12
#: The simplex method starts from the last solution, but takes about three steps for each new
#: column, and each step grows dearer. Past so many columns at once, interior points are faster.
_MANY_COLUMNS = 500
_DUAL = {"solver": "simplex", "simplex_strategy": 1, "presolve": "off"}
_PRIMAL = _DUAL | {"simplex_strategy": 4}
_INTERIOR: dict[str, object] = {"solver": "ipx", "presolve": "on", "run_crossover": "off"}

#: For each demand, the shares of it on its paths, the largest first.
Shares = dict[Demand, list[tuple[Layout, float]]]


class Effort(NamedTuple):
    #: The program is solved again for what each so many priorities have left.
    priorities: int
    #: In SLAs: what a new column must promise, and what a round of them must gain for another.
    column_gain: float
    round_gain: float

    @classmethod
    def of(cls, problem: Problem) -> "Effort":
        """The more demands there are, the less one of them matters, and the more it costs."""
        return cls(1, 1e-4, -math.inf) if len(problem.demands) <= 1000 else cls(3, 0.01, 2.0)


class SolverError(Exception):
    pass


class Program:
    """`seconds_left` says how long the solver may run."""

    def __init__(self, problem: Problem, columns: Columns, seconds_left: Callable[[], float]):
        # Imported here, as a controller with no competing demands never needs it.
        import highspy

        self._problem, self._finder, self._seconds_left = problem, columns, seconds_left
        self._effort = Effort.of(problem)
        self._highs: Any = highspy.Highs()  # its annotations lack some of its methods
        self._optimal = highspy.HighsModelStatus.kOptimal
        self._set({"output_flag": False, "threads": 1, "ipm_optimality_tolerance": 1e-5})
        demands, count = problem.demands, len(problem.capacity)
        self._unit = sum(max(each.size) for each in demands) / len(demands) or 1.0
        #: The row of each demand that has yet to be settled. Those of resources come first.
        self._rows = {demand: count + index for index, demand in enumerate(demands)}
        # If all demands are alike both ways, one row does for a link.
        is_even = all(each.size[0] == each.size[1] and not each.held for each in demands)
        self._paired = len(problem.links.links) if is_even else 0
        self._columns: dict[tuple[Demand, Layout], float] = {}
        self._worths: Mapping[int, float] = {}
        self._room = problem.capacity
        #: By resource, what one more unit of it would be worth.
        self.tolls = np.zeros(count)

        upper = np.concatenate((self._upper(), np.ones(len(demands))))
        none = np.zeros(0, np.int32)
        self._highs.addRows(
            len(upper), np.full(len(upper), -np.inf), upper, 0, none, none, np.zeros(0)
        )

    def solve(self, worths: Mapping[int, float]) -> Shares:
        """`worths` is what an SLA is worth, by priority."""
        self._worths = worths
        costs = [cost - worths.get(each.priority, 0) for (each, _), cost in self._columns.items()]
        self._highs.changeColsCost(len(costs), np.arange(len(costs)), np.array(costs))
        self._add((each, layout) for each in self._rows for layout in self._finder.layouts(each))
        if not self._columns:
            return {}
        # The objective is then the worth that is lost, to which the solver's tolerance applies.
        possible = {each for each, _ in self._columns if each in self._rows}
        self._highs.changeObjectiveOffset(sum(worths[each.priority] for each in possible))
        best, method = self._run(_DUAL), _PRIMAL
        for _ in range(_ROUNDS):
            found = self._finder.cheapest(self._limits(), self.tolls, self._room, in_parts=True)
            if not (added := self._add((demand, whole(way)) for demand, way in found)):
                break
            method = _INTERIOR if added > _MANY_COLUMNS else method
            best, before = self._run(method), best
            if before - best < self._effort.round_gain:
                break
        shares: Shares = defaultdict(list)
        for (demand, layout), share in zip(self._columns, self._solution.col_value, strict=True):
            if share > 1e-2:
                shares[demand].append((layout, share))
        return {demand: sorted(each, key=lambda one: -one[1]) for demand, each in shares.items()}

    def settle(self, demands: Sequence[Demand], room: Sequence[float]) -> None:
        """These have been placed or refused, which has left so much room for the rest."""
        self._room = list(room)
        rows = np.array([*range(len(room)), *map(self._rows.pop, demands)])
        upper = np.concatenate((self._upper(), np.zeros(len(demands))))
        self._highs.changeRowsBounds(len(rows), rows, np.full(len(rows), -np.inf), upper)

    def _upper(self) -> np.ndarray:
        upper, paired = np.maximum(self._room, 0.0) / self._unit, self._paired
        upper[:paired] = np.minimum(upper[:paired:2], upper[1:paired:2]).repeat(2)
        return upper

    def _set(self, options: Mapping[str, object]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    def _run(self, method: Mapping[str, object]) -> float:
        highs = self._highs
        self._set({**method, "time_limit": highs.getRunTime() + self._seconds_left()})
        highs.run()
        if (status := highs.getModelStatus()) != self._optimal:
            if method is _INTERIOR:  # it may end just short of its tolerance
                return self._run(_DUAL)
            raise SolverError(f"HiGHS says: {highs.modelStatusToString(status).lower()}")
        self._solution = highs.getSolution()
        self._duals = np.maximum(-np.array(self._solution.row_dual), 0.0)
        self.tolls = self._duals[: len(self.tolls)]
        return float(highs.getObjectiveValue())

    def _limits(self) -> dict[Demand, float]:
        """The price below which a new path would gain, for the demands that pay any toll."""
        limits, duals = {}, self._duals.tolist()
        for demand, row in self._rows.items():
            known, size = self._finder.known[demand], max(demand.size) / self._unit
            if known and size:
                slack = self._worths[demand.priority] - self._other_costs(demand, True) - duals[row]
                if (limit := (slack - self._effort.column_gain) / size) > PREFERENCE * min(
                    known.values()
                ):
                    limits[demand] = limit
        return limits

    def _other_costs(self, demand: Demand, moves: bool) -> float:
        if not self._problem.is_live:
            return _NO_MOVE * moves
        return MOVE * moves - EVICTION * (demand.is_placed and demand.is_sound)

    def _add(self, columns: Iterable[tuple[Demand, Layout]]) -> int:
        costs, starts, rows, values = [], [], list[int](), []
        for demand, layout in columns:
            if (demand, layout) in self._columns:
                continue
            preference = PREFERENCE * demand.price_of(layout) * max(demand.size) / self._unit
            cost = self._other_costs(demand, layout != demand.layout)
            self._columns[demand, layout] = cost = cost + min(preference, _MOST_PREFERENCE)
            costs.append(cost - self._worths[demand.priority])
            starts.append(len(rows))
            for resource, rate in demand.use(layout).items():
                if resource >= self._paired or not resource & 1:
                    rows.append(resource)
                    values.append(rate / self._unit)
            rows.append(self._rows[demand])
            values.append(1.0)
        if count := len(costs):
            bounds = np.zeros(count), np.full(count, math.inf)
            entries = len(rows), np.array(starts), np.array(rows), np.array(values)
            self._highs.addCols(count, np.array(costs), *bounds, *entries)
        return count
