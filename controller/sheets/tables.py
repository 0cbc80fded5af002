"""Finds a table in a file: its header, its rows, and what stands around them.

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
from controller.sheets.headings import Spellings, read_heading, read_headings, spellings_of
from controller.text import files
from controller.text.problems import Place, Problems
from controller.text.units import DecimalMark, decimal_mark_of, is_unit
from controller.text.wording import quote

MAX_BYTES = 16 << 20
MAX_ROWS = 200_000
MAX_COLUMNS = 256
#: How many rows may stand above the header, beside empty ones.
MAX_TITLE_ROWS = 50

_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TOTAL = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|average|mean)\W*")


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
    units: dict[str, str | None] = field(default_factory=dict)
    #: By line, then by column name. Empty cells are left out.
    rows: dict[int, dict[str, str]] = field(default_factory=dict)
    #: For a column whose own numbers do not show theirs.
    decimal_mark: DecimalMark = "."

    def wants(self, name: str) -> bool:
        return name in self.spellings.values()

    def cells(self, name: str) -> dict[int, str]:
        return {line: row[name] for line, row in self.rows.items() if name in row}

    def column(self, name: str) -> str:
        """A column as messages call it."""
        return f"column {quote(self.headings[name])}"

    def error(self, line: int, message: str) -> None:
        self.problems.error(Place(self.file, line), message)

    def warn(self, line: int, message: str) -> None:
        self.problems.warn(Place(self.file, line), message)

    def refusal(self, message: str, line: int = 0) -> InputError:
        return Place(self.file, line).refusal(message)


def read_table(
    path: Path,
    columns: Mapping[str, Iterable[str]],
    problems: Problems,
    required: Sequence[str] = ("a", "b"),
    names: Collection[str] = (),
) -> Table:
    """Read CSV or `.xlsx`. `columns` gives the other headings of each column that is wanted.

    `names` are those expected in the cells, and settle a code page. Bad rows are left out, and go
    to `problems`, as do guesses. Raises `InputError` if the file cannot be read at all.
    """
    table = Table(str(path), problems, spellings_of(columns), required, names)
    data = files.read_bytes(path, MAX_BYTES)
    if data.startswith(workbook.OLD_SIGNATURE):
        raise table.refusal("an old or password-protected workbook; save it as .xlsx or CSV")
    if data.startswith(workbook.SIGNATURE):
        _read_workbook(table, data)
    else:
        _read_text(table, data)
    numbers = (cell for name in columns.keys() - required for cell in table.cells(name).values())
    table.decimal_mark = decimal_mark_of(numbers, table.decimal_mark)
    return table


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
    if guess:
        table.warn(0, files.GUESSED_ENCODING.format(guess))
    separator = next((s for s in delimited.separators(text) if _has_header(table, text, s)), None)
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
        wanted = " and ".join(map(quote, table.required))
        raise table.refusal(f"no header row names the columns {wanted}", 1)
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
    layout = []
    columns = read_headings(headings[:MAX_COLUMNS], table.spellings)
    for heading, (name, unit) in zip(headings, columns, strict=False):
        if name in table.headings and table.wants(name):
            both = f"{quote(table.headings[name])} and {quote(heading)}"
            table.error(table.header_line, f"the columns {both} both mean {name}; keep one")
        if name and name not in table.headings:
            table.headings[name], table.units[name] = heading, unit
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
        if unit and table.units[name] not in (None, unit) and is_unit(unit):
            table.error(line, f"{quote(unit)} is not the unit in {quote(table.headings[name])}")
        table.units[name] = table.units[name] or unit or None


def _remark(table: Table, filled: list[str]) -> str | None:
    """The text of a total, a footnote, the title of a section, or a ruled line."""
    first = filled[0]
    is_prose = len(filled) == 1 and " " in first and not re.search(r"[,;\t].*[,;\t]", first)
    is_rule = not any(re.search(r"\w", cell) for cell in filled)
    is_remark = is_prose or is_rule or _TOTAL.fullmatch(first)
    return first if is_remark and first not in table.names else None


def _too_many_rows(table: Table) -> InputError:
    return table.refusal(f"has more than the limit of {MAX_ROWS:,} rows")
