"""CSV as text: splitting it into cells, and writing cells that a spreadsheet will not run."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

from controller.text.problems import Place

#: A row that holds anything: its line, and its cells.
Line = tuple[int, list[str]]

#: As many as a spreadsheet has, since it may write out the empty ones too.
MAX_LINES = 1_100_000
_MAX_CELLS = 16_384
_SEPARATORS = (",", ";", "\t", "|", " ")
#: What makes a spreadsheet take text for a formula, or our reader for a comment.
_NEEDS_GUARD = re.compile(r"'*(?:\s*[=+\-@#\uff1d\uff0b\uff0d\uff20]|[\t\r\n])")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060"))


def separators(text: str) -> tuple[str, ...]:
    """Those to try, the likeliest first."""
    declared = re.match(r'(?i)"?sep=(.)', text)
    return (declared[1], *_SEPARATORS) if declared and declared[1] != '"' else _SEPARATORS


def split(text: str, separator: str, file: str) -> Iterator[Line]:
    # An unclosed quote would swallow the rest of the file unseen; the added line shows it.
    source = itertools.chain(io.StringIO(text), ["\0"])
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True)
    line, fault = 1, "a quote is opened and never closed"
    try:
        for cells in reader:
            if cells == ["\0"]:
                return
            if cells and cells[-1].endswith("\0"):
                break
            if len(cells) > _MAX_CELLS:
                fault = f"the row has more than the limit of {_MAX_CELLS:,} cells"
                break
            if any(cells):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        fault = "a cell is too long; is a quote left open?"
    raise Place(file, line).refusal(fault)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Text that would run as a formula gets an apostrophe, which `read_table` takes off again."""
    return "".join(",".join(map(_written, row)) + "\n" for row in (header, *rows))


def _written(value: object) -> str:
    text = "" if value is None else str(value)
    if not isinstance(value, int | float) and _NEEDS_GUARD.match(text):
        text = f"'{text}"
    # Many spreadsheets split at semicolons too, and what follows one could be a formula.
    return '"' + text.replace('"', '""') + '"' if re.search(r'[",;\t\r\n]', text) else text


def cleaned(cell: str) -> str:
    """The cell without stray spaces, and without what kept it text in a spreadsheet."""
    text = (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
    if text.startswith("'") and _NEEDS_GUARD.match(text, 1):
        return text[1:]
    # ="0010" is how exports keep a spreadsheet from dropping the zeros.
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text
