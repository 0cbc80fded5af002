"""The Topology Zoo's ways to give a link's speed."""

import re
from collections.abc import Mapping

_ATTRIBUTES = ("LinkSpeedRaw", "LinkSpeedUnits", "LinkLabel", "LinkType", "LinkNote")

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


def owns(key: str, attributes: Mapping[str, object]) -> bool:
    """Is this one of the Zoo's attributes? By itself, LinkSpeed is an ordinary bandwidth."""
    if key == "LinkSpeed":
        return any(other in attributes for other in _ATTRIBUTES)
    return key in _ATTRIBUTES


def stated_speed(attributes: Mapping[str, object]) -> tuple[str, float] | None:
    """The number that states the speed, and the Mbit/s that one of it is worth."""
    if attributes.get("LinkSpeedRaw") not in (None, ""):
        return str(attributes["LinkSpeedRaw"]), 1e-6
    prefix = str(attributes.get("LinkSpeedUnits", ""))[:1].lower()
    if prefix in _MBITS and re.fullmatch(r"\d+(\.\d+)?", str(attributes.get("LinkSpeed"))):
        return str(attributes["LinkSpeed"]), _MBITS[prefix]
    return None


def speed_in_label(attributes: Mapping[str, object]) -> float | None:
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
