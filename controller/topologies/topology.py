"""A loaded topology, the units of its values, and how it is built from a draft."""

import math
import random
import re
import unicodedata
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace

import networkx as nx

from controller.errors import InputError
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.text.units import USUAL_UNITS
from controller.text.wording import count, did_you_mean, one_line, quote, some, suggest
from controller.topologies.demands import Demands, gather_demands
from controller.topologies.doubts import review_extras
from controller.topologies.draft import Draft, DraftLink, Point

#: A topology holds rates in Mbit/s and times in ms, where the configuration has base units.
_PER_BASE_UNIT = {"rate": 1e-6, "time": 1e3}
#: What each of a topology's warnings starts with.
WARNING = "Warning: "
_SHOWN_NODES = 5
_MORE_IS_BETTER = {
    *(name for name, criterion in BUILT_IN_CRITERIA.items() if criterion.more_is_better),
    *("available", "reliability", "availability"),
}
_SERIAL_NUMBER = re.compile(r"n?-?\d+(::n\d+)*")
_EARTH_RADIUS_KM = 6371.0
_FIBRE_KM_PER_MS = 200.0
#: The criteria that every link gets. Where no link has one: the lowest and highest value that is
#: drawn, and the step. From the experiments of Xu et al., IEEE Access 2023.
PAPER_RANGES = {
    "bandwidth": (100.0, 2500.0, 10.0),
    "delay": (1.0, 35.0, 1.0),
    "cost": (0.1, 1.0, 0.1),
}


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
    """Those of the notes that tell of damage, or of a value that may not be read as meant."""
    origins: Mapping[str, Mapping[str, int]] = field(default_factory=dict)
    """For each criterion, how many of the file's links had it "read", "derived" and "drawn"."""
    drawn: Mapping[tuple[str, str, int], tuple[str, ...]] = field(default_factory=dict, repr=False)
    """The criteria that were drawn at random, by a link's two nodes and its key."""
    demands: Demands = field(default_factory=dict, repr=False)
    """The file's traffic matrix, in Mbit/s by source and target. Empty if it has none."""

    def largest_component(self) -> "Topology":
        """The part with the most nodes, with a note of what that leaves out."""
        kept = max(nx.connected_components(self.graph), key=len)
        if len(kept) == len(self.graph):
            return self
        graph = self.graph.copy()
        graph.remove_nodes_from([node for node in self.graph if node not in kept])
        nodes = count(len(self.graph) - len(graph), "node")
        links = count(self.graph.number_of_edges() - graph.number_of_edges(), "link")
        notes = [f"Dropped {nodes} and {links} outside the largest connected component."]
        demands = {pair: rate for pair, rate in self.demands.items() if kept.issuperset(pair)}
        if lost := len(self.demands) - len(demands):
            notes.append(f"Dropped {count(lost, 'demand')} with those nodes.")
        return replace(self, graph=graph, notes=(*self.notes, *notes), demands=demands)

    def node(self, text: str) -> str:
        """The node that a user means: by name, by its id in the file, or by a loose spelling."""
        matches = self.nodes_called(text)
        if len(matches) == 1:
            return matches[0]
        if matches:
            choices = " or ".join(map(repr, matches[:_SHOWN_NODES]))
            raise InputError(f"{self.name}: {text!r} could be {choices}")
        parts = [node for node in self.graph if text.casefold() in node.casefold()]
        advice = did_you_mean(parts[:_SHOWN_NODES]) or suggest(text, self.graph, most=3)
        advice = advice or "; `pareto-sdn info --nodes` lists them"
        raise InputError(f"{self.name} has no node {text!r}{advice}")

    def nodes_called(self, text: str) -> list[str]:
        if text in self.graph:
            return [text]
        by_id = [node for node, identifier in self.graph.nodes(data="id") if identifier == text]
        return by_id or self._nodes_spelt_like(text)

    def _nodes_spelt_like(self, text: str) -> list[str]:
        wanted = _loose(text)
        labels = self.graph.nodes(data="label", default="")
        return [node for node, label in labels if wanted in (_loose(node), _loose(label or node))]


def _loose(name: str) -> str:
    name = unicodedata.normalize("NFKC", name)
    return " ".join(name.replace("+", " ").replace("_", " ").casefold().split())


def build(draft: Draft, name: str, seed: int) -> Topology:
    """Every link gets a bandwidth, a delay and a cost, and the notes say where each came from."""
    if not draft.nodes:
        raise draft.error(None, f"no nodes found, reading it as {draft.format}")
    _check_ends(draft)
    review_extras(draft)
    use_weights_as_costs(draft.links)
    _drop_self_loops(draft)
    _join_directions(draft)
    _note_parallel_links(draft)
    names = _node_names(draft)
    derive_delays(draft)
    _settle_further_values(draft)
    origins = {criterion: _fill(draft, criterion, seed) for criterion in PAPER_RANGES}
    demands = gather_demands(draft, names.get)
    read = f"Read {count(len(draft.nodes), 'node')} and {count(len(draft.links), 'link')}"
    warnings = tuple(f"{WARNING}{warning}" for warning in dict.fromkeys(draft.warnings))
    notes = (f"{read} from {draft.source} ({draft.format}).", *warnings, *draft.notes)
    graph = _nodes(draft, names)
    ends = [(names[link.a], names[link.b], link.values) for link in draft.links]
    keyed = zip(ends, graph.add_edges_from(ends), draft.links, strict=True)
    drawn = {(a, b, key): link.drawn for (a, b, _), key, link in keyed if link.drawn}
    return Topology(name, graph, notes, warnings, origins, drawn, demands)


