"""Which links exist, and which of them may be used.

A link is born when probes have crossed it both ways. From then on it has one status:

    up           in use
    unverified   a switch is out of reach, or is back and the link is not yet proved again
    port down    until probes cross it again
    silent       its ports are up, but probes stopped crossing it
    damped       it works, but has failed so often that it must first last for a while
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

from controller.config.model import Config, LinkRow
from controller.model.network import Link, LinkState, Port
from controller.telemetry.filters import DelayFilter
from controller.telemetry.journal import Journal
from controller.telemetry.records import Direction, SwitchPort
from controller.telemetry.rows import Facts, LinkTable, link_state
from controller.timing import Agenda

UP, UNVERIFIED, PORT_DOWN, SILENT, DAMPED = "up", "unverified", "port down", "silent", "damped"

#: How long a link must last before it is used again, after its first, second, ... failure.
HOLDS = (0.0, 2.0, 4.0, 8.0, 16.0, 30.0)
#: A link that lasts this long starts with a clean record.
FORGIVE_AFTER = 60.0
#: A link that is down for this long is taken to have been removed.
FORGET_AFTER = 600.0


@dataclass(slots=True, eq=False)
class KnownLink:
    directions: tuple[Direction, Direction]
    facts: Facts
    status: str = ""
    failures: int = 0
    #: When it last began to work, or to fail.
    since: float = 0.0
    review_at: float = math.inf


class Links:
    def __init__(self, journal: Journal, may_join: Callable[[float, Link], bool]) -> None:
        """`may_join` says whether a link is credible, given the hosts on its ports."""
        self._journal = journal
        self._may_join = may_join
        self._table = LinkTable(journal.config)
        self._by_port: dict[SwitchPort, KnownLink] = {}
        self._reviews: Agenda[KnownLink] = Agenda()
        self._row_report: tuple[tuple[LinkRow, ...], tuple[Link, ...]] | None = None
        self.ports: set[Port] = set()
        #: Rises whenever `ports` changes.
        self.ports_version = 0
        #: These three always hold the latest values.
        self.up: dict[Link, LinkState] = {}
        self.unverified: dict[Link, LinkState] = {}
        self.down: dict[Link, str] = {}
        #: Links that have entered or left `up`, or whose facts changed, for the next snapshot.
        self._changed: set[Link] = set()

    def configure(self, config: Config) -> None:
        old, self._table = self._table, LinkTable(config)
        self._row_report = None
        changes = self._table.changes_since(old)
        for known in self._all():
            src, dst = known.directions[0].link
            if changes is None or frozenset((src.switch, dst.switch)) in changes:
                self._look_up(known)

    def tick(self, now: float) -> None:
        if not self._reviews.has_due(now):
            return
        for at, known in self._reviews.take_due(now, most=100):
            if at != known.review_at:
                continue
            if known.status == DAMPED:
                self._set_status(known, UP)
            elif known.status in (PORT_DOWN, SILENT):
                self.forget(known.directions[0].src)

    def is_taken(self, port: SwitchPort) -> bool:
        """Whether the port is one end of a link that is not known to have failed."""
        known = self._by_port.get(port)
        return known is not None and known.status not in (PORT_DOWN, SILENT)

    def capacity(self, port: SwitchPort) -> float:
        known = self._by_port.get(port)
        return known.facts.capacity if known else 0.0

    def measured(self, port: SwitchPort) -> None:
        """Take in new measurements of the direction that leaves this port."""
        known = self._by_port.get(port)
        if known and known.status == UP:
            direction, back = known.directions
            if direction.src is not port:
                direction, back = back, direction
            self.up[direction.link] = link_state(direction, back, known.facts)

    def crossed(self, now: float, direction: Direction) -> None:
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

    def fell_silent(self, now: float, direction: Direction) -> None:
        if known := self._by_port.get(direction.src):
            self._fail(now, known, SILENT)

    def port_down(self, now: float, port: SwitchPort) -> None:
        self._release(port)
        if known := self._by_port.get(port):
            self._fail(now, known, PORT_DOWN)
        else:
            port.out = None

    def speed_changed(self, port: SwitchPort) -> None:
        if known := self._by_port.get(port):
            self._look_up(known)

    def out_of_reach(self, now: float, port: SwitchPort) -> None:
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
            self._review(known, now + FORGET_AFTER)
            self._set_status(known, SILENT)

    def forget(self, port: SwitchPort) -> None:
        """Drop the link at this port, if there is one."""
        port.out = None
        known = self._by_port.get(port)
        if not known:
            return
        self._withdraw(known)
        known.review_at = math.inf
        for direction in known.directions:
            del self._by_port[direction.src]
            self._release(direction.src)
            direction.src.out = None
        self._row_report = None
        self._journal.changed("link", f"{self._name(known)} is gone")

    def publish(self, before: Mapping[Link, LinkState] | None) -> Mapping[Link, LinkState]:
        """A copy of the links that are up: all afresh, or only those changed since `before`."""
        changed, self._changed = self._changed, set()
        if before is None:
            return dict(self.up)
        if not changed:
            return before
        links = dict(before)
        for link in changed:
            if link in self.up:
                links[link] = self.up[link]
            else:
                links.pop(link, None)
        return links

    def row_report(self) -> tuple[tuple[LinkRow, ...], tuple[Link, ...]]:
        """The rows that match no link, and the links that have no row."""
        if self._row_report is None:
            links = self._all()
            matched = {name for known in links for name in known.facts.names}
            self._row_report = (
                tuple(row for row in self._table.rows if row.link not in matched),
                tuple(known.directions[0].link for known in links if not known.facts.names),
            )
        return self._row_report

    def _all(self) -> list[KnownLink]:
        return list(dict.fromkeys(self._by_port.values()))

    def _add(self, direction: Direction, back: Direction) -> KnownLink:
        if back.link < direction.link:
            direction, back = back, direction
        facts = self._table.facts(direction.link, (direction.src.speed, back.src.speed))
        known = KnownLink((direction, back), facts)
        self._by_port[direction.src] = self._by_port[back.src] = known
        self._row_report = None
        return known

    def _look_up(self, known: KnownLink) -> None:
        direction, back = known.directions
        known.facts = self._table.facts(direction.link, (direction.src.speed, back.src.speed))
        self._publish(known)

    def _recover(self, now: float, known: KnownLink) -> None:
        hold = 0.0
        if known.status != UNVERIFIED:
            known.since = now
            hold = HOLDS[min(max(known.failures, 1), len(HOLDS)) - 1]
        self._review(known, now + hold if hold else math.inf)
        self._set_status(known, DAMPED if hold else UP)

    def _fail(self, now: float, known: KnownLink, status: str) -> None:
        if known.status not in (PORT_DOWN, SILENT):
            known.failures = 1 if now - known.since > FORGIVE_AFTER else known.failures + 1
            known.since = now
            self._review(known, now + FORGET_AFTER)
        for direction in known.directions:
            direction.doubt()
            # A link that is mended may take another way.
            direction.delay = DelayFilter()
        if known.status != status:
            self._set_status(known, status)

    def _review(self, known: KnownLink, at: float) -> None:
        known.review_at = at
        if at < math.inf:
            self._reviews.add(at, known)

    def _set_status(self, known: KnownLink, status: str) -> None:
        self._withdraw(known)
        known.status = status
        for direction in known.directions:
            direction.watched = status not in (PORT_DOWN, SILENT)
        self._publish(known)
        wording = "has a port down" if status == PORT_DOWN else f"is {status}"
        self._journal.changed("link", f"{self._name(known)} {wording}")

    def _publish(self, known: KnownLink) -> None:
        for direction, back in (known.directions, known.directions[::-1]):
            if known.status in (UP, UNVERIFIED):
                states = self.up if known.status == UP else self.unverified
                states[direction.link] = link_state(direction, back, known.facts)
            else:
                self.down[direction.link] = known.status
            self._changed.add(direction.link)

    def _withdraw(self, known: KnownLink) -> None:
        for direction in known.directions:
            self.up.pop(direction.link, None)
            self.unverified.pop(direction.link, None)
            self.down.pop(direction.link, None)
            self._changed.add(direction.link)

    def _release(self, port: SwitchPort) -> None:
        if port.id in self.ports:
            self.ports.remove(port.id)
            self.ports_version += 1

    def _name(self, known: KnownLink) -> str:
        return f"link {self._journal.link_name(known.directions[0].link)}"
