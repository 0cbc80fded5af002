"""Reads the free-form attributes that GML, GraphML and node-link JSON put on nodes and links."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from controller.errors import InputError
from controller.model.network import LinkName
from controller.sheets.headings import read_heading, spellings_of
from controller.text import units
from controller.text.wording import one_line, quote, some
from controller.topologies.draft import Draft, DraftLink, DraftNode, Point, Where
from controller.topologies.formats.table import COLUMNS, RENAMED, kilometres
from controller.topologies.topology import from_base_units, scaled

Attributes = Mapping[str, object]
#: A node's id, its attributes, and where the file has it.
NodeEntry = tuple[str, Attributes, Where]
#: One attribute's text on each link that has it.
_Cells = list[tuple[DraftLink, str]]

_SPELLINGS = spellings_of(COLUMNS)
#: These identify or draw a link, and say nothing about its quality.
_BOOKKEEPING = (*LinkName._fields, "id", "key", "label", "name", "graphics")
_NOT_GIVEN = ("", "none", "null", "nan", "n/a", "unknown", "?", "-")
#: No link is this fast in Mbit/s, so a file with such bare numbers counts in bit/s.
_TOO_MANY_MBITS = 2e6


def add_nodes(draft: Draft, entries: Iterable[NodeEntry]) -> None:
    places, positions = {}, {}
    for identifier, attributes, where in entries:
        lowered = {key.lower(): value for key, value in attributes.items()}
        draft.add_node(identifier, DraftNode(_label(lowered)), where)
        given = {key: value for key, value in lowered.items() if _is_given(value)}
        place = _first(given, "longitude", "lon", "lng", "long"), _first(given, "latitude", "lat")
        if place != (None, None):
            places[identifier] = _point(*place)
        elif isinstance(position := given.get("pos"), list) and len(position) == 2:
            positions[identifier] = _point(*position)
    draft.place_on_earth(places)
    draft.place_if_geographic(positions)


def add_links(
    draft: Draft, entries: Sequence[tuple[DraftLink, Attributes]], graph: Attributes
) -> None:
    """`graph` holds the graph's own attributes, which may name units: `delay_unit "us"`."""
    columns: dict[str, _Cells] = {}
    for link, attributes in entries:
        draft.add_link(link)
        for key, value in attributes.items():
            if not _is_the_zoos(key, attributes) and _is_scalar(value) and _is_given(value):
                columns.setdefault(key, []).append((link, str(value).strip()))
    ignored = [key for key, cells in columns.items() if not _read_column(draft, key, cells, graph)]
    if ignored:
        draft.notes.append(f"Ignored the link attributes {some(ignored)}.")
    for link, attributes in entries:
        if "bandwidth" not in link.values:
            _read_zoo_speed(draft, link, attributes)


def _read_column(draft: Draft, key: str, cells: _Cells, graph: Attributes) -> bool:
    """Put one attribute's values on their links. False if it holds nothing that can be used."""
    name, unit = read_heading(key, _SPELLINGS)
    if name in _BOOKKEEPING:
        return True
    if name not in COLUMNS:
        return _read_further_column(one_line(name), cells)
    unit = unit or str(graph.get(f"{key}_unit") or graph.get(f"{name}_unit") or "")
    unit = unit or _usual_unit(draft, key, name, cells)
    for link, text in cells:
        try:
            value = _quantity(text, name, unit)
            if link.values.setdefault(RENAMED.get(name, name), value) != value:
                raise InputError(f"another attribute gives this link a different {name}; keep one")
        except InputError as error:
            raise draft.error(link.where, f"{quote(key)}: {error}") from None
    return True


def _read_further_column(name: str, cells: _Cells) -> bool:
    numbers = [_number(text) for _, text in cells]
    if not name or not all(0 <= number < math.inf for number in numbers):
        return False
    for (link, _), number in zip(cells, numbers, strict=True):
        link.values[name] = number
    return True


def _usual_unit(draft: Draft, key: str, name: str, cells: _Cells) -> str:
    """The unit of bare numbers, which the user is told of."""
    dimension = units.dimension_of(name)
    bare = [number for _, text in cells if (number := _number(text)) > 0]
    unit = units.USUAL_UNITS.get(dimension, "km" if name == "length" else "")
    if dimension == "rate" and bare and max(bare) >= _TOO_MANY_MBITS:
        unit = "bit/s"
    if bare and unit:
        draft.notes.append(f"{quote(key)} has no unit, so it is read as {unit}.")
    return unit


