"""Hands each search to the plain or the compiled driver, and counts it by its kernel."""

import contextlib
import functools
import importlib
from collections import Counter
from collections.abc import Iterator
from contextvars import ContextVar
from types import ModuleType

import numpy as np

from controller.pathcomp.problem import COMPILED_ENGINES, Found, Queries, Request

_counts: ContextVar[Counter[str] | None] = ContextVar("counts", default=None)


def search(request: Request, queries: Queries) -> Found:
    _count(request)
    return _driver(request.engine).search(request, queries)


def search_from_all(request: Request, sources: np.ndarray, targets: np.ndarray) -> Found:
    """The front of each source, with the backward searches shared among them."""
    _count(request)
    return _driver(request.engine).search_from_all(request, sources, targets)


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


def _count(request: Request) -> None:
    if (counts := _counts.get()) is not None:
        counts[request.kernel] += 1
