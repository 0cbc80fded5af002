"""Which links exist, which of them may be used, and with what values.

A link exists once probes have crossed it both ways. From then on it has one status:

    up           in use
    unverified   a switch is out of reach, or is back and the link is not yet proved again
    port down    until probes cross it again
    silent       its ports are up, but probes stopped crossing it
    damped       it works, but has failed so often that it must first last for a while

A link that has failed stays known, as time mends nothing. It is gone once a port is deleted,
leads to another port or to a host that answers, or its row is taken out of the link table.

Each value comes from the operator's link table if a row gives it, else from a measurement, else
from a default. A value that rests on a default is named in `LinkState.assumed`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from controller.config.model import Config, LinkRow
from controller.model.criteria import BUILT_IN_CRITERIA
from controller.model.network import Link, LinkName, LinkState, Port
from controller.telemetry.switches import KnownPort, LinkDirection
from controller.timing import Agenda

UP, UNVERIFIED, PORT_DOWN, SILENT, DAMPED = "up", "unverified", "port down", "silent", "damped"
FAILED = PORT_DOWN, SILENT

#: How long a link must last before it is used again, after its first, second, ... failure.
HOLDS = (0.0, 2.0, 4.0, 8.0, 16.0, 30.0)
#: A link that lasts this long starts with a clean record.
FORGIVE_AFTER = 60.0
#: The ports of a link that is down for this long count as edge ports: they take no labels.
RELEASE_AFTER = 600.0
#: For a link with no row and no port speed, where the table has no capacity at all.
DEFAULT_CAPACITY = 100e6
#: No link is instant, whatever the calibration says.
SHORTEST_DELAY = 10e-6

#: What nothing but the table can say of a link, beside the operator's own criteria.
_FROM_TABLE = frozenset(
    ["capacity", *(name for name, each in BUILT_IN_CRITERIA.items() if each.source == "table")]
)
_AVAILABLE, _RATE_AT = map(LinkState._fields.index, ("available", "rate_at"))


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


@dataclass(slots=True, eq=False)
class KnownLink:
    directions: tuple[LinkDirection, LinkDirection]
    table: TableValues
    status: str = ""
    failures: int = 0
    #: When it last began to work, or to fail.
    since: float = 0.0

    @property
    def link(self) -> Link:
        """The direction that stands for both: from the lower port."""
        return self.directions[0].link


class LinkMonitor:
    def __init__(
        self,
        config: Config,
        notify: Callable[[Link, str], None],
        may_join: Callable[[float, Link], bool],
    ) -> None:
        """`may_join` says whether a link is credible, given the hosts on its ports."""
        self._notify = notify
        self._may_join = may_join
        self._table = LinkTable(config)
        self._by_port: dict[KnownPort, KnownLink] = {}
        #: When a damped link is used again, and when a failed one releases its ports.
        self._timers: Agenda[KnownLink] = Agenda()
        self._row_report: tuple[tuple[LinkRow, ...], tuple[Link, ...]] | None = None
        #: The ports that are up and known to lead to a switch.
        self.ports: set[Port] = set()
        #: Rises whenever `ports` changes.
        self.ports_version = 0
        #: These three always hold the latest values.
        self.up: dict[Link, LinkState] = {}
        self.unverified: dict[Link, LinkState] = {}
        self.down: dict[Link, str] = {}
        #: Links that have entered or left `up`, or whose rows changed, for the next snapshot.
        self._changed: set[Link] = set()
        self._last_given: Mapping[Link, LinkState] = {}

    def configure(self, config: Config) -> None:
        old, self._table = self._table, LinkTable(config)
        self._row_report = None
        changes = self._table.changes_since(old)
        for known in self._all():
            src, dst = known.link
            if changes is None or frozenset((src.switch, dst.switch)) in changes:
                had_row = known.table.row_names
                self._look_up(known)
                if had_row and not known.table.row_names and known.status in FAILED:
                    self.forget(known.directions[0].src)

    def tick(self, now: float) -> None:
        for _, known in self._timers.take_due(now, most=100):
            if known.status == DAMPED:
                self._set_status(known, UP)
            elif known.status in FAILED:
                for direction in known.directions:
                    self._release(direction.src)

    def has_link(self, port: KnownPort) -> bool:
        return port in self._by_port

    def is_taken(self, port: KnownPort) -> bool:
        """Whether the port is one end of a link that is known to work."""
        known = self._by_port.get(port)
        return known is not None and known.status in (UP, DAMPED)

    def unsensed(self) -> list[Link]:
        """The links in use whose ports may stay up when they fail: tunnels, and through bridges."""
        return [
            known.link
            for known in self._all()
            if known.status == UP
            and not all(each.is_direct and each.src.speed for each in known.directions)
        ]

    def capacity(self, port: KnownPort) -> float:
        known = self._by_port.get(port)
        return known.table.capacity if known else 0.0

    def measured(self, port: KnownPort) -> None:
        """Take in new measurements of the direction that leaves this port."""
        known = self._by_port.get(port)
        if known and known.status == UP:
            direction, back = known.directions
            if direction.src is not port:
                direction, back = back, direction
            self.up[direction.link] = link_state(direction, back, known.table)

    def counted(self, port: KnownPort) -> None:
        """The same where only the port's rate is new, which is every second on every link."""
        known, state = self._by_port.get(port), port.out and self.up.get(port.out.link)
        if not (known and port.out and state) or state.rate_at is None:
            self.measured(port)
            return
        fields = list(state)
        fields[_AVAILABLE] = _available(known.table, port.traffic.rate)
        fields[_RATE_AT] = port.traffic.measured_at
        self.up[port.out.link] = tuple.__new__(LinkState, fields)

    def crossed(self, now: float, direction: LinkDirection) -> None:
        """A probe has crossed in this direction, which may complete a link."""
        known = self._by_port.get(direction.src)
        if known and known.status in (UP, DAMPED):
            return
        back = direction.reverse
        if not (back and back.works(now)):
            return
        ends = direction.src.id, back.src.id
        proved = direction.proved and back.proved
        if not self.ports.issuperset(ends):
            if not (known or proved) or not self._may_join(now, direction.link):
                return
            self.ports.update(ends)
            self.ports_version += 1
        if proved:
            self._recover(now, known or self._add(direction, back))

    def fell_silent(self, now: float, direction: LinkDirection) -> None:
        if known := self._by_port.get(direction.src):
            self._fail(now, known, SILENT)

    def port_down(self, now: float, port: KnownPort) -> None:
        self._release(port)
        if known := self._by_port.get(port):
            self._fail(now, known, PORT_DOWN)
        else:
            port.out = None

    def speed_changed(self, port: KnownPort) -> None:
        if known := self._by_port.get(port):
            self._look_up(known)

    def out_of_reach(self, now: float, port: KnownPort) -> None:
        """The port's switch has stopped answering, or has connected anew."""
        known = self._by_port.get(port)
        if not known:
            port.out = None
            return
        for direction in known.directions:
            direction.doubt()
        if known.status == UP:
            self._set_status(known, UNVERIFIED)
        elif known.status == DAMPED:
            self._timers.reschedule(now + RELEASE_AFTER, known)
            self._set_status(known, SILENT)

    def forget(self, port: KnownPort) -> None:
        port.out = None
        known = self._by_port.get(port)
        if not known:
            return
        self._withdraw(known)
        self._timers.cancel(known)
        for direction in known.directions:
            del self._by_port[direction.src]
            self._release(direction.src)
            direction.src.out = None
        self._row_report = None
        self._notify(known.link, "gone")

    def for_snapshot(self, measure: bool) -> Mapping[Link, LinkState]:
        """A copy of `up`. Without `measure`, links that stay in use keep the last copy's values."""
        if measure:
            self._last_given = dict(self.up)
        elif self._changed:
            self._last_given = links = dict(self._last_given)
            for link in self._changed:
                if link in self.up:
                    links[link] = self.up[link]
                else:
                    links.pop(link, None)
        self._changed = set()
        return self._last_given

    def row_report(self) -> tuple[tuple[LinkRow, ...], tuple[Link, ...]]:
        """The rows that match no link, and the links that have no row."""
        if self._row_report is None:
            links = self._all()
            matched = {name for known in links for name in known.table.row_names}
            self._row_report = (
                tuple(row for row in self._table.rows if row.link not in matched),
                tuple(known.link for known in links if not known.table.row_names),
            )
        return self._row_report

    def _all(self) -> list[KnownLink]:
        return list(dict.fromkeys(self._by_port.values()))

    def _add(self, direction: LinkDirection, back: LinkDirection) -> KnownLink:
        if back.link < direction.link:
            direction, back = back, direction
        known = KnownLink((direction, back), self._table.look_up(direction))
        self._by_port[direction.src] = self._by_port[back.src] = known
        self._row_report = None
        return known

    def _look_up(self, known: KnownLink) -> None:
        known.table = self._table.look_up(known.directions[0])
        self._enter(known)

    def _recover(self, now: float, known: KnownLink) -> None:
        hold = 0.0
        if known.status != UNVERIFIED:
            known.since = now
            hold = HOLDS[min(max(known.failures, 1), len(HOLDS)) - 1]
        if hold:
            self._timers.reschedule(now + hold, known)
        else:
            self._timers.cancel(known)
        self._set_status(known, DAMPED if hold else UP)

    def _fail(self, now: float, known: KnownLink, status: str) -> None:
        if known.status not in FAILED:
            known.failures = 1 if now - known.since > FORGIVE_AFTER else known.failures + 1
            known.since = now
            self._timers.reschedule(now + RELEASE_AFTER, known)
        for direction in known.directions:
            direction.doubt()
            direction.forget_way()
        if known.status != status:
            self._set_status(known, status)

    def _set_status(self, known: KnownLink, status: str) -> None:
        self._withdraw(known)
        known.status = status
        for direction in known.directions:
            direction.watched = status not in FAILED
        self._enter(known)
        self._notify(known.link, status)

    def _enter(self, known: KnownLink) -> None:
        """Put both directions into `up`, `unverified` or `down`."""
        for direction, back in (known.directions, known.directions[::-1]):
            if known.status in (UP, UNVERIFIED):
                states = self.up if known.status == UP else self.unverified
                states[direction.link] = link_state(direction, back, known.table)
            else:
                self.down[direction.link] = known.status
            self._changed.add(direction.link)

    def _withdraw(self, known: KnownLink) -> None:
        for direction in known.directions:
            self.up.pop(direction.link, None)
            self.unverified.pop(direction.link, None)
            self.down.pop(direction.link, None)
            self._changed.add(direction.link)

    def _release(self, port: KnownPort) -> None:
        if port.id in self.ports:
            self.ports.remove(port.id)
            self.ports_version += 1


