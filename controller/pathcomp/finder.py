"""The library's front door: checks a request, hands it to an engine, and wraps the result."""

import math
from array import array
from collections.abc import Hashable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from numbers import Integral, Real
from typing import Any, TypedDict, Unpack

from controller.errors import InputError
from controller.pathcomp import engines
from controller.pathcomp.answers import Answer
from controller.pathcomp.budget import Deadline
from controller.pathcomp.criteria import Criterion
from controller.pathcomp.links import InputLinks, TargetValues, read_arrays, read_graph
from controller.pathcomp.problem import (
    ENGINES,
    Queries,
    Request,
    Search,
    each_query,
    found_of,
    queries_of,
)
from controller.pathcomp.results import Front, Path, fronts_of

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
    #: Raise OutOfTime if the call takes more seconds.
    time_limit: float | None
    #: Links to leave out, by their `Path.link_indexes`.
    without_links: Iterable[int] | None


class PathFinder:
    """Finds Pareto-optimal paths in a graph of any of networkx's four classes.

    The finder reads the graph once, and does not see later changes. Threads may share it.
    """

    def __init__(self, graph: Any, criteria: Iterable[Criterion]) -> None:
        self._links = read_graph(graph, tuple(criteria))
        #: By engine: the search for a call that has no options.
        self._usual: dict[str, Search] = {}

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
        finder._links = read_arrays(list(nodes), tails, heads, tuple(criteria), values)
        finder._usual = {}
        return finder

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_usual": {}}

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
        if options or sample is not None:
            return self.paths_many([(source, targets)], engine, sample=sample, **options)[0]
        # The same, without the steps that take longer than a search of a small graph.
        links, search = self._links, self._usual.get(engine) or self._prepare_usual(engine)
        nodes = links.numbers([source, *(targets if type(targets) is list else _several(targets))])
        query = array("i", (0, len(nodes))), array("i", nodes)
        return Front(Answer(links, search(query), query, False), 0)

    def _prepare_usual(self, engine: str) -> Search:
        return self._usual.setdefault(engine, engines.prepare(_request(self._links, engine, {})))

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
        links = self._links.with_target_values(options.get("target_values"))
        request = _request(links, engine, options)
        if sample is not None:
            _check_count("sample", sample, MAX_K)
        if threads == 1:
            return _fronts(links, request, queries, sample)
        _check_count("threads", threads)
        queries = list(queries)
        size = len(queries) // (4 * threads) + 1  # several each, as queries differ in cost
        shares = [queries[start : start + size] for start in range(0, len(queries), size)]
        with ThreadPoolExecutor(threads) as pool:
            try:
                parts = pool.map(lambda share: _fronts(links, request, share, sample), shares)
                return [front for part in parts for front in part]
            finally:
                request.deadline.cancel()  # after Ctrl-C or an error, the others need not finish

    def paths_from_all(
        self,
        targets: Iterable[Hashable],
        sources: Iterable[Hashable] | None = None,
        engine: str = "best-first",
        **options: Unpack[Options],
    ) -> dict[Any, Front]:
        """The front of every node, or of each of `sources`. They share the backward searches."""
        links = self._links.with_target_values(options.get("target_values"))
        request = _request(links, engine, options)
        if sources is None:
            names, numbers = links.nodes, list(range(len(links.nodes)))
        else:
            names = list(dict.fromkeys(_several(sources)))
            numbers = links.numbers(names)
        ends = _stand_ins(links, links.numbers(list(_several(targets))))
        found = engines.prepare(request, from_all=True)(queries_of(numbers, ends))
        answer = Answer(links, found, (range(len(numbers)), numbers), request.epsilon > 0)
        return dict(zip(names, fronts_of(answer), strict=True))

    def shortest_paths(
        self, source: Hashable, targets: Iterable[Hashable], k: int, engine: str = "bmt"
    ) -> Front:
        """The k best simple paths for each criterion and target, by Yen's algorithm.

        This is the paper's baseline, and no true front: many of its paths are dominated.
        The engine decides only whether the search is compiled or plain.
        """
        _check_count("k", k, MAX_K)
        request = _request(self._links, engine, {})
        start, ends = next(each_query(_encode(self._links, [(source, targets)])))
        paths = set(map(tuple, engines.shortest_paths(request, start, ends, k)))
        found = found_of([[(request.network.weigh(arcs), arcs) for arcs in paths]])
        return Front(Answer(self._links, found, queries_of([start]), approximate=True), 0)

    def score(
        self,
        nodes: Iterable[Hashable],
        keys: Iterable[Hashable] | None = None,
        *,
        target_values: TargetValues | None = None,
    ) -> Path:
        """A path of your own, with the values that a search would give it.

        Where links are parallel, `keys` has each hop's key, or its index in a finder from arrays.
        """
        links = self._links.with_target_values(target_values)
        numbers = links.numbers(list(_several(nodes)))
        arcs = links.arcs_along(numbers, None if keys is None else list(keys))
        found = found_of([[(links.network.weigh(arcs), arcs)]])
        return Path(Answer(links, found, queries_of(numbers), approximate=True), 0, 0)


