"""Demands in CSV or a workbook: a row for each pair, or a square with a row for each source."""

import itertools
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from controller.errors import InputError
from controller.sheets.delimited import Line
from controller.sheets.grids import Grid, read_grids
from controller.sheets.headings import LINK_COLUMNS
from controller.sheets.tables import (
    NO_VALUE,
    TOTAL,
    NoHeader,
    Table,
    read_quantities,
    read_table,
)
from controller.text import files, units
from controller.text.problems import Place, Problems
from controller.text.wording import count, quote, some
from controller.topologies.topology import Topology

FORMATS = (
    "Demands are a CSV or .xlsx table with the columns source, target and demand; or a square "
    "with the nodes' names above and to the left; or a file of SNDlib or REPETITA."
)

_RATE_UNITS = [f"{prefix}{unit}" for prefix in ("", *"kMGT") for unit in ("bps", "bit/s", "b/s")]
_TIME_UNITS = ("second", "seconds", "sec", "ms", "minute", "minutes", "hour", "hours", "day")
#: The rates go by a criterion's name, from which the reader of tables knows their units.
_COLUMNS = {
    "source": (*LINK_COLUMNS["a"], "ingress", "sender"),
    "target": (*LINK_COLUMNS["b"], "egress", "receiver", "sink"),
    "bandwidth": (
        *("demand", "demands", "demand value", "rate", "traffic", "volume", "value", "load"),
        *("bw", "throughput", "bitrate", "data rate", "amount", *_RATE_UNITS),
    ),
    "time": ("t", "timestamp", "datetime", "start", "start time", "step", "slot", *_TIME_UNITS),
    "date": (),
}
_ENDS = ("source", "target")
#: After so many, the file is surely for another topology, and each suggestion takes time.
_MAX_UNKNOWN = 10
_CLOCK = re.compile(r"(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([ap])m)?", re.IGNORECASE)


class Entry(NamedTuple):
    #: In seconds, from any beginning.
    time: float
    source: str
    target: str
    mbps: float


class NodeFinder:
    """A topology's nodes by any of their spellings."""

    def __init__(self, topology: Topology) -> None:
        self._topology = topology
        self._found: dict[str, str | None] = {}
        self.names: list[str] = list(topology.graph)

    def get(self, text: str) -> str | None:
        if text not in self._found:
            plain = re.sub(r"^(\d+)\.0$", r"\1", text)  # as pandas writes whole numbers
            matches = self._topology.nodes_called(text) or self._topology.nodes_called(plain)
            self._found[text] = matches[0] if len(matches) == 1 else None
        return self._found[text]

    def check(self, first_lines: Mapping[str, int], file: str, problems: Problems) -> None:
        """Raise the errors so far, with one for each name that is no node's."""
        unknown = (text for text in first_lines if not self.get(text))
        for text in itertools.islice(unknown, _MAX_UNKNOWN):
            try:
                self._topology.node(text)
            except InputError as error:
                problems.error(Place(file, first_lines[text]), str(error))
        problems.raise_errors()

    def __getitem__(self, text: str) -> str:
        return self.get(text) or self._topology.node(text)


def read_demand_table(
    path: Path, nodes: NodeFinder, problems: Problems, notes: list[str]
) -> list[Entry]:
    try:
        table = read_table(path, _COLUMNS, problems, _ENDS, set(nodes.names), FORMATS)
    except NoHeader:
        for grid in read_grids(path, nodes.names):
            if cells := _square(grid, nodes, str(path), problems, notes):
                if grid.guess:
                    problems.warn(Place(str(path)), files.GUESSED_ENCODING.format(grid.guess))
                return _read_cells(cells, grid, nodes, str(path), problems, notes)
        raise
    return _read_rows(table, nodes, notes)


# A row for each pair


def _read_rows(table: Table, nodes: NodeFinder, notes: list[str]) -> list[Entry]:
    if "bandwidth" not in table.headings:
        cause = "no column holds the rates; call it 'demand', or 'demand (Gbit/s)'"
        raise table.refusal(cause, table.header_line)
    heading = table.headings["bandwidth"]
    if units.is_unit(heading):
        table.unit_of["bandwidth"] = heading
    rates, times = read_quantities(table, "bandwidth", "rate"), _read_times(table)
    if "bandwidth" in table.assumed:
        notes.append(f"{quote(heading)} has no unit, so it is read as Mbit/s.")
    if others := [heading for name, heading in table.headings.items() if name not in _COLUMNS]:
        table.warn(table.header_line, f"these columns are not read: {some(others)}")
    if empty := sorted(table.rows.keys() - table.values("bandwidth").keys()):
        table.warn(empty[0], f"left out {count(len(empty), 'row')} with no rate")
    ends = ((row[end], line) for line, row in reversed(table.rows.items()) for end in _ENDS)
    nodes.check(dict(ends), table.file, table.problems)
    return [
        Entry(times.get(line, 0.0), nodes[row["source"]], nodes[row["target"]], rates[line] / 1e6)
        for line, row in table.rows.items()
        if line in rates
    ]


