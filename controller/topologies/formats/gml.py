"""GML, as the Topology Zoo and other tools write it.

networkx's reader will not do: it refuses repeated labels, parallel links in a graph that is not
declared a multigraph, and text outside ASCII, and so most of the Zoo.
"""

import html
import re
from collections import Counter
from dataclasses import dataclass, field

from controller.text.wording import quote
from controller.topologies.draft import Draft, Link
from controller.topologies.formats.attributes import Attributes, NodeEntry, add_links, add_nodes

_TOKEN = re.compile(
    r"""  \#.*                          # a comment
        | "[^"]*"(?![^\s\]\#])          # a string, which may span lines
        | ".{0,500}"(?=[ \t]*$)         # one with quotes inside, which old writers did not escape
        | "[^"]*"
        | [^\s\[\]"]+
        | \S""",
    re.VERBOSE | re.MULTILINE,
)
_KEY = re.compile(r"[^\W\d][\w.:-]*")
#: Only whole entities: html.unescape alone would also change the "&reg" in "R&region".
_ENTITY = re.compile(r"&#?\w{1,10};")


@dataclass(slots=True)
class _Block:
    """`key [ ... ]`"""

    key: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    blocks: list["_Block"] = field(default_factory=list)

    def named(self, key: str) -> list["_Block"]:
        return [block for block in self.blocks if block.key == key]


def read_gml(text: str, draft: Draft) -> None:
    draft.format = "GML"
    graphs = _Parser(text, draft).parse().named("graph")
    if not graphs:
        raise draft.error(None, "expected a GML file with a 'graph [ ... ]' in it")
    if len(graphs) > 1:
        draft.notes.append(f"Read only the first of the file's {len(graphs):,} graphs.")
    graph = graphs[0]
    nodes = [
        NodeEntry(_identifier(draft, node, "id"), node.values, node.line)
        for node in graph.named("node")
    ]
    add_nodes(draft, nodes)
    one_way = graph.values.get("directed") == "1"
    links: list[tuple[Link, Attributes]] = []
    for edge in graph.named("edge"):
        a, b = _identifier(draft, edge, "source"), _identifier(draft, edge, "target")
        links.append((Link(a, b, edge.line, one_way=one_way), edge.values))
    add_links(draft, links, graph.values)


def _identifier(draft: Draft, block: _Block, key: str) -> str:
    if key not in block.values:
        raise draft.error(block.line, f"this {block.key} has no {key!r}")
    return block.values[key]


class _Parser:
    def __init__(self, text: str, draft: Draft) -> None:
        self._text = text
        self._draft = draft
        self._open = [_Block("", 1)]
        self._seen: Counter[str] = Counter()
        self._counted = (0, 1)  # a position, and its line

    def parse(self) -> _Block:
        tokens = (token for token in _TOKEN.finditer(self._text) if token[0][0] != "#")
        for key in tokens:
            if key[0] == "]" and len(self._open) > 1:
                self._open.pop()
            elif _KEY.fullmatch(key[0]):
                value = next(tokens, None)
                self._add(key, value[0] if value else "]")
            else:
                cause = f"expected a key, found {quote(key[0])}; is a quote or a value missing?"
                raise self._draft.error(self._line(key), cause)
        if len(self._open) > 1:
            block = self._open[-1]
            cause = f"{quote(block.key + ' [')} is never closed; is the file cut short?"
            raise self._draft.error(block.line, cause)
        return self._open[0]

    def _add(self, key: re.Match[str], value: str) -> None:
        if value == "[":
            self._open_block(_Block(key[0].lower(), self._line(key)))
        elif value == "]":
            raise self._draft.error(self._line(key), f"{quote(key[0])} has no value")
        elif value == '"':
            raise self._draft.error(self._line(key), "a quote is opened and never closed")
        elif value.startswith('"'):
            text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value[1:-1])
            self._open[-1].values.setdefault(key[0], text)
        else:
            self._open[-1].values.setdefault(key[0], value)

    def _open_block(self, block: _Block) -> None:
        self._seen[block.key] += 1
        nodes, links = self._seen["node"], self._seen["edge"]
        self._draft.check_size(block.line, nodes=nodes, links=links, nesting=len(self._open))
        self._open[-1].blocks.append(block)
        self._open.append(block)

    def _line(self, token: re.Match[str]) -> int:
        position, line = self._counted
        self._counted = token.start(), line + self._text.count("\n", position, token.start())
        return self._counted[1]
