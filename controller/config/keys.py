"""How a key is declared, and how a mapping of keys is read.

A form reads a value, and has the JSON Schema of what it reads. Those of single values (`forms`)
are put together into larger ones (`listed`, `named`, `section`), up to the whole file. A rule that
involves several keys is a function that follows a form: `section(Service).then(_complete)`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Generic, NamedTuple, TypeVar

from controller.config.values import Value
from controller.text.wording import quote

T = TypeVar("T")
U = TypeVar("U")
Schema = dict[str, Any]

#: The schemas of the forms that many keys share, by name.
DEFINITIONS: dict[str, Schema] = {}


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
    #: A second field that the key sets. Its form then gives a pair.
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
    """The keys that a dataclass declares, by field."""
    return {each.name: each.metadata["key"] for each in fields(section_class) if each.metadata}


def read_keys(value: Value, keys: Mapping[str, Key], short: str = "") -> Iterator[tuple[str, Any]]:
    """Each field that a mapping sets, in the order of `keys`. A bad value sets none.

    `short` names the key that a value stands for if it is no mapping, as in `health: ping`.
    """
    given = {short: value} if short and not value.is_mapping else _known_entries(value, keys)
    for name, declared in keys.items():
        entry = given.get(declared.name or name)
        found = declared.form.read(entry) if entry else None
        if found is not None and declared.also:
            yield from zip((name, declared.also), found, strict=True)
        elif found is not None:
            yield name, found


def _known_entries(value: Value, keys: Mapping[str, Key]) -> dict[str, Value]:
    known = {declared.name or name: declared for name, declared in keys.items()}
    given, hints = {}, ""
    for name, entry in value.entries().items():
        if name in known:
            given[name] = entry
            continue
        synonyms = {word: meant for meant, declared in known.items() for word in declared.synonyms}
        hint = value.advice(name, known, synonyms)
        value.at(entry).error(f"unknown key {quote(name)}{hint}")
        hints += hint if hint.endswith("?") else ""
    for name, declared in known.items():
        # A key that is only misspelt has had its error.
        if (
            declared.required
            and value.is_mapping
            and name not in given
            and quote(name) not in hints
        ):
            value.error(f"{quote(name)} is missing")
    return given


# Forms that hold other forms


def mapping(keys: Mapping[str, Key], short: str = "") -> Form[dict[str, Any]]:
    """Keys of ours, read into a dictionary."""
    properties = {declared.name or name: _key_schema(declared) for name, declared in keys.items()}
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    if required := [declared.name or name for name, declared in keys.items() if declared.required]:
        schema["required"] = required
    return Form(
        lambda value: dict(read_keys(value, keys, short)),
        any_of(properties[short], schema) if short else schema,
    )


def section(section_class: type[T], short: str = "") -> Form[T]:
    """The keys that a dataclass declares. A field `name` gets the key that it stands under."""
    keys = keys_of(section_class)
    stand_ins = {name: declared.default for name, declared in keys.items() if declared.required}
    is_named = "name" in section_class.__annotations__.keys() - keys

    def build(found: dict[str, Any], value: Value) -> T:
        if is_named:
            found["name"] = value.name
        built = section_class(**stand_ins | found)
        value.scope.sections[section_class].append((built, value))
        return built

    return mapping(keys, short).then(build)


def listed(item: Form[T], into: Callable[..., Any] = tuple, **rules: object) -> Form[Any]:
    """A list, in which one value needs no brackets. `rules` are for the schema only."""

    def read(value: Value) -> Any:
        return into(found for found in map(item.read, value.items()) if found is not None)

    alone = item.schema.get("anyOf", [item.schema])[0]  # keys with values do need the brackets
    return Form(read, any_of({"type": "array", "items": item.schema, **rules}, alone))


def named(item: Form[T]) -> Form[dict[str, T]]:
    """Keys of the user's own."""

    def read(value: Value) -> dict[str, T]:
        entries = ((name, item.read(entry)) for name, entry in value.entries().items())
        return {name: found for name, found in entries if found is not None}

    return Form(read, object_of(item.schema))


def any_of(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def object_of(schema: Schema, **rules: object) -> Schema:
    return {"type": "object", "additionalProperties": schema, **rules}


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
