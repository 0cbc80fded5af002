"""What the headings of a table mean: `Latency [ms]` is the column `delay`, in milliseconds."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from itertools import product

from controller.model.criteria import BUILT_IN_CRITERIA
from controller.text import units

#: A column's name by each way to write its heading, without case, spaces and punctuation.
Spellings = Mapping[str, str]

#: What people call a link's two ends, and what they call the thing that is there.
_A = ("a", "source", "from", "src", "u", "1", "origin", "local")
_B = ("b", "target", "to", "dst", "v", "2", "destination", "remote", "dest", "z")
_SWITCH_NOUNS = ("switch", "node", "dpid", "site", "router", "device", "end")
_MAX_LENGTH = 200


def _named_with(ends: Sequence[str], *nouns: str) -> tuple[str, ...]:
    pairs = [*product(ends, nouns), *product(nouns, ends)]
    return tuple(" ".join(pair) for pair in pairs)


def _criteria_from(source: str) -> dict[str, tuple[str, ...]]:
    criteria = BUILT_IN_CRITERIA.values()
    return {each.column or each.name: each.headings for each in criteria if each.source == source}


#: The columns of a link table, each with the other headings that people give it.
LINK_COLUMNS: Mapping[str, tuple[str, ...]] = {
    "a": (*(end for end in _A if end.isalpha()), *_named_with(_A, *_SWITCH_NOUNS)),
    "b": (*(end for end in _B if end.isalpha()), *_named_with(_B, *_SWITCH_NOUNS)),
    "a_port": _named_with(_A, "port"),
    "b_port": _named_with(_B, "port"),
    **_criteria_from("table"),
    "capacity": ("bandwidth", "bw", "speed", "cap", "link speed", "link capacity"),
    **_criteria_from("counters"),
    **_criteria_from("probes"),
}


def spellings_of(columns: Mapping[str, Iterable[str]]) -> Spellings:
    """`columns` gives the other headings of each column."""
    spellings = {_key(other): name for name, others in columns.items() for other in others}
    return spellings | {_key(name): name for name in columns}


def read_heading(heading: str, spellings: Spellings) -> tuple[str, str | None]:
    """A column's name and unit. An unknown column is named as its heading, in lower case."""
    name, title, unit = _match(heading, spellings)
    return name or _own_name(title), unit


def read_headings(headings: Iterable[str], spellings: Spellings) -> list[tuple[str, str | None]]:
    """As `read_heading`, but beside a column `cost`, a column `price` is something else."""
    matches = [_match(heading, spellings) for heading in headings]
    exact = {name for name, title, _ in matches if name and _key(name) == _key(title)}
    columns: list[tuple[str, str | None]] = []
    for name, title, unit in matches:
        if not name or (name in exact and _key(name) != _key(title)):
            name = _own_name(title)
        elif name == "length" and unit and any(name == earlier for earlier, _ in columns):
            name = _own_name(f"{title} {unit}")  # the same lengths again, in miles
        columns.append((name, unit))
    return columns


def read_unit_heading(heading: str, spellings: Spellings) -> str | None:
    """The column whose units stand under a heading such as `length_unit`; empty for `unit`."""
    match = re.fullmatch(r"units?(?:of)?(.*)|(.*?)units?", _key(heading[:_MAX_LENGTH]))
    if not match:
        return None
    title = match[1] or match[2]
    return spellings.get(title) if title else ""


def _match(heading: str, spellings: Spellings) -> tuple[str | None, str, str | None]:
    """The wanted column that a heading names, if any; then its title and its unit."""
    text = " ".join(unicodedata.normalize("NFKC", heading[:_MAX_LENGTH]).split())
    has_lengths = spellings.get("km") == "length"
    if has_lengths and text[1:] and units.is_length_unit(text):
        return "length", text, text
    title, unit = _split_brackets(text)
    if (unit or not text.endswith("%")) and (name := spellings.get(_key(title))):
        return name, title, unit
    # `delay_ms`, `capacity in Gbit/s`, `loss%`, `cost EUR`, `delayMs`
    for gap in re.finditer(r"[ _,/-]+(?:in[ _])?|(?=%)|(?<=[a-z])(?=[A-Z])", text):
        start, ending = text[: gap.start()], text[gap.end() :].replace("_", "/")
        if (name := spellings.get(_key(start))) and _ends_in_unit(name, ending, has_lengths):
            return name, start, ending
    return None, title, unit


def _ends_in_unit(name: str, ending: str, has_lengths: bool) -> bool:
    if units.dimension_of(name) == "time" and ending.lower() == "min":
        return False  # `delay_min` is the least delay
    if has_lengths and name == "length" and units.is_length_unit(ending):
        return True
    return units.is_unit(ending) or bool(re.fullmatch(r"(?i)eur|usd|gbp|chf|[$€£¥]", ending))


def _split_brackets(text: str) -> tuple[str, str | None]:
    match = re.fullmatch(r"(.+?) ?[(\[](?:in )?(.+)[)\]]", text)
    return (match[1], match[2].strip()) if match else (text, None)


def _own_name(title: str) -> str:
    return "_".join(title.lower().split())


def _key(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.casefold())
