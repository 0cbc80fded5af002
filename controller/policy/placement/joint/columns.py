"""The Pareto searches that give the program its paths.

One backward search serves all the ingresses of a service. Its criteria are the price, whatever the
policy bounds, and room. So each ingress's front holds the cheapest path within the SLA for a demand
of any size. Room counts only in the sizes that are asked for, which keeps the fronts small.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np

from controller import pathcomp
from controller.model.routes import MAX_BRANCHES
from controller.pathcomp.criteria import MAX_CRITERIA
from controller.policy.network import graph
from controller.policy.network.graph import Exit, FrontTable, Graph
from controller.policy.network.links import Layout, Way
from controller.policy.placement.joint.ledger import Ledger
from controller.policy.placement.joint.problem import Demand, Problem, Rules, whole
from controller.policy.preference import Floats

#: A preference weighs this much against an SLA, for a demand of the mean size on a usual path.
PREFERENCE = 0.01
_PRICE, _ROOM = "price of the program", "bandwidth"
_EPSILONS = (None, 0.05, 0.25, 1.0)
_MAX_LABELS = 500_000
#: From this many ingresses on, they share a search.
_MANY = 4

#: A service's rules, and the shares of a demand's size that go each way.
_Group = tuple[Rules, float, float]


class Columns:
    """`pause` is called at each step."""

    def __init__(self, problem: Problem, engine: str, pause: Callable[[], None]) -> None:
        self._problem, self._engine, self._pause = problem, engine, pause
        #: The paths that have been found for each demand, with their prices by its preference.
        self.known: defaultdict[Demand, dict[Way, float]] = defaultdict(dict)

    def layouts(self, demand: Demand) -> list[Layout]:
        """Where it is, if that will do, and then each known path from the cheapest on."""
        self._pause()
        known = self.known[demand]
        home = [demand.layout] if demand.is_sound else []
        return home + [whole(way) for way in sorted(known, key=known.__getitem__)]

    def cheapest(
        self,
        limits: Mapping[Demand, float],
        tolls: Floats,
        room: Sequence[float],
        in_parts: bool = False,
    ) -> Iterator[tuple[Demand, Way]]:
        """Each demand's cheapest path with room, if that costs less than its limit.

        `tolls` are by resource, and are added to the preference. `in_parts` also gives the paths
        that have room for only a branch of a demand that may be split.
        """
        for group, demands in _grouped(limits).items():
            rules, there, back = group
            needs = {demand: _needs(demand, in_parts) for demand in demands}
            on_arcs = tolls[: len(rules.prices)]
            prices = PREFERENCE * rules.prices + there * on_arcs + back * _flipped(on_arcs)
            columns = {_PRICE: prices} | {b.name: rules.columns[b.name] for b in rules.sla.bounds}
            own = {
                address: PREFERENCE * rules.load_price * target.load
                + (tolls[rules.resources[address]] if address in rules.resources else 0.0)
                for address, target in rules.targets.items()
            }
            steps = {need for each in needs.values() for need in each}
            front = self._search(group, demands, columns, own, np.array(room), steps)
            if not front.sizes:
                continue
            costs, rooms = (front.table.columns[name].tolist() for name in (_PRICE, _ROOM))
            starts = dict(zip(front.sizes, front.table.starts.tolist(), strict=True))
            misses = {s: front.misses([s]).tolist() for s in {each.sla for each in demands}}
            for demand in demands:
                start, miss = starts.get(demand.key.ingress, 0), misses[demand.sla]
                rows = range(start, start + front.sizes.get(demand.key.ingress, 0))
                # A front is in the order of its first criterion.
                best = (
                    next((row for row in rows if rooms[row] >= need and not miss[row]), None)
                    for need in needs[demand]
                )
                for row in dict.fromkeys(best):
                    if row is not None and costs[row] < limits[demand]:
                        yield demand, self._note(demand, Way(*front.path(row)))

    def preferred(self, demands: Iterable[Demand], ledger: Ledger) -> Iterator[tuple[Demand, Way]]:
        """What each one's policy would pick, in the room that any of its service has."""
        for group, members in _grouped(demands).items():
            rules, room = group[0], np.array(ledger.room)
            for demand in members:
                for resource, rate in demand.use(ledger.placed[demand]).items():
                    room[resource] = max(room[resource], ledger.room[resource] + rate)
            needs = {demand: _needs(demand)[0] for demand in members}
            steps = None if _ROOM in rules.preference.names else set(needs.values())
            front = self._search(group, members, dict(rules.columns), {}, room, steps)
            by_ingress = {demand.key.ingress: demand for demand in members}
            if found := [by_ingress[ingress] for ingress in front.sizes]:
                misses = front.misses([each.sla.with_bandwidth(needs[each]) for each in found])
                rows, _ = rules.preference.winners(front.table, misses)
                for demand, row in zip(found, rows.tolist(), strict=True):
                    if not misses[row]:
                        yield demand, self._note(demand, Way(*front.path(row)))

    def _note(self, demand: Demand, way: Way) -> Way:
        if way not in self.known[demand]:
            self.known[demand][way] = demand.rules.price_of(way)
        return way

    def _search(
        self,
        group: _Group,
        demands: Sequence[Demand],
        columns: dict[str, Floats],
        target_prices: Mapping[str, float],
        room: Floats,
        steps: set[float] | None,
    ) -> FrontTable:
        self._pause()
        (rules, there, back), links = group, self._problem.links
        left = room[: len(rules.prices)]
        each_way = [way / share for way, share in ((left, there), (_flipped(left), back)) if share]
        ladder = np.array(sorted({0.0, *(steps or ())}))

        def stepped(rooms: Floats) -> Floats:
            rooms = np.maximum(rooms, 0.0) + 1e-3
            return ladder[ladder.searchsorted(rooms, "right") - 1] if steps else rooms

        columns[_ROOM] = stepped(np.minimum.reduce(each_way))
        exits, books = [], max(each.on_target for each in demands)
        for address, target in rules.targets.items():
            values = {_PRICE: target_prices.get(address, 0.0), "load": target.load}
            if address in rules.resources and books and self._problem.is_declared:
                values[_ROOM] = stepped(room[[rules.resources[address]]]).item()
            assert target.switch is not None
            exits.append(Exit(address, target.switch, values))
        if not exits or len(columns) > MAX_CRITERIA:
            return FrontTable.empty()
        problem = graph.Problem(links, rules.arcs, columns, tuple(exits))
        limits = {bound.name: bound.limit for bound in rules.sla.bounds}
        limits[_ROOM] = min(steps or (0.0,))
        sources = {each.key.ingress: links.node(each.key.ingress) for each in demands}
        return self._run(Graph(problem, list(columns), self._problem.criteria), sources, limits)

    def _run(self, on: Graph, sources: Mapping[int, int], limits: dict[str, float]) -> FrontTable:
        finder, nodes = on.finder(), list(sources.values())
        for epsilon in _EPSILONS:
            options = {"bounds": on.bounds(limits), "epsilon": epsilon, "max_labels": _MAX_LABELS}
            try:
                found = _fronts(finder, on.targets, nodes, self._engine, options)
            except pathcomp.TooManyLabels:
                continue
            return on.fronts(dict(zip(sources, found, strict=True)), epsilon is not None)
        return FrontTable.empty()


