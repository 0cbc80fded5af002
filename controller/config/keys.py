"""How a key is declared, and how a mapping of keys is read.

The forms of single values (`values`) are put together into larger ones (`listed`, `named`,
`section`), up to the whole file. A rule that involves several keys is a function that follows a
form: `section(Service).then(_complete)`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import field, fields
from typing import Any, NamedTuple, TypeVar

from controller.config.values import MAX_NAME, Form, Schema, Value, any_of
from controller.text.wording import quote

T = TypeVar("T")

#: An editor's YAML parser gives a name such as `no` or `7` a type; the loader does not.
NAME_SCHEMA = {"type": ["string", "number", "boolean"], "minLength": 1, "maxLength": MAX_NAME}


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


#: Every mapping of our keys takes this one too. It is not kept, so editing it changes nothing.
_DESCRIPTION = Key(
    Form(
        lambda value: value.content is None or value.text(),
        {"type": ["string", "number", "boolean", "null"]},
    ).shared("description"),
    "For people. The controller does not use it.",
    synonyms=("comment", "note", "notes", "desc"),
)


def key(default: T, form: Form[Any], description: str, **details: Any) -> T:
    """A dataclass field that the file sets. `details` are those of `Key`, and of `field`."""
    own = {name: details.pop(name) for name in Key._fields if name in details}
    declared = Key(form, description, default, **own)
    if isinstance(default, dict):
        details["default_factory"] = default.copy
    elif not declared.required:
        details["default"] = default
    return field(metadata={"key": declared}, **details)


def key_of(section_class: Any, name: str) -> Any:
    """A key that is declared as another section's is."""
    declared = keys_of(section_class)[name]
    return field(default=declared.default, metadata={"key": declared})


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
    keys = {**keys, "description": _DESCRIPTION}
    for name, entry in entries.items():
        if name == "description":
            _DESCRIPTION.form.read(entry)
        elif name not in keys:
            synonyms = {word: meant for meant, each in keys.items() for word in each.synonyms}
            hint = value.advice(name, keys, synonyms)
            value.at(entry).error(f"unknown key {quote(name)}{hint}")
            hints += hint if hint.endswith("?") else ""
    missing = [name for name, declared in keys.items() if declared.required and name not in entries]
    for name in missing:
        if value.is_mapping and quote(name) not in hints:  # a misspelt key has had its error
            value.error(f"{quote(name)} is missing")
    return entries


def mapping(keys: Mapping[str, Key], short: str = "") -> Form[dict[str, Any]]:
    """Keys of ours, read into a dictionary."""
    properties = {name: _key_schema(declared) for name, declared in keys.items()}
    properties["description"] = _key_schema(_DESCRIPTION)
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


def list_of(schema: Schema, **rules: object) -> Schema:
    # Keys with values do need the brackets.
    alone = [each for each in schema.get("anyOf", [schema]) if each.get("type") != "object"]
    return any_of({"type": "array", "items": schema, **rules}, *alone)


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
