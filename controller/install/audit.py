"""One reading of all of a switch's rules and ports, taken in as its parts come."""

from collections.abc import Container, Iterator, Mapping

from controller.install.pipeline import layout
from controller.openflow.messages import NO_COUNTER, Barrier, FlowCounters, PortInfo, Read, Reading
from controller.openflow.rules import Flow, Group, Key, Meter, Rule


class Audit:
    def __init__(self, xids: Iterator[int], asks: list[Read]) -> None:
        """`asks` are for what a switch need not have. Its flows and ports are always read."""
        barrier, optional = Barrier(next(xids)), [each._replace(xid=next(xids)) for each in asks]
        needed = Read("flows", next(xids)), Read("ports", next(xids))
        self.requests: list[Barrier | Read] = [barrier, *optional, *needed]
        self.unanswered = {each.xid for each in self.requests}
        self.trials = {each.xid for each in optional}
        self.found: set[Key] = set()
        #: Those that may not be what the switch has confirmed.
        self.differing: dict[Key, Rule] = {}
        #: The counts of the flows that were made on demand.
        self.packets: dict[Key, int] = {}
        #: The flows of branches that have matched no packet.
        self.unmatched: set[Key] = set()
        self.lacks_counters = False
        self.ports: list[PortInfo] = []
        #: By the kind of reading: how many groups, and meters, fit.
        self.features: dict[str, int] = {}
        #: Changed since the reading began, so it says nothing about them.
        self.touched: set[Key] = set()

    def take(self, part: Reading, present: Mapping[Key, Rule], in_flight: Container[Key]) -> None:
        for item in part.items:
            rule = item.flow if isinstance(item, FlowCounters) else item
            if isinstance(rule, PortInfo):
                self.ports.append(rule)
            elif isinstance(rule, int):
                self.features[part.what] = rule
            elif isinstance(rule, Flow | Group | Meter):
                self.found.add(key := rule.key)
                # One that is in flight may yet be confirmed, and then differ.
                if present.get(key) != rule or key in in_flight:
                    self.differing[key] = rule
                if isinstance(item, FlowCounters):
                    self._count(key, item)

    def _count(self, key: Key, counters: FlowCounters) -> None:
        flow, packets, size = counters
        self.lacks_counters |= size == NO_COUNTER
        # Of a flow with no counter, nobody can say that it is idle.
        count = size if packets == NO_COUNTER else packets
        if flow.cookie & layout.ON_DEMAND and count != NO_COUNTER:
            self.packets[key] = count
        elif not count and flow.cookie == layout.FlowKind.BRANCH.cookie:
            self.unmatched.add(key)
