"""YAML as a tree of text that remembers its lines.

The tree is built from the parser's events, and no scalar is given a type: `no`, `0010` and
`00:00:00:00:00:00:00:01` stay the text that was typed, until a key says what they are. Events
come one at a time, so nesting and aliases are refused before they cost anything.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import yaml

from controller.errors import InputError
from controller.text.problems import Place, Problems
from controller.text.wording import quote

MAX_BYTES = 4 << 20
MAX_DEPTH = 32
#: An alias counts as all that it stands for.
MAX_VALUES = 500_000
MAX_TEXT = 4096

_TOO_DEEP = f"nested deeper than the limit of {MAX_DEPTH}"
_PARSER = yaml.CSafeLoader if yaml.__with_libyaml__ else yaml.SafeLoader
_HARMLESS_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|map|seq)|!")


class Node(NamedTuple):
    line: int
    #: None where nothing was written. In a mapping, each value comes after its key's line.
    content: "str | list[Node] | dict[str, tuple[int, Node]] | None"


def parse_yaml(text: str, file: str, problems: Problems) -> Node:
    """Duplicate keys go to `problems`; what makes the rest unreadable is raised."""
    try:
        return _NodeBuilder(yaml.parse(text, _PARSER), file, problems).document()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_error(error, text, file)) from None
    except yaml.reader.ReaderError as error:
        character = chr(error.character)
        line = text.count("\n", 0, max(text.find(character), 0)) + 1
        message = f"the control character {quote(character)} is not allowed"
        raise InputError(Place(file, line).say(message)) from None


def from_data(data: object, depth: int = 0) -> Node:
    """The same tree for what was decoded from JSON."""
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    if isinstance(data, Mapping):
        return Node(0, {str(key): (0, from_data(item, depth + 1)) for key, item in data.items()})
    if isinstance(data, list | tuple):
        return Node(0, [from_data(item, depth + 1) for item in data])
    return Node(0, None if data is None else str(data))


class _NodeBuilder:
    def __init__(self, events: Iterator[yaml.Event], file: str, problems: Problems) -> None:
        self._events = events
        self._file = file
        self._problems = problems
        #: Each with the number of values in it.
        self._anchors: dict[str, tuple[Node, int]] = {}
        self._values = 0

    def document(self) -> Node:
        root = Node(1, None)
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                node = self._node(event, 0)
                if node.content is None:
                    continue
                if root.content is not None:
                    raise self._refusal(node.line, "a second document starts; remove the '---'")
                root = node
        return root

    def _node(self, event: yaml.Event, depth: int) -> Node:
        assert isinstance(event, yaml.NodeEvent) and event.start_mark is not None
        line, before = event.start_mark.line + 1, self._values
        if depth > MAX_DEPTH:
            raise self._refusal(line, _TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            return self._alias(str(event.anchor), line)
        self._count(1, line)
        tag = getattr(event, "tag", None)
        if tag and not _HARMLESS_TAG.fullmatch(tag):
            raise self._refusal(line, f"the tag {quote(tag)} is not supported; if text, quote it")
        if isinstance(event, yaml.ScalarEvent):
            if len(event.value) > MAX_TEXT:
                raise self._refusal(line, f"a value is over the limit of {MAX_TEXT:,} characters")
            node = Node(line, event.value.strip() or None)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Node(line, list(self._children(depth)))
        else:
            node = Node(line, self._mapping(self._children(depth)))
        if event.anchor:
            self._anchors[event.anchor] = node, self._values - before
        return node

    def _children(self, depth: int) -> Iterator[Node]:
        for event in self._events:
            if isinstance(event, yaml.CollectionEndEvent):
                return
            yield self._node(event, depth + 1)

    def _mapping(self, children: Iterator[Node]) -> dict[str, tuple[int, Node]]:
        entries: dict[str, tuple[int, Node]] = {}
        for key in children:
            value, place = next(children), Place(self._file, key.line)
            if not isinstance(key.content, str):
                self._problems.error(place, "a key must be plain text")
            elif key.content in entries:
                first = entries[key.content][0]
                message = f"duplicate key {quote(key.content)}; the first is on line {first}"
                self._problems.error(place, message)
            else:
                entries[key.content] = key.line, value
        if "<<" in entries:
            self._merge(entries, entries.pop("<<")[1])
        return entries

    def _merge(self, entries: dict[str, tuple[int, Node]], merged: Node) -> None:
        for source in merged.content if isinstance(merged.content, list) else [merged]:
            if not isinstance(source.content, dict):
                raise self._refusal(merged.line, "'<<' can only merge mappings")
            for key, entry in source.content.items():
                entries.setdefault(key, entry)

    def _alias(self, anchor: str, line: int) -> Node:
        if anchor not in self._anchors:
            advice = self._problems.suggest(anchor, self._anchors)
            raise self._refusal(line, f"no anchor {quote(anchor)} ends before this alias{advice}")
        node, size = self._anchors[anchor]
        self._count(size, line)
        return node

    def _count(self, values: int, line: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            message = f"more than the limit of {MAX_VALUES:,} values, with aliases expanded"
            raise self._refusal(line, message)

    def _refusal(self, line: int, message: str) -> InputError:
        return InputError(Place(self._file, line).say(message))


def _syntax_error(error: yaml.MarkedYAMLError, text: str, file: str) -> str:
    lines = text.rstrip("\n").split("\n")
    line = min(error.problem_mark.line + 1 if error.problem_mark else 1, len(lines))
    if "nesting depth" in str(error.problem):  # the scanner reads ahead, and may get there first
        return Place(file, line).say(_TOO_DEEP)
    message = f"not valid YAML: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line + 1 < line:
        message += f", {error.context} that starts on line {error.context_mark.line + 1}"
    if re.match(r" *\t", lines[line - 1]):
        message += "; indent with spaces, not tabs"
    elif spaces := [n for n in (line - 1, line) if n and "\xa0" in lines[n - 1]]:
        message += f"; line {spaces[0]} has a no-break space, as text copied from a page can"
    elif error.problem_mark and error.problem_mark.index >= len(text.rstrip()):
        message += "; is the file half written?"
    return Place(file, line).say(message)
