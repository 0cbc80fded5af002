"""Paths as chains of labels, shared wherever they end alike.

A *hop* is one switch's step along a path: it matches its label, writes the next hop's label and
sends the packet over a link, or along a detour if that link is down. A label is a hash of all
that, and so of the whole rest of the path. This has three consequences:

- Paths with the same remainder share their rules.
- A hop never changes, and only points to hops made before it, so labels cannot form a loop,
  whatever part of an update the switches have applied.
- A restarted controller derives the labels that are already in the switches.
"""

import hashlib
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from controller.install import pipeline
from controller.install.ownership import COOKIE, FIRST_GROUP
from controller.install.tables import Slot, Tables
from controller.model.network import Link, Path, Port
from controller.openflow.rules import IN_PORT, Action, Bucket, Flow, Group, Key, Rule


@dataclass(eq=False, slots=True)
class Hop:
    link: Link
    next: "Hop | None"
    detour_link: Link | None
    detour_next: "Hop | None"
    #: The detour leaves by the port that packets come in on, which OpenFlow must be told.
    turns_back: bool
    label: str = ""
    keys: tuple[Key, ...] = ()
    users: int = 0

    @property
    def identity(self) -> tuple[object, ...]:
        return self.link, self.next, self.detour_link, self.detour_next, self.turns_back


def label_of(hop: Hop | None) -> str:
    """None stands for the end of a path."""
    return hop.label if hop else pipeline.ARRIVED


class Hops:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._hops: dict[tuple[object, ...], Hop] = {}
        self._link_ports: Counter[Port] = Counter()
        self._link_port_keys: dict[int, Key] = {}

    def acquire(self, path: Path, detours: Sequence[Path | None] = ()) -> Hop | None:
        """Want the rules for a path, and return its first hop, to be released later."""
        first = self._chain(path, detours)
        if first:
            first.users += 1
        return first

    def release(self, first: Hop | None) -> None:
        unused = [first]
        while unused:
            if hop := unused.pop():
                hop.users -= 1
                if not hop.users:
                    self._remove(hop)
                    unused += (hop.next, hop.detour_next)

    def slots(self, *firsts: Hop | None) -> Iterator[Slot]:
        """Every rule that a packet entering at one of these hops might need."""
        ahead, seen = list(firsts), set()
        while ahead:
            hop = ahead.pop()
            if hop and hop not in seen:
                seen.add(hop)
                ahead += (hop.next, hop.detour_next)
                for key in hop.keys:
                    yield hop.link.src.switch, key
                for link in filter(None, (hop.link, hop.detour_link)):
                    yield link.dst.switch, self._link_port_keys[link.dst.number]

    def hold_link_port(self, port: Port) -> None:
        """Accept labels on a port, until it has been released as often as held."""
        self._link_ports[port] += 1
        if self._link_ports[port] == 1:
            probes, labels = pipeline.link_port_flows(port.number)
            self._link_port_keys[port.number] = labels.key
            self._tables.own(("link port", port), [(port.switch, probes), (port.switch, labels)])

    def release_link_port(self, port: Port) -> None:
        self._link_ports[port] -= 1
        if not self._link_ports[port]:
            del self._link_ports[port]
            self._tables.own(("link port", port))

    def _chain(self, path: Path, detours: Sequence[Path | None] = ()) -> Hop | None:
        hop = None
        for index in reversed(range(len(path))):
            identity: tuple = (path[index], hop, None, None, False)
            if detours and (detour := detours[index]):
                turns_back = index > 0 and path[index - 1].dst == detour[0].src
                identity = (path[index], hop, detour[0], self._chain(detour[1:]), turns_back)
            hop = self._hops.get(identity) or self._add(Hop(*identity))
        return hop

    def _add(self, hop: Hop) -> Hop:
        switch = hop.link.src.switch
        table = self._tables[switch]
        content = _content(hop)
        while True:
            content = hashlib.blake2s(content).digest()
            number = int.from_bytes(content[:4]) >> 4
            hop.label = pipeline.label_mac(number)
            rules = {rule.key: rule for rule in _rules(hop, FIRST_GROUP + number)}
            # On the rare clash with another hop, even one of an earlier run, hash again.
            if number and not any(
                key in table.wanted or table.present.get(key, rule) != rule
                for key, rule in rules.items()
            ):
                break
        hop.keys = tuple(rules)
        for key, rule in rules.items():
            self._tables.want(switch, key, rule)
        for link in filter(None, (hop.link, hop.detour_link)):
            self.hold_link_port(link.dst)
        for later in filter(None, (hop.next, hop.detour_next)):
            later.users += 1
        self._hops[hop.identity] = hop
        return hop

    def _remove(self, hop: Hop) -> None:
        del self._hops[hop.identity]
        for key in hop.keys:
            self._tables.let_go(hop.link.src.switch, key)
        for link in filter(None, (hop.link, hop.detour_link)):
            self.release_link_port(link.dst)


def _content(hop: Hop) -> bytes:
    words: list[object] = [*hop.link.src, *hop.link.dst, label_of(hop.next)]
    if hop.detour_link:
        words += [*hop.detour_link.src, *hop.detour_link.dst]
        words += [label_of(hop.detour_next), hop.turns_back]
    return " ".join(map(str, words)).encode()


def _rules(hop: Hop, group_id: int) -> list[Rule]:
    port = hop.link.src.number
    actions: tuple[Action, ...] = (Action("eth_dst", label_of(hop.next)), Action("output", port))
    rules: list[Rule] = []
    if hop.detour_link:
        spare = hop.detour_link.src.number
        leave = Action("output", IN_PORT if hop.turns_back else spare)
        detour = Bucket(spare, (Action("eth_dst", label_of(hop.detour_next)), leave))
        rules.append(Group(group_id, (Bucket(port, actions), detour)))
        actions = (Action("group", group_id),)
    return [*rules, Flow(*label_key(hop.label), actions, cookie=COOKIE)]


def label_key(label: str) -> tuple[int, int, tuple[tuple[str, str]]]:
    return pipeline.LABEL, 1, (("eth_dst", label),)
