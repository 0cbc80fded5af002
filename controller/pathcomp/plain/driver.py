"""Runs the plain engines on a network."""

from controller.pathcomp import yen
from controller.pathcomp.plain import bmt, merging, paretobfs, shared_bmt
from controller.pathcomp.plain.labels import ParetoSet, Rules
from controller.pathcomp.problem import (
    EPSILON,
    Found,
    Request,
    Search,
    WeightedNetwork,
    each_query,
    found_of,
    lists_of,
)

_SEARCH = {"paper-bmt": bmt.search, "paretobfs": paretobfs.search, EPSILON: merging.search}
_SEARCH_FROM_ALL = {
    "paper-bmt": shared_bmt.search_from_all,
    "paretobfs": paretobfs.search_from_all,
    EPSILON: merging.search_from_all,
}


def search(request: Request) -> Search:
    return lambda queries: _found([_front(request, *query) for query in each_query(queries)])


def _front(request: Request, source: int, targets: list[int]) -> ParetoSet:
    rules = Rules(request)
    if not targets or min(request.limits) < 0:
        return {}
    if source in targets:
        label = rules.start(source)
        return {label.weights: label}
    return _SEARCH[request.kernel](rules, source, targets)


def search_from_all(request: Request) -> Search:
    return lambda queries: _found(_fronts(request, *lists_of(queries)))


def _fronts(request: Request, sources: list[int], targets: list[int]) -> list[ParetoSet]:
    if not sources or not targets or min(request.limits) < 0:
        return [{} for _ in sources]
    return _SEARCH_FROM_ALL[request.kernel](Rules(request), sources, list(dict.fromkeys(targets)))


def _found(fronts: list[ParetoSet]) -> Found:
    return found_of([(label.weights, label.arcs) for label in front.values()] for front in fronts)


def shortest_paths(request: Request, source: int, targets: list[int], k: int) -> list[list[int]]:
    forward, backward, columns = request.network.layout(_lists)
    bottlenecks = request.network.bottlenecks
    return yen.k_shortest(
        forward, backward, columns, bottlenecks, source, targets, k, request.deadline
    )


def _lists(network: WeightedNetwork) -> tuple[yen.Arcs, yen.Arcs, list[list[int]]]:
    forward, backward = (
        yen.Arcs(*(array.tolist() for array in arcs)) for arcs in yen.both_directions(network)
    )
    return forward, backward, network.weights.T.tolist()
