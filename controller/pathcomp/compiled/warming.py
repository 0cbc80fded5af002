"""Compiles all kernels ahead of their use, and tells other processes that it has."""

import contextlib
import threading
from pathlib import Path

import numpy as np

from controller.pathcomp.budget import DEFAULT_MAX_LABELS, Budget
from controller.pathcomp.compiled import best_first, driver
from controller.pathcomp.compiled.arrange import NARROW_LIMIT
from controller.pathcomp.compiled.jit import FINGERPRINT
from controller.pathcomp.problem import Network, Queries, Settings

_warm = threading.Event()


def warm_up() -> None:
    source, target = np.array([[0], [1]], np.int32)
    budget = Budget.of(DEFAULT_MAX_LABELS, compiled=True)
    for weight in (1, NARROW_LIMIT):
        weights = np.array([[weight]], np.int64)
        network = Network(2, source, target, source, weights, (False,), (weight,))
        for epsilon in (0.0, 1.0):
            settings = Settings(network.heaviest, epsilon, budget)
            for engine in ("bmt", "best-first"):
                driver.search(engine, network, Queries.one(0, [1]), settings)
                driver.search_from_all(engine, network, source, target, settings)
    driver.shortest_paths(network, 0, [1], 1)
    _warm.set()
    if marker := _marker():
        with contextlib.suppress(OSError):
            marker.touch()


def is_compiled() -> bool:
    marker = _marker()
    return _warm.is_set() or (marker is not None and marker.exists())


def _marker() -> Path | None:
    """A file beside the cached kernels, so that whatever removes them removes it too."""
    folder = best_first.search.stats.cache_path
    return Path(folder, f"kernels_{FINGERPRINT}.complete") if folder else None
