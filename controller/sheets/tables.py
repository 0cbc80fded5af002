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
from controller.sheets.headings import Column, Headings
from controller.sheets.quantities import read_quantities
from controller.text import files, units
from controller.text.problems import Place, Problems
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
    header_line: int = 0
    columns: dict[str, Column] = field(default_factory=dict)
    #: The names of the columns that were not asked for.
    unknown: list[str] = field(default_factory=list)
    #: By line, then by column name. Empty cells are left out.
    rows: dict[int, dict[str, str]] = field(default_factory=dict)
    #: For a column whose own numbers do not show theirs.
    decimal_mark: units.DecimalMark = "."

    def quantities(
        self, name: str, dimension: units.Dimension, problems: Problems
    ) -> dict[int, float]:
        """A column's values in base units, by line. Empty cells and bad ones are left out."""
        if name not in self.columns:
            return {}
        cells = {line: row[name] for line, row in self.rows.items() if name in row}
        header = Place(self.file, self.header_line)
        column = self.columns[name]
        return read_quantities(header, column, cells, dimension, self.decimal_mark, problems)

    def about_cell(self, line: int, name: str, cause: object) -> tuple[Place, str]:
        """The place and the text of a message about one cell."""
        return Place(self.file, line), f"column {quote(self.columns[name].heading)}: {cause}"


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
    reader = _TableReader(str(path), columns, required, names, problems)
    return reader.read(files.read_bytes(path, MAX_BYTES))


