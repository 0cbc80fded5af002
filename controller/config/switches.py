"""Switches, ports and links as the operator names them."""

import re
import unicodedata
from collections.abc import Mapping
from functools import cached_property

from controller.config.values import Value
from controller.errors import InputError
from controller.model.network import LinkName
from controller.text.problems import Problems
from controller.text.wording import quote

#: OpenFlow keeps the numbers above this for itself.
MAX_PORT = 0xFFFFFF00
LINK_KEYS = ("a", "b", "a_port", "b_port")


def parse_datapath_id(text: str) -> int | None:
    """None if the text has none of a datapath id's forms."""
    if re.fullmatch(r"(?i)0x[0-9a-f]{1,40}|(?=0|.*[a-f])[0-9a-f]{16}", text):
        number = int(text, 16)  # 16 digits are how Open vSwitch and Ryu print one
    elif re.fullmatch(r"(?i)[0-9a-f]{2}([:-][0-9a-f]{2}){5}(([:-][0-9a-f]{2}){2})?", text):
        number = int(re.sub("[:-]", "", text), 16)
    elif re.fullmatch(r"[0-9]{1,40}", text):
        number = int(text)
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


class Switches:
    """Finds a switch by its name or, failing that, by its datapath id."""

    def __init__(self, names: Mapping[str, int], problems: Problems) -> None:
        self.names = names
        self._problems = problems

    @classmethod
    def declared(cls, section: Value | None, problems: Problems) -> "Switches":
        names: dict[str, int] = {}
        owners: dict[int, str] = {}
        for name, value in section.entries().items() if section else ():
            switch = value.parsed(_declared_id)
            if switch and owners.setdefault(switch, name) != name:
                value.error(f"datapath id {switch} already belongs to {quote(owners[switch])}")
                switch = None
            elif switch and (doubt := padding_doubt(str(value.text()), switch)):
                value.warn(doubt)
            # A name with a bad id stays known, or every use of it would be an error too.
            names[name] = switch or -len(names) - 1
        return cls(names, problems)

    def find(self, text: str) -> int:
        switch = self.names.get(text) or parse_datapath_id(text)
        if switch is None:
            advice = self._problems.suggest(text, self.names)
            advice = advice or "; name it under 'switches', or give its datapath id"
            raise InputError(f"unknown switch {quote(text)}{advice}")
        return switch

    def find_loosely(self, text: str) -> int:
        """Also forgives what a spreadsheet does to a name: its case, its spaces, 7 as 7.0."""
        if text in self.names:
            return self.names[text]
        text = re.sub(r"^([0-9]+)[.,]0+$", r"\1", text)
        alike = self._by_loose_name.get(_loose(text), [])
        if len(alike) == 1 and (alike[0] == text or not text.isdigit()):
            return self.names[alike[0]]
        if alike and text.isdigit() and self.names[alike[0]] != int(text):
            # It may be the name, with its zeros dropped by a spreadsheet.
            raise InputError(
                f"{quote(text)} could be the switch {quote(alike[0])} or a datapath id; "
                f"write the name in full, or {int(text):#x}"
            )
        return self.find(text)

    def one(self, value: Value) -> int | None:
        switch = value.parsed(self.find)
        text = str(value.node.content)
        if switch and text not in self.names and (doubt := padding_doubt(text, switch)):
            value.warn(doubt)
        return switch

    def several(self, value: Value | None) -> frozenset[int]:
        return frozenset(filter(None, map(self.one, value.items() if value else ())))

    def keyed(self, entries: Mapping[str, Value]) -> dict[int, Value]:
        """Entries whose keys are switches."""
        found: dict[int, Value] = {}
        for key, value in entries.items():
            switch = self.one(value._replace(node=value.node._replace(content=key)))
            if switch in found:
                value.error(f"the same switch is on line {found[switch].place.line}")
            elif switch:
                found[switch] = value
        return found

    def links(self, value: Value | None) -> tuple[LinkName, ...]:
        items = value.items() if value else []
        if value and any(isinstance(item.node.content, str) for item in items):
            value.error("expected a list of pairs, as in [[ams, fra]]")
            return ()
        return tuple(filter(None, map(self._link, items)))

    def _link(self, value: Value) -> LinkName | None:
        if not value.is_list:
            fields = value.fields(LINK_KEYS, required=("a", "b"))
        elif len(ends := value.items()) == 2:
            fields = dict(zip("ab", ends, strict=True))
        else:
            value.error("a link has two ends, as in [ams, fra]")
            return None
        a, b = (self.one(fields[end]) if end in fields else None for end in "ab")
        a_port, b_port = (
            fields[end].integer(1, MAX_PORT) if end in fields else None for end in LINK_KEYS[2:]
        )
        if a and a == b:
            value.error("both ends of the link are the same switch")
        return LinkName(a, b, a_port, b_port) if a and b else None

    @cached_property
    def _by_loose_name(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in self.names:
            names.setdefault(_loose(name), []).append(name)
        return names


def _loose(name: str) -> str:
    loose = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return loose.lstrip("0") if loose.isdigit() else loose


def _declared_id(text: str) -> int:
    switch = parse_datapath_id(text)
    if switch is None:
        forms = "26, 0x1a or 00:00:00:00:00:00:00:1a"
        raise InputError(f"{quote(text)} is not a datapath id, such as {forms}")
    return switch
