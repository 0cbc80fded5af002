"""The network at the time of a round: what every decision of the round is made on."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from controller.config.model import Config
from controller.model.criteria import Criteria
from controller.model.network import Snapshot
from controller.model.routes import NO_TRAFFIC, BranchKey, Deliveries, Rates
from controller.policy.network.links import Barriers, Links, both_ways
from controller.policy.network.readings import Readings


class Network:
    def __init__(self, config: Config) -> None:
        self.configure(config)
        self.renumber()
        self.now = -math.inf
        self.snapshot = Snapshot()
        #: What each branch that is not idle carries, and what those with meters are sent.
        self.traffic: Mapping[BranchKey, Rates] = {}
        self.offered: Mapping[BranchKey, Rates] = {}
        #: What the counters of those routes say of their paths, and the time of that round.
        self.deliveries: Mapping[BranchKey, Deliveries] = {}
        self.delivered_at = -math.inf
        self._last_away: dict[int, float] = {}

    def configure(self, config: Config) -> None:
        self.config = config
        self.criteria = Criteria(config.criteria)
        self.drained = Barriers(config.drain.switches, config.drain.links)
        self._ends: tuple[object, dict[int, tuple[str, int, str, int]]] = None, {}

    def renumber(self) -> None:
        """Forget the links that are long gone. Every arc that was handed out is void after this."""
        self.links = Links()
        self.readings = Readings(self.criteria)
        #: By arc, the branches that no meter can hold back, each with the switch that has none.
        self.unpoliced: Mapping[int, Mapping[BranchKey, int]] = {}

    def begin(self, now: float, snapshot: Snapshot) -> None:
        """Take in which switches and links there are."""
        if snapshot.switches != self.snapshot.switches:
            self._last_away = {s: self._last_away.get(s, self.now) for s in snapshot.switches}
        self.now, self.snapshot = now, snapshot
        self.links.update(snapshot)

    def measure(self, routed: Sequence[float]) -> None:
        """Take in the links' values. `routed` is the routes' traffic, by arc."""
        states = (*self.snapshot.links.values(), *self.snapshot.unverified.values())
        by_arc = dict(zip(self.links.listed, states, strict=True))
        self.readings.update(self.now, by_arc, np.array(routed), self.config.probing.stats_period)

    def background(self) -> list[float]:
        """For each of the snapshot's links in turn: what the routes that are on it go by."""
        return self.by_link(np.maximum(self.readings.capacity - self.readings.spare[0], 0.0))

    def by_link(self, by_arc: Sequence[float] | np.ndarray) -> list[float]:
        return list(np.asarray(by_arc)[self.links.listed[: len(self.snapshot.links)]].tolist())

    def ends(self) -> dict[int, tuple[str, int, str, int]]:
        """By usable arc: the name of the switch and the port, at each end."""
        if self._ends[0] != (seen := (self.links, self.links.usable)):
            name, links = self.config.switch_name, self.links.links
            self._ends = (
                seen,
                {
                    arc: (name(src.switch), src.number, name(dst.switch), dst.number)
                    for arc in sorted(self.links.usable)
                    for src, dst in [links[arc]]
                },
            )
        return self._ends[1]

    def sent_by(self, key: BranchKey) -> Rates:
        """Before any meter."""
        return self.offered.get(key) or self.traffic.get(key, NO_TRAFFIC)

    def exposure(self, key: BranchKey, arcs: Iterable[int]) -> str:
        """For people: why other routes could harm a booking on these links, if they could."""
        if not self.config.install.police:
            return "install.police is off"
        for arc in both_ways(arcs) if self.unpoliced else ():
            for other, switch in self.unpoliced.get(arc, {}).items():
                if other[:2] != key[:2]:
                    return f"switch {self.config.switch_name(switch)} takes no meters"
        return ""

    def last_away(self, switch: int) -> float:
        """The time of the last round in which a switch was out of reach."""
        return self._last_away.get(switch, self.now)
