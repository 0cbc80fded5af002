"""The user's graph as a table of links: checked, numbered and weighed."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from decimal import Decimal
from itertools import chain, compress, count, pairwise
from numbers import Integral, Real
from operator import itemgetter, methodcaller
from typing import Any

import numpy as np

from controller.errors import InputError
from controller.pathcomp.criteria import MAX_CRITERIA, Criterion
from controller.pathcomp.problem import WeightedNetwork
from controller.pathcomp.scales import Describe, make_scale
from controller.pathcomp.yen import both_directions

TargetValues = Mapping[Any, Mapping[str, float]]


class InputLinks:
    """Links in the order of `graph.edges`, or of the arrays that they came from.

    Arc i is link i from its tail to its head. In an undirected graph, arc `count + i` is the
    way back. A target's own values sit on an extra link, from the target to an extra node that
    stands in for it; these come last, and results leave them out.
    """

    def __init__(
        self,
        index: dict[Hashable, int],
        tails: np.ndarray,
        heads: np.ndarray,
        criteria: tuple[Criterion, ...],
        columns: Sequence[Any],
        *,
        directed: bool = True,
        keys: Sequence[Hashable] | None = None,
        stand_ins: Sequence[int] = (),
    ) -> None:
        self.index, self.nodes = index, list(index)
        self.tails, self.heads, self.keys = tails, heads, keys
        self.criteria, self.directed = criteria, directed
        self.names = _names(criteria)
        self.count = len(tails)
        self.arc_count = self.count if directed else 2 * self.count
        #: For each target with values of its own, the node that stands in for it.
        self.stand_ins = {target: len(index) + place for place, target in enumerate(stand_ins)}
        self._columns = [
            _numbers(criterion, column, self._describe)
            for criterion, column in zip(criteria, columns, strict=True)
        ]
        self.scales = [
            make_scale(criterion, column, len(index), self._describe)
            for criterion, column in zip(criteria, self._columns, strict=True)
        ]
        self.network = self._network()

    def with_target_values(self, target_values: TargetValues | None) -> "InputLinks":
        if not target_values:
            return self
        for values in target_values.values():
            self.check_names(values, "target_values")
        columns = [
            column.tolist() + [own.get(each.name, each.neutral) for own in target_values.values()]
            for each, column in zip(self.criteria, self._columns, strict=True)
        ]
        table = self.index, self.tails, self.heads, self.criteria, columns
        targets = self.numbers(list(target_values))
        return InputLinks(*table, directed=self.directed, keys=self.keys, stand_ins=targets)

    def numbers(self, nodes: Sequence[Hashable]) -> list[int]:
        index = self.index
        try:
            return [index[node] for node in nodes]
        except (KeyError, TypeError):
            unknown = next(node for node in nodes if node not in self.nodes)
            raise InputError(f"node {unknown!r} is not in the graph") from None

    def check_names(self, names: Iterable[str], option: str) -> None:
        for name in names:
            if name not in self.names:
                raise InputError(f"{option}: {name!r} is not one of {', '.join(self.names)}")

    def rows(self, arcs: list[int]) -> list[int]:
        """Where the values of these arcs are: a link's index, or `count` and up for a target."""
        if self.directed:
            return arcs
        return [arc - self.count if arc >= self.count else arc for arc in arcs]

    def arcs_along(self, nodes: list[int], keys: list[Hashable] | None) -> list[int]:
        """The arcs of a path through these nodes, and on to the last one's stand-in."""
        if not nodes or len(set(nodes)) < len(nodes):
            raise InputError("a path has at least one node, and visits none twice")
        if keys is not None and len(keys) != len(nodes) - 1:
            raise InputError(f"keys: the path has {len(nodes) - 1} hops, not {len(keys)}")
        leaving, _ = self.network.layout(both_directions)
        path = []
        for hop, (tail, head) in enumerate(pairwise(nodes)):
            arcs = leaving.order[leaving.starts[tail] : leaving.starts[tail + 1]]
            arcs = arcs[leaving.heads[arcs] == head].tolist()
            names = [row if self.keys is None else self.keys[row] for row in self.rows(arcs)]
            ends = f"from {self.nodes[tail]!r} to {self.nodes[head]!r}"
            if not arcs:
                raise InputError(f"there is no link {ends}")
            if len(arcs) > 1 if keys is None else keys[hop] not in names:
                raise InputError(f"keys must name one of the links {ends}, which are {names}")
            path.append(arcs[0 if keys is None else names.index(keys[hop])])
        if nodes[-1] in self.stand_ins:
            path.append(self.arc_count + self.stand_ins[nodes[-1]] - len(self.nodes))
        return path

    def without(self, links: Iterable[int]) -> WeightedNetwork:
        keep = np.ones(len(self.network.ids), bool)
        for link in links:
            if not isinstance(link, Integral) or not 0 <= int(link) < self.count:
                raise InputError(f"without_links: {link!r} is not the index of a link")
            keep[link] = keep[link + self.arc_count - self.count] = False
        return self.network.part(keep)

    def sample(self, network: WeightedNetwork, arcs: list[int]) -> WeightedNetwork:
        """The part of a network that has the links of these arcs, in both their directions."""
        keep = np.zeros(len(self.network.ids), bool)
        keep[network.ids[arcs]] = True
        if not self.directed:
            there, back = keep[: self.count], keep[self.count : self.arc_count]
            there[:] = back[:] = there | back
        return network.part(keep[network.ids])

    def _network(self) -> WeightedNetwork:
        weights = np.empty((len(self._columns[0]), len(self.scales)), np.int64)
        for place, scale in enumerate(self.scales):
            weights[:, place] = scale.weights
        tails, heads = self.tails, self.heads
        if not self.directed:
            tails, heads = np.concatenate((tails, heads)), np.concatenate((heads, tails))
            weights = np.concatenate((weights[: self.count], weights))
        if self.stand_ins:
            tails = np.concatenate((tails, list(self.stand_ins)), dtype=np.int32)
            heads = np.concatenate((heads, list(self.stand_ins.values())), dtype=np.int32)
        return WeightedNetwork(
            len(self.nodes) + len(self.stand_ins),
            tails,
            heads,
            np.arange(len(tails), dtype=np.int32),
            weights,
            tuple([criterion.kind == "bottleneck" for criterion in self.criteria]),
            tuple([scale.heaviest for scale in self.scales]),
        )

    def _describe(self, row: int) -> str:
        if row >= self.count:
            return f"target {self.nodes[list(self.stand_ins)[row - self.count]]!r}"
        ends = self.nodes[self.tails[row]], self.nodes[self.heads[row]]
        return f"link {ends if self.keys is None else (*ends, self.keys[row])!r}"


