"""Reads the free-form attributes that GML, GraphML and node-link JSON put on nodes and links."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Literal

from controller.errors import InputError
from controller.model.network import LinkName
from controller.sheets.headings import read_heading, read_unit_heading, spellings_of
from controller.text import units
from controller.text.wording import count, one_line, quote
from controller.topologies.doubts import assume_unit
from controller.topologies.draft import Draft, DraftLink, DraftNode, Extra, Point, Where
from controller.topologies.formats.table import COLUMNS, RENAMED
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
    nested: dict[str, _Cells] = {}
    for link, attributes in entries:
        draft.add_link(link)
        for key, text in _flat(attributes):
            if not _is_the_zoos(key, attributes):
                found = columns if _is_scalar(attributes.get(key)) else nested
                found.setdefault(key, []).append((link, text))
    draft.extras += [
        Extra(key, cells[0][0].where, cells, "unseen") for key, cells in nested.items()
    ]
    _join_units(draft, columns, graph)
    for key, cells in columns.items():
        _read_column(draft, key, cells)
    _read_zoo_speeds(draft, entries)


def _flat(attributes: Attributes, prefix: str = "") -> Iterator[tuple[str, str]]:
    """Each value that is given, as text. One inside another has a key such as `data.delay`."""
    for key, value in attributes.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif _is_given(value):
            yield prefix + key, str(value).strip()


def _join_units(draft: Draft, columns: dict[str, _Cells], graph: Attributes) -> None:
    """Move the units that links name, and then those that the graph does, to their numbers."""
    for key in list(columns):
        if _give_units(columns, key, columns[key], overrule=True):
            del columns[key]
    for key, unit in _flat(graph):
        if read_unit_heading(key, _SPELLINGS) is not None:
            cells = [(link, unit) for link in draft.links]
            if not _give_units(columns, key, cells, overrule=False):
                draft.extras.append(Extra(key, None, cells, "unseen"))


def _give_units(columns: dict[str, _Cells], key: str, given: _Cells, overrule: bool) -> bool:
    """False if `key` names no column's units. `overrule` lets them win over one in its name."""
    owner = read_unit_heading(key, _SPELLINGS)
    if owner is None:
        return False
    spelt, fitting = {unit for _, unit in given}, {}
    for other in columns:
        name, own_unit = read_heading(other, _SPELLINGS)
        is_meant = name == owner if owner else name in COLUMNS
        if is_meant and (not own_unit or (owner and overrule)):
            known = {unit for unit in spelt if units.is_unit_of(name, unit)}
            # A number whose unit is not known stays bare among the others, which is a warning.
            if known == spelt or (known and owner and not own_unit):
                fitting[other] = {id(link): f" {unit}" for link, unit in given if unit in known}
    if len(fitting) > 1 and not owner:
        return False
    for other, endings in fitting.items():
        columns[other] = [
            (link, text + endings.get(id(link), "") if units.is_bare(text) else text)
            for link, text in columns[other]
        ]
    return bool(fitting)


def _read_column(draft: Draft, key: str, cells: _Cells) -> None:
    """Put one attribute's values on their links."""
    name, unit = read_heading(key, _SPELLINGS)
    if name in _BOOKKEEPING:
        if name == "label":
            draft.extras.append(Extra(key, cells[0][0].where, cells, "unseen"))
    elif name not in COLUMNS:
        is_kept = _read_further_column(one_line(name), unit, cells)
        fate: Literal["kept", "ignored"] = "kept" if is_kept else "ignored"
        draft.extras.append(Extra(key, cells[0][0].where, cells, fate, unit))
    else:
        unit = unit or _usual_unit(draft, key, name, cells)
        for link, text in cells:
            try:
                _set_value(link, name, _quantity(text, name, unit))
            except InputError as error:
                raise draft.error(link.where, f"{quote(key)}: {error}") from None


def _set_value(link: DraftLink, name: str, value: float) -> None:
    known = link.values.setdefault(RENAMED.get(name, name), value)
    # The same length in km and in miles differs by its rounding.
    if not math.isclose(known, value, rel_tol=0.05 if name == "length" else 0):
        raise InputError(f"another attribute gives this link a different {name}; keep one")


def _read_further_column(name: str, unit: str | None, cells: _Cells) -> bool:
    numbers = [_own_number(text, unit) for _, text in cells]
    if not name or not all(0 <= number < math.inf for number in numbers):
        return False
    for (link, _), number in zip(cells, numbers, strict=True):
        link.values[name] = number
    return True


def _own_number(text: str, unit: str | None) -> float:
    if text.endswith("%") or (unit and units.is_percent(unit)):
        return scaled(_number(text.removesuffix("%")), 0.01)
    return _number(text)


def _usual_unit(draft: Draft, key: str, name: str, cells: _Cells) -> str:
    """The unit of bare numbers, which the user is told of."""
    dimension = units.dimension_of(name)
    unit = units.USUAL_UNITS.get(dimension, "km" if name == "length" else "")
    if dimension == "rate" and any(_number(text) >= _TOO_MANY_MBITS for _, text in cells):
        unit = "bit/s"
    if unit or dimension == "share":
        assume_unit(draft, key, name, unit, [text for _, text in cells], cells[0][0].where)
    return unit


def _quantity(text: str, name: str, unit: str) -> float:
    dimension = units.dimension_of(name)
    if name == "length":
        return units.parse_length(text, unit)
    is_plain = dimension == "number" and not units.is_percent(unit)
    value = units.parse_measure(text, dimension, None if is_plain else unit)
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


def _read_zoo_speeds(draft: Draft, entries: Sequence[tuple[DraftLink, Attributes]]) -> None:
    unread = []
    for link, attributes in entries:
        if "bandwidth" not in link.values:
            _read_zoo_speed(draft, link, attributes)
        if "bandwidth" not in link.values and _is_given(speed := attributes.get("LinkSpeed")):
            unread.append((link, str(speed)))
    if unread:
        link, text = unread[0]
        cause = f"'LinkSpeed' is not read on {count(len(unread), 'link')}"
        draft.warn(link.where, f"{cause}: {quote(text)} is not one rate with a unit")


def _read_zoo_speed(draft: Draft, link: DraftLink, attributes: Attributes) -> None:
    raw = attributes.get("LinkSpeedRaw")
    if raw not in (None, "") and (stated := draft.amount(str(raw), "the link's speed", link.where)):
        link.values["bandwidth"] = scaled(stated, 1e-6)
    elif stated := _speed_with_units(attributes):
        link.values["bandwidth"] = stated
    elif named := _speed_in_label(attributes):
        link.values["bandwidth"] = named
        link.derived["bandwidth"] = "the kind of line in the label"


def _speed_with_units(attributes: Attributes) -> float:
    """Zero if there is none. The Zoo means bits, however it spells them."""
    speed, unit = (str(attributes.get(key, "")) for key in ("LinkSpeed", "LinkSpeedUnits"))
    try:
        return from_base_units(units.parse(speed, "rate", unit.lower()), "rate")
    except InputError:
        return 0.0


def _speed_in_label(attributes: Attributes) -> float | None:
    """The Mbit/s of a label such as `POS OC-48`, `2 x STM-1` or `10GE`, if it names one speed."""
    for key in ("LinkLabel", "LinkType", "LinkSpeed"):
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