def _quantity(text: str, name: str, unit: str) -> float:
    dimension = units.dimension_of(name)
    if name == "length":
        return kilometres(text, unit)
    value = units.parse_measure(text, dimension, None if dimension == "number" else unit)
    return from_base_units(value, dimension)


def _label(attributes: Attributes) -> str:
    labels = (str(attributes[key]) for key in ("label", "name") if _is_scalar(attributes.get(key)))
    # The Zoo gives these to the junctions that it adds where a map's lines meet.
    return next((label for label in labels if label.strip() not in ("", "None", "?")), "")


def _is_scalar(value: object) -> bool:
    return isinstance(value, str | int | float)


def _is_given(value: object) -> bool:
    return value is not None and not (
        _is_scalar(value) and str(value).strip().lower() in _NOT_GIVEN
    )


def _first(attributes: Attributes, *keys: str) -> object:
    return next((attributes[key] for key in keys if key in attributes), None)


def _point(x: object, y: object) -> Point:
    return _number(str(x)), _number(str(y))


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


# The Topology Zoo's ways to give a link's speed

_ZOO_ATTRIBUTES = ("LinkSpeedRaw", "LinkSpeedUnits", "LinkLabel", "LinkType", "LinkNote")

_MBITS = {"k": 1e-3, "m": 1.0, "g": 1e3, "t": 1e6}
_SONET_MBITS = {"oc": 51.84, "sts": 51.84, "stm": 155.52}
_CARRIER_MBITS = {"t1": 1.544, "ds1": 1.544, "e1": 2.048, "e3": 34.368, "t3": 44.736, "ds3": 44.736}
_LINE = re.compile(
    r"""(?<![\w.,-])(?:(?P<lines>\d{1,3})\s?[x*]\s?)?
    (?: (?P<sonet>oc|sts|stm)[- ]?(?P<level>\d{1,3})c?
      | (?P<carrier>[te]-?[13]|ds-?[13])
      | (?P<rate>\d{1,6}(?:\.\d{1,6})?)\s?(?P<prefix>[kmg])(?:b(?:its?)?(?:ps|/s)?)?
      | (?P<ethernet>\d{1,3})?[- ]?(?:ge|gbe|gig[- ]?e|gigabit\ ethernet)
    )(?!\w)""",
    re.IGNORECASE | re.VERBOSE,
)
_MAX_LABEL = 200


def _is_the_zoos(key: str, attributes: Attributes) -> bool:
    """By itself, LinkSpeed is an ordinary bandwidth."""
    if key == "LinkSpeed":
        return any(other in attributes for other in _ZOO_ATTRIBUTES)
    return key in _ZOO_ATTRIBUTES


def _read_zoo_speed(draft: Draft, link: DraftLink, attributes: Attributes) -> None:
    prefix = str(attributes.get("LinkSpeedUnits", ""))[:1].lower()
    number, mbits = "0", 1.0
    if attributes.get("LinkSpeedRaw") not in (None, ""):
        number, mbits = str(attributes["LinkSpeedRaw"]), 1e-6
    elif prefix in _MBITS and re.fullmatch(r"\d+(\.\d+)?", str(attributes.get("LinkSpeed"))):
        number, mbits = str(attributes["LinkSpeed"]), _MBITS[prefix]
    if stated := draft.amount(number, "the link's speed", link.where):
        link.values["bandwidth"] = scaled(stated, mbits)
    elif named := _speed_in_label(attributes):
        link.values["bandwidth"] = named
        link.derived["bandwidth"] = "the kind of line in the label"


def _speed_in_label(attributes: Attributes) -> float | None:
    """The Mbit/s of a label such as `POS OC-48`, `2 x STM-1` or `10GE`, if it names one speed."""
    for key in ("LinkLabel", "LinkType"):
        label = str(attributes.get(key, ""))[:_MAX_LABEL]
        speeds = {_speed(line) for line in _LINE.finditer(label)}
        if speeds:
            return speeds.pop() if len(speeds) == 1 else None
    return None


def _speed(line: re.Match[str]) -> float:
    if line["sonet"]:
        each = _SONET_MBITS[line["sonet"].lower()] * int(line["level"])
    elif line["carrier"]:
        each = _CARRIER_MBITS[line["carrier"].lower().replace("-", "")]
    elif line["rate"]:
        each = float(line["rate"]) * _MBITS[line["prefix"].lower()]
    else:
        each = 1000.0 * int(line["ethernet"] or 1)
    return round(each * int(line["lines"] or 1), 6)
