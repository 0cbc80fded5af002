"""Switches, ports and links as the operator names them: by a name, or else by a datapath id."""

import re
import unicodedata
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from controller.config.keys import NAME_SCHEMA, Key, listed, mapping, object_of
from controller.config.values import Form, Value, any_case, any_of, integer
from controller.errors import InputError
from controller.model.network import LinkName, Port
from controller.openflow.rules import MAX_PORT
from controller.text.problems import Problems
from controller.text.wording import quote

T = TypeVar("T")


def parse_datapath_id(text: str) -> int | None:
    """None if the text has none of a datapath id's forms."""
    if re.fullmatch(r"(?i)0x[0-9a-f]{1,40}|(?=0|.*[a-f])[0-9a-f]{16}", text):
        number = int(text, 16)  # 16 digits are how Open vSwitch and Ryu print one
    elif re.fullmatch(r"(?i)[0-9a-f]{2}([:-][0-9a-f]{2}){5}(([:-][0-9a-f]{2}){2})?", text):
        number = int(re.sub("[:-]", "", text), 16)
    elif re.fullmatch(r"(?i)of:[0-9a-f]{1,16}", text):  # as ONOS prints one
        number = int(text[3:], 16)
    elif decimal := re.fullmatch(r"(?i)(?:openflow:)?([0-9]{1,40})", text):  # and OpenDaylight
        number = int(decimal[1])
    else:
        return None
    if not 0 < number < 1 << 64:
        raise InputError(f"{quote(text)} is not a datapath id: those run from 1 to 2^64 - 1")
    return number


def padding_doubt(text: str, switch: int) -> str | None:
    """A warning for an id such as 0010, which other tools read as octal or as hexadecimal."""
    if re.fullmatch(r"0[0-9]+", text) and len(text) != 16 and switch > 9:
        return f"{text} is read as decimal {switch}; write 0x{text} if it is hexadecimal"
    return None


def _find(text: str, names: Mapping[str, int], problems: Problems) -> int:
    switch = names.get(text) or parse_datapath_id(text)
    if switch is None:
        advice = problems.suggest(text, names)
        advice = advice or "; name it under 'switches', or give its datapath id"
        raise InputError(f"unknown switch {quote(text)}{advice}")
    return switch


def loose_finder(names: Mapping[str, int], problems: Problems) -> Callable[[str], int]:
    """Finds switches, and forgives what a spreadsheet does to a name: case, spaces, 7 as 7.0."""
    by_loose_name: dict[str, list[str]] = {}
    for name in names:
        by_loose_name.setdefault(_loose(name), []).append(name)

    def find_loosely(text: str) -> int:
        if text in names:
            return names[text]
        text = re.sub(r"^([0-9]+)[.,]0+$", r"\1", text)
        alike = by_loose_name.get(_loose(text), [])
        if len(alike) == 1 and (alike[0] == text or not text.isdigit()):
            return names[alike[0]]
        if alike and text.isdigit() and names[alike[0]] != int(text):
            # It may be the name, with its zeros dropped by a spreadsheet.
            raise InputError(
                f"{quote(text)} could be the switch {quote(alike[0])} or a datapath id; "
                f"write the name in full, or {int(text):#x}"
            )
        return _find(text, names, problems)

    return find_loosely


def _loose(name: str) -> str:
    loose = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return loose.lstrip("0") if loose.isdigit() else loose


# The key `switches`, which gives the names


def _read_names(section: Value) -> dict[str, int]:
    names: dict[str, int] = {}
    owners: dict[int, str] = {}
    for name, value in section.entries().items():
        switch = value.parsed(_declared_id)
        if switch and owners.setdefault(switch, name) != name:
            value.error(f"datapath id {switch} already belongs to {quote(owners[switch])}")
            switch = None
        elif switch and (doubt := padding_doubt(str(value.text()), switch)):
            value.warn(doubt)
        # A name with a bad id stays known, or every use of it would be an error too.
        names[name] = switch or -len(names) - 1
    return names


def _declared_id(text: str) -> int:
    switch = parse_datapath_id(text)
    if switch is None:
        forms = "26, 0x1a or 00:00:00:00:00:00:00:1a"
        raise InputError(f"{quote(text)} is not a datapath id, such as {forms}")
    return switch


