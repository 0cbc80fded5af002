"""Finds a table in a file, among whatever stands around it, and reads its columns of quantities.

Looking for the header also settles the separator, and passes over whatever title stands above.
"""

import itertools
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from controller.errors import InputError
from controller.sheets import delimited, workbook
from controller.sheets.delimited import Line
from controller.sheets.headings import (
    Spellings,
    read_heading,
    read_headings,
    read_unit_heading,
    spellings_of,
)
from controller.text import files, units
from controller.text.formats import has_columns, other_format
from controller.text.problems import Place, Problems
from controller.text.wording import quote

MAX_BYTES = 16 << 20
MAX_ROWS = 200_000
MAX_COLUMNS = 256
#: How many rows may stand above the header, beside empty ones.
MAX_TITLE_ROWS = 50

_FORMATS = "A link table is CSV or an .xlsx workbook."
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
TOTAL = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|average|mean)\W*")
#: From here on, a bare rate is as likely to be in bit/s.
_MAX_BARE_RATE = 1e12
NO_VALUE = frozenset({"-", "--", "\u2013", "\u2014", "n/a", "na", "none", "null"})
_CURRENCY = re.compile(r"[$€£¥₹]|\b(?:EUR|USD|GBP|CHF|JPY|CNY|INR|CAD|AUD)\b")


@dataclass
class Table:
    file: str
    problems: Problems
    #: What the caller expects: see `read_table`.
    spellings: Spellings
    required: Sequence[str]
    names: Collection[str]
    header_line: int = 0
    #: By column name: its heading as the file has it, and its unit.
    headings: dict[str, str] = field(default_factory=dict)
    unit_of: dict[str, str | None] = field(default_factory=dict)
    #: By line, then by column name. Empty cells are left out.
    rows: dict[int, dict[str, str]] = field(default_factory=dict)
    #: For a column whose own numbers do not show theirs.
    decimal_mark: units.DecimalMark = "."
    #: The unit that `read_quantities` took for each column that has none; empty for fractions.
    assumed: dict[str, str] = field(default_factory=dict)

    def wants(self, name: str) -> bool:
        return name in self.spellings.values()

    def cells(self, name: str) -> dict[int, str]:
        return {line: row[name] for line, row in self.rows.items() if name in row}

    def values(self, name: str) -> dict[int, str]:
        """The cells that do not say that there is no value."""
        return {n: cell for n, cell in self.cells(name).items() if cell.lower() not in NO_VALUE}

    def column(self, name: str) -> str:
        """A column as messages call it."""
        return f"column {quote(self.headings[name])}"

    def error(self, line: int, message: str) -> None:
        self.problems.error(Place(self.file, line), message)

    def warn(self, line: int, message: str) -> None:
        self.problems.warn(Place(self.file, line), message)

    def refusal(self, message: str, line: int = 0) -> InputError:
        return Place(self.file, line).refusal(message)


# From a file to rows of text


def read_table(
    path: Path,
    columns: Mapping[str, Iterable[str]],
    problems: Problems,
    required: Sequence[str] = ("a", "b"),
    names: Collection[str] = (),
    formats: str = _FORMATS,
) -> Table:
    """Read CSV or `.xlsx`. `columns` gives the other headings of each column that is wanted.

    `names` are those expected in the cells, and settle a code page. Bad rows are left out, and go
    to `problems`, as do guesses. Raises `InputError` if the file cannot be read at all; if it
    is no table, that ends with the sentence `formats`.
    """
    table = Table(str(path), problems, spellings_of(columns), required, names)
    data = files.read_bytes(path, MAX_BYTES)
    try:
        (_read_workbook if data.startswith(workbook.SIGNATURE) else _read_text)(table, data)
    except InputError as error:
        if not table.header_line and (cause := other_format(data, formats)):
            raise table.refusal(cause) from None
        if isinstance(error, NoHeader):
            raise _why_no_header(table, data, formats) from None
        raise
    _join_units(table)
    numbers = (cell for name in columns.keys() - required for cell in table.cells(name).values())
    table.decimal_mark = units.decimal_mark_of(numbers, table.decimal_mark)
    return table


class NoHeader(InputError):
    """No row names the required columns."""


