"""How a key is declared and read, and the forms that its value can have.

A form reads a value, and has the JSON Schema of what it reads. Those of single values are put
together into larger ones (`listed`, `named`, `section`), up to the whole file. A rule that
involves several keys is a function that follows a form: `section(Service).then(_complete)`.
"""

import os
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from controller.config.document import MAX_NAME, Value
from controller.model.criteria import Dimension
from controller.text import units
from controller.text.wording import quote

T = TypeVar("T")
U = TypeVar("U")
Schema = dict[str, Any]

#: The schemas of the forms that many keys share, by name.
DEFINITIONS: dict[str, Schema] = {}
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


@dataclass(frozen=True)
class Form(Generic[T]):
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


class Key(NamedTuple):
    form: Form[Any]
    description: str = ""
    #: For a required key, what stands in if it is missing or wrong, so that checks can go on.
    default: Any = None
    required: bool = False
    #: What people write by mistake, for suggestions.
    synonyms: tuple[str, ...] = ()
    #: The key in the file, where it is not named as its field is.
    name: str = ""
    #: The field that the key sets, and a second one. With two, its form gives a pair.
    field: str = ""
    also: str = ""


def key(default: T, form: Form[Any], description: str, **details: Any) -> T:
    """A dataclass field that the file sets. `details` are those of `Key`, and of `field`."""
    own = {name: details.pop(name) for name in Key._fields if name in details}
    declared = Key(form, description, default, **own)
    if isinstance(default, dict):
        details["default_factory"] = default.copy
    elif not declared.required:
        details["default"] = default
    return field(metadata={"key": declared}, **details)


def keys_of(section_class: Any) -> dict[str, Key]:
    """The keys that a dataclass declares, by their names in the file."""
    keys = {each.name: each.metadata["key"] for each in fields(section_class) if each.metadata}
    return {each.name or name: each._replace(field=name) for name, each in keys.items()}


def read_keys(value: Value, keys: Mapping[str, Key], short: str = "") -> Iterator[tuple[str, Any]]:
    """Each field that a mapping sets, in the order of `keys`. A bad value sets none.

    `short` names the key that a value stands for if it is no mapping, as in `health: ping`.
    """
    given = {short: value} if short and not value.is_mapping else _known_entries(value, keys)
    for name, declared in keys.items():
        if name not in given or (found := declared.form.read(given[name])) is None:
            continue
        if declared.also:
            yield from zip((declared.field, declared.also), found, strict=True)
        else:
            yield declared.field or name, found


def _known_entries(value: Value, keys: Mapping[str, Key]) -> dict[str, Value]:
    entries, hints = value.entries(), ""
    for name, entry in entries.items():
        if name not in keys:
            synonyms = {word: meant for meant, each in keys.items() for word in each.synonyms}
            hint = value.advice(name, keys, synonyms)
            value.at(entry).error(f"unknown key {quote(name)}{hint}")
            hints += hint if hint.endswith("?") else ""
    missing = [name for name, declared in keys.items() if declared.required and name not in entries]
    for name in missing:
        if value.is_mapping and quote(name) not in hints:  # a misspelt key has had its error
            value.error(f"{quote(name)} is missing")
    return entries


def any_of(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def list_of(schema: Schema, **rules: object) -> Schema:
    alone = schema.get("anyOf", [schema])[0]  # keys with values do need the brackets
    return any_of({"type": "array", "items": schema, **rules}, alone)


def object_of(schema: Schema, **rules: object) -> Schema:
    return {"type": "object", "additionalProperties": schema, **rules}


# The forms of single values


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
    name = value.text()
    if name and not name.isprintable():
        value.error(f"{quote(name)} is not a file's name")
        return None
    return Path(value.scope.file).parent / os.path.expanduser(name) if name else None


FILE = Form(_read_file_name, {"type": "string", "minLength": 1})
FLAG = Form(
    word(*_FLAG_WORDS).then(lambda found, _: found in _TRUE_WORDS).read,
    {"enum": [True, False, *_FLAG_WORDS]},
    bool,
)
NUMBER = quantity("number", 0, units.MAX_NUMBER).shared("number")


# Forms that hold other forms


def mapping(keys: Mapping[str, Key], short: str = "") -> Form[dict[str, Any]]:
    """Keys of ours, read into a dictionary."""
    properties = {name: _key_schema(declared) for name, declared in keys.items()}
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    if required := [name for name, declared in keys.items() if declared.required]:
        schema["required"] = required
    return Form(
        lambda value: dict(read_keys(value, keys, short)),
        any_of(properties[short], schema) if short else schema,
    )


def section(section_class: type[T], short: str = "") -> Form[T]:
    """The keys that a dataclass declares. A field `name` gets the key that it stands under."""
    keys = keys_of(section_class)
    stand_ins = {each.field: each.default for each in keys.values() if each.required}
    is_named = "name" in section_class.__annotations__.keys() - keys

    def build(found: dict[str, Any], value: Value) -> T:
        if is_named:
            found["name"] = value.name
        return section_class(**stand_ins | found)

    return mapping(keys, short).then(build)


def listed(item: Form[T], into: Callable[..., Any] = tuple, if_empty: str = "") -> Form[Any]:
    """A list, in which one value needs no brackets. `if_empty` is the error, if it needs one."""

    def read(value: Value) -> Any:
        if if_empty and value.content == []:
            value.error(if_empty)
        return into(found for found in map(item.read, value.items()) if found is not None)

    return Form(read, list_of(item.schema, minItems=1) if if_empty else list_of(item.schema))


def named(item: Form[T]) -> Form[dict[str, T]]:
    """Keys of the user's own."""

    def read(value: Value) -> dict[str, T]:
        entries = ((name, item.read(entry)) for name, entry in value.entries().items())
        return {name: found for name, found in entries if found is not None}

    return Form(read, object_of(item.schema))


def _key_schema(declared: Key) -> Schema:
    schema = declared.form.schema
    if not declared.description:
        return schema
    has_default = declared.default is not None and not declared.required
    default = declared.form.written(declared.default) if has_default else None
    return {
        "description": declared.description,
        **(any_of(schema) if "$ref" in schema else schema),  # a $ref hides the keys beside it
        **({} if default is None else {"default": default}),
    }