_HEX = "[0-9a-fA-F]"
_PAIRS = f"{_HEX}{{2}}(([:-]{_HEX}{{2}}){{2}}){{2,3}}[:-]{_HEX}{{2}}"
_PREFIXED = f"({any_case('0x|of:')}){_HEX}+|{any_case('openflow:')}[0-9]+"
_ID_SCHEMA = {
    "type": ["integer", "string"],
    "minimum": 1,
    "maximum": 2**64 - 1,
    "pattern": f"^({_PREFIXED}|[0-9]+|{_HEX}{{16}}|{_PAIRS})$",
}
SWITCH_NAMES = Form(_read_names, object_of(_ID_SCHEMA))


# Keys that name switches


def _read_switch(value: Value) -> int | None:
    names = value.scope.config["switches"]
    switch = value.parsed(_find, names, value.scope.problems)
    text = str(value.content)
    if switch and text not in names and (doubt := padding_doubt(text, switch)):
        value.warn(doubt)
    return switch


def by_switch(entries: Mapping[str, Value]) -> dict[int, Value]:
    """Entries whose keys are switches."""
    found: dict[int, Value] = {}
    for name, value in entries.items():
        switch = _read_switch(replace(value, content=name))
        if switch in found:
            value.error(f"the same switch is on line {found[switch].line}")
        elif switch:
            found[switch] = value
    return found


def _read_locations(section: Value) -> dict[int, tuple[float, float]]:
    locations = {}
    for switch, value in by_switch(section.entries()).items():
        try:
            latitude, longitude = (
                float(item.text() or 0) for item in (value.items() if value.is_list else ())
            )
        except ValueError:
            value.error("expected [latitude, longitude] in degrees, as in [52.37, 4.9]")
            continue
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            value.error("a latitude is within ±90 and comes first; a longitude is within ±180")
        locations[switch] = latitude, longitude
    return locations


def _check_allowed(allowed: frozenset[int], value: Value) -> frozenset[int]:
    names = value.scope.config["switches"]
    if shut_out := [name for name, switch in names.items() if switch not in allowed]:
        others = f" and {len(shut_out) - 1:,} more" if shut_out[1:] else ""
        value.warn(f"{quote(shut_out[0])}{others} of the named switches cannot connect")
    return allowed


SWITCH = Form(
    _read_switch, {"description": "A switch's name, or its datapath id.", **NAME_SCHEMA}
).shared("switch")


def _bar(part: T, value: Value) -> T:
    value.scope.barred.append((part, value))
    return part


BARRED_SWITCHES = listed(SWITCH.then(_bar), frozenset)
_NONE_ALLOWED = "no switch could connect; leave the key out to allow all"
ALLOWED_SWITCHES = listed(SWITCH, frozenset, _NONE_ALLOWED).then(_check_allowed)

_DEGREES = [{"type": "number", "minimum": -most, "maximum": most} for most in (90, 180)]
_PAIR = {"type": "array", "minItems": 2, "maxItems": 2}
LOCATIONS = Form(_read_locations, object_of({**_PAIR, "items": _DEGREES}))


# Keys that name ports and links

_END, _PORT_NUMBER = Key(SWITCH, required=True), integer(1, MAX_PORT)
_LINK = mapping({"a": _END, "b": _END, "a_port": Key(_PORT_NUMBER), "b_port": Key(_PORT_NUMBER)})


def _read_links(value: Value) -> tuple[LinkName, ...]:
    items = value.items()
    if any(isinstance(item.content, str) for item in items):
        value.error("expected a list of pairs, as in [[ams, fra]]")
        return ()
    return tuple(filter(None, map(_read_link, items)))


def _read_link(value: Value) -> LinkName | None:
    if not value.is_list:
        parts = _LINK.read(value) or {}
    elif len(ends := value.items()) == 2:
        parts = {"a": _read_switch(ends[0]), "b": _read_switch(ends[1])}
    else:
        value.error("a link has two ends, as in [ams, fra]")
        return None
    if not (parts.get("a") and parts.get("b")):
        return None
    if parts["a"] == parts["b"]:
        value.error("both ends of the link are the same switch")
    return _bar(LinkName(**parts), value)


BARRED_LINKS = Form(
    _read_links, {"type": "array", "items": any_of({**_PAIR, "items": SWITCH.schema}, _LINK.schema)}
).shared("links")
PORT = mapping({"switch": _END, "port": Key(_PORT_NUMBER, required=True)}).then(
    lambda parts, _: Port(parts["switch"], parts["port"]) if len(parts) == 2 else None
)
