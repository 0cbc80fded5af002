"""What a function is given. docs/policies.md describes it for users."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple


class Offer(NamedTuple):
    """A path as it is sent, with its links by their numbers."""

    target: str
    arcs: tuple[int, ...]
    values: Mapping[str, float]


class Question(NamedTuple):
    service: str
    ingress: str
    demand: float
    front: Sequence[Offer]
    current: Offer | None
    #: By number, of the links that are up: `src`, `src_port`, `dst` and `dst_port`.
    ends: Mapping[int, tuple[str, int, str, int]]
    #: By name, a value for each number.
    columns: Mapping[str, Sequence[float]]


@dataclass(frozen=True)
class Link:
    """One direction."""

    src: str
    src_port: int
    dst: str
    dst_port: int
    values: Mapping[str, float] = field(compare=False)


@dataclass(frozen=True)
class Path:
    nodes: tuple[str, ...]
    target: str
    links: tuple[Link, ...] = field(repr=False)
    values: Mapping[str, float] = field(compare=False)


class Context:
    def __init__(self, question: Question) -> None:
        self._question = question
        self.service, self.ingress, self.demand = question[:3]
        self.current = self._path(question.current) if question.current else None

    @cached_property
    def links(self) -> tuple[Link, ...]:
        return tuple(map(self._link, self._question.ends))

    def _link(self, arc: int) -> Link:
        values = {name: column[arc] for name, column in self._question.columns.items()}
        return Link(*self._question.ends[arc], values)

    def _path(self, offer: Offer) -> Path:
        links = tuple(map(self._link, offer.arcs))
        return Path(
            (self.ingress, *(each.dst for each in links)), offer.target, links, offer.values
        )


def arguments_for(question: Question) -> tuple[list[Path], Context]:
    context = Context(question)
    return list(map(context._path, question.front)), context
