"""The library's front door: checks a request, hands it to an engine, and wraps the result."""

import math
from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from numbers import Integral, Real
from typing import Any, NamedTuple, TypedDict, Unpack

import numpy as np

from controller.errors import InputError
from controller.pathcomp.budget import DEFAULT_MAX_LABELS, Budget
from controller.pathcomp.criteria import Criterion
from controller.pathcomp.engines import COMPILED_ENGINES, family_of
from controller.pathcomp.links import Links, TargetValues
from controller.pathcomp.problem import Found, Network, Queries, Settings
from controller.pathcomp.results import Answer, Front

Query = tuple[Hashable, Iterable[Hashable]]

#: The work of finding k shortest paths grows as the square of k.
MAX_K = 1000


class Options(TypedDict, total=False):
    """The keyword options of every search. None is the same as leaving one out."""

    #: The worst value that a path may have, by criterion. A path may equal its bound.
    bounds: Mapping[str, float] | None
    #: Values of the targets themselves, which count like one more link at the end of the path.
    target_values: TargetValues | None
    #: Allow a smaller front, with a path within 1 + epsilon of each Pareto-optimal one.
    epsilon: float | None
    #: Raise TooManyLabels if a search needs more.
    max_labels: int | None
    #: Links to leave out, by their `Path.link_indexes`.
    without_links: Iterable[int] | None


class PathFinder:
    """Finds Pareto-optimal paths in a graph of any of networkx's four classes.

    The finder reads the graph once, and does not see later changes. Threads may share it.
    """

    def __init__(self, graph: Any, criteria: Iterable[Criterion]) -> None:
        self._links = Links.from_graph(graph, tuple(criteria))

    @classmethod
    def from_arrays(
        cls,
        nodes: Iterable[Hashable],
        tails: Any,
        heads: Any,
        criteria: Iterable[Criterion],
        values: Any,
    ) -> "PathFinder":
        """One-way link i goes from nodes[tails[i]] to nodes[heads[i]], and has values[i]."""
        finder = cls.__new__(cls)
        finder._links = Links.from_arrays(list(nodes), tails, heads, tuple(criteria), values)
        return finder

    @property
    def criteria(self) -> tuple[Criterion, ...]:
        return self._links.criteria

    def paths(
        self,
        source: Hashable,
        targets: Iterable[Hashable],
        engine: str = "bmt",
        *,
        sample: int | None = None,
        **options: Unpack[Options],
    ) -> Front:
        """The front of all paths from the source to any of the targets.

        With `sample=k`, search only the links of the k best paths for each criterion and target.
        """
        return self.paths_many([(source, targets)], engine, sample=sample, **options)[0]

    def paths_many(
        self,
        queries: Iterable[Query],
        engine: str = "bmt",
        *,
        sample: int | None = None,
        threads: int = 1,
        **options: Unpack[Options],
    ) -> list[Front]:
        """The front of each (source, targets). Compiled engines can share them among threads."""
        request = _Request.of(self._links, engine, options)
        if sample is not None:
            _check_count("sample", sample, MAX_K)
        if threads == 1:
            return request.fronts(queries, sample)
        _check_count("threads", threads)
        queries = list(queries)
        size = len(queries) // (4 * threads) + 1  # several each, as queries differ in cost
        shares = [queries[start : start + size] for start in range(0, len(queries), size)]
        with ThreadPoolExecutor(threads) as pool:
            parts = pool.map(lambda share: request.fronts(share, sample), shares)
            return [front for part in parts for front in part]

    def paths_from_all(
        self,
        targets: Iterable[Hashable],
        sources: Iterable[Hashable] | None = None,
        engine: str = "best-first",
        **options: Unpack[Options],
    ) -> dict[Any, Front]:
        """The front of every node, or of each of `sources`. They share the backward searches."""
        request = _Request.of(self._links, engine, options)
        links = request.links
        if sources is None:
            names, numbers = links.nodes, np.arange(len(links.nodes), dtype=np.int32)
        else:
            names = list(dict.fromkeys(_several(sources)))
            numbers = links.numbers(names)
        ends = request.stand_ins(links.numbers(list(_several(targets))))
        network, settings = request.network, request.settings
        found = family_of(engine).search_from_all(engine, network, numbers, ends, settings)
        fronts = Answer(links, found, numbers, settings.epsilon > 0).fronts()
        return dict(zip(names, fronts, strict=True))

    def shortest_paths(
        self, source: Hashable, targets: Iterable[Hashable], k: int, engine: str = "bmt"
    ) -> Front:
        """The k best simple paths for each criterion and target, by Yen's algorithm.

        This is the paper's baseline, and no true front: many of its paths are dominated.
        The engine decides only whether the search is compiled or plain.
        """
        _check_count("k", k, MAX_K)
        network = self._links.network
        query = _Request.of(self._links, engine, {}).encode([(source, targets)])
        paths = family_of(engine).shortest_paths(network, *next(query.each()), k)
        front = [(network.weigh(arcs), list(arcs)) for arcs in set(map(tuple, paths))]
        found = Found.of([front], len(self.criteria))
        return Answer(self._links, found, query.sources, approximate=True).fronts()[0]


