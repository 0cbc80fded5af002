"""GraphML, from the Topology Zoo, networkx, Gephi or yEd."""

from collections.abc import Iterator

from controller.text.wording import count
from controller.topologies import limits
from controller.topologies.draft import Draft, DraftLink
from controller.topologies.formats.attributes import Attributes, NodeEntry, add_links, add_nodes
from controller.topologies.formats.tree import Element, first_graph


def read_graphml(root: Element, draft: Draft) -> None:
    draft.format = "GraphML"
    graphs = root.named("graph")
    if not graphs:
        raise draft.error(root.line, "there is no <graph> in this <graphml>")
    graph, keys = first_graph(graphs, draft), _Keys(root, draft)
    links = list(_links(graph, keys, draft))
    linked = {end for link, _ in links for end in (link.a, link.b)}
    add_nodes(draft, _nodes(graph, keys, linked, draft))
    add_links(draft, links, keys.attributes(graph))
    if hyperedges := len(list(graph.descendants("hyperedge"))):
        draft.notes.append(f"Dropped {count(hyperedges, 'hyperedge')}.")


class _Keys:
    """The file's <key> elements, which give <data> its name and its default."""

    def __init__(self, root: Element, draft: Draft) -> None:
        self._names: dict[str, str] = {}
        self._defaults: list[tuple[str, str, str]] = []
        room = limits.MAX_DEFAULTS_CHARACTERS
        for key in root.named("key"):
            identifier = key.required("id", draft)
            name = "graphics" if "yfiles.type" in key.attributes else identifier
            self._names[identifier] = name = key.attributes.get("attr.name", name)
            if default := key.text_of("default"):
                self._defaults.append((key.attributes.get("for", "all"), name, default))
                room -= len(name) + len(default)
            if room < 0:
                limit = f"the limit of {limits.MAX_DEFAULTS_CHARACTERS:,} characters"
                raise draft.error(key.line, f"the keys' defaults are longer than {limit}")

    def attributes(self, element: Element) -> dict[str, str]:
        found = {name: text for tag, name, text in self._defaults if tag in (element.tag, "all")}
        for data in element.named("data"):
            key = data.attributes.get("key", "")
            found[self._names.get(key, key)] = data.text
        return found


def _nodes(graph: Element, keys: _Keys, linked: set[str], draft: Draft) -> Iterator[NodeEntry]:
    for node in graph.descendants("node"):
        identifier = node.required("id", draft)
        if node.named("graph") and identifier not in linked:
            continue  # only a frame round a group of nodes
        attributes = keys.attributes(node)
        for data in node.named("data"):
            for drawn_label in data.descendants("NodeLabel"):  # where yEd keeps a name
                attributes.setdefault("label", drawn_label.text)
        yield identifier, attributes, node.line


def _links(graph: Element, keys: _Keys, draft: Draft) -> Iterator[tuple[DraftLink, Attributes]]:
    default = "true" if graph.attributes.get("edgedefault") == "directed" else "false"
    for edge in graph.descendants("edge"):
        a, b = edge.required("source", draft), edge.required("target", draft)
        one_way = edge.attributes.get("directed", default) in ("true", "1")
        yield DraftLink(a, b, edge.line, one_way=one_way), keys.attributes(edge)
