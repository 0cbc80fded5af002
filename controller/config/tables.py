"""Tables as spreadsheets and people write them, and CSV that a spreadsheet keeps as text.

A table's header is the first row that has the required columns. Looking for it also settles
the separator, and passes over whatever title stands above.
"""

import csv
import io
import itertools
import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple, TextIO

from controller.config import files, units, workbook
from controller.config.headings import LINK_COLUMNS, Column, Headings
from controller.config.problems import Place, Problems, quote
from controller.config.quantities import read_quantities
from controller.errors import InputError

__all__ = ["LINK_COLUMNS", "Column", "Row", "Table", "read_table", "write_csv"]

MAX_BYTES = 32 << 20
MAX_ROWS = 200_000
MAX_COLUMNS = 256
#: How many rows may stand above the header, beside empty ones.
MAX_TITLE_ROWS = 50

_SEPARATORS = (",", ";", "\t", "|", " ")
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
#: What makes a spreadsheet take text for a formula, or this reader for a comment.
_NEEDS_GUARD = re.compile(r"'*(?:\s*[=+\-@#\uff1d\uff0b\uff0d\uff20]|[\t\r\n])")
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_TOTAL = re.compile(r"(?i)((grand |sub)?totals?|sum|summe|gesamt|average|mean)\W*")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))

_Line = tuple[int, list[str]]


class Row(NamedTuple):
    line: int
    #: By column name. Empty cells are left out.
    cells: Mapping[str, str]


@dataclass
class Table:
    file: str
    header_line: int = 0
    columns: dict[str, Column] = field(default_factory=dict)
    #: The names of the columns that were not asked for.
    unknown: list[str] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    #: What was guessed or passed over, each with its file and line.
    notes: tuple[str, ...] = ()
    decimal_mark: units.DecimalMark = "."

    def quantities(
        self, name: str, dimension: units.Dimension, problems: Problems
    ) -> dict[int, float]:
        """A column's values in base units, by line. Empty cells and bad ones are left out."""
        if name not in self.columns:
            return {}
        cells = {row.line: row.cells[name] for row in self.rows if name in row.cells}
        header = Place(self.file, self.header_line)
        column = self.columns[name]
        return read_quantities(header, column, cells, dimension, self.decimal_mark, problems)


def read_table(
    path: str | os.PathLike[str],
    columns: Mapping[str, Iterable[str]] = LINK_COLUMNS,
    required: Sequence[str] = ("a", "b"),
    *,
    names: Collection[str] = (),
    problems: Problems | None = None,
) -> Table:
    """Read CSV or `.xlsx`. `columns` gives the other headings of each column that is wanted.

    `names` are those expected in the cells, and settle a code page. Bad rows raise `InputError`
    together; given `problems`, they are left out and recorded there, as are the notes.
    """
    reader = _Reader(str(path), columns, required, names, problems or Problems())
    data = files.read_bytes(Path(path), MAX_BYTES)
    table = reader.read(data)
    if problems is None:
        reader.problems.raise_errors()
        table.notes = reader.problems.warnings
    return table


def write_csv(
    output: str | os.PathLike[str] | TextIO,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
) -> None:
    """Text that would run as a formula gets an apostrophe, which `read_table` takes off again."""
    if isinstance(output, str | os.PathLike):
        with open(output, "w", encoding="utf-8", newline="") as file:
            write_csv(file, header, rows)
        return
    for row in itertools.chain([header], rows):
        output.write(",".join(map(_written, row)) + "\n")


def _written(value: object) -> str:
    text = "" if value is None else str(value)
    if not isinstance(value, int | float) and _NEEDS_GUARD.match(text):
        text = f"'{text}"
    # Many spreadsheets split at semicolons too, and what follows one could be a formula.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


