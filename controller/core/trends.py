"""The last minutes of each link, target and route: for plots, and to tell what has changed."""

import math
from array import array
from collections.abc import Iterator, Mapping

from controller.model.criteria import Criterion, OwnCriterion, Values
from controller.model.network import Link, LinkState
from controller.model.routes import RouteKey
from controller.view import Trend

#: In seconds: how far back a trend goes, and how far back the cause of a change is looked for.
SPAN, _RECENT = 300.0, 120.0

#: A link, in the direction from its lower port; a target's address; or a route.
Subject = Link | str | RouteKey


class Trends:
    def __init__(self) -> None:
        #: The columns, and row after row: a time and its values. Objects would take ten times
        #: the memory.
        self._series: dict[Subject, tuple[tuple[str, ...], array[float]]] = {}

    def add(self, now: float, subject: Subject, values: Values) -> None:
        """With no values, the subject is down."""
        columns, cells = self._series.get(subject) or ((), array("d"))
        if values and tuple(values) != columns and values.keys() != set(columns):
            columns, cells = self._series[subject] = tuple(values), array("d")
        width = len(columns) + 1
        cells.append(now)
        cells.extend([values.get(name, math.nan) for name in columns])
        # A row holds until the next, so the last one before the span stays.
        while len(cells) > width and cells[width] < now - SPAN:
            del cells[:width]

    def forget(self, subject: Subject) -> None:
        self._series.pop(subject, None)

    def read(self, subject: Subject) -> Trend:
        columns, cells = self._series.get(subject) or ((), array("d"))
        width = len(columns) + 1
        return Trend(columns, [tuple(cells[i : i + width]) for i in range(0, len(cells), width)])

    def before(
        self, now: float, subject: Subject, criterion: Criterion, value: float, worse: bool
    ) -> float | None:
        """The level from which it has lately become clearly `worse`, or else clearly better.

        A change may take several samples, so this goes back for as long as the slope does.
        """
        found = None
        for earlier in self._newest_first(now - _RECENT, subject, criterion.name):
            level = value if found is None else found
            if criterion.clearly_better(*((earlier, level) if worse else (level, earlier))):
                found = earlier
            elif found is not None:
                break
        return found

    def _newest_first(self, since: float, subject: Subject, name: str) -> Iterator[float]:
        columns, cells = self._series.get(subject) or ((), array("d"))
        if name in columns:
            width, column = len(columns) + 1, columns.index(name) + 1
            for start in range(len(cells) - width, -1, -width):
                if not math.isnan(cells[start + column]):
                    yield cells[start + column]
                if cells[start] < since:
                    return


def link_values(
    link: Link, states: Mapping[Link, LinkState], own: tuple[OwnCriterion, ...]
) -> dict[str, float]:
    """By criterion, those of the worse direction, as a route counts them. Empty if it is down."""
    there, back = states.get(link), states.get(link.reverse)
    if not (there and back):
        return {}
    values = {
        "delay": max(there.delay_p90, back.delay_p90),
        "jitter": max(there.jitter, back.jitter),
        "loss": max(there.loss, back.loss),
        "bandwidth": min(there.available, back.available),
        "capacity": there.capacity,
        "cost": there.cost,
    }
    values.update(zip([criterion.name for criterion in own], there.own, strict=False))
    return values
