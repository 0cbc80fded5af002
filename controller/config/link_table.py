"""The operator's link table: costs, capacities, pinned values, and criteria of their own."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from controller.config.keys import Key, mapping, object_of
from controller.config.switches import MAX_PORT, loose_finder, padding_doubt
from controller.config.values import NUMBER, Form, Value, quantity, word
from controller.errors import InputError
from controller.model.criteria import (
    BUILT_IN_CRITERIA,
    UTILISATION,
    Criteria,
    Criterion,
    OwnCriterion,
    OwnKind,
)
from controller.model.network import LinkName
from controller.sheets.headings import LINK_COLUMNS, read_heading, spellings_of
from controller.sheets.tables import Table, read_quantities, read_table
from controller.text import units
from controller.text.problems import Problems
from controller.text.wording import quote, suggest

#: By line, then by the name that `LinkRow.values` uses.
_Values = dict[int, dict[str, float]]

#: In seconds. A longer time on one link is a slip in its unit.
_MAX_LINK_TIME = 60.0
_RESERVED = [name for name in BUILT_IN_CRITERIA if name != UTILISATION]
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
    _report_columns(table, list(columns))
    values = _read_values(table, columns, Criteria(own).values())
    _report_assumed_units(table)
    _report_gaps(table, values)
    find_switch = loose_finder(names, problems)
    links = {line: _read_link(table, line, find_switch) for line in table.rows}
    rows = [LinkRow(link, values[line], line) for line, link in links.items() if link]
    return _one_for_each_link(rows, table)


def _report_columns(table: Table, known: list[str]) -> None:
    absent = [name for name in known if name not in table.headings]
    has_values = any(name in table.headings for name in known if name not in LinkName._fields)
    report = table.warn if has_values else table.error
    for name in table.headings:
        if name not in known and name not in _REMARKS:
            advice = suggest(name, absent) or "; to use it, declare it under 'criteria'"
            if name == "bandwidth":
                advice = " beside 'capacity'; call it 'available' to pin what is free on a link"
            report(table.header_line, f"{table.column(name)} is not read{advice}")
    if not has_values:
        table.error(table.header_line, "no column gives a value, such as 'cost' or 'capacity'")
    elif not table.rows:
        table.warn(table.header_line, "the table has no rows")


def _read_values(table: Table, columns: Iterable[str], criteria: Iterable[Criterion]) -> _Values:
    ranges = {"capacity": ("capacity", 1.0, units.MAX_RATE)}
    for criterion in criteria:
        high = _MAX_LINK_TIME if criterion.dimension == "time" else units.largest(criterion)
        ranges[criterion.column or criterion.name] = criterion.name, 0.0, high
    values: _Values = {line: {} for line in table.rows}
    for column in filter(ranges.__contains__, columns):
        name, low, high = ranges[column]
        dimension = "number" if name == UTILISATION else units.dimension_of(column)
        for line, value in read_quantities(table, column, dimension).items():
            try:
                units.check_range(value, dimension, low, high)
            except InputError as error:
                table.error(line, f"{table.column(column)}: {error}")
            values[line][name] = value
    for line, found in values.items():
        if found.get("bandwidth", 0) > found.get("capacity", units.MAX_RATE):
            table.error(line, "more is available than the link's capacity")
    return values


def _report_assumed_units(table: Table) -> None:
    for name, unit in table.assumed.items():
        reading = unit or "fractions (0.01 is 1%)"
        example = quote(f"{table.headings[name]} ({unit or '%'})")
        message = f"{table.column(name)} has no unit, so it is read as {reading}"
        table.warn(table.header_line, f"{message}; give it one, as in {example}")


def _report_gaps(table: Table, values: _Values) -> None:
    for name, stand_in in (("cost", "'default_cost'"), ("capacity", "the port's speed")):
        # A merged cell, too, is empty in all its rows but the first.
        empty = [line for line, found in values.items() if name not in found]
        if name in table.headings and empty:
            others = f", nor have {len(empty) - 1:,} more" if empty[1:] else ""
            message = f"this row has no {name}{others}; unless another row has, {stand_in} is used"
            table.warn(empty[0], message)


def _read_link(table: Table, line: int, find_switch: Callable[[str], int]) -> LinkName | None:
    parts: dict[str, int] = {}
    texts = {name: table.rows[line][name] for name in LinkName._fields if name in table.rows[line]}
    for name, text in texts.items():
        try:
            if name.endswith("_port"):
                parts[name] = units.parse_integer(text, 1, MAX_PORT)
                continue
            parts[name] = find_switch(text)
            if text not in table.names and (doubt := padding_doubt(text, parts[name])):
                table.warn(line, doubt)
        except InputError as error:
            table.error(line, f"{table.column(name)}: {error}")
    if len(parts) < len(texts):
        return None
    if parts["a"] == parts["b"]:
        table.warn(line, "both ends are the same switch, so the row is not used")
        return None
    return LinkName(**parts)


def _one_for_each_link(rows: list[LinkRow], table: Table) -> tuple[LinkRow, ...]:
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
            joined[index] = _join(joined[index], row, table)
        if not earlier:
            earlier = [len(joined)]
            joined.append(row)
        for key in keys:
            known.setdefault(key, earlier[0])
    return tuple(joined)


def _join(first: LinkRow, row: LinkRow, table: Table) -> LinkRow:
    a, b, a_port, b_port = row.link
    turned = a != first.link.a
    if turned:
        a, b, a_port, b_port = b, a, b_port, a_port
    link = LinkName(a, b, first.link.a_port or a_port, first.link.b_port or b_port)
    if link[:2] != first.link[:2] or any(
        port not in (None, kept) for port, kept in ((a_port, link.a_port), (b_port, link.b_port))
    ):
        table.error(row.line, f"line {first.line} has the same port on another link")
        return first
    for name, value in row.values.items():
        if first.values.get(name, value) != value:
            here, there = (units.format_value(name, v) for v in (value, first.values[name]))
            advice = "give 'a_port' and 'b_port' if these are parallel links"
            advice = "a row covers both directions" if turned else advice
            clash = f"the same link has {name} {here} here, and {there} on line {first.line}"
            table.error(row.line, f"{clash}; {advice}")
    return LinkRow(link, {**row.values, **first.values}, first.line)


# The key `criteria`, which declares the operator's own columns

MAX_OWN = 16
_NAME_PATTERN = "[A-Za-z][A-Za-z0-9_-]{0,39}"
_DECLARATION = mapping(
    {
        "kind": Key(
            word(*get_args(OwnKind)), "How the values of a path's links combine.", required=True
        ),
        # Left as text here, since its range depends on the kind.
        "default": Key(
            Form(Value.text, NUMBER.schema),
            "For links with no value; by default the table's worst.",
        ),
    },
    short="kind",
)


def _read_own_criteria(section: Value) -> tuple[OwnCriterion, ...]:
    entries = section.entries()
    if len(entries) > MAX_OWN:
        section.error(f"more than the limit of {MAX_OWN} criteria")
    taken = [*_RESERVED, *LINK_COLUMNS, "balanced"]
    own = []
    for name, value in list(entries.items())[: MAX_OWN + 1]:
        # Headings are matched loosely, so names must differ by more than case and dashes.
        clash, _ = read_heading(name, spellings_of(dict.fromkeys(taken, ())))
        if not re.fullmatch(_NAME_PATTERN, name):
            value.error("a criterion's name is a letter, then up to 39 letters, digits, _ or -")
        elif clash in taken:
            value.error(f"the name {quote(clash)} is taken")
            continue
        taken.append(name)
        kind = (_DECLARATION.read(value) or {}).get("kind", "additive")
        number = quantity("number", 0, units.largest(Criterion(name, kind)))
        default = number.read(value["default"]) if "default" in value else None
        own.append(OwnCriterion(name, kind, default or 0.0))
    return tuple(own)


OWN_CRITERIA = Form(
    _read_own_criteria,
    object_of(
        _DECLARATION.schema,
        propertyNames={"pattern": f"^{_NAME_PATTERN}$", "not": {"enum": _RESERVED}},
        maxProperties=MAX_OWN,
    ),
)


def with_default(
    criterion: OwnCriterion, declaration: Value, links: Sequence[Mapping[str, float]]
) -> OwnCriterion:
    """Unless a default is declared, a link with no value gets the worst of the table's `links`."""
    name, kind, _ = criterion
    values = [link[name] for link in links if name in link]
    absence = f"the link table has no values in a column {quote(name)}"
    if "default" in declaration:
        if not values:
            declaration.warn(f"{absence}, so every link gets the default")
        return criterion
    if not values:
        declaration.error(absence)
    worst = min if Criterion(name, kind).more_is_better else max
    return OwnCriterion(name, kind, worst(values, default=0.0))
