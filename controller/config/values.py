"""A value of the configuration, read as what its key calls for.

A method that finds something wrong records the error and returns None or nothing, so that
reading goes on and finds the rest. What is built from a file with errors is never used.
"""

import ipaddress
import re
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple, TypeVar

from controller.config.document import Node
from controller.errors import InputError
from controller.text import units
from controller.text.problems import Place, Problems
from controller.text.wording import either, quote

T = TypeVar("T")
Word = TypeVar("Word", bound=str)

MAX_NAME = 200
TRUE_WORDS = ("true", "yes", "on")
FALSE_WORDS = ("false", "no", "off")


class Value(NamedTuple):
    node: Node
    #: For a value in a mapping, the line is its key's.
    place: Place
    #: The keys that lead here, such as `policies.gold.max`.
    keys: str
    problems: Problems

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.node.content, dict)

    @property
    def is_list(self) -> bool:
        return isinstance(self.node.content, list)

    def error(self, message: str) -> None:
        self.problems.error(self.place, f"{self.keys}: {message}" if self.keys else message)

    def warn(self, message: str) -> None:
        self.problems.warn(self.place, f"{self.keys}: {message}" if self.keys else message)

    def entries(self) -> dict[str, "Value"]:
        """A mapping whose keys are the user's own."""
        if not isinstance(self.node.content, dict):
            self._mismatch("keys with values", "{}")
            return {}
        entries = {}
        for key, (line, node) in self.node.content.items():
            shown = key if re.fullmatch(r"[\w-]{1,60}", key) else quote(key)
            keys = f"{self.keys}.{shown}" if self.keys else shown
            entry = Value(node, Place(self.place.file, line), keys, self.problems)
            if node.content is None and (joined := re.match(r"([^:=]+[:=])\S", key)):
                # Only the key is shown: the rest could be a token.
                message = (
                    f"put a colon and a space between key and value in {quote(joined[1] + '...')}"
                )
                self._replace(place=entry.place).error(message)
            elif len(key) > MAX_NAME or re.search(r"[\x00-\x1f\x7f-\x9f]", key):
                entry.error(f"a name is one line of at most {MAX_NAME} characters")
            else:
                entries[key] = entry
        return entries

    def fields(
        self,
        known: Collection[str],
        required: Collection[str] = (),
        synonyms: Mapping[str, str] | None = None,
    ) -> dict[str, "Value"]:
        """A mapping whose keys are ours. `synonyms` only improve suggestions."""
        fields, hints = {}, ""
        for key, entry in self.entries().items():
            if key in known:
                fields[key] = entry
                continue
            hint = self.advice(key, known, synonyms)
            self._replace(place=entry.place).error(f"unknown key {quote(key)}{hint}")
            hints += hint if hint.endswith("?") else ""
        for key in required:
            # A key that is only misspelt has had its error.
            if self.is_mapping and key not in fields and quote(key) not in hints:
                self.error(f"{quote(key)} is missing")
        return fields

    def items(self) -> list["Value"]:
        """A list; one value on its own is a list of one."""
        if isinstance(self.node.content, str):
            return [self]
        if not isinstance(self.node.content, list):
            self._mismatch("a list", "[]")
            return []
        return [
            Value(node, Place(self.place.file, node.line), self.keys, self.problems)
            for node in self.node.content
        ]

    def text(self) -> str | None:
        if isinstance(self.node.content, str):
            return self.node.content
        self._mismatch("a single value")
        return None

    def parsed(self, parse: Callable[[str], T]) -> T | None:
        text = self.text()
        try:
            return None if text is None else parse(text)
        except InputError as error:
            self.error(str(error))
            return None

    def choice(self, choices: Collection[Word]) -> Word | None:
        text = self.text()
        if text is None:
            return None
        for choice in choices:
            if choice == text.lower():
                return choice
        self.error(f"{quote(text)} is not known{self.advice(text, choices)}")
        return None

    def flag(self) -> bool | None:
        word = self.choice(TRUE_WORDS + FALSE_WORDS)
        return None if word is None else word in TRUE_WORDS

    def integer(self, low: int, high: int) -> int | None:
        return self.parsed(lambda text: parse_integer(text, low, high))

    def quantity(self, dimension: units.Dimension, low: float, high: float) -> float | None:
        return self.parsed(
            lambda text: check_range(units.parse(text, dimension), dimension, low, high)
        )

    def address(self) -> str | None:
        return self.parsed(_parse_address)

    def advice(
        self, word: str, choices: Collection[str], synonyms: Mapping[str, str] | None = None
    ) -> str:
        """The end of a message about an unknown word: the nearest choice, or else all of them."""
        meant = (synonyms or {}).get(word.lower(), word)
        listing = f"; expected {either(choices)}" if 0 < len(choices) <= 20 else ""
        return self.problems.suggest(meant, choices) or listing

    def _mismatch(self, expected: str, empty: str = "") -> None:
        content = self.node.content
        if content is None:
            advice = f" Write {empty} if it is meant to be empty." if empty else ""
            self.error(f"the value is missing; is the file half written?{advice}")
        elif isinstance(content, str):
            self.error(f"expected {expected}, not {quote(content)}")
        else:
            self.error(f"expected {expected}, not {'a list' if self.is_list else 'keys'}")


def parse_integer(text: str, low: int, high: int) -> int:
    """Leading zeros are decimal. `80.0` and `1e6` are whole numbers too."""
    number = float(text) if re.fullmatch(r"-?[0-9]{1,15}", text) else units.parse(text, "number")
    if not number.is_integer() or not low <= number <= high:
        raise InputError(f"{quote(text)} is not a whole number from {low:,} to {high:,}")
    return int(number)


def check_range(value: float, dimension: units.Dimension, low: float, high: float) -> float:
    if not low <= value <= high:
        shown, least, most = (units.format_quantity(each, dimension) for each in (value, low, high))
        raise InputError(f"{shown} is outside the range of {least} to {most}")
    return value


def _parse_address(text: str) -> str:
    try:
        address = ipaddress.IPv4Address(text)
    except ValueError:
        advice = ""
        if text.count(":") > 1:
            advice = "; IPv6 is not supported"
        elif "/" in text or ":" in text:
            advice = f"; leave out the {'prefix length' if '/' in text else 'port'}"
        elif re.search(r"[, ]", text):
            advice = "; put a list in [brackets], with commas"
        elif re.search(r"\b0[0-9]", text):
            advice = "; leave out leading zeros"
        raise InputError(f"{quote(text)} is not an IPv4 address{advice}") from None
    if address.is_multicast or address.is_loopback or address.is_reserved or int(address) < 1 << 24:
        raise InputError(f"{address} cannot be the address of a host")
    return str(address)