def _fronts(
    links: InputLinks, request: Request, queries: Iterable[Query], sample: int | None
) -> list[Front]:
    encoded = _encode(links, queries)
    if sample is not None:
        return [_sampled(links, request, *query, sample) for query in each_query(encoded)]
    answer = Answer(links, engines.prepare(request)(encoded), encoded, request.epsilon > 0)
    return fronts_of(answer)


def _sampled(links: InputLinks, request: Request, source: int, targets: list[int], k: int) -> Front:
    paths = engines.shortest_paths(request, source, targets, k)
    part = links.sample(request.network, [arc for path in paths for arc in path])
    query = queries_of([source, *targets])
    found = engines.prepare(request._replace(network=part))(query)
    return Front(Answer(links, found, query, approximate=True), 0)


def _encode(links: InputLinks, queries: Iterable[Query]) -> Queries:
    names: list[Hashable] = []
    starts = [0]
    for source, targets in queries:
        names.append(source)
        names.extend(targets if type(targets) is list else _several(targets))
        starts.append(len(names))
    nodes = links.numbers(names)
    if links.stand_ins:
        for start, end in pairwise(starts):
            nodes[start + 1 : end] = _stand_ins(links, nodes[start + 1 : end])
    return array("i", starts), array("i", nodes)


def _stand_ins(links: InputLinks, targets: list[int]) -> list[int]:
    return [links.stand_ins.get(target, target) for target in targets]


def _request(links: InputLinks, engine: str, options: Options) -> Request:
    """A call's options, checked and turned into an engine's terms."""
    if engine not in ENGINES:
        raise InputError(f"engine {engine!r} is not one of {', '.join(ENGINES)}")
    for name in options:
        if name not in Options.__optional_keys__:
            raise TypeError(f"unexpected keyword argument {name!r}")
    left_out = options.get("without_links")
    network = links.network if left_out is None else links.without(left_out)
    epsilon, max_labels = options.get("epsilon"), options.get("max_labels")
    if epsilon is not None and not (isinstance(epsilon, Real) and 0 <= epsilon < math.inf):
        raise InputError(f"epsilon must be a finite number, zero or more, not {epsilon!r}")
    if max_labels is not None:
        _check_count("max_labels", max_labels)
    seconds = math.inf if (given := options.get("time_limit")) is None else given
    if not (isinstance(seconds, Real) and seconds > 0):
        raise InputError(f"time_limit must be a number of seconds above zero, not {seconds!r}")
    limits = _limits(links, options.get("bounds"))
    # Shaved, so that rounding in floats cannot take a search past the guarantee.
    shaved = min(float(epsilon or 0), 1e18) * (1 - 1e-12)
    budget = max_labels and int(max_labels)
    return Request(network, engine, limits, shaved, budget, Deadline(float(min(seconds, 1e18))))


def _limits(links: InputLinks, bounds: Mapping[str, float] | None) -> tuple[int, ...]:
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
