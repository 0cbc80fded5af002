"""A value of the configuration, and the forms that read one: a quantity, a word, a file.

Whatever finds something wrong with a value records the error and returns None or nothing, so that
reading goes on and finds the rest. What is built from a file with errors is never used.
"""

import os
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

from controller.errors import InputError
from controller.model.criteria import Dimension
from controller.text import files, units
from controller.text.problems import Place, Problems
from controller.text.wording import either, quote

T = TypeVar("T")
U = TypeVar("U")
Schema = dict[str, Any]

MAX_NAME = 200
#: The schemas of the forms that many keys share, by name.
DEFINITIONS: dict[str, Schema] = {}

_MAX_FILE_BYTES = 1 << 20
_DIGITS = r"\+?[.,]?[0-9][0-9.,_' ]*([eE][+-]?[0-9]+)? ?"
_TRUE_WORDS = ("true", "yes", "on")
_PLAIN_NAME = re.compile(r"[\w-]{1,60}")
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f]")


@dataclass
class Scope:
    """What all the values of one file share."""

    file: str
    #: The fields of `Config`, with those that have been read so far in place of their defaults.
    config: dict[str, Any]
    problems: Problems = field(default_factory=Problems)
    #: Each `Target` that has been read and its value, for checks that span services.
    targets: list[tuple[Any, "Value"]] = field(default_factory=list)
    #: Each switch or `LinkName` that is drained or avoided, and its value, to check on a topology.
    barred: list[tuple[Any, "Value"]] = field(default_factory=list)
    #: Each `Function`, and where it is first named.
    functions: dict[Any, "Value"] = field(default_factory=dict)


@dataclass(slots=True)
class Value:
    #: None where nothing was written.
    content: "str | list[Value] | dict[str, Value] | None"
    #: For a value in a mapping, the line is its key's.
    line: int
    scope: Scope
    #: The keys that lead here, as messages show them: `policies.gold.max`. They are added on
    #: the way down the tree, since an alias lets one value stand in several places.
    keys: str = ""
    #: The last of those keys, as it was written.
    name: str = ""

    @property
    def place(self) -> Place:
        return Place(self.scope.file, self.line)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.content, dict)

    @property
    def is_list(self) -> bool:
        return isinstance(self.content, list)

    def error(self, message: str) -> None:
        self.scope.problems.error(self.place, f"{self.keys}: {message}" if self.keys else message)

    def warn(self, message: str) -> None:
        self.scope.problems.warn(self.place, f"{self.keys}: {message}" if self.keys else message)

    def at(self, entry: "Value") -> "Value":
        """This mapping on the line of one of its entries, for an error about the entry's key."""
        return Value(self.content, entry.line, self.scope, self.keys)

    def __getitem__(self, key: str) -> "Value":
        assert isinstance(self.content, dict)
        entry = self.content[key]
        shown = key if _PLAIN_NAME.fullmatch(key) else quote(key)
        keys = f"{self.keys}.{shown}" if self.keys else shown
        return Value(entry.content, entry.line, self.scope, keys, key)

    def __contains__(self, key: object) -> bool:
        return isinstance(self.content, dict) and key in self.content

    def entries(self) -> dict[str, "Value"]:
        if not isinstance(self.content, dict):
            self._mismatch("keys with values", "{}")
            return {}
        entries = {}
        for key in self.content:
            entry = self[key]
            if entry.content is None and (joined := re.match(r"([^:=]+[:=])\S", key)):
                shown = quote(joined[1] + "...")  # the rest could be a token
                self.at(entry).error(f"put a colon and a space between key and value in {shown}")
            elif len(key) > MAX_NAME or _CONTROL_CHARACTER.search(key):
                entry.error(f"a name is one line of at most {MAX_NAME} characters")
            else:
                entries[key] = entry
        return entries

    def items(self) -> list["Value"]:
        """A list; one value on its own is a list of one."""
        if isinstance(self.content, str):
            return [self]
        if not isinstance(self.content, list):
            self._mismatch("a list", "[]")
            return []
        return [Value(item.content, item.line, self.scope, self.keys) for item in self.content]

    def text(self) -> str | None:
        if isinstance(self.content, str):
            return self.content
        self._mismatch("a single value")
        return None

    def parsed(self, parse: Callable[..., T], *arguments: object) -> T | None:
        """What `parse(text, *arguments)` gives, unless it raises `InputError`."""
        text = self.text()
        try:
            return None if text is None else parse(text, *arguments)
        except InputError as error:
            self.error(str(error))
            return None

    def file_text(self, path: Path) -> str | None:
        """Of the small file that this value names."""
        try:
            return files.decode(files.read_bytes(path, _MAX_FILE_BYTES), file="")[0]
        except InputError as error:
            self.error(str(error))
            return None

    def advice(
        self, word: str, choices: Collection[str], synonyms: Mapping[str, str] | None = None
    ) -> str:
        """The end of a message about an unknown word: the nearest choice, or else all of them."""
        meant = (synonyms or {}).get(word.lower(), word)
        listing = f"; expected {either(choices)}" if 0 < len(choices) <= 20 else ""
        return self.scope.problems.suggest(meant, choices) or listing

    def _mismatch(self, expected: str, empty: str = "") -> None:
        if self.content is None:
            advice = f" Write {empty} if it is meant to be empty." if empty else ""
            self.error(f"the value is missing; is the file half written?{advice}")
        elif isinstance(self.content, str):
            self.error(f"expected {expected}, not {quote(self.content)}")
        else:
            self.error(f"expected {expected}, not {'a list' if self.is_list else 'keys'}")


