"""Paths as chains of labels, shared wherever they end alike.

A *hop* is one switch's step along a path: it matches its label, writes the next hop's label and
sends the packet over a link, or along a detour if that link is down. A label is a hash of all
that, and so of the whole rest of the path. This has three consequences:

- Paths with the same remainder share their rules.
- A hop never changes, and only points to hops made before it, so labels cannot form a loop,
  whatever part of an update the switches have applied.
- A restarted controller, which reads the paths back from the switches, derives the same labels.

Nothing else goes into the hash: not the service, and not a branch's weight, each change of which
would relabel the path. A hop's rules are wanted for as long as it has a user.
"""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from dataclasses import dataclass
from functools import partial

from controller.install.pipeline import admit
from controller.install.pipeline.fields import ARRIVED, label_mac
from controller.install.pipeline.label import hop_rules, read_hop
from controller.install.reconciler import Reconciler
from controller.install.shortest import ShortestPaths
from controller.install.switch_rules import Slot
from controller.model.network import Link, Path, Port, reverse_path
from controller.model.routes import Branch
from controller.openflow.rules import Action, Flow, Key
from controller.timing import Agenda

# A switch that has been out of reach for this long no longer keeps old paths in the others.
_PATIENCE = 60.0
_CHECK_EVERY = 0.1
_RELEASES_AT_A_TIME = 20
# Longer than any path: rules that someone else has edited might form a loop.
_MOST_HOPS = 1024


@dataclass(eq=False, slots=True)
class Hop:
    link: Link
    next: "Hop | None"
    detour_link: Link | None
    detour_next: "Hop | None"
    #: The detour leaves by the port that packets come in on.
    turns_back: bool
    label: str = ""
    keys: tuple[Key, ...] = ()
    users: int = 0

    @property
    def identity(self) -> tuple[object, ...]:
        return self.link, self.next, self.detour_link, self.detour_next, self.turns_back


def label_of(hop: Hop | None) -> str:
    """None stands for the end of a path."""
    return hop.label if hop else ARRIVED


