"""The forms of single values: quantities, whole numbers, words, flags and files."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from controller.config.keys import Form, Schema, any_of
from controller.config.values import MAX_NAME, Value
from controller.model.criteria import Dimension
from controller.text import files, units
from controller.text.wording import quote

T = TypeVar("T")

#: An editor's YAML parser gives a name such as `no` or `7` a type; the loader does not.
NAME_SCHEMA = {"type": ["string", "number", "boolean"], "minLength": 1, "maxLength": MAX_NAME}

_DIGITS = r"\+?[.,]?[0-9][0-9.,_' ]*([eE][+-]?[0-9]+)? ?"
_UNITS = {
    "time": "([nNuU\u00b5\u03bcmM]?[sS]([eE][cC]s?)?|[a-z]*seconds?|min(ute)?s?|h(ours?)?)",
    "rate": "([kKmMgGtT]|[kKmMgGtT]?(b|bits?|Bits?)(ps|/s|/sec)?|[KMGT]?BPS|(G|Gb|Gig)E)",
    "share": "(%|percent)",
    "number": "%",
}
_TRUE_WORDS = ("true", "yes", "on")
_FLAG_WORDS = (*_TRUE_WORDS, "false", "no", "off")


def parsed(parse: Callable[[str], T], schema: Schema, written: Any = lambda it: it) -> Form[T]:
    """Text for a function that raises `InputError`."""
    return Form(lambda value: value.parsed(parse), schema, written)


def integer(low: int, high: int) -> Form[int]:
    schema = {"type": "integer", "minimum": low, "maximum": high}
    return parsed(lambda text: units.parse_integer(text, low, high), schema)


def quantity(dimension: Dimension, low: float, high: float) -> Form[float]:
    """In base units. A schema cannot tell whether text with a unit is in range."""
    schema: Schema = {"type": "string", "pattern": f"^{_DIGITS}{_UNITS[dimension]}$"}
    if dimension == "number":
        schema = any_of({"type": "number", "minimum": low, "maximum": high}, schema)
    elif dimension == "share":
        schema = any_of(schema, {"type": "number", "minimum": low, "exclusiveMaximum": 1})
    elif not low:
        schema = any_of(schema, {"const": 0})
    return parsed(
        lambda text: units.check_range(units.parse(text, dimension), dimension, low, high),
        schema,
        lambda it: it if dimension == "number" else units.format_quantity(it, dimension),
    )


def word(*choices: str) -> Form[Any]:
    """One of `choices`, in any letter case."""

    def read(value: Value) -> str | None:
        text = value.text()
        if text is not None and text.lower() not in choices:
            value.error(f"{quote(text)} is not known{value.advice(text, choices)}")
            return None
        return text and text.lower()

    return Form(read, {"enum": list(choices)}, str)


def _read_file_name(value: Value) -> Path | None:
    return value.parsed(lambda name: files.beside(Path(value.place.file).parent, name))


FILE = Form(_read_file_name, {"type": "string", "minLength": 1})
FLAG = Form(
    word(*_FLAG_WORDS).then(lambda found, _: found in _TRUE_WORDS).read,
    {"enum": [True, False, *_FLAG_WORDS]},
    bool,
)
NUMBER = quantity("number", 0, units.MAX_NUMBER).shared("number")
