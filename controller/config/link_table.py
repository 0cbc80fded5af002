"""The operator's link table: costs, capacities, pinned values and criteria of their own."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path

from controller.config.criteria import largest
from controller.config.switches import MAX_PORT, loose_finder, padding_doubt
from controller.errors import InputError
from controller.model.criteria import Criteria, Criterion, OwnCriterion
from controller.model.network import LinkName
from controller.sheets import LINK_COLUMNS, Table, read_table
from controller.text import units
from controller.text.problems import Place, Problems
from controller.text.wording import quote, suggest

#: In seconds. A longer time on one link is a slip in its unit.
_MAX_LINK_TIME = 60.0
#: Columns that are plainly for people, and need no warning.
_REMARKS = frozenset({"note", "notes", "comment", "comments", "description", "remark", "remarks"})


@dataclass(frozen=True)
class LinkRow:
    link: LinkName
    #: cost, capacity, the operator's own criteria, and pinned delay, jitter, loss or bandwidth.
    values: Mapping[str, float]
    line: int = 0


def read_link_table(
    path: Path, names: Mapping[str, int], own: tuple[OwnCriterion, ...], problems: Problems
) -> tuple[LinkRow, ...]:
    """One row for each link. Raises `InputError` if the file cannot be read at all."""
    columns = {**LINK_COLUMNS, **{criterion.name: () for criterion in own}}
    table = read_table(path, columns, problems, names=names)
    _report_columns(table, list(columns), problems)
    values = _read_values(table, columns, Criteria(own).values(), problems)
    _report_gaps(table, values, problems)
    find_switch = loose_finder(names, problems)
    rows = [
        LinkRow(link, values[line], line)
        for line in table.rows
        if (link := _read_link(table, line, names, find_switch, problems))
    ]
    return _one_for_each_link(rows, table.file, problems)


def _report_columns(table: Table, known: list[str], problems: Problems) -> None:
    header = Place(table.file, table.header_line)
    absent = [name for name in known if name not in table.columns]
    has_values = any(name in table.columns for name in known if name not in LinkName._fields)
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
    table: Table, columns: Iterable[str], criteria: Iterable[Criterion], problems: Problems
) -> dict[int, dict[str, float]]:
    """By line, then by the name that `LinkRow.values` uses."""
    ranges = {"capacity": ("capacity", 1.0, units.MAX_RATE)}
    for criterion in criteria:
        high = _MAX_LINK_TIME if criterion.dimension == "time" else largest(criterion)
        ranges[criterion.column or criterion.name] = criterion.name, 0.0, high
    values: dict[int, dict[str, float]] = {line: {} for line in table.rows}
    for column in filter(ranges.__contains__, columns):
        name, low, high = ranges[column]
        dimension = units.dimension_of(column)
        for line, value in table.quantities(column, dimension, problems).items():
            try:
                units.check_range(value, dimension, low, high)
            except InputError as error:
                problems.error(*table.about_cell(line, column, error))
            values[line][name] = value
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


def _read_link(
    table: Table,
    line: int,
    names: Mapping[str, int],
    find_switch: Callable[[str], int],
    problems: Problems,
) -> LinkName | None:
    place, cells = Place(table.file, line), table.rows[line]
    parts: dict[str, int] = {}
    texts = {name: cells[name] for name in LinkName._fields if name in cells}
    for name, text in texts.items():
        try:
            if name.endswith("_port"):
                parts[name] = units.parse_integer(text, 1, MAX_PORT)
                continue
            parts[name] = find_switch(text)
            if text not in names and (doubt := padding_doubt(text, parts[name])):
                problems.warn(place, doubt)
        except InputError as error:
            problems.error(*table.about_cell(line, name, error))
    if len(parts) < len(texts):
        return None
    if parts["a"] == parts["b"]:
        problems.warn(place, "both ends are the same switch, so the row is not used")
        return None
    return LinkName(**parts)


def _one_for_each_link(rows: list[LinkRow], file: str, problems: Problems) -> tuple[LinkRow, ...]:
    """Join the rows that name one link, and report those that disagree."""
    joined: list[LinkRow] = []
    # Indexes into `joined`, by each port that a row names, or else by its two switches.
    known: dict[object, int] = {}
    for row in rows:
        a, b, a_port, b_port = row.link
        keys: list[object] = [end for end in ((a, a_port), (b, b_port)) if end[1] is not None]
        keys = keys or [frozenset((a, b))]
        earlier = sorted({known[key] for key in keys if key in known})
        for index in earlier:
            joined[index] = _join(joined[index], row, Place(file, row.line), problems)
        if not earlier:
            earlier = [len(joined)]
            joined.append(row)
        for key in keys:
            known.setdefault(key, earlier[0])
    return tuple(joined)


def _join(first: LinkRow, row: LinkRow, place: Place, problems: Problems) -> LinkRow:
    a, b, a_port, b_port = row.link
    turned = a != first.link.a
    if turned:
        a, b, a_port, b_port = b, a, b_port, a_port
    link = LinkName(a, b, first.link.a_port or a_port, first.link.b_port or b_port)
    if link[:2] != first.link[:2] or any(
        port not in (None, kept) for port, kept in ((a_port, link.a_port), (b_port, link.b_port))
    ):
        problems.error(place, f"line {first.line} has the same port on another link")
        return first
    for name, value in row.values.items():
        if first.values.get(name, value) != value:
            here, there = (units.format_value(name, v) for v in (value, first.values[name]))
            advice = "give 'a_port' and 'b_port' if these are parallel links"
            advice = "a row covers both directions" if turned else advice
            problems.error(
                place,
                f"the same link has {name} {here} here, and {there} on line {first.line}; {advice}",
            )
    return LinkRow(link, {**row.values, **first.values}, first.line)