class Paths:
    def __init__(self, reconciler: Reconciler, shortest: ShortestPaths) -> None:
        self._reconciler = reconciler
        #: For the latest snapshot.
        self.shortest = shortest
        self._hops: dict[tuple[object, ...], Hop] = {}
        self._link_ports: Counter[Port] = Counter()
        self._discovered: frozenset[Port] = frozenset()
        self._link_port_keys: dict[int, Key] = {}
        #: What to release, the entries that may still lead to it, and when to stop waiting.
        self._retiring: Agenda[tuple[Callable[[], None], list[Slot], float]] = Agenda()
        self._lingering: Agenda[Callable[[], None]] = Agenda()

    def acquire(self, path: Path, detours: Sequence[Path | None] = ()) -> Hop | None:
        """Want the rules for a path, and return its first hop."""
        first = self._chain(path, detours)
        if first:
            first.users += 1
        return first

    def release(self, *firsts: Hop | None) -> None:
        """Give up paths at once, which is safe if no packet has entered them."""
        unused = list(firsts)
        while unused:
            if hop := unused.pop():
                hop.users -= 1
                if not hop.users:
                    self._remove(hop)
                    unused += (hop.next, hop.detour_next)

    def retire(self, now: float, entries: list[Slot], *firsts: Hop | None) -> None:
        """Release paths once the `entries` that led to them have changed, and they have drained."""
        self.after(now, entries, partial(self.release, *firsts))

    def after(self, now: float, entries: list[Slot], release: Callable[[], None]) -> None:
        self._retiring.add(now, (release, entries, now + _PATIENCE))

    def tick(self, now: float) -> None:
        for _, (release, entries, deadline) in self._retiring.take_due(now):
            if now > deadline or self._reconciler.are_confirmed(entries):
                self._lingering.add(now + self._reconciler.settings.linger, release)
            else:
                self._retiring.add(now + _CHECK_EVERY, (release, entries, deadline))
        for _, release in self._lingering.take_due(now, most=_RELEASES_AT_A_TIME):
            release()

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

    def actions_of(self, hop: Hop | None) -> tuple[Action, ...]:
        rule = hop and self._reconciler[hop.link.src.switch].wanted[hop.keys[-1]]
        return rule.actions if isinstance(rule, Flow) else ()

    def leads_over(self, link: Link) -> bool:
        """Whether any hop sends packets this way, or would as a detour."""
        return self._link_ports[link.dst] > (link.dst in self._discovered)

    def use_link_ports(self, ports: Set[Port]) -> None:
        """Accept labels on these ports, as well as on those that hops lead to."""
        for port in ports - self._discovered:
            self._hold_link_port(port)
        for port in self._discovered - ports:
            self._release_link_port(port)
        self._discovered = frozenset(ports)

    def _hold_link_port(self, port: Port) -> None:
        self._link_ports[port] += 1
        if self._link_ports[port] == 1:
            probes, labels = admit.link_port(port.number)
            self._link_port_keys[port.number] = labels.key
            self._reconciler.own_at(("link port", port), port.switch, [probes, labels])

    def _release_link_port(self, port: Port) -> None:
        self._link_ports[port] -= 1
        if not self._link_ports[port]:
            del self._link_ports[port]
            self._reconciler.own(("link port", port))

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
        wanted, present = self._reconciler[switch].wanted, self._reconciler[switch].present
        onward = hop.link.src.number, label_of(hop.next)
        spare = hop.detour_link
        detour = (spare.src.number, label_of(hop.detour_next)) if spare else None
        content = _content(hop)
        while True:
            content = hashlib.blake2s(content).digest()
            number = int.from_bytes(content[:4]) >> 4
            hop.label = label_mac(number)
            rules = {r.key: r for r in hop_rules(hop.label, onward, detour, hop.turns_back)}
            # On the rare clash with another hop, even one of an earlier run, hash again.
            if number and not any(k in wanted or present.get(k, r) != r for k, r in rules.items()):
                break
        hop.keys = tuple(rules)
        for key, rule in rules.items():
            self._reconciler.want(switch, key, rule)
        for link in filter(None, (hop.link, hop.detour_link)):
            self._hold_link_port(link.dst)
        for later in filter(None, (hop.next, hop.detour_next)):
            later.users += 1
        self._hops[hop.identity] = hop
        return hop

    def _remove(self, hop: Hop) -> None:
        del self._hops[hop.identity]
        for key in hop.keys:
            # Nobody waits for this, so a later tick sends it, with others like it.
            self._reconciler[hop.link.src.switch].let_go(key)
        for link in filter(None, (hop.link, hop.detour_link)):
            self._release_link_port(link.dst)

    # Reading an earlier run's labels. Each gives None where one leads nowhere, or to no known link.

    def read_branch(
        self, ingress: int, target: str, label: str, labels_back: Callable[[int], Iterable[str]]
    ) -> Branch | None:
        """`labels_back` gives the labels that replies may take from the switch where it ends."""
        out = self._follow(ingress, label, with_detours=True)
        if out is None:
            return None
        path, detours = out
        reply_detours: tuple[Path | None, ...] = (None,) * len(path)
        end = path[-1].dst.switch if path else ingress
        for label in labels_back(end):
            back = self._follow(end, label, with_detours=True)
            if back and back[0] == reverse_path(path):
                reply_detours = back[1][::-1]
                break
        if any(detours) or any(reply_detours):
            return Branch(target, path, detours, reply_detours)
        return Branch(target, path)

    def read_path(self, switch: int, label: str) -> Path | None:
        found = self._follow(switch, label, with_detours=False)
        return found[0] if found else None

    def _follow(
        self, switch: int, label: str, with_detours: bool
    ) -> tuple[Path, tuple[Path | None, ...]] | None:
        path: list[Link] = []
        detours: list[Path | None] = []
        while label != ARRIVED:
            exits = read_hop(self._reconciler[switch].present, label)
            link = self.shortest.link_from.get(Port(switch, exits[0][0])) if exits else None
            if link is None or len(path) > _MOST_HOPS:
                return None
            path.append(link)
            detours.append(self._detour(switch, *exits[1]) if with_detours and exits[1:] else None)
            switch, label = link.dst.switch, exits[0][1]
        return tuple(path), tuple(detours)

    def _detour(self, switch: int, port: int, label: str) -> Path | None:
        link = self.shortest.link_from.get(Port(switch, port))
        rest = self.read_path(link.dst.switch, label) if link else None
        return (link, *rest) if link and rest is not None else None


def _content(hop: Hop) -> bytes:
    """Part of the layout: with other words, an upgrade would relabel every path."""
    words: list[object] = [*hop.link.src, *hop.link.dst, label_of(hop.next)]
    if hop.detour_link:
        words += [*hop.detour_link.src, *hop.detour_link.dst]
        words += [label_of(hop.detour_next), hop.turns_back]
    return " ".join(map(str, words)).encode()