@dataclass(frozen=True)
class Form(Generic[T]):
    """Reads a value, and has the JSON Schema of what it reads."""

    #: Records what is wrong with the value. It gives None if nothing of it can be used.
    read: Callable[[Value], T | None]
    schema: Schema
    #: A default as the file would have it, for the schema.
    written: Callable[[Any], object] = lambda default: None

    def then(self, step: Callable[[T, Value], U | None], **rules: object) -> "Form[U]":
        """This form with a step that checks or converts what it read, and the step's schema."""

        def read(value: Value) -> U | None:
            found = self.read(value)
            return None if found is None else step(found, value)

        return Form(read, self.schema | rules, self.written)

    def shared(self, name: str) -> "Form[T]":
        """This form with its schema written out only once."""
        DEFINITIONS[name] = self.schema
        return replace(self, schema={"$ref": f"#/definitions/{name}"})


def any_of(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def integer(low: int, high: int) -> Form[int]:
    schema = {"type": "integer", "minimum": low, "maximum": high}
    return Form(lambda value: value.parsed(units.parse_integer, low, high), schema, int)


def any_case(pattern: str) -> str:
    """A schema's patterns have no flags. The only classes in `pattern` are of letters."""

    def both(match: re.Match[str]) -> str:
        letters = match[0].strip("[]")
        return f"[{letters}{letters.upper()}]"

    return re.sub(r"\[[a-z]+\]|[a-z]", both, pattern)


def _text_schema(dimension: Dimension) -> Schema:
    """Of a number with its unit."""
    times = any_case("|".join(units.SECONDS)).replace("\u03bc", "[\u00b5\u03bc]")
    percent = any_case("%|per ?cents?|pct")
    pattern = {
        "time": f"(?![^a-zA-Z]*M$)({_DIGITS}({times}) ?)+",
        "rate": f"{_DIGITS}(?![kKmMgGtT]?B(ps|/[sS](ec)?)?$)({any_case(units.RATE.pattern)})",
        "share": f"{_DIGITS}({percent})",
        "number": f"{_DIGITS}({percent})",
    }[dimension]
    DEFINITIONS[f"{dimension}-with-unit"] = {"type": "string", "pattern": rf"^{pattern}\.?$"}
    return {"$ref": f"#/definitions/{dimension}-with-unit"}


def quantity(
    dimension: Dimension,
    low: float,
    high: float,
    parse: Callable[[str, Dimension], float] = units.parse,
) -> Form[float]:
    """In base units. A schema cannot tell whether text with a unit is in range."""
    schema = _text_schema(dimension)
    if dimension == "number":
        schema = any_of({"type": "number", "minimum": low, "maximum": high}, schema)
    elif dimension == "share":
        schema = any_of(schema, {"type": "number", "minimum": low, "exclusiveMaximum": 1})
    elif not low:
        schema = any_of(schema, {"const": 0})

    def read(value: Value) -> float | None:
        found = value.parsed(
            lambda it: units.check_range(parse(it, dimension), dimension, low, high)
        )
        if found and dimension == "time" and (doubt := units.minutes_doubt(str(value.content))):
            value.warn(doubt)
        return found

    return Form(
        read,
        schema,
        lambda it: it if dimension == "number" else units.format_quantity(it, dimension),
    )


def word(*choices: str, **aliases: str) -> Form[Any]:
    """One of `choices`, in any letter case. An alias is read as the choice that it stands for."""
    meanings = {choice: choice for choice in choices} | aliases

    def read(value: Value) -> str | None:
        text = value.text()
        if text is not None and text.lower() not in meanings:
            value.error(f"{quote(text)} is not known{value.advice(text, meanings)}")
            return None
        return text and meanings[text.lower()]

    in_any_case = {"type": "string", "pattern": f"^({any_case('|'.join(meanings))})$"}
    return Form(read, any_of({"enum": list(meanings)}, in_any_case), str)


def _flag(*true_words: str) -> Form[bool]:
    words = word(*true_words, "false", "no", "off")
    schema = any_of({"type": "boolean"}, *words.schema["anyOf"])
    return Form(words.then(lambda found, _: found in true_words).read, schema, bool)


def _read_file_name(value: Value) -> Path | None:
    name = value.text()
    if name and not name.isprintable():
        value.error(f"{quote(name)} is not a file's name")
        return None
    return Path(value.scope.file).parent / os.path.expanduser(name) if name else None


FILE = Form(_read_file_name, {"type": ["string", "number"], "minLength": 1})
FLAG = _flag(*_TRUE_WORDS)
#: For what is used wherever it can be. `true` can mean no more than `auto` does.
AUTO_OR_OFF = replace(_flag("auto", *_TRUE_WORDS), written=lambda is_on: is_on and "auto")
NUMBER = quantity("number", 0, units.MAX_NUMBER).shared("number")
