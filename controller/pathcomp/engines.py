"""Finds an engine by its name, and keeps Numba out of the process until it is needed."""

import functools
import importlib
from typing import Protocol, cast

import numpy as np

from controller.errors import InputError
from controller.pathcomp.problem import Found, Network, Queries, Settings

COMPILED_ENGINES = ("bmt", "best-first")
ENGINES = (*COMPILED_ENGINES, "paper-bmt", "paretobfs")


class Family(Protocol):
    """What the plain and the compiled engines both offer."""

    def search(self, engine: str, network: Network, queries: Queries, settings: Settings) -> Found:
        """The front of each query."""

    def search_from_all(
        self,
        engine: str,
        network: Network,
        sources: np.ndarray,
        targets: np.ndarray,
        settings: Settings,
    ) -> Found:
        """The front of each source, with the backward searches shared among them."""

    def shortest_paths(
        self, network: Network, source: int, targets: list[int], k: int
    ) -> list[list[int]]:
        """The k best paths for each criterion and target, as places of arcs in the network."""


def family_of(engine: str) -> Family:
    if engine not in ENGINES:
        raise InputError(f"engine {engine!r} is not one of {', '.join(ENGINES)}")
    return _family("compiled" if engine in COMPILED_ENGINES else "plain")


@functools.cache
def _family(name: str) -> Family:
    return cast(Family, importlib.import_module(f"controller.pathcomp.{name}.driver"))


def warm_up() -> None:
    """Compile every kernel now, or load it from the cache on disk."""
    importlib.import_module("controller.pathcomp.compiled.warming").warm_up()


def is_compiled() -> bool:
    """Whether `warm_up` has finished, in any process, so that no engine would have to compile."""
    return importlib.import_module("controller.pathcomp.compiled.warming").is_compiled()
