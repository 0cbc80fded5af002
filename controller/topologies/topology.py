"""A loaded topology, and the units of its values."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import networkx as nx

from controller.errors import InputError
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.text.units import USUAL_UNITS
from controller.text.wording import count, did_you_mean, suggest

#: A topology holds rates in Mbit/s and times in ms, where the configuration has base units.
_PER_BASE_UNIT = {"rate": 1e-6, "time": 1e3}
_SHOWN_NODES = 5


def unit_of(criterion: str) -> str | None:
    known = BUILT_IN_CRITERIA.get(criterion)
    return USUAL_UNITS.get(known.dimension) if known else None


def from_base_units(value: float, dimension: str) -> float:
    return scaled(value, _PER_BASE_UNIT.get(dimension, 1))


def scaled(value: float, factor: float) -> float:
    """The product without the noise in its last bits: 2.1, not 2.0999999999999996."""
    return value if factor == 1 else float(f"{value * factor:.14g}")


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
        by_id = [node for node, identifier in self.graph.nodes(data="id") if identifier == text]
        for matches in (by_id, self._nodes_spelt_like(text)):
            if len(matches) == 1:
                return matches[0]
            if matches:
                choices = " or ".join(map(repr, matches[:_SHOWN_NODES]))
                raise InputError(f"{self.name}: {text!r} could be {choices}")
        parts = [node for node in self.graph if text.casefold() in node.casefold()]
        advice = did_you_mean(parts[:_SHOWN_NODES]) or suggest(text, self.graph, most=3)
        advice = advice or "; `pareto-sdn info --nodes` lists them"
        raise InputError(f"{self.name} has no node {text!r}{advice}")

    def _nodes_spelt_like(self, text: str) -> list[str]:
        wanted = _loose(text)
        labels = self.graph.nodes(data="label", default="")
        return [node for node, label in labels if wanted in (_loose(node), _loose(label or node))]


def _loose(name: str) -> str:
    return " ".join(name.replace("+", " ").replace("_", " ").casefold().split())
