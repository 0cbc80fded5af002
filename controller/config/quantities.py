"""A table's column of quantities, whose unit may be in each cell, in the heading, or nowhere."""

import re
from collections.abc import Mapping

from controller.config import units
from controller.config.headings import Column
from controller.config.problems import Place, Problems, quote
from controller.config.workbook import UNCALCULATED
from controller.errors import InputError

#: What a column with no unit anywhere is taken to hold.
_USUAL_UNITS = {"time": "ms", "rate": "Mbit/s"}
#: From here on, a bare rate is as likely to be in bit/s.
_MAX_BARE_RATE = 1e12
_NO_VALUE = frozenset({"-", "--", "\u2013", "\u2014", "n/a", "na", "none", "null"})
_CURRENCY = re.compile(r"[$€£¥₹]|\b(?:EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD)\b")


def read_quantities(
    header: Place,
    column: Column,
    cells: Mapping[int, str],
    dimension: units.Dimension,
    decimal_mark: units.DecimalMark,
    problems: Problems,
) -> dict[int, float]:
    """The values of `cells` in base units; both are by line."""
    cells = {line: cell for line, cell in cells.items() if cell.lower() not in _NO_VALUE}
    heading, unit = quote(column.heading), column.unit
    assumed = False
    if dimension == "number":
        cells = _without_currency(header, heading, cells, problems)
        unit = unit if unit in ("%", "percent", "pct") else None
    elif unit:
        try:
            units.parse("1", dimension, unit)
        except InputError as error:
            if any(map(units.is_bare, cells.values())):
                problems.error(header, f"column {heading}: {error}")
                return {}
    elif assumed := _has_no_units(cells):
        unit = _USUAL_UNITS.get(dimension)
        reading = unit or "fractions (0.01 is 1%)"
        example = quote(f"{column.heading} ({unit or '%'})")
        message = f"column {heading} has no unit, so it is read as {reading}"
        problems.warn(header, f"{message}; give it one, as in {example}")

    values = {}
    for line, cell in cells.items():
        try:
            if cell == UNCALCULATED:
                raise InputError("the formula has no saved result; open and save the workbook")
            value = units.parse(cell, dimension, unit, decimal_mark)
            if assumed and dimension == "rate" and value >= _MAX_BARE_RATE:
                raise InputError(f"{quote(cell)} needs a unit: it could be bit/s or Mbit/s")
            values[line] = value
        except InputError as error:
            problems.error(Place(header.file, line), f"column {heading}: {error}")
    return values


def _has_no_units(cells: Mapping[int, str]) -> bool:
    """A bare number among numbers with units is a slip, or a row that was cut short."""
    numbers = [cell for cell in cells.values() if re.match(r"[^a-zA-Z]*[1-9]", cell)]
    return bool(numbers) and all(map(units.is_bare, numbers))


def _without_currency(
    header: Place, heading: str, cells: Mapping[int, str], problems: Problems
) -> dict[int, str]:
    first_lines: dict[str, int] = {}
    for line, cell in cells.items():
        if found := _CURRENCY.search(cell):
            first_lines.setdefault(found[0], line)
    if len(first_lines) > 1:
        (one, one_line), (other, other_line) = list(first_lines.items())[:2]
        message = f"column {heading} is in {other} here, and in {one} on line {one_line}"
        problems.error(Place(header.file, other_line), message)
    return {line: _CURRENCY.sub("", cell).strip() or cell for line, cell in cells.items()}
