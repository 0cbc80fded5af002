"""Turns a draft into a topology, by the same rules for every format."""

from collections import Counter, defaultdict, deque

import networkx as nx

from controller.topologies.draft import Draft, Link
from controller.topologies.topology import Topology
from controller.topologies.values import fill_values
from controller.topologies.wording import count, quote, some


def build(draft: Draft, name: str, seed: int) -> Topology:
    if not draft.nodes:
        raise draft.error(None, f"no nodes found in this {draft.format} file")
    _check_ends(draft)
    _drop_self_loops(draft)
    _join_directions(draft)
    _note_parallel_links(draft)
    names = _node_names(draft)
    origins = fill_values(draft, seed)
    read = f"Read {count(len(draft.nodes), 'node')} and {count(len(draft.links), 'link')}"
    warnings = tuple(f"Warning: {warning}" for warning in draft.warnings)
    notes = (f"{read} from {draft.source} ({draft.format}).", *warnings, *draft.notes)
    return Topology(name, _graph(draft, names), notes, warnings, origins)


def _check_ends(draft: Draft) -> None:
    for link in draft.links:
        for end in (link.a, link.b):
            if end not in draft.nodes:
                raise draft.error(link.line, f"a link ends at {quote(end)}, which is not a node")


def _drop_self_loops(draft: Draft) -> None:
    kept = [link for link in draft.links if link.a != link.b]
    if loops := len(draft.links) - len(kept):
        draft.notes.append(f"Dropped {count(loops, 'self-loop')}.")
    draft.links = kept


def _join_directions(draft: Draft) -> None:
    """Make one link of each pair of opposite entries, with the worse of their values."""
    waiting: dict[tuple[str, str], deque[Link]] = defaultdict(deque)
    links = []
    unequal = 0
    for link in draft.links:
        if link.one_way and waiting[link.b, link.a]:
            first = waiting[link.b, link.a].popleft()
            unequal += first.values != link.values
            _take_worse(first, link)
            continue
        links.append(link)
        if link.one_way:
            waiting[link.a, link.b].append(link)
    draft.links = links
    if unequal:
        draft.notes.append(
            f"The two directions differ on {count(unequal, 'link')}; the worse value counts."
        )
    if alone := sum(map(len, waiting.values())):
        draft.notes.append(f"Took {count(alone, 'link')} listed in one direction only as two-way.")


def _take_worse(link: Link, back: Link) -> None:
    for criterion, value in back.values.items():
        worse = min if criterion == "bandwidth" else max
        link.values[criterion] = worse(link.values.get(criterion, value), value)
    link.derived |= back.derived
    if back.kilometres is not None:
        link.kilometres = max(link.kilometres or 0, back.kilometres)


def _note_parallel_links(draft: Draft) -> None:
    pairs = {frozenset((link.a, link.b)) for link in draft.links}
    if parallel := len(draft.links) - len(pairs):
        draft.notes.append(f"Kept {count(parallel, 'parallel link')}.")


def _node_names(draft: Draft) -> dict[str, str]:
    """Name each node by its label, or else its id. A label that repeats gets the id added."""
    labels = {key: _printable(node.label) or _printable(key) for key, node in draft.nodes.items()}
    uses = Counter(labels.values())
    taken = {label for label, times in uses.items() if label and times == 1}
    names = {}
    for key, label in labels.items():
        name = label
        if not label or uses[label] > 1:
            name = f"{label}#{_printable(key)}"
            while name in taken:
                name += f"#{len(names)}"
            taken.add(name)
        names[key] = name
    if repeated := [label for label, times in uses.items() if times > 1]:
        draft.notes.append(
            f"Nodes that share a label ({some(repeated)}) are told apart as LABEL#ID."
        )
    return names


def _printable(text: str) -> str:
    """Names reach terminals and other programs, so they hold no control characters."""
    if not text.isprintable():
        text = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(text.split())


def _graph(draft: Draft, names: dict[str, str]) -> nx.MultiGraph:
    graph = nx.MultiGraph()
    for key, node in draft.nodes.items():
        attributes: dict[str, object] = {"id": key}
        if node.label:
            attributes["label"] = _printable(node.label)
        if node.place:
            attributes["place"] = _printable(node.place)
        if node.latitude is not None and node.longitude is not None:
            attributes |= {"latitude": node.latitude, "longitude": node.longitude}
        graph.add_node(names[key], **attributes)
    for link in draft.links:
        a, b = names[link.a], names[link.b]
        key = graph.add_edge(a, b)
        graph.edges[a, b, key].update(link.values)
    return graph
