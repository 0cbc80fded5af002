"""A loaded topology."""

import difflib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import networkx as nx

from controller.errors import InputError
from controller.text.wording import count


@dataclass(frozen=True)
class Topology:
    """A network, and where its values came from.

    The graph's nodes are text, with `latitude` and `longitude` where those are known. Every link
    has `bandwidth` in Mbit/s, `delay` in ms and `cost`, and any further numbers the file gives.
    """

    name: str
    graph: nx.MultiGraph
    notes: tuple[str, ...] = ()
    """Sentences for the user: what was read, derived, drawn at random and dropped."""
    warnings: tuple[str, ...] = ()
    """Those of the notes that tell of a damaged file."""
    origins: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    """For each criterion, how many of the file's links had it "read", "derived" and "drawn"."""

    def largest_component(self) -> "Topology":
        """The part with the most nodes, with a note of what that leaves out."""
        kept = max(nx.connected_components(self.graph), key=len)
        if len(kept) == len(self.graph):
            return self
        graph = self.graph.copy()
        graph.remove_nodes_from([node for node in self.graph if node not in kept])
        nodes = count(len(self.graph) - len(graph), "node")
        links = count(self.graph.number_of_edges() - graph.number_of_edges(), "link")
        note = f"Dropped {nodes} and {links} outside the largest connected component."
        return replace(self, graph=graph, notes=(*self.notes, note))

    def node(self, text: str) -> str:
        """The node that a user means: by name, by its id in the file, or by a loose spelling."""
        if text in self.graph:
            return text
        for matches in (self._nodes_with("id", text), self._nodes_spelt_like(text)):
            if len(matches) == 1:
                return matches[0]
            if matches:
                raise InputError(f"{self.name}: {text!r} could be {_either(matches)}")
        lower = text.casefold()
        close = [node for node in self.graph if lower in node.casefold()]
        close = close or difflib.get_close_matches(text, list(self.graph))
        advice = (
            f"did you mean {_either(close)}?" if close else "`pareto-sdn info --nodes` lists them"
        )
        raise InputError(f"{self.name} has no node {text!r}; {advice}")

    def _nodes_with(self, attribute: str, text: str) -> list[str]:
        return [node for node, value in self.graph.nodes(data=attribute) if value == text]

    def _nodes_spelt_like(self, text: str) -> list[str]:
        wanted = _loose(text)
        labels = self.graph.nodes(data="label", default="")
        return [node for node, label in labels if wanted in (_loose(node), _loose(label or node))]


def _loose(name: str) -> str:
    return " ".join(name.replace("+", " ").replace("_", " ").casefold().split())


def _either(nodes: Iterable[str]) -> str:
    return " or ".join(repr(node) for node in list(nodes)[:5])
