"""What the headings of a table mean: `Latency [ms]` is the column `delay`, in milliseconds."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from controller.model.criteria import BUILT_IN_CRITERIA
from controller.text import units

_ENDS = (
    ("a", "b"),
    ("source", "target"),
    ("from", "to"),
    ("src", "dst"),
    ("u", "v"),
    ("1", "2"),
    ("origin", "destination"),
    ("local", "remote"),
)


def _named_with(ends: Iterable[str], nouns: str) -> tuple[str, ...]:
    return tuple(
        name
        for end in ends
        for noun in nouns.split()
        for name in (f"{end} {noun}", f"{noun} {end}")
    )


def _criteria_from(source: str) -> dict[str, tuple[str, ...]]:
    criteria = BUILT_IN_CRITERIA.values()
    return {each.column or each.name: each.headings for each in criteria if each.source == source}


_A = tuple(a for a, _ in _ENDS)
_B = (*(b for _, b in _ENDS), "dest", "z")
_SWITCH_NOUNS = "switch node dpid site router device end"

#: The columns of a link table, each with the other headings that people give it.
LINK_COLUMNS: Mapping[str, tuple[str, ...]] = {
    "a": (*(end for end in _A if end.isalpha()), *_named_with(_A, _SWITCH_NOUNS)),
    "b": (*(end for end in _B if end.isalpha()), *_named_with(_B, _SWITCH_NOUNS)),
    "a_port": _named_with(_A, "port"),
    "b_port": _named_with(_B, "port"),
    **_criteria_from("table"),
    "capacity": ("bandwidth", "bw", "speed", "cap", "link speed", "link capacity"),
    **_criteria_from("counters"),
    **_criteria_from("probes"),
}

_MAX_LENGTH = 200


class Column(NamedTuple):
    #: As the file has it.
    heading: str
    unit: str | None = None


class Headings:
    def __init__(self, columns: Mapping[str, Iterable[str]]) -> None:
        self._names = {_key(other): name for name, others in columns.items() for other in others}
        self._names.update({_key(name): name for name in columns})

    def read(self, heading: str) -> tuple[str, Column]:
        """The column's name, which for an unknown one is its heading in lower case."""
        name, title, unit = self._match(heading)
        return name or _own_name(title), Column(heading, unit)

    def read_all(self, headings: Sequence[str]) -> list[tuple[str, Column]]:
        """As `read`, but beside a column `cost`, a column `price` is something else."""
        matches = [self._match(heading) for heading in headings]
        exact = {name for name, title, _ in matches if name and _key(name) == _key(title)}
        columns = []
        for heading, (name, title, unit) in zip(headings, matches, strict=True):
            if not name or (name in exact and _key(name) != _key(title)):
                name = _own_name(title)
            columns.append((name, Column(heading, unit)))
        return columns

    def _match(self, heading: str) -> tuple[str | None, str, str | None]:
        """The wanted column that a heading names, if any; then its title and its unit."""
        text = " ".join(unicodedata.normalize("NFKC", heading[:_MAX_LENGTH]).split())
        for title, unit in self._readings(text):
            if name := self._names.get(_key(title)):
                return name, title, unit
        return None, *_split_brackets(text)

    @staticmethod
    def _readings(text: str) -> Iterable[tuple[str, str | None]]:
        title, unit = _split_brackets(text)
        if unit:
            yield title, unit
        elif not text.endswith("%"):
            yield text, None
        # `delay_ms`, `capacity in Gbit/s`, `loss%`, `cost EUR`, `delayMs`
        for gap in re.finditer(r"[ _,/-]+(?:in[ _])?|(?=%)|(?<=[a-z])(?=[A-Z])", text):
            unit = text[gap.end() :].replace("_", "/")
            if units.is_unit(unit) or re.fullmatch(r"(?i)eur|usd|gbp|chf|[$€£¥]", unit):
                yield text[: gap.start()], unit


def _split_brackets(text: str) -> tuple[str, str | None]:
    match = re.fullmatch(r"(.+?) ?[(\[](?:in )?(.+)[)\]]", text)
    return (match[1], match[2].strip()) if match else (text, None)


def _own_name(title: str) -> str:
    return "_".join(title.lower().split())


def _key(title: str) -> str:
    return re.sub(r"[\W_]+", "", title.casefold())
