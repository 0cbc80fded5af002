"""A route as the switches carry it: for each branch, labels both ways, and meters."""

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial

from controller.install.lanes import Former, Lane, Spread, assign
from controller.install.limiters import Limiter, Limiters
from controller.install.paths import Hop, Paths
from controller.install.pipeline.layout import route_meters
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot
from controller.model.network import Link, Path, reverse_path
from controller.model.routes import NO_LIMITS, Branch, Route, RouteKey


@dataclass(eq=False)
class LaidBranch:
    branch: Branch
    #: The target's switch.
    end: int
    out: Hop | None
    back: Hop | None
    #: For requests, and for replies.
    limiters: tuple[Limiter | None, Limiter | None]
    #: After the ingress has turned away, replies may still be on their way until then.
    needed_until: float = 0.0
    #: It is a short path with no policy, to a target that the route has left.
    is_ordinary: bool = False

    def meter(self, is_reply: bool) -> int | None:
        limiter = self.limiters[is_reply]
        return limiter.meter.id if limiter else None


@dataclass(eq=False)
class LaidRoute:
    #: As the planner chose it, and as much of that as the switches can carry: see `Layer.fit`.
    planned: Route
    installed: Route
    #: In the order of the branches.
    lanes: dict[Lane, LaidBranch]
    spread: Spread

    @cached_property
    def links(self) -> frozenset[Link]:
        return frozenset().union(*(branch.path for branch in self.installed.branches))

    @property
    def targets(self) -> list[str]:
        return [lane.target for lane in self.lanes if not lane.number]

    @property
    def former(self) -> Former:
        return Former(self.spread, {lane: laid.branch.path for lane, laid in self.lanes.items()})

    def protected_links(self, down: frozenset[Link], unsensed: frozenset[Link]) -> int:
        """How many of the branches' links have a working detour in both directions.

        A switch takes none while its port stays up, as that of an `unsensed` link does.
        """
        if down.isdisjoint(self._detour_links) and unsensed.isdisjoint(self.links):
            return len(self._detours)
        return sum(link not in unsensed and down.isdisjoint(ways) for link, ways in self._detours)

    def has_detour_over(self, links: frozenset[Link]) -> bool:
        return not links.isdisjoint(self._detour_links)

    @cached_property
    def _detours(self) -> list[tuple[Link, Path]]:
        return [
            (link, out + back)
            for branch in self.installed.branches
            for link, out, back in zip(
                branch.path, branch.detours, branch.reply_detours, strict=False
            )
            if out and back
        ]

    @cached_property
    def _detour_links(self) -> frozenset[Link]:
        branches = self.installed.branches
        return frozenset().union(*(w for b in branches for w in b.detours + b.reply_detours if w))


def end_of(ingress: int, branch: Branch) -> int:
    return branch.path[-1].dst.switch if branch.path else ingress


class Layer:
    """What it has laid is to be released or retired later."""

    def __init__(self, reconciler: Reconciler, paths: Paths) -> None:
        self._reconciler, self.paths = reconciler, paths
        self.limiters = Limiters(reconciler)

    def fit(self, ingress: int, route: Route, splits: bool, shunned: Collection[int] = ()) -> Route:
        """As much of a route as the switches can carry; the same object if that is all of it.

        Unless the ingress `splits`, the heaviest branch takes all the traffic. A detour needs a
        group at its first switch, and a limit a meter. Neither may need a shunned switch.
        """

        def possible(detour: Path | None) -> Path | None:
            if not detour or not self._reconciler[detour[0].src.switch].group_limit:
                return None
            return None if shunned and any(k.src.switch in shunned for k in detour) else detour

        def metered(switch: int, limit: float) -> float:
            return limit if self.has_meters(switch) and switch not in shunned else math.inf

        branches = []
        for each in route.branches if splits else [route.main._replace(weight=1.0)]:
            out, back = tuple(map(possible, each.detours)), tuple(map(possible, each.reply_detours))
            branches.append(each._replace(detours=out, reply_detours=back))
            if each.limits != NO_LIMITS:
                to, fro = map(metered, (ingress, end_of(ingress, each)), each.limits)
                branches[-1] = branches[-1]._replace(limits=(to, fro))
        fitted = Route(tuple(branches))
        return route if fitted == route else fitted

    def has_meters(self, switch: int) -> bool:
        return bool(route_meters(self._reconciler[switch].meter_limit))

    def lay(self, key: RouteKey, planned: Route, fitted: Route, former: Former | None) -> LaidRoute:
        numbered, spread = assign(fitted, former)
        laid = list(map(partial(self._lay_branch, key), numbered, fitted.branches))
        installed = Route(tuple(each.branch for each in laid))
        installed = planned if installed == planned else installed
        return LaidRoute(planned, installed, dict(zip(numbered, laid, strict=True)), spread)

    def slots(self, route: LaidRoute) -> Iterator[Slot]:
        for each in route.lanes.values():
            yield from self.paths.slots(each.out, each.back)
            yield from ((one.switch, one.meter.key) for one in each.limiters if one)

    def release(self, branches: Iterable[LaidBranch]) -> None:
        """At once, which is safe if no flow has led to them."""
        for each in branches:
            self.paths.release(each.out, each.back)
            self._release_limiters(each.limiters)

    def retire(self, now: float, entries: list[Slot], branches: Iterable[LaidBranch]) -> None:
        """Once the `entries` that led to them have changed, and they have drained."""
        for each in branches:
            self.paths.after(now, entries, partial(self.release, [each]))

    def retire_limiters(
        self, now: float, entries: list[Slot], limiters: list[Limiter | None]
    ) -> None:
        self.paths.after(now, entries, partial(self._release_limiters, limiters))

    def _release_limiters(self, limiters: Iterable[Limiter | None]) -> None:
        for limiter in filter(None, limiters):
            self.limiters.release(limiter)

    def _lay_branch(self, key: RouteKey, lane: Lane, branch: Branch) -> LaidBranch:
        out = self.paths.acquire(branch.path, branch.detours)
        back = self.paths.acquire(reverse_path(branch.path), branch.reply_detours[::-1])
        end, (to, fro) = end_of(key.ingress, branch), branch.limits
        there = self.limiters.acquire(key.ingress, (*key, *lane, False), to)
        here = self.limiters.acquire(end, (*key, *lane, True), fro)
        if (limits := (to if there else math.inf, fro if here else math.inf)) != branch.limits:
            branch = branch._replace(limits=limits)
        return LaidBranch(branch, end, out, back, (there, here))