class _TableReader:
    def __init__(
        self,
        file: str,
        columns: Mapping[str, Iterable[str]],
        required: Sequence[str],
        names: Collection[str],
        problems: Problems,
    ) -> None:
        self._problems = problems
        self._table = Table(file)
        self._wanted = columns
        self._headings = Headings(columns)
        self._required = required
        self._names = names
        #: The name of the column at each position; empty where there is no heading.
        self._layout: list[str] = []
        #: How many cells each of the table's rows has.
        self._widths: list[int] = []
        self._is_text = False
        self._has_stray_cells = False

    def read(self, data: bytes) -> Table:
        if data.startswith(workbook.OLD_SIGNATURE):
            raise self._refusal("an old or password-protected workbook; save it as .xlsx or CSV")
        if data.startswith(workbook.SIGNATURE):
            self._read_workbook(data)
        else:
            self._read_text(data)
        numbers = (
            cell
            for row in self._table.rows.values()
            for name, cell in row.items()
            if name in self._wanted and name not in self._required
        )
        self._table.decimal_mark = units.decimal_mark_of(numbers, self._table.decimal_mark)
        return self._table

    def _read_workbook(self, data: bytes) -> None:
        try:
            sheets = workbook.read_sheets(data)
        except InputError as error:
            raise self._refusal(str(error)) from None
        fitting = [(name, rows) for name, rows in sheets if self._find_header(iter(rows))]
        if not fitting:
            raise self._no_header()
        (name, rows), *others = fitting
        for other, _ in others:
            self._warn(0, f"sheet {quote(name)} is read, and {quote(other)} is not")
        self._read_lines(iter(rows))

    def _read_text(self, data: bytes) -> None:
        text, guess = files.decode(data, self._table.file, self._names)
        if not text.strip():
            raise self._refusal("the file is empty")
        if text.count("\n") > delimited.MAX_LINES:
            raise self._too_many_rows()
        if guess:
            self._warn(0, f"not valid UTF-8, so read as {guess}; save it as UTF-8")
        separator = next((s for s in delimited.separators(text) if self._has_header(text, s)), None)
        if separator is None:
            raise self._no_header()
        self._is_text = True
        # Semicolons come from places that write a thousand as 1.000.
        self._table.decimal_mark = None if separator == ";" else "."
        self._read_lines(delimited.split(text, separator, self._table.file))
        self._check_ending(text)

    def _has_header(self, text: str, separator: str) -> bool:
        try:
            header = self._find_header(delimited.split(text, separator, self._table.file))
        except InputError:
            return False
        # A sentence in a title, such as "links from a to b", is no header.
        return header is not None and (
            separator != " "
            or all(self._headings.read(cell)[0] in self._wanted for cell in header[1][:3])
        )

    def _find_header(self, lines: Iterator[Line]) -> Line | None:
        for line, cells in itertools.islice(lines, MAX_TITLE_ROWS + 1):
            found = {self._headings.read(cell)[0] for cell in cells[:MAX_COLUMNS]}
            if found.issuperset(self._required):
                return line, cells
        return None

    def _read_lines(self, lines: Iterator[Line]) -> None:
        header = self._find_header(lines)
        assert header is not None
        headings = [delimited.cleaned(cell) for cell in header[1]]
        self._read_header(header[0], headings)
        for count, (line, raw_cells) in enumerate(lines):
            if count >= MAX_ROWS:
                raise self._too_many_rows()
            cells = [delimited.cleaned(cell) for cell in raw_cells]
            if any(cells) and cells != headings and not self._is_comment(raw_cells[0], headings):
                self._read_row(line, cells)

    def _read_header(self, line: int, headings: list[str]) -> None:
        table = self._table
        table.header_line = line
        if any(headings[MAX_COLUMNS:]):
            raise self._refusal(f"has more than the limit of {MAX_COLUMNS} columns", line)
        for name, column in self._headings.read_all(headings[:MAX_COLUMNS]):
            if name in table.columns and name in self._wanted:
                both = f"{quote(table.columns[name].heading)} and {quote(column.heading)}"
                self._error(line, f"the columns {both} both mean {name}; keep one")
            elif name and name not in self._wanted and name not in table.columns:
                table.unknown.append(name)
            if name and name not in table.columns:
                table.columns[name] = column
                self._layout.append(name)
            else:
                self._layout.append("")

    def _is_comment(self, first_cell: str, headings: list[str]) -> bool:
        text = first_cell.strip()
        return (
            text.startswith("#")
            and headings[0] != "#"
            and text not in self._names
            and not _SPREADSHEET_ERROR.fullmatch(text)
        )

    def _read_row(self, line: int, cells: list[str]) -> None:
        pairs = [pair for pair in itertools.zip_longest(self._layout, cells) if pair[1]]
        named = {name: cell for name, cell in pairs if name}
        missing = [name for name in self._required if name not in named]
        stray = [cell for name, cell in pairs if not name]
        if stray and self._is_text and len(cells) > len(self._layout):
            advice = "put a value that holds the separator, such as a decimal comma, in quotes"
            self._error(line, f"the row has more cells than the header; {advice}")
        elif not missing:
            self._table.rows[line] = named
            self._widths.append(len(cells))
            if stray and not self._has_stray_cells:
                self._has_stray_cells = True
                self._warn(line, f"{quote(stray[0])} has no heading of its own, and is not read")
        elif named and len(missing) == len(self._required) and self._are_units(named.values()):
            self._read_units(line, named)
        elif remark := self._remark([cell for _, cell in pairs]):
            self._warn(line, f"{quote(remark)} is taken for a remark, and its row is not read")
        else:
            heading = self._table.columns[missing[0]].heading
            self._error(line, f"the row has nothing under {quote(heading)}")

    def _are_units(self, cells: Iterable[str]) -> bool:
        return not self._table.rows and not any(re.search("[0-9]", cell) for cell in cells)

    def _read_units(self, line: int, cells: Mapping[str, str]) -> None:
        """A second row of the header."""
        for name, cell in cells.items():
            column, unit = self._table.columns[name], cell.strip("()[]- ")
            if unit and column.unit not in (None, unit) and units.is_unit(unit):
                self._error(line, f"{quote(unit)} is not the unit in {quote(column.heading)}")
            self._table.columns[name] = column._replace(unit=column.unit or unit or None)

    def _remark(self, filled: list[str]) -> str | None:
        """The text of a total, a footnote, the title of a section, or a ruled line."""
        first = filled[0]
        is_prose = len(filled) == 1 and " " in first and not re.search(r"[,;\t].*[,;\t]", first)
        is_rule = not any(re.search(r"\w", cell) for cell in filled)
        is_remark = is_prose or is_rule or _TOTAL.fullmatch(first)
        return first if is_remark and first not in self._names else None

    def _check_ending(self, text: str) -> None:
        """A last row that has no line end, and lacks values that every other row has room for."""
        last_line = text.count("\n") + 1
        if last_line not in self._table.rows:
            return
        *others, last = self._widths
        lacking = self._layout[last : min(others, default=len(self._layout))]
        if any(name in self._wanted for name in lacking):
            self._error(last_line, "the file ends in the middle of a row; is it half written?")

    def _no_header(self) -> InputError:
        wanted = " and ".join(map(quote, self._required))
        return self._refusal(f"no header row names the columns {wanted}", 1)

    def _too_many_rows(self) -> InputError:
        return self._refusal(f"has more than the limit of {MAX_ROWS:,} rows")

    def _refusal(self, message: str, line: int = 0) -> InputError:
        return InputError(Place(self._table.file, line).say(message))

    def _error(self, line: int, message: str) -> None:
        self._problems.error(Place(self._table.file, line), message)

    def _warn(self, line: int, message: str) -> None:
        self._problems.warn(Place(self._table.file, line), message)
