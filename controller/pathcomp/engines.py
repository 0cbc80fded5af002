"""Hands each search to the plain or the compiled driver, and counts it by its kernel."""

import contextlib
import functools
import importlib
from collections import Counter
from collections.abc import Iterator
from contextvars import ContextVar
from types import ModuleType

from controller.pathcomp.problem import COMPILED_ENGINES, Found, Queries, Request, Search

_counts: ContextVar[Counter[str] | None] = ContextVar("counts", default=None)


def prepare(request: Request, from_all: bool = False) -> Search:
    """An engine that is ready for queries, or for many sources that have the same targets."""
    driver, kernel = _driver(request.engine), request.kernel
    search: Search = (driver.search_from_all if from_all else driver.search)(request)

    def counted(queries: Queries) -> Found:
        if (counts := _counts.get()) is not None:
            counts[kernel] += 1
        return search(queries)

    return counted


def shortest_paths(request: Request, source: int, targets: list[int], k: int) -> list[list[int]]:
    """The k best paths for each criterion and target, as places of arcs in the network."""
    return _driver(request.engine).shortest_paths(request, source, targets, k)


def warm_up() -> None:
    """Compile every kernel now, or load it from the cache on disk."""
    _driver("bmt").warm_up()


def is_compiled() -> bool:
    """Whether `warm_up` has finished, in any process, so that no engine would have to compile."""
    return _driver("bmt").is_compiled()


@functools.cache
def _driver(engine: str) -> ModuleType:
    """Imported at its first use, to keep Numba out of a process that does not need it."""
    family = "compiled" if engine in COMPILED_ENGINES else "plain"
    return importlib.import_module(f"controller.pathcomp.{family}.driver")


@contextlib.contextmanager
def counting_searches(counts: Counter[str]) -> Iterator[None]:
    """Add this thread's searches to `counts`. A batch is one search, and so is one that fails."""
    token = _counts.set(counts)
    try:
        yield
    finally:
        _counts.reset(token)