def _why_no_header(table: Table, data: bytes, formats: str) -> InputError:
    wanted = " and ".join(map(quote, table.required))
    if data.startswith(workbook.SIGNATURE) or has_columns(data):
        cause = f"no header row names the columns {wanted}. {formats}"
        return NoHeader(Place(table.file, 1).say(cause))
    return NoHeader(Place(table.file).say(f"this is text in no format that is read. {formats}"))


def _read_workbook(table: Table, data: bytes) -> None:
    sheets = workbook.read_sheets(data, table.file)
    fitting = [(name, rows) for name, rows in sheets if _find_header(table, iter(rows))]
    name, rows = fitting[0] if fitting else ("", [])
    for other, _ in fitting[1:]:
        table.warn(0, f"sheet {quote(name)} is read, and {quote(other)} is not")
    _read_lines(table, iter(rows))


def _read_text(table: Table, data: bytes) -> None:
    text, guess = files.decode(data, table.file, table.names)
    if not text.strip():
        raise table.refusal("the file is empty")
    if text.count("\n") > delimited.MAX_LINES:
        raise _too_many_rows(table)
    separator = next((s for s in delimited.separators(text) if _has_header(table, text, s)), None)
    if guess and separator:
        table.warn(0, files.GUESSED_ENCODING.format(guess))
    # Semicolons come from places that write a thousand as 1.000.
    table.decimal_mark = None if separator == ";" else "."
    lines = delimited.split(text, separator, table.file) if separator else iter(())
    _read_lines(table, lines, last_line=text.count("\n") + 1)


def _has_header(table: Table, text: str, separator: str) -> bool:
    try:
        header = _find_header(table, delimited.split(text, separator, table.file))
    except InputError:
        return False
    if header and separator == " ":  # a title such as "links from a to b" is no header
        return all(table.wants(read_heading(cell, table.spellings)[0]) for cell in header[1][:3])
    return header is not None


def _find_header(table: Table, lines: Iterator[Line]) -> Line | None:
    for line, cells in itertools.islice(lines, MAX_TITLE_ROWS + 1):
        found = {read_heading(cell, table.spellings)[0] for cell in cells[:MAX_COLUMNS]}
        if found.issuperset(table.required):
            return line, cells
    return None


def _read_lines(table: Table, lines: Iterator[Line], last_line: int | None = None) -> None:
    """Only text has a `last_line`: in a workbook, no row can be cut short or split wrongly."""
    header = _find_header(table, lines)
    if header is None:
        raise NoHeader
    table.header_line, headings = header[0], [delimited.cleaned(cell) for cell in header[1]]
    layout = _read_header(table, headings)
    widths, has_warned = [], False
    for count, (line, raw_cells) in enumerate(lines):
        if count >= MAX_ROWS:
            raise _too_many_rows(table)
        cells = [delimited.cleaned(cell) for cell in raw_cells]
        if not any(cells) or cells == headings or _is_comment(table, raw_cells[0], headings):
            continue
        filled = [(name, cell) for name, cell in itertools.zip_longest(layout, cells) if cell]
        stray = [cell for name, cell in filled if not name]
        if stray and last_line and len(cells) > len(layout):
            advice = "put a value that holds the separator, such as a decimal comma, in quotes"
            table.error(line, f"the row has more cells than the header; {advice}")
        elif _read_row(table, line, filled):
            widths.append(len(cells))
            if stray and not has_warned:
                has_warned = True
                table.warn(line, f"{quote(stray[0])} has no heading of its own, and is not read")
    if last_line and last_line in table.rows:
        # The last row has no line end. Does it lack values that every other row has room for?
        *others, last = widths
        if any(map(table.wants, layout[last : min(others, default=len(layout))])):
            table.error(last_line, "the file ends in the middle of a row; is it half written?")


def _read_header(table: Table, headings: list[str]) -> list[str]:
    """The name of the column at each position; empty where there is none, or it is repeated."""
    if any(headings[MAX_COLUMNS:]):
        raise table.refusal(f"has more than the limit of {MAX_COLUMNS} columns", table.header_line)
    layout: list[str] = []
    columns = read_headings(headings[:MAX_COLUMNS], table.spellings)
    for heading, (name, unit) in zip(headings, columns, strict=False):
        if name in ("unit", "units") and layout and _has_unit(table, layout[-1]):
            name = name if table.wants(name) else f"{layout[-1]}_unit"
        if name in table.headings and table.wants(name):
            both = f"{quote(table.headings[name])} and {quote(heading)}"
            table.error(table.header_line, f"the columns {both} both mean {name}; keep one")
        if name and name not in table.headings:
            table.headings[name], table.unit_of[name] = heading, unit
            layout.append(name)
        else:
            layout.append("")
    return layout