def _read_times(table: Table) -> dict[int, float]:
    columns = [name for name in ("date", "time") if table.cells(name)]
    if not columns:
        return {}
    heading = table.headings[columns[-1]]
    unit = table.unit_of[columns[-1]] or (heading if heading.lower() in _TIME_UNITS else None)
    mark = units.decimal_mark_of(table.cells("time").values(), table.decimal_mark)
    times, kinds = {}, set[str]()
    for line, row in table.rows.items():
        text = " ".join(row[name] for name in columns if name in row)
        try:
            kind, times[line] = _moment(text, unit or "s", mark)
        except InputError as error:
            table.error(line, f"{table.column(columns[-1])}: {error}")
            continue
        if kinds and kind not in kinds:
            table.error(line, f"{quote(text)} is {kind}, and the times above it are not")
        kinds.add(kind)
    if not unit and kinds == {"a number"} and all(map(_could_be_days, times.values())):
        cause = f"{quote(heading)} is read as seconds; for a spreadsheet's dates, add '(days)'"
        table.warn(table.header_line, cause)
    return times


def _could_be_days(number: float) -> bool:
    """Since 1900, as a spreadsheet counts them."""
    return 30_000 < number < 60_000


def _moment(text: str, unit: str, mark: units.DecimalMark) -> tuple[str, float]:
    """How it is written, and its seconds."""
    if not text:
        raise InputError("the row has no time")
    if clock := _CLOCK.fullmatch(text):
        hours = int(clock[1]) % 12 + 12 * (clock[4] in "pP") if clock[4] else int(clock[1])
        seconds = float((clock[3] or "0").replace(",", "."))
        return "a time of day", 3600 * hours + 60 * int(clock[2]) + seconds
    if re.match(r"\d{4}[-/]\d\d[-/]|\d{8}[-T]\d", text):
        with suppress(ValueError):
            date = datetime.fromisoformat(text.replace("/", "-").removesuffix(" UTC"))
            return "a date", date.replace(tzinfo=date.tzinfo or UTC).timestamp()
    if re.match(r"\d+[-/. ]\w+[-/. ]\d|.*:", text):
        raise InputError(f"{quote(text)} is not read; write a date as 2004-03-01 14:05")
    return "a number", units.parse(text, "time", unit, mark)


# A square, and tables with no header


class _Cell(NamedTuple):
    line: int
    source: str
    target: str
    text: str


class _Cells(NamedTuple):
    cells: list[_Cell]
    #: Whatever stands above the numbers and may name their unit.
    titles: list[str]
    #: Where each name is first written.
    names: dict[str, int]


def _square(
    grid: Grid, nodes: NodeFinder, file: str, problems: Problems, notes: list[str]
) -> _Cells | None:
    """None if the grid has none of the shapes that are known."""
    for index, (_, cells) in enumerate(grid.head):
        titles = [cell for _, above in grid.head[:index] for cell in above]
        rows = itertools.chain(grid.head[index:], grid.rest)
        if _is_bare_square(grid.head[index:], nodes):
            notes.append("The square has no names, so it is read in the order of `info --nodes`.")
            return _with_header(Place(file), nodes.names, rows, titles, problems, labels=False)
        if _is_header(grid.head[index:], nodes):
            line, _ = next(rows)
            labels = not _is_unlabelled(cells, grid.head[index + 1 :], nodes)
            has_corner = labels and not nodes.get(cells[0])
            titles += cells[:has_corner]
            return _with_header(
                Place(file, line), cells[has_corner:], rows, titles, problems, labels
            )
        if len(cells) == 3 and any(map(nodes.get, cells[:2])) and _is_number(cells[2]):
            notes.append("The table has no header, so it is read as source, target and demand.")
            return _triples(rows, titles, file, problems)
        if cells[2:] and units.unit_in(cells[-1]) == "":
            break  # this is data and no title, so what follows would be only a part of it
    return None


