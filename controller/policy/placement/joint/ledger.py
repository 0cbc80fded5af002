"""Where the demands of a problem are, and what room that leaves."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from controller.model.routes import BUCKETS
from controller.policy.network.links import Layout, Way
from controller.policy.placement.joint.problem import Demand, Problem, Use, whole

#: In bit/s: the dust of sums of floats.
_DUST = 1e-3


class Ledger:
    def __init__(self, problem: Problem, placed: Mapping[Demand, Layout] | None = None) -> None:
        #: By resource.
        self.room = list(problem.capacity)
        self.placed: dict[Demand, Layout] = {}
        #: By resource, what each demand takes of it.
        self.users: defaultdict[int, dict[Demand, float]] = defaultdict(dict)
        self._uses: dict[Demand, Use] = {}
        #: By arc, what must stay free for a policy's `min.bandwidth`.
        self._reserves: defaultdict[int, dict[Demand, float]] = defaultdict(dict)
        for demand, layout in (placed or {}).items():
            self.put(demand, layout)

    @classmethod
    def as_it_is(cls, problem: Problem) -> "Ledger":
        return cls(problem, {each: each.layout for each in problem.demands if each.is_placed})

    def put(self, demand: Demand, layout: Layout, keeping_old: bool = False) -> None:
        """While a route moves, it takes room on both its paths."""
        use = demand.use(layout)
        if keeping_old:
            old = self._uses.get(demand, {})
            use = use | {
                resource: max(rate, use.get(resource, 0)) for resource, rate in old.items()
            }
        self.lift(demand)
        self.placed[demand], self._uses[demand] = layout, use
        for resource, rate in use.items():
            self.room[resource] -= rate
            self.users[resource][demand] = rate
        for arc, least in _least(demand, layout).items():
            self._reserves[arc][demand] = least - use.get(arc, 0.0)

    def lift(self, demand: Demand) -> None:
        if demand in self.placed:
            for arc in _least(demand, self.placed.pop(demand)):
                del self._reserves[arc][demand]
            for resource, rate in self._uses.pop(demand).items():
                self.room[resource] += rate
                del self.users[resource][demand]

    def fits(self, demand: Demand, layout: Layout, politely: bool = False) -> bool:
        """In place of what it has. `politely` leaves others their `min.bandwidth`."""
        room, own = self.room, self._uses.get(demand, {})
        use = demand.use(layout)
        for resource, rate in use.items():
            if rate > room[resource] + own.get(resource, 0.0) + _DUST:
                return False
        for arc, least in _least(demand, layout).items():
            if least > room[arc] + own.get(arc, 0.0) + _DUST:
                return False
        for arc in use.keys() & self._reserves.keys() if politely else ():
            reserves = (rate for other, rate in self._reserves[arc].items() if other is not demand)
            if use[arc] + max(reserves, default=0.0) > room[arc] + own.get(arc, 0.0) + _DUST:
                return False
        return True

    def first_fit(self, demand: Demand, layouts: Iterable[Layout]) -> Layout | None:
        return next((each for each in layouts if self.fits(demand, each, politely=True)), None)

    def is_overfull(self, resource: int) -> bool:
        return self.room[resource] < -_DUST

    def is_met(self, demand: Demand) -> bool:
        layout = self.placed.get(demand)
        if not layout or (layout == demand.layout and not demand.is_sound):
            return False
        has_room = not any(map(self.is_overfull, self._uses[demand]))
        return has_room and (not demand.rules.least or self.fits(demand, layout))

    def pack(
        self, demand: Demand, wishes: Mapping[Way, float], headroom: float = 1.0
    ) -> Layout | None:
        """Split a demand over some of these ways: first by the shares wished for, then in order."""
        own, counts = self._uses.get(demand, {}), dict[Way, int]()
        taken: defaultdict[int, float] = defaultdict(float)

        def add(way: Way, most: int) -> None:
            if not most or (way not in counts and len(counts) == demand.split):
                return
            bucket = {r: headroom * rate / BUCKETS for r, rate in demand.use(whole(way)).items()}
            for r, rate in bucket.items():
                most = min(
                    most, math.floor((self.room[r] + own.get(r, 0) - taken[r] + _DUST) / rate)
                )
            if most > 0:
                counts[way] = counts.get(way, 0) + most
                for resource, rate in bucket.items():
                    taken[resource] += most * rate

        for way, share in wishes.items():
            add(way, min(int(share * BUCKETS), BUCKETS - sum(counts.values())))
        for way in [*counts, *wishes]:
            add(way, BUCKETS - sum(counts.values()))
        layout = tuple(sorted(counts.items(), key=lambda each: -each[1]))
        return layout if sum(counts.values()) == BUCKETS and self.fits(demand, layout) else None


def _least(demand: Demand, layout: Layout) -> Use:
    least, most = demand.rules.least, max(demand.size)
    if not least:
        return {}
    shares = [rate / most if most else 1.0 for rate in demand.size]
    arcs = [arc for way, _ in layout for arc in way.arcs]
    return {arc ^ back: least * share for back, share in enumerate(shares) if share for arc in arcs}
