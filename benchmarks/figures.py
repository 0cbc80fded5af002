"""Measurements as text."""

import statistics
from collections.abc import Iterable
from typing import Any, NamedTuple

#: Rows, each with the same keys.
Table = list[dict[str, Any]]


class Estimate(NamedTuple):
    """A figure and its interval."""

    value: float
    low: float
    high: float


def spread(values: Iterable[float], unit: str = "ms", digits: int = 1) -> str:
    ordered = sorted(values)
    if not ordered:
        return "none"
    median, high = statistics.median(ordered), ordered[int(0.95 * len(ordered))]
    figures = {"median": median, "95%": high, "most": ordered[-1]}
    text = ", ".join(f"{name} {value:.{digits}f} {unit}" for name, value in figures.items())
    return f"{text} (of {len(ordered):,})"


def markdown(table: Table) -> str:
    def cell(value: object) -> str:
        if isinstance(value, Estimate):
            return "{} ({} to {})".format(*map(cell, value))
        if not isinstance(value, float):
            return str(value)
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

    cells = [list(table[0]), *([cell(value) for value in row.values()] for row in table)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)
