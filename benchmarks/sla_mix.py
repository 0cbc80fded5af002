"""The services, the strategies and the verdict that `benchmarks.sla` uses on model and lab."""

import math
import random
import statistics
from collections.abc import Callable
from typing import Any, NamedTuple

import networkx as nx

from benchmarks.sla_yardsticks import Demand

#: A demand is served if this share of its traffic arrives.
DELIVERED = 0.99


class Kind(NamedTuple):
    name: str
    #: At each ingress, in both directions.
    mbps: float
    #: The bound, one way, in seconds.
    delay: float
    prefer: list[str]
    priority: int


KINDS = {
    kind.name: kind
    for kind in (
        Kind("vr", 100, 0.030, ["cost", "delay"], 1),
        Kind("gaming", 10, 0.020, ["delay"], 2),
        Kind("bulk", 200, math.inf, ["cost"], 0),
    )
}


def _by_sla(kind: Kind, mbps: float) -> dict[str, Any]:
    bound = {"max": {"delay": f"{kind.delay}s"}} if kind.delay < math.inf else {}
    policy = {**bound, "prefer": kind.prefer}
    return {"policy": policy, "demand": f"{mbps}Mbps", "priority": kind.priority}


def _regardless(prefer: object) -> Callable[[Kind, float], dict[str, Any]]:
    return lambda kind, mbps: {"policy": {"prefer": prefer}}


#: A service's settings, from its kind and its rate.
BASELINES = {
    "lowest delay": _regardless(["delay"]),
    "weighted sum": _regardless({"delay": 1, "cost": 1, "bandwidth": 1}),
}
OURS = {
    "SLA policies": _by_sla,
    "SLA policies, split": lambda kind, mbps: _by_sla(kind, mbps) | {"split": 4},
}
STRATEGIES = BASELINES | OURS


class Mix(NamedTuple):
    ingresses: list[str]
    #: By kind.
    targets: dict[str, list[str]]

    @classmethod
    def draw(cls, graph: nx.MultiGraph, ingresses: int, draw: random.Random) -> "Mix":
        nodes = sorted(graph)
        return cls(draw.sample(nodes, ingresses), {name: draw.sample(nodes, 5) for name in KINDS})

    def demands(self, unit: float) -> dict[tuple[str, str], Demand]:
        """By kind and ingress. `unit` is what one Mbit/s is to count as."""
        return {
            (name, at): Demand(at, tuple(self.targets[name]), unit * k.mbps, k.delay, k.priority)
            for name, k in KINDS.items()
            for at in self.ingresses
        }


class Delivery(NamedTuple):
    """What one demand gets."""

    kind: Kind
    delay: float
    share: float
    cost: float

    @property
    def is_met(self) -> bool:
        return self.delay <= self.kind.delay + 1e-9 and self.share >= DELIVERED


class Score(NamedTuple):
    met: float
    met_by_kind: dict[str, float]
    #: Of the paths, weighted by the traffic that they deliver.
    cost: float
    #: Of the busiest link. On the model it counts what is offered, and so can pass 1.
    peak: float

    @classmethod
    def of(cls, deliveries: list[Delivery], peak: float) -> "Score":
        by_kind = {
            name: statistics.fmean(d.is_met for d in deliveries if d.kind.name == name)
            for name in KINDS
        }
        weights = [d.kind.mbps * d.share for d in deliveries]
        cost = statistics.fmean([d.cost for d in deliveries], weights)
        return cls(statistics.fmean(d.is_met for d in deliveries), by_kind, cost, peak)