def _is_comment(table: Table, first_cell: str, headings: list[str]) -> bool:
    text = first_cell.strip()
    return (
        text.startswith("#")
        and headings[0] != "#"
        and text not in table.names
        and not _SPREADSHEET_ERROR.fullmatch(text)
    )


def _read_row(table: Table, line: int, filled: list[tuple[str, str]]) -> bool:
    """`filled` has each cell that is not empty, after its column. True if the row holds data."""
    row = {name: cell for name, cell in filled if name}
    missing = [name for name in table.required if name not in row]
    if not missing:
        table.rows[line] = row
    elif row and len(missing) == len(table.required) and _are_units(table, row.values()):
        _read_units(table, line, row)
    elif remark := _remark(table, [cell for _, cell in filled]):
        table.warn(line, f"{quote(remark)} is taken for a remark, and its row is not read")
    else:
        table.error(line, f"the row has nothing under {quote(table.headings[missing[0]])}")
    return not missing


def _are_units(table: Table, cells: Iterable[str]) -> bool:
    return not table.rows and not any(re.search("[0-9]", cell) for cell in cells)


def _read_units(table: Table, line: int, row: Mapping[str, str]) -> None:
    """A second row of the header."""
    for name, cell in row.items():
        unit = cell.strip("()[]- ")
        if unit and table.unit_of[name] not in (None, unit) and units.is_unit(unit):
            table.error(line, f"{quote(unit)} is not the unit in {quote(table.headings[name])}")
        table.unit_of[name] = table.unit_of[name] or unit or None


def _has_unit(table: Table, name: str) -> bool:
    is_length = name == table.spellings.get("km") == "length"
    return is_length or (table.wants(name) and units.dimension_of(name) != "number")


def _join_units(table: Table) -> None:
    """Move the units of a column such as `length_unit` to their numbers."""
    for other in [name for name in table.headings if not table.wants(name)]:
        name = read_unit_heading(other, table.spellings)
        if name not in table.headings or not _has_unit(table, name):
            continue
        written = table.values(other)
        known = {unit for unit in set(written.values()) if units.is_unit_of(name, unit)}
        if not known:
            continue  # it stays a column that is not read, which the caller tells
        del table.headings[other]
        usual = table.unit_of[name] or next(unit for unit in written.values() if unit in known)
        for line, cell in table.cells(name).items():
            unit = written.get(line, table.unit_of[name])
            if units.is_bare(cell):
                table.rows[line][name] = f"{cell} {unit if unit in known else usual}"
                if unit not in known and unit != usual:
                    table.warn(
                        line, f"{quote(cell)} has no known unit, so is read as {quote(usual)}"
                    )


def _remark(table: Table, filled: list[str]) -> str | None:
    """The text of a total, a footnote, the title of a section, or a ruled line."""
    first = filled[0]
    is_prose = len(filled) == 1 and " " in first and not re.search(r"[,;\t].*[,;\t]", first)
    is_rule = not any(re.search(r"\w", cell) for cell in filled)
    is_remark = is_prose or is_rule or TOTAL.fullmatch(first)
    return first if is_remark and first not in table.names else None


def _too_many_rows(table: Table) -> InputError:
    return table.refusal(f"has more than the limit of {MAX_ROWS:,} rows")


# From a column to quantities, whose unit may be in each cell, in the heading, or nowhere


def read_quantities(table: Table, name: str, dimension: units.Dimension) -> dict[int, float]:
    """A column's values in base units, by line. Empty cells and bad ones are left out."""
    if name not in table.headings:
        return {}
    column, unit = table.column(name), table.unit_of[name]
    cells = table.values(name)
    is_assumed = dimension != "number" and not unit and _has_no_units(cells)
    if dimension == "number":
        cells = _without_currency(table, column, cells)
        unit = "%" if units.is_percent(unit or "") else None  # euros or km: a policy has the same
    elif is_assumed:
        unit = table.assumed[name] = units.USUAL_UNITS.get(dimension, "")
    try:
        units.parse_measure("0", dimension, unit)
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
            if cell == workbook.UNCALCULATED:
                raise InputError("the formula has no saved result; open and save the workbook")
            value = units.parse_measure(cell, dimension, unit, mark)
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
