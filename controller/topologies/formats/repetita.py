"""REPETITA's `.graph` files: counted lists of nodes and of one-way links.

Demands are in files of their own, beside the graph: `NAME.demands`, or `NAME.0000.demands` and on.
"""

import glob
import re
from pathlib import Path

from controller.errors import InputError
from controller.sheets.headings import read_heading, spellings_of
from controller.text.files import content_lines, decode, read_bytes
from controller.text.wording import count, quote
from controller.topologies import limits
from controller.topologies.draft import Draft, DraftDemand, DraftLink, DraftNode
from controller.topologies.formats.table import COLUMNS
from controller.topologies.topology import scaled

_HEADING = re.compile(r"(NODES|EDGES)\s+(\d{1,12})")
_NUMBER = re.compile(r"[-+.\deE]+")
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
    _read_demands_beside(draft)


def read_demands(text: str, draft: Draft) -> None:
    """They name nodes by their position, and are in kbit/s."""
    draft.demand_unit, lines = 1e-3, list(content_lines(text))
    heading = re.fullmatch(r"DEMANDS\s+(\d{1,12})", lines[0][1]) if lines else None
    if not heading:
        raise InputError(f"{draft.demand_source}: expected 'DEMANDS count' on the first line")
    has_memo = bool(lines[1:]) and not _NUMBER.fullmatch(lines[1][1].split()[-1])
    rows = lines[1 + has_memo :]
    if len(rows) != int(heading[1]):
        cause = f"DEMANDS promises {int(heading[1]):,} lines, and {len(rows):,} follow"
        raise InputError(f"{draft.demand_source}:{lines[0][0]}: {cause}")
    for line, content in rows:
        if len(fields := content.split()) == 4:
            draft.demands.append(DraftDemand(fields[1], fields[2], fields[3], line))
        else:
            cause = f"expected 'label src dest bw', found {quote(content)}"
            draft.unread_demands.append((line, cause))


def _read_demands_beside(draft: Draft) -> None:
    graph = Path(draft.source)
    stem = glob.escape(re.sub(r"(\.graph)?(\.(gz|bz2|xz))?$", "", graph.name, count=1))
    patterns = f"{stem}.demands", f"{stem}.[0-9]*.demands"
    found = [file for pattern in patterns for file in sorted(graph.parent.glob(pattern))]
    if not found:
        return
    draft.demand_source = str(found[0])
    try:
        text, _ = decode(read_bytes(found[0], limits.MAX_FILE_BYTES), draft.demand_source)
        read_demands(text, draft)
    except InputError as error:
        draft.warnings.append(f"{error}; its demands are not read.")
    if found[1:]:
        others = count(len(found) - 1, "other file")
        draft.notes.append(f"Left out {others} of demands beside it; --demands takes any of them.")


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
    if rows and not _NUMBER.fullmatch(rows[0][1][-1]):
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