class _Request(NamedTuple):
    """A call's options, checked and turned into an engine's terms."""

    links: Links
    network: Network
    engine: str
    settings: Settings

    @classmethod
    def of(cls, links: Links, engine: str, options: Options) -> "_Request":
        family_of(engine)
        for name in options:
            if name not in Options.__optional_keys__:
                raise TypeError(f"unexpected keyword argument {name!r}")
        if target_values := options.get("target_values"):
            links = links.with_target_values(target_values)
        left_out = options.get("without_links")
        network = links.network if left_out is None else links.without(left_out)
        epsilon, max_labels = options.get("epsilon"), options.get("max_labels")
        if epsilon is not None and not (isinstance(epsilon, Real) and 0 <= epsilon < math.inf):
            raise InputError(f"epsilon must be a finite number, zero or more, not {epsilon!r}")
        if max_labels is not None:
            _check_count("max_labels", max_labels)
        budget = Budget.of(int(max_labels or DEFAULT_MAX_LABELS), engine in COMPILED_ENGINES)
        limits = _limits(links, options.get("bounds"))
        # Shaved, so that rounding in floats cannot take a search past the guarantee.
        shaved = min(float(epsilon or 0), 1e18) * (1 - 1e-12)
        return cls(links, network, engine, Settings(limits, shaved, budget))

    def encode(self, queries: Iterable[Query]) -> Queries:
        names: list[Hashable] = []
        ends = [0]
        for source, targets in queries:
            names.append(source)
            names.extend(targets if type(targets) is list else _several(targets))
            ends.append(len(names))
        starts, nodes = np.array(ends, np.int32), self.links.numbers(names)
        if self.links.stand_ins:
            sources, nodes = nodes[starts[:-1]], self.stand_ins(nodes)
            nodes[starts[:-1]] = sources
        return Queries(starts, nodes)

    def stand_ins(self, targets: np.ndarray) -> np.ndarray:
        stand_in = self.links.stand_ins.get
        return np.array([stand_in(target, target) for target in targets.tolist()], np.int32)

    def fronts(self, queries: Iterable[Query], sample: int | None) -> list[Front]:
        encoded = self.encode(queries)
        if sample is None:
            return self._search(self.network, encoded, self.settings.epsilon > 0)
        return [self._sampled(source, targets, sample) for source, targets in encoded.each()]

    def _sampled(self, source: int, targets: list[int], k: int) -> Front:
        paths = family_of(self.engine).shortest_paths(self.network, source, targets, k)
        part = self.links.sample(self.network, [arc for path in paths for arc in path])
        return self._search(part, Queries.one(source, targets), approximate=True)[0]

    def _search(self, network: Network, queries: Queries, approximate: bool) -> list[Front]:
        found = family_of(self.engine).search(self.engine, network, queries, self.settings)
        return Answer(self.links, found, queries.sources, approximate).fronts()


def _limits(links: Links, bounds: Mapping[str, float] | None) -> tuple[int, ...]:
    if not bounds:
        return links.network.heaviest
    links.check_names(bounds, "bounds")
    limits = list(links.network.heaviest)
    for name, bound in bounds.items():
        if not (isinstance(bound, Real) and bound >= 0):
            raise InputError(f"bounds: {name} must be a number, zero or more, not {bound!r}")
        place = links.names.index(name)
        plain = int(bound) if isinstance(bound, Integral) else float(bound)  # NumPy's overflow
        limits[place] = min(limits[place], links.scales[place].weight_within(plain))
    return tuple(limits)


def _several(nodes: Iterable[Hashable]) -> Iterable[Hashable]:
    """Take one node for a list of it, and not a name for a list of its letters."""
    return [nodes] if isinstance(nodes, str) or not isinstance(nodes, Iterable) else nodes


def _check_count(name: str, value: object, most: float = math.inf) -> None:
    if not (isinstance(value, Integral) and int(value) >= 1):
        raise InputError(f"{name} must be a whole number, 1 or more, not {value!r}")
    if int(value) > most:
        raise InputError(f"{name} is {value}, which is past the limit of {most:,}")
