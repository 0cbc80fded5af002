"""The operator's link table, merged with what is measured."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.config.model import Config
from controller.model.network import Link, LinkName, LinkState
from controller.telemetry.records import Direction

#: For a link with no row and no port speed, where the table has no capacity at all.
DEFAULT_CAPACITY = 100e6
#: No link is instant, whatever the calibration says.
SHORTEST_DELAY = 10e-6


class Facts(NamedTuple):
    """What is known of a link without measuring it."""

    #: How the rows that match it name it.
    names: list[LinkName]
    values: Mapping[str, float]
    capacity: float
    cost: float
    own: tuple[float, ...]
    assumed: frozenset[str]


class LinkTable:
    def __init__(self, config: Config) -> None:
        self.rows = config.link_rows
        self._criteria = config.criteria
        self._rows_for = config.rows_for
        self._values: dict[LinkName, list[Mapping[str, float]]] = {}
        for row in self.rows:
            self._values.setdefault(row.link, []).append(row.values)
        costs = [row.values["cost"] for row in self.rows if "cost" in row.values]
        capacities = [row.values["capacity"] for row in self.rows if "capacity" in row.values]
        cost = config.default_cost
        self._cost = (max(costs, default=0.0) or 1.0) if cost is None else cost
        self._capacity = min(capacities, default=DEFAULT_CAPACITY)
        self._needed = frozenset(["cost", "capacity", *(own.name for own in config.criteria)])

    def changes_since(self, old: "LinkTable") -> set[frozenset[int]] | None:
        """The pairs of switches whose rows differ from an older table's; None if any link may."""
        if (self._cost, self._capacity, self._criteria) != (
            old._cost,
            old._capacity,
            old._criteria,
        ):
            return None
        return {
            frozenset(name[:2])
            for name in self._values.keys() | old._values.keys()
            if self._values.get(name) != old._values.get(name)
        }

    def facts(self, link: Link, speeds: tuple[float, float]) -> Facts:
        rows = self._rows_for(link)
        values = {name: value for row in rows for name, value in row.values.items()}
        assumed = self._needed.difference(values)
        # A port's speed is only a claim: a veth says 10 Gbit/s, whatever shapes it.
        capacity = values.get("capacity", min(speeds) or max(speeds) or self._capacity)
        capacity = max(capacity, values.get("bandwidth", 0.0))
        own = tuple(values.get(criterion.name, criterion.default) for criterion in self._criteria)
        cost = values.get("cost", self._cost)
        return Facts([row.link for row in rows], values, capacity, cost, own, assumed)


def link_state(direction: Direction, back: Direction, facts: Facts) -> LinkState:
    delay, delay_back = direction.delay.delay, back.delay.delay
    if delay < 0 or delay_back < 0:
        # Only a channel that is slower one way than the other does this. The sum is still right.
        delay = (delay + delay_back) / 2
    meter, pinned, assumed = direction.src.meter, facts.values.get, facts.assumed
    if meter.measured_at is None or direction.delay.jitter is None:
        readings = {"bandwidth": meter.measured_at, "jitter": direction.delay.jitter}
        assumed |= {name for name, each in readings.items() if pinned(name, each) is None}
    return LinkState(
        pinned("delay", max(delay, SHORTEST_DELAY)),
        pinned("jitter", direction.delay.jitter or 0.0),
        pinned("loss", direction.loss.loss),
        facts.capacity,
        pinned("bandwidth", max(facts.capacity - meter.rate, 0.0)),
        facts.cost,
        facts.own,
        direction.delay_at,
        direction.loss_at,
        meter.measured_at,
        assumed,
    )