def link_state(direction: LinkDirection, back: LinkDirection, table: TableValues) -> LinkState:
    delay, delay_back = direction.queue.floor, back.queue.floor
    if delay < 0 or delay_back < 0:
        # Only a channel that is slower one way than the other does this. The sum is still right.
        delay = (delay + delay_back) / 2
    jitter, traffic = direction.delay.jitter, direction.src.traffic
    given, assumed = table.given, table.assumed
    if jitter is None and "jitter" not in given:
        assumed |= {"jitter"}
    if traffic.measured_at is None and "bandwidth" not in given:
        assumed |= {"bandwidth"}
    queue = (0.0, 0.0) if "delay" in given else (direction.queue.median, direction.queue.high)
    losses = direction.traffic.loss, direction.loss.loss, direction.full_size.loss
    if "loss" in given:
        losses = (given["loss"],) * 3
    # In the order of the fields: one is made for every probe, and keywords take thrice as long.
    fields = (
        given.get("delay", delay if delay > SHORTEST_DELAY else SHORTEST_DELAY),
        given.get("jitter", jitter or 0.0),
        max(losses),
        table.capacity,
        _available(table, traffic.rate),
        table.cost,
        table.own,
        direction.delay_at,
        direction.loss_at,
        traffic.measured_at,
        assumed,
    )
    return tuple.__new__(LinkState, fields + queue + losses)


def _available(table: TableValues, rate: float) -> float:
    return table.given.get("bandwidth", table.capacity - rate if rate < table.capacity else 0.0)
