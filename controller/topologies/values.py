"""Gives every link a bandwidth, a delay and a cost, and says where each came from."""

import math
import random
from collections import Counter

from controller.text.wording import count, some
from controller.topologies.draft import Draft, DraftLink, DraftNode
from controller.topologies.topology import unit_of

_EARTH_RADIUS_KM = 6371.0
_FIBRE_KM_PER_MS = 200.0
#: The criteria that every link gets: the lowest and highest value that is drawn, and the step.
#: From the experiments of Xu et al., IEEE Access 2023.
PAPER_RANGES = {
    "bandwidth": (100.0, 2500.0, 10.0),
    "delay": (1.0, 35.0, 1.0),
    "cost": (0.1, 1.0, 0.1),
}


def fill_values(draft: Draft, seed: int) -> dict[str, dict[str, int]]:
    """Complete the draft's links, and count the values read, derived and drawn."""
    for link in draft.links:
        if "delay" not in link.values:
            _derive_delay(link, draft.nodes[link.a], draft.nodes[link.b])
    _settle_further_values(draft)
    return {criterion: _fill(draft, criterion, seed) for criterion in PAPER_RANGES}


def _settle_further_values(draft: Draft) -> None:
    """A path has a value only if all its links do, and there is no range to draw these from."""
    uses = Counter(name for link in draft.links for name in link.values if name not in PAPER_RANGES)
    partial = {name: None for name, links in uses.items() if links < len(draft.links)}
    if whole := [name for name in uses if name not in partial]:
        draft.notes.append(f"Further values read: {some(whole)}.")
    if partial:
        draft.notes.append(f"Dropped values that not every link has: {some(partial)}.")
        for link in draft.links:
            link.values = {key: value for key, value in link.values.items() if key not in partial}


def _derive_delay(link: DraftLink, a: DraftNode, b: DraftNode) -> None:
    kilometres, basis = link.kilometres, "length"
    if kilometres is None:
        kilometres, basis = _great_circle_km(a, b), "coordinates"
    if kilometres is not None:
        link.values["delay"] = round(kilometres / _FIBRE_KM_PER_MS, 3)
        link.derived["delay"] = f"{basis} at {_FIBRE_KM_PER_MS:g} km/ms"


def _great_circle_km(a: DraftNode, b: DraftNode) -> float | None:
    if a.latitude is None or a.longitude is None or b.latitude is None or b.longitude is None:
        return None
    north_a, north_b = math.radians(a.latitude), math.radians(b.latitude)
    east = math.radians(b.longitude - a.longitude)
    haversine = math.sin((north_b - north_a) / 2) ** 2
    haversine += math.cos(north_a) * math.cos(north_b) * math.sin(east / 2) ** 2
    return 2 * _EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(haversine)))


def _fill(draft: Draft, criterion: str, seed: int) -> dict[str, int]:
    low, high, step = PAPER_RANGES[criterion]
    steps = round((high - low) / step) + 1
    generator = random.Random(f"{seed} {criterion}")
    derived = Counter(link.derived[criterion] for link in draft.links if criterion in link.derived)
    drawn = 0
    for link in draft.links:
        # Drawn for every link, so that giving one link a value leaves the others as they were.
        # Of the generator's methods, only random() is promised to repeat in every Python version.
        value = round(low + step * int(generator.random() * steps), 6)
        if criterion not in link.values:
            link.values[criterion] = value
            drawn += 1
    read = len(draft.links) - derived.total() - drawn
    ways = {"read": read} | {f"derived from {basis}": links for basis, links in derived.items()}
    span = f"{low:g} to {high:g} {unit_of(criterion) or ''}".strip()
    ways[f"drawn at random ({span}, seed {seed})"] = drawn
    if parts := [f"{way} for {count(links, 'link')}" for way, links in ways.items() if links]:
        draft.notes.append(f"{criterion.capitalize()}: {'; '.join(parts)}.")
    return {"read": read, "derived": derived.total(), "drawn": drawn}
