"""What a file says, before names are settled and missing values filled in."""

import math
from dataclasses import dataclass, field

from controller.errors import InputError
from controller.topologies import limits
from controller.topologies.wording import quote


@dataclass(slots=True)
class Node:
    label: str = ""
    latitude: float | None = None
    longitude: float | None = None
    place: str = ""


@dataclass(slots=True)
class Link:
    a: str
    b: str
    line: int | None = None
    values: dict[str, float] = field(default_factory=dict)
    derived: dict[str, str] = field(default_factory=dict)
    """For values that the file does not state outright: what they were derived from."""
    kilometres: float | None = None
    one_way: bool = False
    """The file lists each direction by itself, so another entry may be this link's way back."""


@dataclass
class Draft:
    source: str
    format: str = ""
    nodes: dict[str, Node] = field(default_factory=dict)
    """By the id that the file's links use."""
    links: list[Link] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def error(self, line: int | None, cause: str) -> InputError:
        return InputError(f"{self.source}:{line}: {cause}" if line else f"{self.source}: {cause}")

    def add_node(self, identifier: str, node: Node, line: int | None) -> None:
        if identifier in self.nodes:
            raise self.error(line, f"node {quote(identifier)} is declared twice")
        if len(self.nodes) >= limits.MAX_NODES:
            raise self.error(line, f"more nodes than the limit of {limits.MAX_NODES:,}")
        self.nodes[identifier] = node

    def add_link(self, link: Link) -> None:
        if len(self.links) >= limits.MAX_LINKS:
            raise self.error(link.line, f"more links than the limit of {limits.MAX_LINKS:,}")
        self.links.append(link)

    def add_ends(self, link: Link) -> None:
        """Declare a link's nodes, for formats that have no list of nodes."""
        for end in (link.a, link.b):
            if end not in self.nodes:
                self.add_node(end, Node(), link.line)

    def amount(self, text: str, what: str, line: int | None) -> float:
        """A number that can be neither negative nor infinite."""
        try:
            value = float(text)
        except ValueError:
            raise self.error(line, f"{what} is {quote(text)}, which is not a number") from None
        if not 0 <= value < math.inf:
            raise self.error(line, f"{what} is {quote(text)}; it must be finite and not negative")
        return value
