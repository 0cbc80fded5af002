"""What a file says, before names are settled and missing values filled in."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from controller.errors import InputError
from controller.text.wording import count, quote, some
from controller.topologies import limits

Where = int | str | None
"""A line's number; in JSON, words such as "link 3"; None for the file as a whole."""
Point = tuple[float, float]
"""Longitude and latitude, or x and y."""

#: So many nodes, all at whole numbers, were placed on a grid.
_GRID_NODES = 10


@dataclass(slots=True)
class DraftNode:
    label: str = ""
    place: str = ""
    coordinates: Point | None = None


@dataclass(slots=True)
class DraftLink:
    a: str
    b: str
    where: Where
    values: dict[str, float] = field(default_factory=dict)
    """By criterion. A `length` in km is here only until a delay has been derived from it."""
    derived: dict[str, str] = field(default_factory=dict)
    """For values that the file does not state outright: what they were derived from."""
    one_way: bool = False
    """The file lists each direction by itself, so another entry may be this link's way back."""
    drawn: tuple[str, ...] = ()


class DraftDemand(NamedTuple):
    """As text, since damage here must not keep the network from loading."""

    source: str
    target: str
    amount: str
    where: Where


@dataclass(eq=False)
class Extra:
    """What links have under a name that the reader does not know."""

    heading: str
    where: Where
    cells: list[tuple[DraftLink, str]]
    fate: Literal["kept", "ignored", "unseen"]
    """Kept as a value of the user's own; or not; or in a place where values are not looked for."""
    unit: str | None = None


@dataclass
class Draft:
    source: str
    format: str = ""
    nodes: dict[str, DraftNode] = field(default_factory=dict)
    """By the id that the file's links use."""
    links: list[DraftLink] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    extras: list[Extra] = field(default_factory=list)
    bare: set[str] = field(default_factory=set)
    """The values of which some have no unit."""
    demands: list[DraftDemand] = field(default_factory=list)
    unread_demands: list[tuple[Where, str]] = field(default_factory=list)
    """Those that have not even the form of one, each with the cause."""
    demand_unit: float = 1.0
    """In Mbit/s."""
    demand_source: str = ""
    """Their file, if they have one of their own."""

    def error(self, where: Where, cause: str) -> InputError:
        return InputError(self._say(where, cause))

    def warn(self, where: Where, cause: str) -> None:
        self.warnings.append(f"{self._say(where, cause)}.")

    def warn_of_repeat(self, where: Where, key: str, kept: str) -> None:
        self.warn(where, f"{quote(key)} is given twice, and only the {kept} value is read")

    def _say(self, where: Where, cause: str) -> str:
        if isinstance(where, int):
            return f"{self.source}:{where}: {cause}"
        return ": ".join(part for part in (self.source, where, cause) if part)

    def check_size(self, where: Where, *, nodes: int = 0, links: int = 0, nesting: int = 0) -> None:
        if nodes > limits.MAX_NODES:
            raise self.error(where, f"more nodes than the limit of {limits.MAX_NODES:,}")
        if links > limits.MAX_LINKS:
            raise self.error(where, f"more links than the limit of {limits.MAX_LINKS:,}")
        if nesting > limits.MAX_NESTING:
            raise self.too_deep(where)

    def too_deep(self, where: Where) -> InputError:
        return self.error(where, f"nested deeper than the limit of {limits.MAX_NESTING} levels")

    def add_node(self, identifier: str, node: DraftNode, where: Where) -> None:
        if identifier in self.nodes:
            raise self.error(where, f"node {quote(identifier)} is declared twice")
        self.nodes[identifier] = node
        self.check_size(where, nodes=len(self.nodes))

    def add_link(self, link: DraftLink) -> None:
        self.links.append(link)
        self.check_size(link.where, links=len(self.links))

    def detect_directions(self) -> None:
        """For formats that do not say: if every link is also listed backwards, those are pairs."""
        ends = Counter((link.a, link.b) for link in self.links if link.a != link.b)
        if len(ends) > 2 and all(ends[b, a] == times for (a, b), times in ends.items()):
            for link in self.links:
                link.one_way = True

    def amount(self, text: str, what: str, where: Where) -> float:
        """A number that can be neither negative nor infinite."""
        try:
            value = float(text)
        except ValueError:
            raise self.error(where, f"{what} is {quote(text)}, which is not a number") from None
        if not 0 <= value < math.inf:
            raise self.error(where, f"{what} is {quote(text)}; it must be finite and not negative")
        return value

    def point(self, x: str, y: str, where: Where) -> Point:
        try:
            return float(x), float(y)
        except ValueError:
            raise self.error(where, f"{quote(f'{x} {y}')} are not two coordinates") from None

    def place_on_earth(self, points: Mapping[str, Point]) -> None:
        """Use points that the file calls longitude and latitude."""
        impossible = []
        for identifier, point in points.items():
            if not _is_on_earth(point):
                impossible.append(identifier)
            elif any(point):  # 0, 0 is in the sea, and stands for "not known"
                self.nodes[identifier].coordinates = point
        if impossible:
            nodes = f"{count(len(impossible), 'node')} ({some(impossible)})"
            cause = f"dropped the coordinates of {nodes}, which are no latitude and longitude"
            self.warn(None, cause)

    def place_if_geographic(self, points: Mapping[str, Point]) -> None:
        """Use points that the file only calls x and y, unless they look like a drawing."""
        points = {key: point for key, point in points.items() if math.isfinite(sum(point))}
        numbers = [number for point in points.values() for number in point]
        if not any(numbers):
            return
        on_grid = len(points) >= _GRID_NODES and all(number.is_integer() for number in numbers)
        in_unit_square = all(abs(number) <= 1 for number in numbers)
        if on_grid or in_unit_square or not all(map(_is_on_earth, points.values())):
            self.note_drawing()
        else:
            self.place_on_earth(points)

    def note_drawing(self) -> None:
        self.notes.append("Dropped the nodes' positions, which are not longitudes and latitudes.")


def _is_on_earth(point: Point) -> bool:
    return abs(point[0]) <= 180 and abs(point[1]) <= 90
