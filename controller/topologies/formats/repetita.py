"""REPETITA's `.graph` files: counted lists of nodes and of one-way links."""

import re

from controller.sheets.headings import read_heading, spellings_of
from controller.text.files import content_lines
from controller.text.wording import quote
from controller.topologies.draft import Draft, DraftLink, DraftNode
from controller.topologies.formats.table import COLUMNS
from controller.topologies.topology import scaled

_HEADING = re.compile(r"(NODES|EDGES)\s+(\d{1,12})")
_LAYOUTS = {"NODES": "label x y", "EDGES": "label src dest weight bw delay"}
#: More than any link's delay in ms.
_ONLY_MICROSECONDS = 1000

_Row = tuple[int, list[str]]


def read_repetita(text: str, draft: Draft) -> None:
    draft.format = "REPETITA"
    sections = _sections(text, draft)
    points = {}
    for index, (line, (label, x, y)) in enumerate(sections["NODES"]):
        draft.add_node(str(index), DraftNode(label.replace("+", " ")), line)
        points[str(index)] = draft.point(x, y, line)
    draft.place_if_geographic(points)
    for line, (_, a, b, weight, bandwidth, delay) in sections["EDGES"]:
        values = {
            "bandwidth": scaled(draft.amount(bandwidth, "the bandwidth", line), 1e-3),
            "delay": draft.amount(delay, "the delay", line),
            "cost": draft.amount(weight, "the weight", line),
        }
        draft.add_link(DraftLink(a, b, line, values, one_way=True))
    _settle_units(draft, [fields[0] for _, fields in sections["EDGES"]])


def _settle_units(draft: Draft, labels: list[str]) -> None:
    """The format's delays are in microseconds, but its Rocketfuel and DEFO sets are in ms.

    Those sets alone call their links `Link_N`.
    """
    in_milliseconds = all(label.startswith("Link_") for label in labels) and all(
        link.values["delay"] < _ONLY_MICROSECONDS for link in draft.links
    )
    unit = "ms, as in REPETITA's Rocketfuel and DEFO sets"
    if not in_milliseconds:
        unit = "microseconds"
        for link in draft.links:
            link.values["delay"] = scaled(link.values["delay"], 1e-3)
    draft.notes.append(f"Took weights as costs, bandwidths as kbit/s and delays as {unit}.")


def _sections(text: str, draft: Draft) -> dict[str, list[_Row]]:
    sections: dict[str, list[_Row]] = {}
    promises = []
    name = ""
    for line, content in content_lines(text):
        if (heading := _HEADING.fullmatch(content)) and heading[1] not in sections:
            name = heading[1]
            sections[name] = []
            promises.append((line, name, int(heading[2])))
        elif not name:
            raise draft.error(line, f"expected 'NODES count', found {quote(content)}")
        else:
            rows = sections[name]
            draft.check_size(line, **{"nodes" if name == "NODES" else "links": len(rows)})
            rows.append((line, content.split()))
    for line, name, promised in promises:
        sections[name] = _rows(draft, line, name, promised, sections[name])
    if missing := _LAYOUTS.keys() - sections.keys():
        raise draft.error(None, f"there is no {min(missing)} section; is the file cut short?")
    return sections


def _rows(draft: Draft, start: int, name: str, promised: int, rows: list[_Row]) -> list[_Row]:
    if rows and not re.fullmatch(r"[-+.\deE]+", rows[0][1][-1]):
        memo, *rows = rows  # for people, and usually the layout
        if name == "EDGES":
            _check_memo(draft, *memo)
    for line, fields in rows:
        if len(fields) != len(_LAYOUTS[name].split()):
            raise draft.error(line, f"expected '{_LAYOUTS[name]}', found {quote(' '.join(fields))}")
    if len(rows) != promised:
        raise draft.error(start, f"{name} promises {promised:,} lines, and {len(rows):,} follow")
    return rows


def _check_memo(draft: Draft, line: int, words: list[str]) -> None:
    """The format fixes the columns and their units, whatever stands above them."""
    layout = _LAYOUTS["EDGES"]
    named = [read_heading(word, spellings_of(COLUMNS)) for word in words[3:]]
    wanted = (("weight", "cost"), ("capacity",), ("delay",))
    pairs = zip(named, wanted, strict=False)
    if any(unit or (name in COLUMNS and name not in names) for (name, unit), names in pairs):
        draft.warn(
            line, f"the columns are read as '{layout}', in REPETITA's units, and not as here"
        )
