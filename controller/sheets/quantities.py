"""A table's column of quantities, whose unit may be in each cell, in the heading, or nowhere."""

import re
from collections.abc import Mapping

from controller.errors import InputError
from controller.sheets.tables import Table
from controller.sheets.workbook import UNCALCULATED
from controller.text import units
from controller.text.wording import quote

#: From here on, a bare rate is as likely to be in bit/s.
_MAX_BARE_RATE = 1e12
_NO_VALUE = frozenset({"-", "--", "\u2013", "\u2014", "n/a", "na", "none", "null"})
_CURRENCY = re.compile(r"[$€£¥₹]|\b(?:EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD)\b")


def read_quantities(table: Table, name: str, dimension: units.Dimension) -> dict[int, float]:
    """A column's values in base units, by line. Empty cells and bad ones are left out."""
    if name not in table.headings:
        return {}
    column, unit = table.column(name), table.units[name]
    cells = {n: cell for n, cell in table.cells(name).items() if cell.lower() not in _NO_VALUE}
    is_assumed = dimension != "number" and not unit and _has_no_units(cells)
    if dimension == "number":
        cells = _without_currency(table, column, cells)
        unit = unit if unit in units.PERCENT else None  # euros or km: the policy has the same unit
    elif is_assumed:
        unit = _usual_unit(table, name, dimension)
    try:
        units.parse("0", dimension, unit)
    except InputError as error:
        if any(map(units.is_bare, cells.values())):
            table.error(table.header_line, f"{column}: {error}")
            return {}
        table.warn(table.header_line, f"{column}: {error}; the cells' own are used")
        unit = None
    mark = _decimal_mark(table, column, cells)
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
            table.error(line, f"{column}: {error}")
    return values


def _has_no_units(cells: Mapping[int, str]) -> bool:
    """A bare number among numbers with units is a slip, or a row that was cut short."""
    numbers = [cell for cell in cells.values() if re.match(r"[^a-zA-Z]*[1-9]", cell)]
    return bool(numbers) and all(map(units.is_bare, numbers))


def _usual_unit(table: Table, name: str, dimension: units.Dimension) -> str | None:
    unit = units.USUAL_UNITS.get(dimension)
    reading = unit or "fractions (0.01 is 1%)"
    example = quote(f"{table.headings[name]} ({unit or '%'})")
    message = f"{table.column(name)} has no unit, so it is read as {reading}"
    table.warn(table.header_line, f"{message}; give it one, as in {example}")
    return unit


def _decimal_mark(table: Table, column: str, cells: Mapping[int, str]) -> units.DecimalMark:
    mark = units.decimal_mark_of(cells.values(), table.decimal_mark)
    if mark == "," and units.decimal_mark_of(cells.values(), None) is None:
        line = next((line for line, cell in cells.items() if units.depends_on_mark(cell)), None)
        if line:
            message = f"{quote(cells[line])} is read with a decimal comma, as other columns have"
            table.warn(line, f"{column}: {message}")
    return mark


def _without_currency(table: Table, column: str, cells: Mapping[int, str]) -> dict[int, str]:
    first_lines: dict[str, int] = {}
    for line, cell in cells.items():
        if found := _CURRENCY.search(cell):
            first_lines.setdefault(found[0], line)
    if len(first_lines) > 1:
        (one, one_line), (other, other_line) = list(first_lines.items())[:2]
        table.error(other_line, f"{column} is in {other} here, and in {one} on line {one_line}")
    return {line: _CURRENCY.sub("", cell).strip() or cell for line, cell in cells.items()}
