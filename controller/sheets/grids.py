"""A file's rows as they stand, for a table whose headings are not known beforehand."""

from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from controller.sheets import delimited, workbook
from controller.sheets.delimited import Line
from controller.sheets.tables import MAX_BYTES, MAX_ROWS, MAX_TITLE_ROWS
from controller.text import files
from controller.text.problems import Place
from controller.text.units import DecimalMark


class Grid(NamedTuple):
    """One way to split a file: by one separator, or one sheet of a workbook."""

    #: The rows among which a header must be, and one more.
    head: list[Line]
    rest: Iterator[Line]
    #: For numbers that do not show theirs.
    decimal_mark: DecimalMark = "."
    #: The code page, if that was guessed.
    guess: str | None = None


def read_grids(path: Path, names: list[str]) -> Iterator[Grid]:
    """The likeliest first. `names` are those expected in the cells, and settle a code page."""
    data, file = files.read_bytes(path, MAX_BYTES), str(path)
    if data.startswith(workbook.SIGNATURE):
        for _, sheet in workbook.read_sheets(data, file):
            rows = _cleaned(iter(sheet), file)
            yield Grid(list(islice(rows, MAX_TITLE_ROWS + 2)), rows)
        return
    text, guess = files.decode(data, file, names)
    for separator in delimited.separators(text):
        rows = _cleaned(delimited.split(text, separator, file), file)
        try:
            head = list(islice(rows, MAX_TITLE_ROWS + 2))
        except InputError:  # with another separator, the quotes may make sense
            continue
        yield Grid(head, rows, None if separator == ";" else ".", guess)


def _cleaned(lines: Iterator[Line], file: str) -> Iterator[Line]:
    """Without comments, and without empty cells at a row's end."""
    for number, (line, raw) in enumerate(lines):
        if number >= MAX_ROWS:
            raise Place(file).refusal(f"has more than the limit of {MAX_ROWS:,} rows")
        cells = [delimited.cleaned(cell) for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not raw[0].lstrip().startswith("#"):
            yield line, cells