class _Reader:
    def __init__(
        self,
        file: str,
        columns: Mapping[str, Iterable[str]],
        required: Sequence[str],
        names: Collection[str],
        problems: Problems,
    ) -> None:
        self.problems = problems
        self._table = Table(file)
        self._wanted = columns
        self._headings = Headings(columns)
        self._required = required
        self._names = names
        #: The name of the column at each position; empty where there is no heading.
        self._layout: list[str] = []

    def read(self, data: bytes) -> Table:
        if data.startswith(_OLD_EXCEL):
            raise self._refusal("an old or password-protected workbook; save it as .xlsx or CSV")
        if data.startswith(b"PK\x03\x04"):
            self._read_workbook(data)
        else:
            self._read_text(data)
        marks = {
            units.decimal_mark_in(cell)
            for row in self._table.rows
            for name, cell in row.cells.items()
            if name not in self._required and name in self._wanted and not cell.isalnum()
        } - {None}
        if marks:
            self._table.decimal_mark = marks.pop() if len(marks) == 1 else None
        return self._table

    def _read_workbook(self, data: bytes) -> None:
        try:
            sheets = workbook.read_sheets(data)
        except InputError as error:
            raise self._refusal(str(error)) from None
        fitting = [sheet for sheet in sheets if self._find_header(iter(sheet.rows))]
        if not fitting:
            raise self._no_header()
        for other in fitting[1:]:
            self._warn(0, f"sheet {quote(fitting[0].name)} is read, and {quote(other.name)} is not")
        self._read_lines(iter(fitting[0].rows))

    def _read_text(self, data: bytes) -> None:
        try:
            text, code_page = files.decode(data, self._names)
        except InputError as error:
            raise self._refusal(str(error)) from None
        if not text.strip():
            raise self._refusal("the file is empty")
        if code_page:
            self._warn(0, f"not UTF-8, so read as {code_page}; if that is wrong, save it as UTF-8")
        declared = re.match(r'(?i)"?sep=(.)"?\W*?\n', text)
        for separator in (declared[1], *_SEPARATORS) if declared else _SEPARATORS:
            if self._has_header(text, separator):
                break
        else:
            raise self._no_header()
        # Semicolons come from places that write a thousand as 1.000.
        self._table.decimal_mark = None if separator == ";" else "."
        last_line = self._read_lines(self._split(text, separator))
        cut = not text.endswith("\n") and 0 < len(last_line[1]) < len(self._layout)
        if cut and self._table.rows and self._table.rows[-1].line == last_line[0]:
            self._error(last_line[0], "the file ends in the middle of a row; is it half written?")

    def _has_header(self, text: str, separator: str) -> bool:
        try:
            header = self._find_header(self._split(text, separator))
        except InputError:
            return False
        # A sentence in a title, such as "links from a to b", is no header.
        return header is not None and (
            separator != " "
            or all(self._headings.read(cell)[0] in self._wanted for cell in header[1][:3])
        )

    def _split(self, text: str, separator: str) -> Iterator[_Line]:
        # An unclosed quote would swallow the rest of the file unseen; the added line shows it.
        source = itertools.chain(io.StringIO(text), ["\0"])
        reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if cells == ["\0"]:
                    return
                if cells and cells[-1].endswith("\0"):
                    break
                if any(cells):
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise self._refusal("a cell is too long; is a quote left open?", line) from None
        raise self._refusal("a quote is opened and never closed", line)

    def _find_header(self, lines: Iterator[_Line]) -> _Line | None:
        for line, cells in itertools.islice(lines, MAX_TITLE_ROWS + 1):
            found = {self._headings.read(cell)[0] for cell in cells[:MAX_COLUMNS]}
            if found.issuperset(self._required):
                return line, cells
        return None

    def _read_lines(self, lines: Iterator[_Line]) -> _Line:
        """Read the header and the rows, and return the last line."""
        header = last = self._find_header(lines)
        assert header is not None and last is not None
        self._read_header(*header)
        headings = [_cleaned(cell) for cell in header[1]]
        for count, last in enumerate(lines):
            if count >= MAX_ROWS:
                raise self._refusal(f"has more than the limit of {MAX_ROWS:,} rows")
            line, cells = last
            cleaned = [_cleaned(cell) for cell in cells]
            if any(cleaned) and cleaned != headings and not self._is_comment(cells[0], headings):
                self._read_row(line, cleaned)
        return last

    def _read_header(self, line: int, cells: list[str]) -> None:
        table = self._table
        table.header_line = line
        if any(cell.strip() for cell in cells[MAX_COLUMNS:]):
            raise self._refusal(f"has more than the limit of {MAX_COLUMNS} columns", line)
        for cell in cells[:MAX_COLUMNS]:
            name, column = self._headings.read(_cleaned(cell))
            if name in table.columns and name in self._wanted:
                both = f"{quote(table.columns[name].heading)} and {quote(column.heading)}"
                advice = "keep one"
                if name == "capacity":
                    advice += ", or call the bandwidth that is left 'available'"
                self._error(line, f"the columns {both} both mean {name}; {advice}")
            while name in table.columns:
                name += "_"
            self._layout.append(name)
            if name:
                table.columns[name] = column
                if name not in self._wanted and column.heading:
                    table.unknown.append(name)

    def _is_comment(self, first_cell: str, headings: list[str]) -> bool:
        text = first_cell.strip()
        return (
            text.startswith("#")
            and headings[0] != "#"
            and text not in self._names
            and not _SPREADSHEET_ERROR.fullmatch(text)
        )

    def _read_row(self, line: int, cells: list[str]) -> None:
        named = {
            name: cell for name, cell in zip(self._layout, cells, strict=False) if name and cell
        }
        missing = [name for name in self._required if name not in named]
        last_heading = max(index for index, name in enumerate(self._layout) if name)
        if any(cells[last_heading + 1 :]):
            advice = "put a value that holds the separator, such as a decimal comma, in quotes"
            self._error(line, f"the row has more cells than the header; {advice}")
        elif not missing:
            self._table.rows.append(Row(line, named))
        elif self._is_row_of_units(named, missing):
            for name, unit in named.items():
                self._table.columns[name] = Column(
                    self._table.columns[name].heading, unit.strip("()[]")
                )
        elif remark := self._remark([cell for cell in cells if cell]):
            self._warn(line, f"{quote(remark)} is taken for a remark, and its row is not read")
        else:
            heading = self._table.columns[missing[0]].heading
            self._error(line, f"the row has nothing under {quote(heading)}")

    def _is_row_of_units(self, named: Mapping[str, str], missing: Sequence[str]) -> bool:
        return (
            not self._table.rows
            and len(missing) == len(self._required)
            and any(units.is_unit(cell.strip("()[]")) for cell in named.values())
        )

    def _remark(self, filled: list[str]) -> str | None:
        """The text of a total, a footnote or the title of a section."""
        first = filled[0]
        is_prose = len(filled) == 1 and " " in first and not re.search(r"[,;\t].*[,;\t]", first)
        return first if first not in self._names and (is_prose or _TOTAL.fullmatch(first)) else None

    def _no_header(self) -> InputError:
        wanted = " and ".join(map(quote, self._required))
        return self._refusal(f"no header row names the columns {wanted}", 1)

    def _refusal(self, message: str, line: int = 0) -> InputError:
        return InputError(Place(self._table.file, line).say(message))

    def _error(self, line: int, message: str) -> None:
        self.problems.error(Place(self._table.file, line), message)

    def _warn(self, line: int, message: str) -> None:
        self.problems.warn(Place(self._table.file, line), message)


def _cleaned(cell: str) -> str:
    text = (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
    if text.startswith("'") and _NEEDS_GUARD.match(text, 1):
        return text[1:]
    # ="0010" is how exports keep a spreadsheet from dropping the zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
