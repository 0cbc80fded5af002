"""Turns a draft into a topology, by the same rules for every format."""

import re
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable

import networkx as nx

from controller.model.criteria import BUILT_IN_CRITERIA
from controller.text.wording import count, one_line, quote, some
from controller.topologies.draft import Draft, DraftLink
from controller.topologies.topology import Topology
from controller.topologies.values import fill_values

_MORE_IS_BETTER = {
    *(name for name, criterion in BUILT_IN_CRITERIA.items() if criterion.more_is_better),
    *("available", "reliability", "availability"),
}
_SERIAL_NUMBER = re.compile(r"n?-?\d+(::n\d+)*")


def build(draft: Draft, name: str, seed: int) -> Topology:
    if not draft.nodes:
        raise draft.error(None, f"no nodes found, reading it as {draft.format}")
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
                raise draft.error(link.where, f"a link ends at {quote(end)}, which is not a node")


def _drop_self_loops(draft: Draft) -> None:
    kept = [link for link in draft.links if link.a != link.b]
    if loops := len(draft.links) - len(kept):
        draft.notes.append(f"Dropped {count(loops, 'self-loop')}.")
    draft.links = kept


def _join_directions(draft: Draft) -> None:
    """Make one link of each pair of opposite entries, with the worse of their values."""
    listed = len(draft.links)
    # Equal entries first, or parallel links listed in another order would get mixed.
    _join_opposites(draft, lambda link: (link.kilometres, *sorted(link.values.items())))
    unequal = _join_opposites(draft, lambda link: ())
    if joined := listed - len(draft.links):
        note = f"Joined the two directions of {count(joined, 'link')}"
        differ = f"; they differ on {unequal:,}, where the worse value counts" if unequal else ""
        draft.notes.append(f"{note}{differ}.")
    if alone := sum(link.one_way for link in draft.links):
        draft.notes.append(f"Took {count(alone, 'link')} listed in one direction only as two-way.")


def _join_opposites(draft: Draft, likeness: Callable[[DraftLink], Hashable]) -> int:
    waiting: dict[Hashable, deque[DraftLink]] = defaultdict(deque)
    listed, draft.links = draft.links, []
    for link in listed:
        if link.one_way:
            kind = likeness(link)
            if opposites := waiting.get((link.b, link.a, kind)):
                _take_worse(opposites.popleft(), link)
                continue
            waiting[link.a, link.b, kind].append(link)
        draft.links.append(link)
    return len(listed) - len(draft.links)


def _take_worse(link: DraftLink, back: DraftLink) -> None:
    link.one_way = False
    for criterion, value in back.values.items():
        worse = min if criterion in _MORE_IS_BETTER else max
        link.values[criterion] = worse(link.values.get(criterion, value), value)
    link.derived |= back.derived
    if back.kilometres is not None:
        link.kilometres = max(link.kilometres or 0, back.kilometres)


def _note_parallel_links(draft: Draft) -> None:
    pairs = {frozenset((link.a, link.b)) for link in draft.links}
    if parallel := len(draft.links) - len(pairs):
        draft.notes.append(f"Kept {count(parallel, 'parallel link')}.")


def _node_names(draft: Draft) -> dict[str, str]:
    """A unique name for each id. A name that repeats gets the id added."""
    labels = {key: _preferred_name(key, node.label) for key, node in draft.nodes.items()}
    uses = Counter(labels.values())
    taken = {label for label, times in uses.items() if label and times == 1}
    names: dict[str, str] = {}
    for key, label in labels.items():
        name = label
        if not label or uses[label] > 1:
            name = f"{label}#{one_line(key)}"
            while name in taken:
                name += f"#{len(names)}"
            taken.add(name)
        names[key] = name
    if repeated := [label for label, times in uses.items() if times > 1]:
        draft.notes.append(
            f"Nodes that share a label ({some(repeated)}) are told apart as LABEL#ID."
        )
    return names


def _preferred_name(identifier: str, label: str) -> str:
    label = one_line(label) if _SERIAL_NUMBER.fullmatch(identifier) else ""
    return label or one_line(identifier)


def _graph(draft: Draft, names: dict[str, str]) -> nx.MultiGraph:
    graph = nx.MultiGraph()
    for key, node in draft.nodes.items():
        attributes: dict[str, object] = {"id": one_line(key)}
        if node.label:
            attributes["label"] = one_line(node.label)
        if node.place:
            attributes["place"] = one_line(node.place)
        if node.latitude is not None and node.longitude is not None:
            attributes |= {"latitude": node.latitude, "longitude": node.longitude}
        graph.add_node(names[key], **attributes)
    graph.add_edges_from((names[link.a], names[link.b], link.values) for link in draft.links)
    return graph
