"""GraphML, from the Topology Zoo, networkx, Gephi or yEd."""

from collections.abc import Callable, Iterator

from controller.text.wording import count
from controller.topologies import limits
from controller.topologies.draft import Draft, DraftLink
from controller.topologies.formats.attributes import NodeEntry, add_links, add_nodes
from controller.topologies.formats.tree import Element, first_graph

#: Gives an element's <data>, with the names and the defaults that the file's <key>s declare.
_DataOf = Callable[[Element], dict[str, object]]
_STRUCTURE = ("id", "source", "target", "directed", "data")


def read_graphml(root: Element, draft: Draft) -> None:
    draft.format = "GraphML"
    graphs = root.named("graph")
    if not graphs:
        raise draft.error(root.line, "there is no <graph> in this <graphml>")
    graph, data_of = first_graph(graphs, draft), _read_keys(root, draft)
    default = "true" if graph.attributes.get("edgedefault") == "directed" else "false"
    links = []
    for edge in graph.descendants("edge"):
        a, b = edge.required("source", draft), edge.required("target", draft)
        one_way = edge.attributes.get("directed", default) in ("true", "1")
        # Values belong in <data>. Those beside it are not read, but may be worth a warning.
        strays = {key: text for key, text in edge.contents().items() if key not in _STRUCTURE}
        attributes = {"<edge>": strays, **data_of(edge)}
        links.append((DraftLink(a, b, edge.line, one_way=one_way), attributes))
    linked = {end for link, _ in links for end in (link.a, link.b)}
    add_nodes(draft, _nodes(graph, data_of, linked, draft))
    add_links(draft, links, data_of(graph))
    if hyperedges := list(graph.descendants("hyperedge")):
        draft.warn(hyperedges[0].line, f"dropped {count(len(hyperedges), 'hyperedge')}")


def _read_keys(root: Element, draft: Draft) -> _DataOf:
    names, defaults = {}, []
    room = limits.MAX_DEFAULTS_CHARACTERS
    for key in root.named("key"):
        identifier = key.required("id", draft)
        name = "graphics" if "yfiles.type" in key.attributes else identifier
        names[identifier] = name = key.attributes.get("attr.name", name)
        if default := key.text_of("default"):
            defaults.append((key.attributes.get("for", "all"), name, default))
            room -= len(name) + len(default)
        if room < 0:
            limit = f"the limit of {limits.MAX_DEFAULTS_CHARACTERS:,} characters"
            raise draft.error(key.line, f"the keys' defaults are longer than {limit}")

    repeats: set[str] = set()

    def data_of(element: Element) -> dict[str, object]:
        found: dict[str, object] = {}
        for data in element.named("data"):
            key = data.attributes.get("key", "")
            name = names.get(key, key)
            value = data.contents() if data.children and not data.text else data.text
            if found.get(name, value) != value and element.tag == "edge" and name not in repeats:
                repeats.add(name)
                draft.warn_of_repeat(data.line, name, "last")
            found[name] = value
        return {name: text for tag, name, text in defaults if tag in (element.tag, "all")} | found

    return data_of


def _nodes(graph: Element, data_of: _DataOf, linked: set[str], draft: Draft) -> Iterator[NodeEntry]:
    for node in graph.descendants("node"):
        identifier = node.required("id", draft)
        if node.named("graph") and identifier not in linked:
            continue  # only a frame round a group of nodes
        attributes = data_of(node)
        for data in node.named("data"):
            for drawn_label in data.descendants("NodeLabel"):  # where yEd keeps a name
                attributes.setdefault("label", drawn_label.text)
        yield identifier, attributes, node.line
