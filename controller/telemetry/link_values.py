"""A link's values: what is measured, merged with the operator's link table.

Each value comes from the table if a row gives it, else from a measurement, else from a default.
A value that rests on a default is named in `LinkState.assumed`.
"""

from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from controller.config.model import Config
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.model.network import LinkName, LinkState
from controller.telemetry.switches import LinkDirection

#: For a link with no row and no port speed, where the table has no capacity at all.
DEFAULT_CAPACITY = 100e6
#: No link is instant, whatever the calibration says.
SHORTEST_DELAY = 10e-6

#: What nothing but the table can say of a link, beside the operator's own criteria.
_FROM_TABLE = frozenset(
    ["capacity", *(name for name, each in BUILT_IN_CRITERIA.items() if each.source == "table")]
)
#: `LinkState` itself takes keywords slowly, and one is made for every probe and every counter.
_new_state = partial(LinkState.__new__, LinkState)


class TableValues(NamedTuple):
    """What is known of a link without measuring it."""

    #: How the rows that match it name it.
    row_names: list[LinkName]
    #: All that those rows give, by criterion. A value here pins one that would be measured.
    given: Mapping[str, float]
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
        self._needed = _FROM_TABLE.union(own.name for own in config.criteria)

    def changes_since(self, old: "LinkTable") -> set[frozenset[int]] | None:
        """The pairs of switches whose rows differ from an older table's; None if any link may."""
        defaults = self._cost, self._capacity, self._criteria
        if defaults != (old._cost, old._capacity, old._criteria):
            return None
        return {
            frozenset((name.a, name.b))
            for name in self._values.keys() | old._values.keys()
            if self._values.get(name) != old._values.get(name)
        }

    def look_up(self, direction: LinkDirection) -> TableValues:
        rows = self._rows_for(direction.link)
        given = {name: value for row in rows for name, value in row.values.items()}
        # A port's speed is only a claim: a veth says 10 Gbit/s, whatever shapes it.
        speeds = direction.src.speed, direction.dst.speed
        capacity = given.get("capacity", min(speeds) or max(speeds) or self._capacity)
        return TableValues(
            row_names=[row.link for row in rows],
            given=given,
            capacity=max(capacity, given.get("bandwidth", 0.0)),
            cost=given.get("cost", self._cost),
            own=tuple(given.get(criterion.name, criterion.default) for criterion in self._criteria),
            assumed=self._needed.difference(given),
        )


def link_state(direction: LinkDirection, back: LinkDirection, table: TableValues) -> LinkState:
    delay, delay_back = direction.delay.delay, back.delay.delay
    if delay < 0 or delay_back < 0:
        # Only a channel that is slower one way than the other does this. The sum is still right.
        delay = (delay + delay_back) / 2
    jitter, traffic = direction.delay.jitter, direction.src.traffic
    given, assumed = table.given, table.assumed
    if jitter is None and "jitter" not in given:
        assumed |= {"jitter"}
    if traffic.measured_at is None and "bandwidth" not in given:
        assumed |= {"bandwidth"}
    return _new_state(
        delay=given.get("delay", max(delay, SHORTEST_DELAY)),
        jitter=given.get("jitter", jitter or 0.0),
        loss=given.get("loss", direction.loss.loss),
        capacity=table.capacity,
        available=given.get("bandwidth", max(table.capacity - traffic.rate, 0.0)),
        cost=table.cost,
        own=table.own,
        delay_at=direction.delay_at,
        loss_at=direction.loss_at,
        rate_at=traffic.measured_at,
        assumed=assumed,
    )
