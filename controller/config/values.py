"""A value of the configuration, with its place in the file, on its way to being read.

A method that finds something wrong records the error and returns None or nothing, so that
reading goes on and finds the rest. What is built from a file with errors is never used.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from controller.config.document import Node
from controller.errors import InputError
from controller.text.problems import Place, Problems
from controller.text.wording import either, quote

T = TypeVar("T")

MAX_NAME = 200


@dataclass
class Scope:
    """What all the values of one file share."""

    problems: Problems
    #: The fields of `Config`, with those that have been read so far in place of their defaults.
    config: dict[str, Any]
    #: By class, each section that has been read and its value, for checks that span sections.
    sections: dict[type, list[tuple[Any, "Value"]]] = field(
        default_factory=lambda: defaultdict(list)
    )


@dataclass(slots=True)
class Value:
    node: Node
    #: For a value in a mapping, the line is its key's.
    place: Place
    scope: Scope
    #: The keys that lead here, as messages show them: `policies.gold.max`.
    keys: str = ""
    #: The last of those keys, as it was written.
    name: str = ""

    @property
    def problems(self) -> Problems:
        return self.scope.problems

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

    def at(self, entry: "Value") -> "Value":
        """This mapping on the line of one of its entries, for an error about the entry's key."""
        return Value(self.node, entry.place, self.scope, self.keys)

    def __getitem__(self, key: str) -> "Value":
        assert isinstance(self.node.content, dict)
        line, node = self.node.content[key]
        shown = key if re.fullmatch(r"[\w-]{1,60}", key) else quote(key)
        keys = f"{self.keys}.{shown}" if self.keys else shown
        return Value(node, Place(self.place.file, line), self.scope, keys, key)

    def __contains__(self, key: object) -> bool:
        return isinstance(self.node.content, dict) and key in self.node.content

    def entries(self) -> dict[str, "Value"]:
        if not isinstance(self.node.content, dict):
            self._mismatch("keys with values", "{}")
            return {}
        entries = {}
        for key in self.node.content:
            entry = self[key]
            if entry.node.content is None and (joined := re.match(r"([^:=]+[:=])\S", key)):
                shown = quote(joined[1] + "...")  # the rest could be a token
                self.at(entry).error(f"put a colon and a space between key and value in {shown}")
            elif len(key) > MAX_NAME or re.search(r"[\x00-\x1f\x7f-\x9f]", key):
                entry.error(f"a name is one line of at most {MAX_NAME} characters")
            else:
                entries[key] = entry
        return entries

    def items(self) -> list["Value"]:
        """A list; one value on its own is a list of one."""
        if isinstance(self.node.content, str):
            return [self]
        if not isinstance(self.node.content, list):
            self._mismatch("a list", "[]")
            return []
        return [
            Value(node, Place(self.place.file, node.line), self.scope, self.keys)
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
