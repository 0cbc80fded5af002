"""XML and GML as a tree whose elements know their lines, built within the limits."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from xml.parsers import expat

from controller.text.wording import quote
from controller.topologies.draft import Draft


@dataclass(slots=True)
class Element:
    tag: str
    line: int
    attributes: dict[str, str] = field(default_factory=dict)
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

    def contents(self) -> dict[str, object]:
        """Its attributes, and what each child holds: text, or else contents of its own."""
        inner = {child.tag: child.text or child.contents() for child in self.children}
        return {**inner, **self.attributes}

    def required(self, attribute: str, draft: Draft) -> str:
        if attribute not in self.attributes:
            raise draft.error(self.line, f"this <{self.tag}> has no {attribute!r}")
        return self.attributes[attribute]


class TreeBuilder:
    """Counts the nodes, the links and the nesting as elements open, before they cost more."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._seen: Counter[str] = Counter()
        #: From a root that stands for the file, down to the element that is being read.
        self.open = [Element("", 1)]

    def start(self, element: Element) -> None:
        seen = self._seen
        seen[element.tag] += 1
        nodes, links = seen["node"], seen["edge"] + seen["link"]
        self._draft.check_size(element.line, nodes=nodes, links=links, nesting=len(self.open))
        self.open[-1].children.append(element)
        self.open.append(element)


def first_graph(graphs: list[Element], draft: Draft) -> Element:
    if len(graphs) > 1:
        draft.warn(graphs[1].line, f"read only the first of the file's {len(graphs):,} graphs")
    return graphs[0]


def parse_xml(text: str, draft: Draft) -> Element:
    # XML allows nothing before its declaration, yet files that were pasted have blank lines there.
    content = text.lstrip()
    skipped_lines = text.count("\n", 0, len(text) - len(content))
    tree, parser = TreeBuilder(draft), expat.ParserCreate()

    def start(name: str, attributes: dict[str, str]) -> None:
        tag = name.rpartition(":")[2]  # files get the namespace wrong, or leave it out
        tree.start(Element(tag, parser.CurrentLineNumber + skipped_lines, attributes))

    def refuse_entity(name: str, *details: object) -> None:
        raise draft.error(
            parser.CurrentLineNumber + skipped_lines,
            f"declares the XML entity {quote(name)}; entities are refused, as they can expand "
            "without limit or pull in other files",
        )

    parser.buffer_text = True
    # A default in a DTD would be copied into every element, much as an entity is.
    parser.specified_attributes = True
    parser.StartElementHandler = start
    parser.EndElementHandler = lambda name: tree.open.pop()
    parser.CharacterDataHandler = lambda text: tree.open[-1].pieces.append(text)
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        cause = f"not valid XML: {expat.ErrorString(error.code)}"
        raise draft.error(error.lineno + skipped_lines, cause) from None
    return tree.open[0].children[0]
