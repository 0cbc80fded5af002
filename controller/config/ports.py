"""The protocols and ports that a service or a flow takes."""

import itertools
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from controller.config.keys import list_of, listed
from controller.config.values import Form, Value, integer, word
from controller.errors import InputError
from controller.text.units import parse_integer
from controller.text.wording import quote

MAX_RANGES = 64
PORT_NUMBER = integer(1, 65_535)


class PortRange(NamedTuple):
    first: int
    last: int

    def __str__(self) -> str:
        return f"{self.first}" if self.first == self.last else f"{self.first}-{self.last}"


def _first_shared(ranges: Iterable[PortRange]) -> int | None:
    """The lowest port that is in two of the ranges."""
    pairs = itertools.pairwise(sorted(ranges))
    return next((later.first for earlier, later in pairs if later.first <= earlier.last), None)


def _parse_range(text: str) -> PortRange:
    ends = re.fullmatch(r"([0-9]+) *(-|\u2013|:|\.\.) *([0-9]+)", text)
    if not ends:
        if re.fullmatch(r"[0-9-]+([, ]+[0-9-]+)+", text) and not re.fullmatch(r".?.,...", text):
            raise InputError(f"{quote(text)} is not a port; put a list in [brackets], with commas")
        return PortRange(*[parse_integer(text, 1, 65_535)] * 2)
    found = PortRange(parse_integer(ends[1], 1, 65_535), parse_integer(ends[3], 1, 65_535))
    if ends[2] in (":", ".."):
        raise InputError(f"{quote(text)} is not a port; write a range as {found}")
    if found.first > found.last:
        raise InputError(f"the range {quote(text)} ends before it begins")
    return found


def _check_ports(ranges: Sequence[PortRange], value: Value) -> tuple[int, object] | None:
    if len(ranges) > MAX_RANGES:
        value.error(f"more than the limit of {MAX_RANGES} ports and ranges")
    elif port := _first_shared(ranges):
        value.error(f"port {port} is listed twice")
    elif ranges:
        is_one_port = len(ranges) == 1 and ranges[0].first == ranges[0].last
        return ranges[0].first, () if is_one_port else ranges
    return None


def _check_protocols(names: Sequence[str], value: Value) -> tuple[str, object] | None:
    if len(set(names)) < len(names):
        value.error("a protocol is listed twice")
        return None
    return (names[0], names if names[1:] else ()) if names else None


_RANGE_SCHEMA = {"type": "string", "pattern": "^[1-9][0-9]{0,4} *- *[1-9][0-9]{0,4}$"}
_ONE_RANGE = {"anyOf": [PORT_NUMBER.schema, _RANGE_SCHEMA]}
_RANGES = listed(
    Form(lambda value: value.parsed(_parse_range), _ONE_RANGE),
    if_empty="name a port, or leave the key out to mean all",
)

#: Gives the first, and the whole list if there is more to it.
PORTS = Form(
    _RANGES.then(_check_ports).read,
    {"anyOf": [*list_of(_ONE_RANGE, minItems=1, maxItems=MAX_RANGES)["anyOf"], _RANGE_SCHEMA]},
)


def protocols_among(*names: str) -> Form[tuple[str, object]]:
    """Gives what `PORTS` does."""
    if_empty = "name a protocol, or leave the key out to mean all"
    return listed(word(*names), if_empty=if_empty).then(_check_protocols)
