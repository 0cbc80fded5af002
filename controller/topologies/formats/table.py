"""A link table, in CSV or a workbook, as a whole topology: each row is a link."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from controller.errors import InputError
from controller.model.network import LinkName
from controller.sheets import Table, read_table
from controller.text import units
from controller.text.problems import Place, Problems
from controller.text.wording import one_line, some
from controller.topologies.draft import Draft, DraftLink, DraftNode
from controller.topologies.formats import link_values
from controller.topologies.topology import from_base_units

_ROW_NUMBERS = ("id", "link", "link_id", "no", "no.", "nr", "index", "#")
_HEX_ID = re.compile(r"0x[0-9a-f]{1,16}|(?:[0-9a-f]{2}[:-]){7}[0-9a-f]{2}")


def read_link_table(path: Path, draft: Draft) -> None:
    draft.format = "link table"
    problems = Problems()
    table = read_table(path, link_values.COLUMNS, problems)
    if not table.rows:
        problems.error(Place(table.file, table.header_line), "the table has no rows")
    nodes, spelling_notes = _add_nodes(table, draft)
    links = {}
    for line, cells in table.rows.items():
        links[line] = DraftLink(nodes[cells["a"]], nodes[cells["b"]], line)
        draft.add_link(links[line])
    ignored = []
    for name, column in table.columns.items():
        if name in LinkName._fields:
            continue
        values = _further(table, name) if name in table.unknown else _known(table, name, problems)
        for line, value in values.items():
            link_values.set_value(links[line], one_line(name), value)
        if name in table.unknown and not values:
            ignored.append(column.heading)
    problems.raise_errors()
    draft.notes += [f"{warning}." for warning in problems.warnings]
    if ignored:
        draft.notes.append(f"Ignored the columns {some(ignored)}.")
    draft.notes += spelling_notes
    link_values.use_weights_as_costs(draft.links)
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


def _known(table: Table, name: str, problems: Problems) -> dict[int, float]:
    dimension = units.dimension_of(name)
    if name == "length":
        return _lengths(table, problems)
    values = table.quantities(name, dimension, problems)
    return {line: from_base_units(value, dimension) for line, value in values.items()}


def _lengths(table: Table, problems: Problems) -> dict[int, float]:
    column = table.columns["length"]
    lengths = {}
    for line, cells in table.rows.items():
        try:
            if "length" in cells:
                lengths[line] = link_values.kilometres(
                    cells["length"], column.unit, table.decimal_mark
                )
        except InputError as error:
            problems.error(*table.about_cell(line, "length", error))
    return lengths


def _further(table: Table, name: str) -> dict[int, float]:
    """The values of a column of the user's own; none if it is not all numbers."""
    problems = Problems()
    values = {} if name in _ROW_NUMBERS else table.quantities(name, "number", problems)
    return {} if problems.error_count else values
