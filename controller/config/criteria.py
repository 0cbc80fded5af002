"""The criteria that a policy can name, and the declaration of the operator's own."""

import re
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from controller.config.model import LinkRow
from controller.config.values import Value
from controller.model.criteria import BUILT_IN_CRITERIA, OwnCriterion
from controller.sheets.headings import LINK_COLUMNS, Headings
from controller.text.wording import quote

Kind = Literal["additive", "bottleneck", "multiplicative"]

KINDS: tuple[Kind, ...] = ("additive", "bottleneck", "multiplicative")
KEYS = ("kind", "default")
NAME_PATTERN = "[A-Za-z][A-Za-z0-9_-]{0,39}"
MAX_OWN = 16
#: Of a cost, a weight, or a value of the operator's own.
MAX_NUMBER = 1e12
#: What people call the built-in criteria, for suggestions.
SYNONYMS = {word: name for name, c in BUILT_IN_CRITERIA.items() for word in c.synonyms}


class Declaration(NamedTuple):
    """An own criterion before the link table is read."""

    name: str
    kind: Kind
    default: float | None
    source: Value


def largest(kind: Kind) -> float:
    return 1.0 if kind == "multiplicative" else MAX_NUMBER


def kinds(own: Iterable[Declaration | OwnCriterion] = ()) -> dict[str, Kind]:
    """For every criterion that a policy can name. Less is better only for an additive one."""
    found: dict[str, Kind] = dict.fromkeys(BUILT_IN_CRITERIA, "additive")
    found["bandwidth"] = "bottleneck"
    return found | {criterion.name: criterion.kind for criterion in own}


def read_declarations(section: Value | None) -> list[Declaration]:
    entries = section.entries() if section else {}
    if section and len(entries) > MAX_OWN:
        section.error(f"more than the limit of {MAX_OWN} criteria")
    taken = [*BUILT_IN_CRITERIA, *LINK_COLUMNS, "balanced"]
    declarations = []
    for name, value in list(entries.items())[: MAX_OWN + 1]:
        # Headings are matched loosely, so names must differ by more than case and dashes.
        clash = Headings(dict.fromkeys(taken, ())).read(name)[0]
        if not re.fullmatch(NAME_PATTERN, name):
            value.error("a criterion's name is a letter, then up to 39 letters, digits, _ or -")
        elif clash in taken:
            value.error(f"the name {quote(clash)} is taken")
            continue
        taken.append(name)
        fields = value.fields(KEYS, required=["kind"]) if value.is_mapping else {"kind": value}
        kind = (fields["kind"].choice(KINDS) if "kind" in fields else None) or "additive"
        default = None
        if "default" in fields:
            default = fields["default"].quantity("number", 0, largest(kind)) or 0.0
        declarations.append(Declaration(name, kind, default, value))
    return declarations


def complete(declaration: Declaration, rows: Sequence[LinkRow] | None) -> OwnCriterion:
    """With no default, a link without a value gets the worst. `rows` is None for a bad table."""
    name, kind, default, source = declaration
    values = [row.values[name] for row in rows or () if name in row.values]
    if rows is not None and not values:
        message = f"the link table has no values in a column {quote(name)}"
        if default is None:
            source.error(message)
        else:
            source.warn(f"{message}, so every link gets the default")
    if default is None:
        default = (max if kind == "additive" else min)(values, default=0.0)
    return OwnCriterion(name, kind, default)