def _nodes(draft: Draft, names: dict[str, str]) -> nx.MultiGraph:
    graph = nx.MultiGraph()
    for key, node in draft.nodes.items():
        attributes: dict[str, object] = {"id": one_line(key)}
        if node.label:
            attributes["label"] = one_line(node.label)
        if node.place:
            attributes["place"] = one_line(node.place)
        if node.coordinates:
            longitude, latitude = node.coordinates
            attributes |= {"latitude": latitude, "longitude": longitude}
        graph.add_node(names[key], **attributes)
    return graph


# Links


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
    _join_opposites(draft, lambda link: frozenset(link.values.items()))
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


def _note_parallel_links(draft: Draft) -> None:
    pairs = {frozenset((link.a, link.b)) for link in draft.links}
    if parallel := len(draft.links) - len(pairs):
        draft.notes.append(f"Kept {count(parallel, 'parallel link')}.")


# Nodes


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


# Values


def use_weights_as_costs(links: list[DraftLink]) -> None:
    """Only where no link has a cost: the two are not on one scale."""
    if any("cost" in link.values for link in links):
        return
    for link in links:
        if "weight" in link.values:
            link.values["cost"] = link.values.pop("weight")
            link.derived["cost"] = "the weight"


def derive_delays(draft: Draft) -> None:
    for link in draft.links:
        kilometres, basis = link.values.pop("length", None), "length"
        a, b = draft.nodes[link.a].coordinates, draft.nodes[link.b].coordinates
        if kilometres is None and a and b:
            kilometres, basis = _great_circle_km(a, b), "coordinates"
        if kilometres is not None and "delay" not in link.values:
            link.values["delay"] = round(kilometres / _FIBRE_KM_PER_MS, 3)
            link.derived["delay"] = f"{basis} at {_FIBRE_KM_PER_MS:g} km/ms"


def _great_circle_km(a: Point, b: Point) -> float:
    north_a, north_b, east = map(math.radians, (a[1], b[1], b[0] - a[0]))
    haversine = math.sin((north_b - north_a) / 2) ** 2
    haversine += math.cos(north_a) * math.cos(north_b) * math.sin(east / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


def _settle_further_values(draft: Draft) -> None:
    """A path has a value only if all its links do, and there is no range to draw these from."""
    uses = Counter(name for link in draft.links for name in link.values if name not in PAPER_RANGES)
    partial = {name: None for name, links in uses.items() if links < len(draft.links)}
    if whole := [name for name in uses if name not in partial]:
        draft.notes.append(f"Further values read: {some(whole)}.")
    if partial:
        first = next(link for link in draft.links if partial.keys() - link.values.keys())
        draft.warn(first.where, f"dropped the values that not every link has: {some(partial)}")
        for link in draft.links:
            link.values = {key: value for key, value in link.values.items() if key not in partial}


def _fill(draft: Draft, criterion: str, seed: int) -> dict[str, int]:
    low, high, step = PAPER_RANGES[criterion]
    if others := [link.values[criterion] for link in draft.links if criterion in link.values]:
        low, high, step = min(others), max(others), 0.0
    generator = random.Random(f"{seed} {criterion}")
    derived = Counter(link.derived[criterion] for link in draft.links if criterion in link.derived)
    drawn = 0
    for link in draft.links:
        # Drawn for every link, so that each keeps its place in the range whichever others lack one.
        # Of the generator's methods, only random() is promised to repeat in every Python version.
        share = generator.random()
        if criterion not in link.values:
            link.values[criterion] = _within(low, high, step, share)
            link.drawn += (criterion,)
            drawn += 1
    read = len(draft.links) - derived.total() - drawn
    ways = {"read": read} | {f"derived from {basis}": links for basis, links in derived.items()}
    span = f"{low:g} to {high:g} {unit_of(criterion) or ''}".strip()
    ways[f"drawn at random ({span}{' like the others' if others else ''}, seed {seed})"] = drawn
    if parts := [f"{way} for {count(links, 'link')}" for way, links in ways.items() if links]:
        draft.notes.append(f"{criterion.capitalize()}: {'; '.join(parts)}.")
    return {"read": read, "derived": derived.total(), "drawn": drawn}


def _within(low: float, high: float, step: float, share: float) -> float:
    """In steps, or else to three digits."""
    if step:
        return round(low + step * int(share * (round((high - low) / step) + 1)), 6)
    return min(max(float(f"{low + share * (high - low):.3g}"), low), high)
