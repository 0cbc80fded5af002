"""A testbed that counts the CPU time inside the controller and the planner."""

import time
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from controller.config.model import Config
from tests.support.memory_network.network import Network
from tests.support.memory_network.testbed import Testbed


class Figure(NamedTuple):
    name: str
    value: float
    #: The name of the figure that counts the work behind this one.
    work: str | None = None


class Cost(NamedTuple):
    #: CPU seconds, and the virtual seconds that they were spent in.
    core: float
    planner: float
    during: float
    #: Of the core's longest call, for which the event loop would stand still.
    longest: float = 0.0

    def beyond(self, steady: "Cost") -> "Cost":
        share = self.during / steady.during
        return Cost(self.core - share * steady.core, self.planner - share * steady.planner, 0.0)


class Timed:
    """Stands in for an object, and adds the CPU time of every call on it to a counter."""

    def __init__(self, inner: Any, spent: Counter[object], name: str) -> None:
        self.inner, self._spent, self._name = inner, spent, name

    def __getattr__(self, attribute: str) -> Any:
        value = getattr(self.inner, attribute)
        if not callable(value) or attribute == "view":
            return value

        def call(*arguments: Any) -> Any:
            start = time.thread_time_ns()
            result = value(*arguments)
            took = time.thread_time_ns() - start
            self._spent[self._name] += took
            self._spent["longest", self._name] = max(self._spent["longest", self._name], took)
            return result

        setattr(self, attribute, call)
        return call


class TimedTestbed(Testbed):
    def __init__(self, network: Network, config: Config) -> None:
        self.spent: Counter[object] = Counter()
        super().__init__(network, config, tick=0.01, compiled=True)

    def new_controller(self) -> Timed:
        return Timed(super().new_controller(), self.spent, "core")

    def new_planner(self) -> Timed:
        return Timed(super().new_planner(), self.spent, "planner")

    def cost_of(self, action: Callable[[], object]) -> Cost:
        self.spent.clear()
        self.changes.clear()
        began = self.clock.now
        action()
        core, planner, longest = (
            self.spent[k] / 1e9 for k in ("core", "planner", ("longest", "core"))
        )
        return Cost(core, planner, self.clock.now - began, longest)
