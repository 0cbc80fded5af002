"""A route's labels in both directions, between an ingress and one target."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from controller.install.hops import Hop, Hops
from controller.install.tables import Tables
from controller.model.network import Link, Path, reverse_path
from controller.model.routes import Branch


@dataclass(eq=False)
class Leg:
    #: As the planner chose it, and as installed, which may be with fewer detours.
    planned: Branch
    route: Branch
    #: The target's switch.
    end: int
    out: Hop | None
    back: Hop | None
    #: After the ingress has turned away, replies may still be on their way until then.
    needed_until: float = 0.0

    @classmethod
    def acquire(cls, hops: Hops, ingress: int, planned: Branch, route: Branch) -> "Leg":
        path = route.path
        out = hops.acquire(path, route.detours)
        back = hops.acquire(reverse_path(path), route.reply_detours[::-1])
        return cls(planned, route, path[-1].dst.switch if path else ingress, out, back)

    def protected_links(self, down: frozenset[Link]) -> int:
        """How many links have a working detour in both directions."""
        pairs = zip(self.route.detours, self.route.reply_detours, strict=False)
        if down.isdisjoint(self._detour_links):
            return sum(1 for out, back in pairs if out and back)
        return sum(1 for out, back in pairs if out and back and down.isdisjoint(out + back))

    @cached_property
    def _detour_links(self) -> frozenset[Link]:
        return frozenset().union(*filter(None, self.route.detours + self.route.reply_detours))


def fit(route: Branch, tables: Tables, shunned: Collection[int] = ()) -> Branch:
    """The route without the detours that need a group where there is none, or a shunned switch."""

    def possible(detour: Path | None) -> Path | None:
        if not detour or not tables[detour[0].src.switch].group_limit:
            return None
        return None if shunned and any(link.src.switch in shunned for link in detour) else detour

    detours = tuple(map(possible, route.detours))
    reply_detours = tuple(map(possible, route.reply_detours))
    if detours == route.detours and reply_detours == route.reply_detours:
        return route
    return route._replace(detours=detours, reply_detours=reply_detours)
