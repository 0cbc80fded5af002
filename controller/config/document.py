"""YAML as a tree of values that know their lines.

The tree is built from the parser's events, and no scalar is given a type: `no`, `0010` and
`00:00:00:00:00:00:00:01` stay the text that was typed, until a key says what they are. Events
come one at a time, so nesting and aliases are refused before they cost anything.
"""

import re
from collections.abc import Iterator, Mapping

import yaml

from controller.config.values import Scope, Value
from controller.errors import InputError
from controller.text.problems import Place
from controller.text.wording import quote

MAX_BYTES = 4 << 20
MAX_DEPTH = 32
#: An alias counts as all that it stands for.
MAX_VALUES = 500_000
MAX_TEXT = 4096

_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH}"
_PARSER = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
_HARMLESS_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|map|seq)|!")


def from_data(data: object, scope: Scope, depth: int = 0) -> Value:
    """The tree of what was decoded from JSON, which has no lines."""
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(data, Mapping):
        entries = {str(key): from_data(item, scope, depth + 1) for key, item in data.items()}
        return Value(entries, 0, scope)
    if isinstance(data, list | tuple):
        return Value([from_data(item, scope, depth + 1) for item in data], 0, scope)
    return Value(None if data is None else str(data), 0, scope)


def parse_yaml(text: str, scope: Scope) -> Value:
    """Duplicate keys are recorded as errors; what makes the rest unreadable is raised."""
    try:
        return _YamlReader(yaml.parse(text, _PARSER), scope).document()
    except yaml.MarkedYAMLError as error:
        raise _syntax_error(error, text, scope.file) from None
    except yaml.reader.ReaderError as error:
        character = chr(error.character)
        line = text.count("\n", 0, max(text.find(character), 0)) + 1
        message = f"the control character {quote(character)} is not allowed"
        raise Place(scope.file, line).refusal(message) from None


class _YamlReader:
    def __init__(self, events: Iterator[yaml.Event], scope: Scope) -> None:
        self._events = events
        self._scope = scope
        #: Each with the number of values in it.
        self._anchors: dict[str, tuple[Value, int]] = {}
        self._values = 0

    def document(self) -> Value:
        root = Value(None, 1, self._scope)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, 0)
                if value.content is None:
                    continue
                if root.content is not None:
                    raise value.place.refusal("a second document starts; remove the '---'")
                root = value
        return root

    def _value(self, event: yaml.Event, depth: int) -> Value:
        assert isinstance(event, yaml.NodeEvent) and event.start_mark is not None
        value, before = Value(None, event.start_mark.line + 1, self._scope), self._values
        if depth > MAX_DEPTH:
            raise value.place.refusal(_TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), value)
        self._count(1, value)
        tag = getattr(event, "tag", None)
        if tag and not _HARMLESS_TAG.fullmatch(tag):
            raise value.place.refusal(f"the tag {quote(tag)} is not supported; if text, quote it")
        if isinstance(event, yaml.ScalarEvent):
            if len(event.value) > MAX_TEXT:
                raise value.place.refusal(f"a value is over the limit of {MAX_TEXT:,} characters")
            value.content = event.value.strip() or None
        elif isinstance(event, yaml.SequenceStartEvent):
            value.content = list(self._children(depth))
        else:
            value.content = _mapping(self._children(depth))
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _children(self, depth: int) -> Iterator[Value]:
        for event in self._events:
            if isinstance(event, yaml.CollectionEndEvent):
                return
            yield self._value(event, depth + 1)

    def _alias(self, anchor: str, alias: Value) -> Value:
        if anchor not in self._anchors:
            advice = self._scope.problems.suggest(anchor, self._anchors)
            raise alias.place.refusal(f"no anchor {quote(anchor)} ends before this alias{advice}")
        value, size = self._anchors[anchor]
        self._count(size, alias)
        return value

    def _count(self, values: int, latest: Value) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            message = f"more than the limit of {MAX_VALUES:,} values, with aliases expanded"
            raise latest.place.refusal(message)


def _mapping(children: Iterator[Value]) -> dict[str, Value]:
    entries: dict[str, Value] = {}
    merged = None
    for key in children:
        value = next(children)
        if not isinstance(key.content, str):
            key.error("a key must be plain text")
        elif first := entries.get(key.content):
            key.error(f"duplicate key {quote(key.content)}; the first is on line {first.line}")
        else:
            entries[key.content] = Value(value.content, key.line, key.scope)
            if key.content == "<<":
                merged = value
    if merged:
        del entries["<<"]
        for source in merged.content if isinstance(merged.content, list) else [merged]:
            if not isinstance(source.content, dict):
                raise merged.place.refusal("'<<' can only merge mappings")
            for name, entry in source.content.items():
                entries.setdefault(name, entry)
    return entries


def _syntax_error(error: yaml.MarkedYAMLError, text: str, file: str) -> InputError:
    lines = text.rstrip("\n").split("\n")
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    if "nesting depth" in str(error.problem):  # the scanner reads ahead, and may get there first
        return Place(file, line).refusal(_TOO_DEEP)
    message = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line + 1 < line:
        message += f", {error.context} that starts on line {error.context_mark.line + 1}"
    if re.match(r" *\t", lines[line - 1]):
        message += "; indent with spaces, not tabs"
    elif spaces := [n for n in (line - 1, line) if n and "\xa0" in lines[n - 1]]:
        message += f"; line {spaces[0]} has a no-break space, as text copied from a page can"
    elif error.problem_mark and error.problem_mark.index >= len(text.rstrip()):
        message += "; is the file half written?"
    return Place(file, line).refusal(message)
