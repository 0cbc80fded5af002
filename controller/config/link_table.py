"""The operator's link table: costs, capacities, pinned values and criteria of their own."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from controller.config import criteria
from controller.config.criteria import Declaration
from controller.config.model import LinkRow
from controller.config.switches import LINK_KEYS, MAX_PORT, Switches, padding_doubt
from controller.config.values import check_range, parse_integer
from controller.errors import InputError
from controller.model.network import LinkName
from controller.sheets.tables import LINK_COLUMNS, Row, Table, read_table
from controller.text import units
from controller.text.problems import Place, Problems
from controller.text.wording import quote, suggest

#: The lowest and highest value of each column.
RANGES = {
    "cost": (0.0, criteria.MAX_NUMBER),
    "capacity": (1.0, units.MAX_RATE),
    "available": (0.0, units.MAX_RATE),
    "delay": (0.0, 60.0),
    "jitter": (0.0, 60.0),
    "loss": (0.0, 1.0),
}
#: Columns that are plainly for people, and need no warning.
_REMARKS = frozenset({"note", "notes", "comment", "comments", "description", "remark", "remarks"})


def read_link_table(
    path: Path, switches: Switches, own: Sequence[Declaration], problems: Problems
) -> tuple[LinkRow, ...]:
    """One row for each link. Raises `InputError` if the file cannot be read at all."""
    columns = {**LINK_COLUMNS, **{criterion.name: () for criterion in own}}
    table = read_table(path, columns, names=switches.names, problems=problems)
    _report_columns(table, list(columns), problems)
    values = _read_values(table, own, problems)
    _report_gaps(table, values, problems)
    rows = _Rows(table.file, problems)
    for row in table.rows:
        if link := _read_link(table, row, switches, problems):
            rows.add(LinkRow(link, values[row.line], row.line))
    return tuple(rows.merged)


def _report_columns(table: Table, known: list[str], problems: Problems) -> None:
    header = Place(table.file, table.header_line)
    absent = [name for name in known if name not in table.columns]
    has_values = any(name in table.columns for name in known if name not in LINK_KEYS)
    for name in table.unknown:
        if name not in _REMARKS:
            advice = suggest(name, absent) or "; to use it, declare it under 'criteria'"
            if name == "bandwidth":
                advice = " beside 'capacity'; call it 'available' to pin what is free on a link"
            message = f"column {quote(table.columns[name].heading)} is not read{advice}"
            (problems.warn if has_values else problems.error)(header, message)
    if not has_values:
        problems.error(header, "no column gives a value, such as 'cost' or 'capacity'")
    elif not table.rows:
        problems.warn(header, "the table has no rows")


def _read_values(
    table: Table, own: Sequence[Declaration], problems: Problems
) -> dict[int, dict[str, float]]:
    """By line, then by the name that `LinkRow.values` uses."""
    ranges = RANGES | {criterion.name: (0.0, criteria.largest(criterion.kind)) for criterion in own}
    values: dict[int, dict[str, float]] = {row.line: {} for row in table.rows}
    for name, (low, high) in ranges.items():
        dimension = units.dimension_of(name)
        for line, value in table.quantities(name, dimension, problems).items():
            try:
                check_range(value, dimension, low, high)
            except InputError as error:
                heading = quote(table.columns[name].heading)
                problems.error(Place(table.file, line), f"column {heading}: {error}")
            values[line]["bandwidth" if name == "available" else name] = value
    for line, found in values.items():
        if found.get("bandwidth", 0) > found.get("capacity", units.MAX_RATE):
            problems.error(Place(table.file, line), "more is available than the link's capacity")
    return values


def _report_gaps(
    table: Table, values: Mapping[int, Mapping[str, float]], problems: Problems
) -> None:
    for name, stand_in in (("cost", "'default_cost'"), ("capacity", "the port's speed")):
        # A merged cell, too, is empty in all its rows but the first.
        empty = [line for line, found in values.items() if name not in found]
        if name in table.columns and empty:
            others = f", nor have {len(empty) - 1:,} more" if empty[1:] else ""
            message = f"this row has no {name}{others}; unless another row has, {stand_in} is used"
            problems.warn(Place(table.file, empty[0]), message)


def _read_link(table: Table, row: Row, switches: Switches, problems: Problems) -> LinkName | None:
    place = Place(table.file, row.line)
    parts: dict[str, int] = {}
    texts = {name: row.cells[name] for name in LINK_KEYS if name in row.cells}
    for name, text in texts.items():
        try:
            if name.endswith("_port"):
                parts[name] = parse_integer(text, 1, MAX_PORT)
                continue
            parts[name] = switches.find_loosely(text)
            if text not in switches.names and (doubt := padding_doubt(text, parts[name])):
                problems.warn(place, doubt)
        except InputError as error:
            problems.error(place, f"column {quote(table.columns[name].heading)}: {error}")
    if len(parts) < len(texts):
        return None
    if parts["a"] == parts["b"]:
        problems.warn(place, "both ends are the same switch, so the row is not used")
        return None
    return LinkName(**parts)


class _Rows:
    """Joins the rows that name one link, and reports those that disagree."""

    def __init__(self, file: str, problems: Problems) -> None:
        self._file = file
        self._problems = problems
        self.merged: list[LinkRow] = []
        #: Indexes into `merged`, by each port that a row names, or else by its two switches.
        self._known: dict[object, int] = {}

    def add(self, row: LinkRow) -> None:
        a, b, a_port, b_port = row.link
        keys: list[object] = [end for end in ((a, a_port), (b, b_port)) if end[1] is not None]
        keys = keys or [frozenset((a, b))]
        earlier = sorted({self._known[key] for key in keys if key in self._known})
        for index in earlier:
            self.merged[index] = self._joined(self.merged[index], row)
        if not earlier:
            earlier = [len(self.merged)]
            self.merged.append(row)
        for key in keys:
            self._known.setdefault(key, earlier[0])

    def _joined(self, first: LinkRow, row: LinkRow) -> LinkRow:
        place = Place(self._file, row.line)
        a, b, a_port, b_port = row.link
        turned = a != first.link.a
        if turned:
            a, b, a_port, b_port = b, a, b_port, a_port
        link = LinkName(a, b, first.link.a_port or a_port, first.link.b_port or b_port)
        if link[:2] != first.link[:2] or any(
            port not in (None, kept)
            for port, kept in ((a_port, link.a_port), (b_port, link.b_port))
        ):
            self._problems.error(place, f"line {first.line} has the same port on another link")
            return first
        for name, value in row.values.items():
            if first.values.get(name, value) != value:
                here, there = (units.format_value(name, v) for v in (value, first.values[name]))
                advice = "give 'a_port' and 'b_port' if these are parallel links"
                advice = "a row covers both directions" if turned else advice
                self._problems.error(
                    place,
                    f"the same link has {name} {here} here, and {there} on line {first.line}; "
                    f"{advice}",
                )
        return LinkRow(link, {**row.values, **first.values}, first.line)