def _is_empty(text: str) -> bool:
    return text.lower() in ("", "nan", *NO_VALUE)


def _is_number(text: str) -> bool:
    return units.unit_in(text) is not None


def _is_bare_square(rows: list[Line], nodes: NodeFinder) -> bool:
    """Numbers alone, as numpy saves them. `rows` are only the first of a large one."""
    size = len(nodes.names)
    if not all(len(cells) == size and all(map(_is_number, cells)) for _, cells in rows):
        return False
    if size == len(rows) == 3:  # or three pairs of numbered nodes
        return not any(units.is_bare(cells[index]) for index, (_, cells) in enumerate(rows))
    return len(rows) == size or (len(rows) < size and not _is_header(rows, nodes))


def _is_header(rows: list[Line], nodes: NodeFinder) -> bool:
    """Mostly names of nodes, each once. Three cells could also be a pair with its rate."""
    cells = rows[0][1]
    known = [node for cell in cells[1:] if (node := nodes.get(cell))]
    if len(rows) < 2 or 2 * len(known) <= len(cells) - 1 or len(set(known)) < len(known):
        return False
    return not (len(cells) == 3 and nodes.get(cells[0]) and _is_number(cells[2]))


def _is_unlabelled(header: list[str], rows: list[Line], nodes: NodeFinder) -> bool:
    """Where nodes are numbers, a row's first rate may look like a name."""
    return bool(nodes.get(header[0])) and all(
        len(cells) <= len(header) and (_is_number(cells[0]) or _is_empty(cells[0]))
        for _, cells in rows
    )


def _with_header(
    place: Place,
    targets: list[str],
    rows: Iterator[Line],
    titles: list[str],
    problems: Problems,
    labels: bool,
) -> _Cells:
    """With no `labels`, the rows are in the order of the columns."""
    found = _Cells([], titles, {name: place.line for name in targets if not TOTAL.fullmatch(name)})
    number = 0
    for number, (line, cells) in enumerate(rows, 1):
        here = Place(place.file, line)
        if len(cells) == 1 and " " in cells[0]:
            problems.warn(here, f"{quote(cells[0])} is taken for a remark, and is not read")
        elif len(cells) - labels > len(targets):
            problems.error(here, f"the row has more than the square's {len(targets)} columns")
        elif labels or number <= len(targets):
            source = cells[0] if labels else targets[number - 1]
            if not TOTAL.fullmatch(source):
                found.names.setdefault(source, line)
                found.cells.extend(
                    _Cell(line, source, target, text)
                    for target, text in zip(targets, cells[labels:], strict=False)
                    if not _is_empty(text) and not TOTAL.fullmatch(target)
                )
    if not labels and number != len(targets):
        cause = f"with no names on the left, {len(targets)} columns need as many rows, not {number}"
        problems.error(place, cause)
    return found


def _triples(rows: Iterator[Line], titles: list[str], file: str, problems: Problems) -> _Cells:
    found = _Cells([], titles, {})
    for line, cells in rows:
        if len(cells) == 3:
            found.cells.append(_Cell(line, *cells))
            found.names.setdefault(cells[0], line)
            found.names.setdefault(cells[1], line)
        else:
            problems.error(Place(file, line), "expected a source, a target and a demand")
    return found


def _read_cells(
    found: _Cells, grid: Grid, nodes: NodeFinder, file: str, problems: Problems, notes: list[str]
) -> list[Entry]:
    words = (word for title in found.titles for word in re.findall(r"[A-Za-z/]{3,}", title))
    unit = next((w for w in words if units.is_unit(w) and re.search("(?i)ps$|/s|bit", w)), None)
    if any(units.is_bare(cell.text) for cell in found.cells):
        said = f"as {unit}, which stands above them" if unit else "as Mbit/s"
        notes.append(f"Numbers with no unit are read {said}.")
    mark = units.decimal_mark_of((cell.text for cell in found.cells), grid.decimal_mark)
    nodes.check(found.names, file, problems)
    rates = []
    for cell in found.cells:
        try:
            rates.append(units.parse(cell.text, "rate", unit or "Mbit/s", mark) / 1e6)
        except InputError as error:
            problems.error(Place(file, cell.line), f"to {quote(cell.target)}: {error}")
    problems.raise_errors()
    return [
        Entry(0.0, nodes[cell.source], nodes[cell.target], rate)
        for cell, rate in zip(found.cells, rates, strict=True)
    ]
