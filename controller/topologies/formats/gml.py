"""GML, as the Topology Zoo and other tools write it.

networkx's reader will not do: it refuses repeated labels, parallel links in a graph that is not
declared a multigraph, and text outside ASCII, and so most of the Zoo.
"""

import html
import re

from controller.text.wording import quote
from controller.topologies.draft import Draft, DraftLink
from controller.topologies.formats.attributes import add_links, add_nodes
from controller.topologies.formats.tree import Element, TreeBuilder, first_graph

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


def read_gml(text: str, draft: Draft) -> None:
    draft.format = "GML"
    graphs = _parse(text, draft).named("graph")
    if not graphs:
        raise draft.error(None, "expected a GML file with a 'graph [ ... ]' in it")
    graph = first_graph(graphs, draft)
    nodes = [
        (_required(node, "id", draft), node.attributes, node.line) for node in graph.named("node")
    ]
    add_nodes(draft, nodes)
    one_way = graph.attributes.get("directed") == "1"
    links = []
    for edge in graph.named("edge"):
        a, b = _required(edge, "source", draft), _required(edge, "target", draft)
        links.append((DraftLink(a, b, edge.line, one_way=one_way), edge.contents()))
    units = {block.tag: block.attributes for block in graph.named("units")}
    add_links(draft, links, {**units, **graph.attributes})


def _required(block: Element, key: str, draft: Draft) -> str:
    if key not in block.attributes:
        raise draft.error(block.line, f"this {block.tag} has no {key!r}")
    return block.attributes[key]


def _parse(text: str, draft: Draft) -> Element:
    """`key [ ... ]` becomes an element, and `key value` an attribute."""
    tree = TreeBuilder(draft)
    tokens = (token for token in _TOKEN.finditer(text) if token[0][0] != "#")
    line, counted = 1, 0
    repeats: dict[str, int] = {}
    for token in tokens:
        line, counted = line + text.count("\n", counted, token.start()), token.start()
        key = token[0]
        if key == "]" and len(tree.open) > 1:
            tree.open.pop()
            continue
        if not _KEY.fullmatch(key):
            raise draft.error(
                line, f"expected a key, found {quote(key)}; is a quote or a value missing?"
            )
        value = next(tokens, "]")[0]
        if value == "[":
            tree.start(Element(key.lower(), line))
        elif value == "]":
            raise draft.error(line, f"{quote(key)} has no value")
        elif value == '"':
            raise draft.error(line, "a quote is opened and never closed")
        else:
            block, value = tree.open[-1], _unquoted(value)
            if block.attributes.setdefault(key, value) != value and block.tag == "edge":
                repeats.setdefault(key, line)
    if len(tree.open) > 1:
        block = tree.open[-1]
        cause = f"{quote(block.tag + ' [')} is never closed; is the file cut short?"
        raise draft.error(block.line, cause)
    for key, line in repeats.items():
        draft.warn_of_repeat(line, key, "first")
    return tree.open[0]


def _unquoted(value: str) -> str:
    if not value.startswith('"'):
        return value
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), value[1:-1])
