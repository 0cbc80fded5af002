"""A link table, in CSV or a workbook, as a whole topology: each row is a link."""

import re
import string
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from controller.errors import InputError
from controller.model.network import LinkName
from controller.sheets.headings import LINK_COLUMNS
from controller.sheets.tables import Table, read_quantities, read_table
from controller.text import units
from controller.text.problems import Problems
from controller.text.wording import one_line, quote, some
from controller.topologies.draft import Draft, DraftLink, DraftNode
from controller.topologies.topology import from_base_units, scaled

#: A link table's columns, and two more that stand in for a cost and a delay.
COLUMNS = {
    **LINK_COLUMNS,
    "weight": ("metric", "igp weight", "igp metric"),
    "length": ("dist", "distance", "length km", "dist km", "distance km", "km"),
}
#: The columns whose values have another name in a topology.
RENAMED = {"capacity": "bandwidth"}

_KILOMETRES = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "miles": 1.609344}
_ROW_NUMBERS = ("id", "link", "link_id", "no", "no.", "nr", "index", "#")
_HEX_ID = re.compile(r"0x[0-9a-f]{1,16}|(?:[0-9a-f]{2}[:-]){7}[0-9a-f]{2}")


def read_link_table(path: Path, draft: Draft) -> None:
    draft.format = "link table"
    problems = Problems()
    table = read_table(path, COLUMNS, problems)
    if not table.rows:
        table.error(table.header_line, "the table has no rows")
    nodes, spelling_notes = _add_nodes(table, draft)
    links = {}
    for line, cells in table.rows.items():
        links[line] = DraftLink(nodes[cells["a"]], nodes[cells["b"]], line)
        draft.add_link(links[line])
    ignored = []
    for name, heading in table.headings.items():
        if name in LinkName._fields:
            continue
        values = _known(table, name) if name in COLUMNS else _further(table, name)
        criterion = RENAMED.get(one_line(name), one_line(name))
        for line, value in values.items():
            links[line].values[criterion] = value
        if name not in COLUMNS and not values:
            ignored.append(heading)
    problems.raise_errors()
    draft.notes += [f"{warning}." for warning in problems.warnings]
    if ignored:
        draft.notes.append(f"Ignored the columns {some(ignored)}.")
    draft.notes += spelling_notes
    draft.detect_directions()


def _add_nodes(table: Table, draft: Draft) -> tuple[dict[str, str], list[str]]:
    """One node for a name in any letter case, and for a datapath id in any of its forms.

    Gives the node's id for each spelling, and notes on the spellings.
    """
    identifiers: dict[str, str] = {}
    first_spellings: dict[str, str] = {}
    for line, cells in table.rows.items():
        for text in (cells["a"], cells["b"]):
            key, identifier = unicodedata.normalize("NFKC", one_line(text)).casefold(), text
            if _HEX_ID.fullmatch(key):
                key = identifier = str(int(re.sub("[:-]", "", key), 16))
            if key not in first_spellings:
                first_spellings[key], identifiers[text] = text, identifier
                draft.add_node(identifier, DraftNode(text if text != identifier else ""), line)
            identifiers[text] = identifiers[first_spellings[key]]
    return identifiers, list(_spelling_notes(identifiers, first_spellings))


def _spelling_notes(spellings: Iterable[str], first_spellings: Mapping[str, str]) -> Iterator[str]:
    firsts = set(first_spellings.values())
    if others := [text for text in spellings if text not in firsts]:
        yield f"Took {some(others)} as other spellings of earlier nodes."
    if slips := [
        text
        for key, text in first_spellings.items()
        if (bare := key.strip(".,;:'\"")) != key and bare in first_spellings
    ]:
        yield f"Kept {some(slips)} apart from nodes that only lack the punctuation."


def _known(table: Table, name: str) -> dict[int, float]:
    if name == "length":
        return _lengths(table)
    dimension = units.dimension_of(name)
    values = read_quantities(table, name, dimension)
    return {line: from_base_units(value, dimension) for line, value in values.items()}


def _further(table: Table, name: str) -> dict[int, float]:
    """The values of a column of the user's own; none if it is not all numbers."""
    trial = replace(table, problems=Problems())
    values = {} if name in _ROW_NUMBERS else read_quantities(trial, name, "number")
    return {} if trial.problems.error_count else values


def _lengths(table: Table) -> dict[int, float]:
    lengths = {}
    for line, cell in table.cells("length").items():
        try:
            lengths[line] = kilometres(cell, table.unit_of["length"], table.decimal_mark)
        except InputError as error:
            table.error(line, f"{table.column('length')}: {error}")
    return lengths


def kilometres(text: str, unit: str | None, decimal_mark: units.DecimalMark = ".") -> float:
    """A length. `unit` is for a number that has none of its own."""
    number = text.rstrip(string.ascii_letters)
    value = units.parse(number or text, "number", decimal_mark=decimal_mark)
    unit = text[len(number) :] or unit or "km"
    if unit.lower() not in _KILOMETRES:
        raise InputError(f"{quote(unit)} is not a unit of length, such as km, m or mi")
    return scaled(value, _KILOMETRES[unit.lower()])
