"""A table's column of quantities, whose unit may be in each cell, in the heading, or nowhere."""

import re
from collections.abc import Mapping

from controller.errors import InputError
from controller.sheets.headings import Column
from controller.sheets.workbook import UNCALCULATED
from controller.text import units
from controller.text.problems import Place, Problems
from controller.text.wording import quote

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
    heading = f"column {quote(column.heading)}"
    if dimension == "number":
        cells = _without_currency(header, heading, cells, problems)
    is_assumed = dimension != "number" and not column.unit and _has_no_units(cells)
    try:
        unit = _usual_unit(header, column, dimension, problems) if is_assumed else None
        unit = unit or _heading_unit(header, column, cells, dimension, problems)
    except InputError as error:
        problems.error(header, f"{heading}: {error}")
        return {}
    mark = _decimal_mark(header, heading, cells, decimal_mark, problems)
    values = {}
    for line, cell in cells.items():
        try:
            if cell == UNCALCULATED:
                raise InputError("the formula has no saved result; open and save the workbook")
            value = units.parse(cell, dimension, unit, mark)
            if is_assumed and dimension == "rate" and value >= _MAX_BARE_RATE:
                raise InputError(f"{quote(cell)} needs a unit: it could be bit/s or Mbit/s")
            values[line] = value
        except InputError as error:
            problems.error(Place(header.file, line), f"{heading}: {error}")
    return values


def _usual_unit(
    header: Place, column: Column, dimension: units.Dimension, problems: Problems
) -> str | None:
    unit = _USUAL_UNITS.get(dimension)
    reading = unit or "fractions (0.01 is 1%)"
    example = quote(f"{column.heading} ({unit or '%'})")
    message = f"column {quote(column.heading)} has no unit, so it is read as {reading}"
    problems.warn(header, f"{message}; give it one, as in {example}")
    return unit


def _heading_unit(
    header: Place,
    column: Column,
    cells: Mapping[int, str],
    dimension: units.Dimension,
    problems: Problems,
) -> str | None:
    if dimension == "number":  # euros or kilometres: the policy is in the same unit
        return column.unit if column.unit in units.PERCENT else None
    try:
        units.parse("0", dimension, column.unit)
    except InputError as error:
        if any(map(units.is_bare, cells.values())):
            raise
        problems.warn(header, f"column {quote(column.heading)}: {error}; the cells' own are used")
        return None
    return column.unit


def _decimal_mark(
    header: Place,
    heading: str,
    cells: Mapping[int, str],
    table_mark: units.DecimalMark,
    problems: Problems,
) -> units.DecimalMark:
    mark = units.decimal_mark_of(cells.values(), table_mark)
    if mark == "," and units.decimal_mark_of(cells.values(), None) is None:
        line = next((line for line, cell in cells.items() if units.depends_on_mark(cell)), None)
        if line:
            message = f"{quote(cells[line])} is read with a decimal comma, as other columns have"
            problems.warn(Place(header.file, line), f"{heading}: {message}")
    return mark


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
        message = f"{heading} is in {other} here, and in {one} on line {one_line}"
        problems.error(Place(header.file, other_line), message)
    return {line: _CURRENCY.sub("", cell).strip() or cell for line, cell in cells.items()}
