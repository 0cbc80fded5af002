"""How much a round may do. Work is counted, and not timed, so that a run can be repeated."""

from collections.abc import Callable

#: In rough microseconds. A new route's price includes its detours, and sending it.
_PRICES = {
    "review": 70.0,
    "repair": 120.0,
    "new route": 900.0,
    "detour": 20.0,
    "search": 250.0,
    "arc": 0.25,
    "plain arc": 20.0,
    "label wasted": 1.0,
}
#: What a round may spend on its decisions, on missing detours, and on better ones.
DECISIONS, DETOURS, BETTER_DETOURS = 150_000.0, 60_000.0, 2_200.0


class Budget:
    def __init__(self, interrupted: Callable[[], bool] | None = None) -> None:
        self._interrupted = interrupted
        self.spent = 0.0

    def spend(self, kind: str, amount: int = 1) -> None:
        self.spent += _PRICES[kind] * amount

    def is_over(self, limit: float, since: float = 0.0) -> bool:
        """Never before some work is done, so that every round makes headway."""
        spent = self.spent - since
        return spent > limit or bool(spent and self._interrupted and self._interrupted())
