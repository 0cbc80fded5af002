"""networkx's node-link JSON, of any version, which is also what topohub holds."""

import json
from typing import Any

from controller.topologies import limits
from controller.topologies.draft import Draft, DraftDemand, DraftLink
from controller.topologies.formats.attributes import add_links, add_nodes
from controller.topologies.formats.table import FORMATS

_Entries = list[dict[str, Any]]


def read_node_link(text: str, draft: Draft) -> None:
    draft.format = "node-link JSON"
    document = _parse(text, draft)
    if not isinstance(document, dict) or "nodes" not in document:
        cause = "expected node-link JSON: an object with 'nodes' and 'links'"
        raise draft.error(None, f"{cause}. {FORMATS}")
    links_key = "edges" if "links" not in document or document.get("edges") else "links"
    if links_key == "edges" and document.get("links") not in (None, [], document.get("edges")):
        draft.warn(None, "there are 'edges' and 'links', and only the 'edges' are read")
    nodes, links = _entries(document, "nodes", draft), _entries(document, links_key, draft)
    draft.check_size(None, nodes=len(nodes), links=len(links))
    identifiers = [_text(node.get("id", node.get("name", n))) for n, node in enumerate(nodes)]
    add_nodes(draft, ((identifiers[n], node, f"node {n + 1}") for n, node in enumerate(nodes)))
    one_way = document.get("directed") is True
    entries = [
        (DraftLink(a, b, f"link {n + 1}", one_way=one_way), links[n])
        for n, (a, b) in enumerate(_ends(links, identifiers, draft))
    ]
    graph = document.get("graph")
    units = {key: value for key, value in document.items() if "unit" in key.lower()}
    add_links(draft, entries, units | graph if isinstance(graph, dict) else units)
    if isinstance(graph, dict) and graph.get("demands"):
        _read_demands(graph["demands"], draft)


def _read_demands(matrix: object, draft: Draft) -> None:
    """As topohub has them: by the source's id, and then by the target's."""
    if not (isinstance(matrix, dict) and all(isinstance(row, dict) for row in matrix.values())):
        draft.warn(None, "the 'demands' are not read: expected {source: {target: Mbit/s}}")
        return
    draft.notes.append("The demands have no unit, so they are read as Mbit/s.")
    for source, row in matrix.items():
        draft.demands += (DraftDemand(source, to, str(rate), None) for to, rate in row.items())


def _parse(text: str, draft: Draft) -> Any:
    repeats: dict[str, None] = {}

    def as_object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        found = dict(pairs)
        if len(found) < len(pairs):
            repeats.update((key, None) for key, value in pairs if found[key] != value)
        return found

    try:
        document = json.loads(text, object_pairs_hook=as_object)
    except json.JSONDecodeError as error:
        raise draft.error(error.lineno, f"not valid JSON: {error.msg}") from None
    except ValueError:
        raise draft.error(None, "a number has too many digits") from None
    except RecursionError:
        raise draft.too_deep(None) from None
    for key in repeats:
        draft.warn_of_repeat(None, key, "last")
    _check_depth(document, draft)
    return document


def _check_depth(document: Any, draft: Draft) -> None:
    level = [document]
    for _ in range(limits.MAX_NESTING):
        level = [
            child
            for item in level
            if isinstance(item, dict | list)
            for child in (item.values() if isinstance(item, dict) else item)
            if isinstance(child, dict | list)
        ]
    if level:
        raise draft.too_deep(None)


def _entries(document: dict[str, Any], key: str, draft: Draft) -> _Entries:
    if key not in document:
        raise draft.error(None, "expected node-link JSON, which has 'links' or 'edges'")
    entries = document[key]
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise draft.error(None, f"{key!r} must be a list of objects")
    return entries


def _ends(links: _Entries, identifiers: list[str], draft: Draft) -> list[tuple[str, str]]:
    for number, link in enumerate(links, 1):
        for key in ("source", "target"):
            if key not in link:
                raise draft.error(f"link {number}", f"it has no {key!r}")
    ends = [end for link in links for end in (link["source"], link["target"])]
    names = [_text(end) for end in ends]
    # networkx 1 and d3 refer to nodes by their position in the list.
    are_positions = all(type(end) is int and 0 <= end < len(identifiers) for end in ends)
    if are_positions and not all(name in draft.nodes for name in names):
        draft.notes.append("Took the links' ends as positions in the list of nodes.")
        names = [identifiers[end] for end in ends]
    return list(zip(names[::2], names[1::2], strict=True))


def _text(identifier: object) -> str:
    if isinstance(identifier, float) and identifier.is_integer():  # as pandas writes whole numbers
        return str(int(identifier))
    return str(tuple(identifier) if isinstance(identifier, list) else identifier)
