"""The snapshot's links in numbered form, which is what searches and bookings work on.

An *arc* is the number of one direction of a link, and `arc ^ 1` is the other direction. Numbers
stay the same from round to round, also while a link is down.
"""

import copy
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from controller.model.network import Link, LinkName, Path, Snapshot

Arcs = tuple[int, ...]


class Way(NamedTuple):
    target: str
    arcs: Arcs


#: A route's branches, the heaviest first, each with its number of buckets.
Layout = tuple[tuple[Way, int], ...]

_MAX_CACHED, _MAX_PATHS = 256, 50_000


def both_ways(arcs: Iterable[int]) -> list[int]:
    return [direction for arc in arcs for direction in (arc, arc ^ 1)]


class Barriers(NamedTuple):
    """Switches and links to keep off."""

    switches: frozenset[int] = frozenset()
    links: tuple[LinkName, ...] = ()

    def __or__(self, other: "Barriers") -> "Barriers":
        if not (other.switches or other.links):
            return self
        return Barriers(self.switches | other.switches, self.links + other.links)


class Links:
    def __init__(self) -> None:
        self.links: list[Link] = []
        #: A node is the number of a switch. By arc, the nodes that it leaves and enters.
        self.tails: list[int] = []
        self.heads: list[int] = []
        self.nodes: dict[int, int] = {}
        #: By node.
        self.leaving: list[list[int]] = []
        self.usable: frozenset[int] = frozenset()
        self.unverified: frozenset[int] = frozenset()
        #: The arcs that are usable or unverified: not known to be down.
        self.standing: frozenset[int] = frozenset()
        #: The arcs of the snapshot's links and then of its unverified ones, in its order.
        self.listed: list[int] = []
        #: These rise with every change, and with every change that brings a link.
        self.version = 0
        self.growth = 0
        self._arcs: dict[Link, int] = {}
        self._closed: dict[Barriers, frozenset[int]] = {}
        self._open: dict[frozenset[int], frozenset[int]] = {}
        self._in_order: dict[frozenset[int], np.ndarray] = {}
        self._paths: dict[Arcs, Path] = {}
        self._ends = np.zeros((2, 0), dtype=np.intp)

    def copy(self) -> "Links":
        """One that another thread can search while this changes."""
        other = copy.copy(self)
        vars(other).update((name, copy.copy(value)) for name, value in vars(self).items())
        other.leaving = [list(arcs) for arcs in self.leaving]
        return other

    def update(self, snapshot: Snapshot) -> None:
        usable, unverified = self.arcs(snapshot.links), self.arcs(snapshot.unverified)
        listed = [*usable, *unverified]
        if listed == self.listed and len(usable) == len(self.usable):
            return
        self.listed = listed
        if self.usable == set(usable) and self.unverified == set(unverified):
            return
        self.version += 1
        self.growth += not self.usable.issuperset(usable)
        self.usable, self.unverified = frozenset(usable), frozenset(unverified)
        self.standing = self.usable | self.unverified
        self._open.clear()
        self._paths.clear()

    def arcs(self, links: Iterable[Link]) -> Arcs:
        known = self._arcs
        try:
            return tuple([known[link] for link in links])
        except KeyError:
            return tuple([known[link] if link in known else self._add(link) for link in links])

    def path(self, arcs: Arcs) -> Path:
        """Equal paths are one object, which saves memory here and time in pickling."""
        if arcs not in self._paths:
            if len(self._paths) >= _MAX_PATHS:
                self._paths.clear()
            self._paths[arcs] = tuple([self.links[arc] for arc in arcs])
        return self._paths[arcs]

    def node(self, switch: int) -> int:
        if switch not in self.nodes:
            self.nodes[switch] = len(self.nodes)
            self.leaving.append([])
        return self.nodes[switch]

    def ends(self) -> np.ndarray:
        """The tails and the heads, as two rows."""
        if self._ends.shape[1] != len(self.tails):
            self._ends = np.array([self.tails, self.heads], dtype=np.intp)
        return self._ends

    def closed(self, barriers: Barriers) -> frozenset[int]:
        """The named links, and the arcs *into* the switches: a path may still start at one."""
        if barriers not in self._closed:
            closed = {arc ^ 1 for switch in barriers.switches for arc in self._leaving(switch)}
            for name in barriers.links:
                named = [arc for arc in self._leaving(name.a) if name.matches(self.links[arc])]
                closed.update(named, (arc ^ 1 for arc in named))
            if len(self._closed) >= _MAX_CACHED:
                self._closed.clear()
            self._closed[barriers] = frozenset(closed)
        return self._closed[barriers]

    def open(self, barriers: Barriers) -> frozenset[int]:
        """The arcs that a new path may use."""
        closed = self.closed(barriers)
        if not closed:
            return self.usable
        if closed not in self._open:
            if len(self._open) >= _MAX_CACHED:
                self._open.clear()
            self._open[closed] = self.usable - closed
        return self._open[closed]

    def in_order(self, arcs: frozenset[int]) -> np.ndarray:
        """Most searches are on the same few sets of arcs, so these are remembered."""
        if arcs not in self._in_order:
            if len(self._in_order) >= _MAX_CACHED // 16:
                self._in_order.clear()
            self._in_order[arcs] = np.sort(np.fromiter(arcs, np.intp, len(arcs)))
        return self._in_order[arcs]

    def _leaving(self, switch: int) -> list[int]:
        return self.leaving[self.nodes[switch]] if switch in self.nodes else []

    def _add(self, link: Link) -> int:
        # The same network gets the same numbers, whichever direction was seen first.
        for direction in sorted((link, link.reverse)):
            tail, head = self.node(direction.src.switch), self.node(direction.dst.switch)
            self._arcs[direction] = len(self.links)
            self.leaving[tail].append(len(self.links))
            self.links.append(direction)
            self.tails.append(tail)
            self.heads.append(head)
        self._closed.clear()
        return self._arcs[link]
