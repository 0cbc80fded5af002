"""Routes, how they stand, and why they move."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from controller.model.network import Path

State = Literal["met", "degraded", "down"]
MoveReason = Literal["placed", "failure", "sla", "better", "target", "drain", "config", "refused"]


class RouteKey(NamedTuple):
    service: str
    ingress: int


class Branch(NamedTuple):
    """A path to a target. The path is empty if the target is at the ingress."""

    target: str
    path: Path
    #: For each link of the path, a way from its near end to the target's switch without it.
    #: None where there is no such way; the tuple is empty for a branch with no protection.
    detours: tuple[Path | None, ...] = ()
    #: The same for replies, in the same order: from each link's far end to the ingress.
    reply_detours: tuple[Path | None, ...] = ()
    #: Its share of the route's traffic.
    weight: float = 1.0


class Route(NamedTuple):
    """What carries one service from one ingress."""

    #: The heaviest first, with weights that add up to 1. Placement makes one for now.
    branches: tuple[Branch, ...]

    @classmethod
    def of(cls, branch: Branch) -> "Route":
        return cls((branch,))

    @property
    def main(self) -> Branch:
        return self.branches[0]

    @property
    def paths(self) -> tuple[tuple[str, Path], ...]:
        """Each branch's target and path. A route *moves* when these change."""
        return tuple([(branch.target, branch.path) for branch in self.branches])


class Report(NamedTuple):
    """How a route stands."""

    state: State
    #: For people: why the route is degraded or down, or uses what is drained. Else empty.
    cause: str
    #: The path's value for every criterion. Empty if there is no path.
    values: Mapping[str, float]
    #: The least share of any bound that is left: negative past a bound, None with no bounds.
    margin: float | None = None
    front_size: int = 0
    approximate: bool = False


class Move(NamedTuple):
    reason: MoveReason
    #: One sentence for people.
    detail: str