def read_graph(graph: Any, criteria: tuple[Criterion, ...]) -> InputLinks:
    _names(criteria)
    adjacency = dict(graph.adjacency())
    index, adjacent = dict(zip(adjacency, count())), list(adjacency.values())
    directed = graph.is_directed()
    # This visits every link, so it is written with no loop in Python.
    tails = np.arange(len(index), dtype=np.int32).repeat(list(map(len, adjacent)))
    heads = np.fromiter(map(index.get, chain.from_iterable(adjacent)), np.int32, len(tails))
    rows = list(chain.from_iterable(map(methodcaller("values"), adjacent)))
    ends, keys = np.array((tails, heads)), None
    if not directed:
        first_seen = tails <= heads
        ends, rows = ends.compress(first_seen, axis=1), list(compress(rows, first_seen.tolist()))
    if graph.is_multigraph():
        ends = ends.repeat([len(parallel) for parallel in rows], axis=1)
        keys = [key for parallel in rows for key in parallel]
        rows = [row for parallel in rows for row in parallel.values()]
    columns = [_attribute(rows, each.name, each.default) for each in criteria]
    return InputLinks(index, ends[0], ends[1], criteria, columns, directed=directed, keys=keys)


def read_arrays(
    nodes: list[Hashable], tails: Any, heads: Any, criteria: tuple[Criterion, ...], values: Any
) -> InputLinks:
    values = np.array(values)
    if not len(tails) and not values.size:
        values = values.reshape(0, len(criteria))
    if len(tails) != len(heads) or values.shape != (len(tails), len(criteria)):
        raise InputError("each link needs a tail, a head and a row with a value per criterion")
    ends = np.array((tails, heads))
    if ends.size and (ends.dtype.kind not in "iu" or ends.min() < 0 or ends.max() >= len(nodes)):
        raise InputError(f"tails and heads must be indexes into the {len(nodes)} nodes")
    index = dict(zip(nodes, count()))
    if len(index) != len(nodes):
        raise InputError("a node is listed twice")
    ends = ends.astype(np.int32)
    return InputLinks(index, ends[0], ends[1], criteria, values.T)


def _names(criteria: tuple[Criterion, ...]) -> tuple[str, ...]:
    if not 1 <= len(criteria) <= MAX_CRITERIA:
        raise InputError(f"give from 1 to {MAX_CRITERIA} criteria, not {len(criteria)}")
    for criterion in criteria:
        if not isinstance(criterion, Criterion):
            raise InputError(
                f"{criterion!r} is not a Criterion, such as Criterion.additive('delay')"
            )
    names = tuple([criterion.name for criterion in criteria])
    if len(set(names)) < len(names):
        raise InputError(f"criterion {max(names, key=names.count)!r} is listed twice")
    return names


def _attribute(rows: list[Mapping[str, Any]], name: str, default: float | None) -> list[Any]:
    try:
        return list(map(itemgetter(name), rows))
    except KeyError:
        return [row.get(name, default) for row in rows]


def _numbers(criterion: Criterion, values: Any, describe: Describe) -> np.ndarray:
    """The values as int64 or float64, with no whole number changed on the way."""
    try:
        column = np.asarray(values)
    except ValueError:  # some are sequences
        column = np.empty((0, 0))
    if column.ndim == 1:
        if column.dtype.kind in "ib":
            return column.astype(np.int64, copy=False)
        if column.dtype == np.float32:
            return column.astype(str).astype(float)  # so that its 0.1 stays 0.1
        if column.dtype == float and (column is values or not np.any(column >= 2**53)):
            return column
    for row, value in enumerate(values):
        if value is None:
            raise InputError(f"{describe(row)} has no {criterion.name}")
        if not isinstance(value, Real | Decimal):
            cause = "not a number"
        elif _float_would_change(value):
            cause = "too large or too fine to hold exactly"
        else:
            continue
        raise InputError(f"{describe(row)}: {criterion.name} is {value!r}, which is {cause}")
    return np.array([float(value) for value in values])


def _float_would_change(value: Any) -> bool:
    try:
        nearest = float(value)
    except OverflowError:
        return True
    return nearest != int(value) if isinstance(value, Integral) else nearest == 0 != value
