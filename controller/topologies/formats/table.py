"""A link table, in CSV or a workbook, as a whole topology: each row is a link."""

import re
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
from controller.text.wording import one_line, some
from controller.topologies.doubts import assume_unit
from controller.topologies.draft import Draft, DraftLink, DraftNode, Extra
from controller.topologies.topology import from_base_units

#: A link table's columns, and two more that stand in for a cost and a delay.
COLUMNS = {
    **LINK_COLUMNS,
    "weight": ("metric", "igp weight", "igp metric"),
    "length": ("dist", "distance", "length km", "dist km", "distance km", "km"),
}
#: The columns whose values have another name in a topology.
RENAMED = {"capacity": "bandwidth"}

FORMATS = (
    "A topology file is GML, GraphML, SNDlib, REPETITA, Rocketfuel, node-link JSON, "
    "or a CSV or .xlsx table."
)

_ROW_NUMBERS = ("id", "link", "link_id", "no", "no.", "nr", "index", "#")
_HEX_ID = re.compile(r"(?:0x|of:)[0-9a-f]{1,16}|(?:[0-9a-f]{2}[:-]){7}[0-9a-f]{2}")


def read_link_table(path: Path, draft: Draft) -> None:
    draft.format = "link table"
    problems = Problems()
    table = read_table(path, COLUMNS, problems, formats=FORMATS)
    if not table.rows:
        table.error(table.header_line, "the table has no rows")
    nodes, spelling_notes = _add_nodes(table, draft)
    links = {}
    for line, cells in table.rows.items():
        links[line] = DraftLink(nodes[cells["a"]], nodes[cells["b"]], line)
        draft.add_link(links[line])
    for name in table.headings:
        if name in COLUMNS and name not in LinkName._fields:
            for line, value in _known(table, name, draft).items():
                links[line].values[RENAMED.get(name, name)] = value
    draft.extras = [_further(table, name, links) for name in table.headings if name not in COLUMNS]
    problems.raise_errors()
    draft.warnings += [f"{warning}." for warning in problems.warnings]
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
                key = identifier = str(int(re.sub("^of|[:-]", "", key), 16))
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


def _known(table: Table, name: str, draft: Draft) -> dict[int, float]:
    dimension = units.dimension_of(name)
    if name == "length":
        values, assumed = _lengths(table), None if table.unit_of[name] else "km"
    else:
        values, assumed = read_quantities(table, name, dimension), table.assumed.get(name)
    if assumed is not None:
        texts = list(table.values(name).values())
        assume_unit(draft, table.headings[name], name, assumed, texts, table.header_line)
    return {line: from_base_units(value, dimension) for line, value in values.items()}


def _further(table: Table, name: str, links: Mapping[int, DraftLink]) -> Extra:
    """A column of the user's own, whose values are kept if they are all numbers."""
    cells = [(links[line], cell) for line, cell in table.values(name).items()]
    extra = Extra(table.headings[name], table.header_line, cells, "ignored", table.unit_of[name])
    if name in _ROW_NUMBERS:
        return replace(extra, fate="unseen")
    trial = replace(table, problems=Problems())
    values = read_quantities(trial, name, "number")
    # Beside `capacity`, a column `bandwidth` would take its place, with no regard to its unit.
    if trial.problems.error_count or not values or name in RENAMED.values():
        return extra
    for line, value in values.items():
        links[line].values[one_line(name)] = value
    return replace(extra, fate="kept")


def _lengths(table: Table) -> dict[int, float]:
    lengths, cells = {}, table.values("length")
    mark = units.decimal_mark_of(cells.values(), table.decimal_mark)
    for line, cell in cells.items():
        try:
            lengths[line] = units.parse_length(cell, table.unit_of["length"], mark)
        except InputError as error:
            table.error(line, f"{table.column('length')}: {error}")
    return lengths
