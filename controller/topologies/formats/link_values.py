"""The names and units of link values, in the formats that let a file choose them."""

import string

from controller.errors import InputError
from controller.sheets.headings import LINK_COLUMNS
from controller.text import units
from controller.text.wording import quote
from controller.topologies.draft import DraftLink
from controller.topologies.topology import scaled

#: A link table's columns, and two more that stand in for a cost and a delay.
COLUMNS = {
    **LINK_COLUMNS,
    "weight": ("metric", "igp weight", "igp metric"),
    "length": ("dist", "distance", "length km", "dist km", "distance km", "km"),
}

_CRITERIA = {"capacity": "bandwidth"}
_KILOMETRES = {"km": 1.0, "m": 1e-3, "mi": 1.609344, "miles": 1.609344}


def kilometres(text: str, unit: str | None, decimal_mark: units.DecimalMark = ".") -> float:
    """A length. `unit` is for a number that has none of its own."""
    number = text.rstrip(string.ascii_letters)
    value = units.parse(number or text, "number", decimal_mark=decimal_mark)
    unit = text[len(number) :] or unit or "km"
    if unit.lower() not in _KILOMETRES:
        raise InputError(f"{quote(unit)} is not a unit of length, such as km, m or mi")
    return scaled(value, _KILOMETRES[unit.lower()])


def value_of(link: DraftLink, name: str) -> float | None:
    return link.kilometres if name == "length" else link.values.get(_CRITERIA.get(name, name))


def set_value(link: DraftLink, name: str, value: float) -> None:
    if name == "length":
        link.kilometres = value
    else:
        link.values[_CRITERIA.get(name, name)] = value


def use_weights_as_costs(links: list[DraftLink]) -> None:
    """Only where no link has a cost: the two are not on one scale."""
    if any("cost" in link.values for link in links):
        return
    for link in links:
        if "weight" in link.values:
            link.values["cost"] = link.values.pop("weight")
            link.derived["cost"] = "the weight"