def _fronts(
    finder: pathcomp.PathFinder, targets: list[int], sources: list[int], engine: str, options: dict
) -> Iterable[pathcomp.Front]:
    if len(sources) >= _MANY:
        return finder.paths_from_all(targets, sources, engine, **options).values()
    return finder.paths_many([(source, targets) for source in sources], engine, **options)


def _grouped(demands: Iterable[Demand]) -> dict[_Group, list[Demand]]:
    """Shares are rounded up to eighths, so that measured traffic needs few searches."""
    groups: defaultdict[_Group, list[Demand]] = defaultdict(list)
    for demand in demands:
        (there, back), most = demand.size, max(demand.size)
        if there == back:
            groups[demand.rules, 1.0, 1.0].append(demand)
        else:
            there, back = (math.ceil(8 * rate / most) / 8 for rate in demand.size)
            groups[demand.rules, there, back].append(demand)
    return groups


def _needs(demand: Demand, in_parts: bool = False) -> list[float]:
    """The room for all of a demand, for an even part, and for the least part worth a branch."""
    parts = (1, demand.split, 2 * MAX_BRANCHES) if in_parts and demand.split > 1 else (1,)
    return [max(max(demand.size) / part, demand.rules.least) for part in parts]


def _flipped(by_arc: Floats) -> Floats:
    return by_arc.reshape(-1, 2)[:, ::-1].ravel()
