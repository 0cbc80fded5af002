"""XML as a tree whose elements know their lines, without entities and within the limits."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from controller.text.wording import quote
from controller.topologies.draft import Draft


@dataclass(slots=True)
class Element:
    tag: str
    """Without its namespace, which files get wrong or leave out."""
    line: int
    attributes: dict[str, str]
    children: list["Element"] = field(default_factory=list)
    pieces: list[str] = field(default_factory=list)

    @property
    def text(self) -> str:
        return "".join(self.pieces).strip()

    def named(self, tag: str) -> list["Element"]:
        return [child for child in self.children if child.tag == tag]

    def descendants(self, tag: str) -> Iterator["Element"]:
        for child in self.children:
            if child.tag == tag:
                yield child
            if child.children:
                yield from child.descendants(tag)

    def text_of(self, tag: str) -> str:
        """The text of the first such child; empty if there is none."""
        return next((child.text for child in self.children if child.tag == tag), "")

    def required(self, attribute: str, draft: Draft) -> str:
        if attribute not in self.attributes:
            raise draft.error(self.line, f"this <{self.tag}> has no {attribute!r}")
        return self.attributes[attribute]


def parse_xml(text: str, draft: Draft) -> Element:
    # XML allows nothing before its declaration, yet files that were pasted have blank lines there.
    content = text.lstrip()
    builder = _Builder(draft, text.count("\n", 0, len(text) - len(content)))
    return builder.parse(content)


class _Builder:
    def __init__(self, draft: Draft, skipped_lines: int) -> None:
        self._draft = draft
        self._skipped_lines = skipped_lines
        self._open = [Element("", 0, {})]
        self._seen: Counter[str] = Counter()
        self._parser = parser = expat.ParserCreate()
        parser.buffer_text = True
        # A default in a DTD would be copied into every element, much as an entity is.
        parser.specified_attributes = True
        parser.StartElementHandler = self._start
        parser.EndElementHandler = lambda name: self._open.pop()
        parser.CharacterDataHandler = lambda text: self._open[-1].pieces.append(text)
        parser.EntityDeclHandler = self._refuse_entity

    def parse(self, text: str) -> Element:
        try:
            self._parser.Parse(text, True)
        except expat.ExpatError as error:
            cause = f"not valid XML: {expat.ErrorString(error.code)}"
            raise self._draft.error(error.lineno + self._skipped_lines, cause) from None
        return self._open[0].children[0]

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        element = Element(name.rpartition(":")[2], self._line(), attributes)
        seen = self._seen
        seen[element.tag] += 1
        nodes, links = seen["node"], seen["edge"] + seen["link"]
        self._draft.check_size(element.line, nodes=nodes, links=links, nesting=len(self._open))
        self._open[-1].children.append(element)
        self._open.append(element)

    def _refuse_entity(self, name: str, *details: object) -> None:
        cause = f"declares the XML entity {quote(name)}; entities are refused, as they can expand"
        raise self._draft.error(self._line(), f"{cause} without limit or pull in other files")

    def _line(self) -> int:
        return self._parser.CurrentLineNumber + self._skipped_lines
