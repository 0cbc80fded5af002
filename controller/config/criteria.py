"""The `criteria` section, which adds the operator's own criteria to the built-in ones."""

import re
from collections.abc import Mapping, Sequence
from typing import get_args

from controller.config.document import Value
from controller.config.keys import NUMBER, Form, Key, mapping, object_of, quantity, word
from controller.model.criteria import BUILT_IN_CRITERIA, Criterion, OwnCriterion, OwnKind
from controller.sheets import LINK_COLUMNS
from controller.sheets.headings import read_heading, spellings_of
from controller.text import units
from controller.text.wording import quote

MAX_OWN = 16
_NAME_PATTERN = "[A-Za-z][A-Za-z0-9_-]{0,39}"
_LARGEST = {"time": 3600.0, "rate": units.MAX_RATE, "share": 1.0, "number": units.MAX_NUMBER}

_DECLARATION = mapping(
    {
        "kind": Key(
            word(*get_args(OwnKind)), "How the values of a path's links combine.", required=True
        ),
        # Left as text here, since its range depends on the kind.
        "default": Key(
            Form(Value.text, NUMBER.schema),
            "For links with no value; by default the table's worst.",
        ),
    },
    short="kind",
)


def largest(criterion: Criterion) -> float:
    """The highest value that a path can be said to have."""
    return 1.0 if criterion.kind == "multiplicative" else _LARGEST[criterion.dimension]


def _read_own_criteria(section: Value) -> tuple[OwnCriterion, ...]:
    entries = section.entries()
    if len(entries) > MAX_OWN:
        section.error(f"more than the limit of {MAX_OWN} criteria")
    taken = [*BUILT_IN_CRITERIA, *LINK_COLUMNS, "balanced"]
    own = []
    for name, value in list(entries.items())[: MAX_OWN + 1]:
        # Headings are matched loosely, so names must differ by more than case and dashes.
        clash, _ = read_heading(name, spellings_of(dict.fromkeys(taken, ())))
        if not re.fullmatch(_NAME_PATTERN, name):
            value.error("a criterion's name is a letter, then up to 39 letters, digits, _ or -")
        elif clash in taken:
            value.error(f"the name {quote(clash)} is taken")
            continue
        taken.append(name)
        kind = (_DECLARATION.read(value) or {}).get("kind", "additive")
        number = quantity("number", 0, largest(Criterion(name, kind)))
        default = number.read(value["default"]) if "default" in value else None
        own.append(OwnCriterion(name, kind, default or 0.0))
    return tuple(own)


OWN_CRITERIA = Form(
    _read_own_criteria,
    object_of(
        _DECLARATION.schema,
        propertyNames={"pattern": f"^{_NAME_PATTERN}$", "not": {"enum": list(BUILT_IN_CRITERIA)}},
        maxProperties=MAX_OWN,
    ),
)


def with_default(
    criterion: OwnCriterion, declaration: Value, links: Sequence[Mapping[str, float]]
) -> OwnCriterion:
    """Unless a default is declared, a link with no value gets the worst of the table's `links`."""
    name, kind, _ = criterion
    values = [link[name] for link in links if name in link]
    absence = f"the link table has no values in a column {quote(name)}"
    if "default" in declaration:
        if not values:
            declaration.warn(f"{absence}, so every link gets the default")
        return criterion
    if not values:
        declaration.error(absence)
    worst = min if Criterion(name, kind).more_is_better else max
    return OwnCriterion(name, kind, worst(values, default=0.0))
