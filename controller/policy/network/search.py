"""Running searches within the budget of labels: exactly if possible, else as nearly as possible."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from controller import pathcomp
from controller.pathcomp.criteria import MAX_CRITERIA
from controller.pathcomp.engines import counting_searches
from controller.policy.network.graph import OVERRIDING, FrontTable, Graph, Problem
from controller.policy.network.measured import Network

PLAIN_ENGINE = "paper-bmt"
PLAIN_ENGINES = (PLAIN_ENGINE, "paretobfs")
#: From this many ingresses on, it is cheaper to share the backward searches than to guide each one.
_MANY = 6
#: Criteria that the policy does not name are searched only within so many labels for each switch.
_AFFORDABLE = 400
#: And by a plain engine only up to so many arcs.
_PLAIN_ARCS = 300
_EPSILONS = (0.05, 0.25, 1.0)
#: In seconds: how long a search that passed its budget is not tried again.
_RETRY_AFTER = 60.0


class _Attempt(NamedTuple):
    names: tuple[str, ...]
    labels: int
    epsilon: float | None = None
    approximate: bool = False


class Searcher:
    """While `compiled()` is false, the plain engine stands in for a compiled one."""

    def __init__(
        self,
        network: Network,
        compiled: Callable[[], bool] | None,
        label_limit: int | None = None,
    ) -> None:
        self._network = network
        self._compiled = compiled
        self._label_limit = label_limit
        #: When an attempt last passed its budget, by whom it was for.
        self._failed: dict[tuple[str, bool, _Attempt], float] = {}
        #: Is told what work has been done, and how much. Triage puts a price on it.
        self.spend: Callable[[str, int], None] = lambda kind, amount: None
        self.by_kernel: Counter[str] = Counter()
        self.pick_engine()

    def pick_engine(self) -> None:
        engine = self._network.config.search.engine
        ready = engine in PLAIN_ENGINES or self._compiled is None or self._compiled()
        self.engine = engine if ready else PLAIN_ENGINE

    def limited(self, labels: int) -> "Searcher":
        """One for a single question, with a smaller budget."""
        plain = self.engine in PLAIN_ENGINES
        searcher = Searcher(self._network, self._compiled, labels // 20 if plain else labels)
        searcher.by_kernel = self.by_kernel
        return searcher

    def forget(self) -> None:
        self._failed.clear()

    def fronts(
        self, problem: Problem, ingresses: Sequence[int], named: Iterable[str], service: str
    ) -> FrontTable:
        """On all the problem's criteria where that is affordable, and always on those `named`."""
        if not problem.exits:
            return FrontTable.empty()
        sources = self._sources(ingresses)
        now, sample = self._network.now, self._network.config.search.sample
        names = _needed(problem, named)
        for attempt in self._attempts(problem, names):
            key = (service, len(sources) >= _MANY, attempt)
            if len(attempt.names) > MAX_CRITERIA or now < self._failed.get(key, now):
                continue
            graph = Graph(problem, attempt.names, self._network.criteria)
            options = {"max_labels": attempt.labels, "epsilon": attempt.epsilon}
            try:
                found = self._run(graph, graph.finder(), sources, sample, options)
            except pathcomp.TooManyLabels:
                self._failed = {k: until for k, until in self._failed.items() if until > now}
                self._failed[key] = now + _RETRY_AFTER
                self.spend("label wasted", attempt.labels)
                continue
            return graph.fronts(found, attempt.approximate or sample is not None)
        return self._best_of_each(Graph(problem, names, self._network.criteria), sources)

    def within(
        self, problem: Problem, ingress: int, named: Iterable[str], limits: Mapping[str, float]
    ) -> FrontTable:
        """The exact front of the paths within some limits; empty if that passes the budget."""
        names = _needed(problem, named)
        if len(names) > MAX_CRITERIA:
            return FrontTable.empty()
        sources = self._sources([ingress])
        graph = Graph(problem, names, self._network.criteria)
        options = {
            "max_labels": min(self._budget, self._affordable),
            "bounds": graph.bounds(limits),
        }
        try:
            return graph.fronts(self._run(graph, graph.finder(), sources, None, options), False)
        except pathcomp.TooManyLabels:
            return FrontTable.empty()

    @property
    def _budget(self) -> int:
        budget = self._network.config.search.max_labels
        return min(budget, self._label_limit or budget)

    @property
    def _affordable(self) -> int:
        # In powers of two, so that one more switch does not make it a new attempt.
        return _AFFORDABLE << (len(self._network.links.nodes) + 16).bit_length()

    def _sources(self, ingresses: Sequence[int]) -> dict[int, int]:
        return {ingress: self._network.links.node(ingress) for ingress in ingresses}

    def _attempts(self, problem: Problem, named: tuple[str, ...]) -> list[_Attempt]:
        """Leaving out criteria that the policy does not name loses no path that it could pick."""
        every, budget = tuple(problem.columns), self._budget
        attempts = [_Attempt(named, budget, epsilon, True) for epsilon in _EPSILONS]
        if every == named or (self.engine in PLAIN_ENGINES and len(problem.arcs) > _PLAIN_ARCS):
            return [_Attempt(named, budget), *attempts]
        labels = min(budget, self._affordable)
        return [_Attempt(every, labels), _Attempt(named, budget, None, labels == budget), *attempts]

    def _run(
        self,
        graph: Graph,
        finder: pathcomp.PathFinder,
        sources: Mapping[int, int],
        sample: int | None,
        options: dict[str, Any],
    ) -> dict[int, pathcomp.Front]:
        engine = self.engine
        at_once = len(sources) >= _MANY and sample is None
        arcs = (
            len(self._network.links.usable) * (sample or 1) * (_MANY if at_once else len(sources))
        )
        self.spend("search", 1)
        self.spend("plain arc" if engine in PLAIN_ENGINES else "arc", arcs)
        with counting_searches(self.by_kernel):
            if at_once:
                found = finder.paths_from_all(graph.targets, sources.values(), engine, **options)
                return {ingress: found[node] for ingress, node in sources.items()}
            queries = [(node, graph.targets) for node in sources.values()]
            fronts = finder.paths_many(queries, engine, sample=sample, **options)
        return dict(zip(sources, fronts, strict=True))

    def _best_of_each(self, graph: Graph, sources: Mapping[int, int]) -> FrontTable:
        """The best path for each criterion alone, which no network makes hard to find."""
        found: dict[int, dict[tuple[int, ...], pathcomp.Path]] = {
            ingress: {} for ingress in sources
        }
        for name in graph.names:
            for ingress, front in self._run(graph, graph.finder(name), sources, None, {}).items():
                found[ingress].update((tuple(path.link_indexes), path) for path in front)
        return graph.loose_fronts({i: list(paths.values()) for i, paths in found.items()})


def _needed(problem: Problem, named: Iterable[str]) -> tuple[str, ...]:
    wanted = {*named, *OVERRIDING}
    return tuple(name for name in problem.columns if name in wanted)
