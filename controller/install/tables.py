"""The wanted rules of every switch: who wants each, and waiting for switches to confirm them."""

import itertools
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass

from controller.config.model import Install
from controller.install.table import Table
from controller.openflow.messages import (
    FIRST_XID,
    BarrierReply,
    Change,
    Error,
    Outgoing,
    PortInfo,
    Reading,
)
from controller.openflow.rules import Key, Rule

#: A switch, and a rule's key on it.
Slot = tuple[int, Key]

_TICK_EVERY = 0.25
_GATHER_FOR = 0.25
_GATHERED_AT_A_TIME = 150


@dataclass(eq=False)
class Wait:
    """Ends once: with None when every slot is confirmed, or with the switch that failed."""

    pending: set[Slot]
    then: Callable[[float, int | None], None] | None

    def cancel(self) -> None:
        self.then = None


def _xids() -> Iterator[int]:
    # The very first is left to the reader of routes' counters.
    while True:
        yield from range(FIRST_XID + 1, 1 << 32)


class Tables:
    def __init__(self, settings: Install) -> None:
        self.settings = settings
        self.by_switch: dict[int, Table] = {}
        self.rules_sent = 0
        self.errors = Counter({"flow_mod_failed": 0, "group_mod_failed": 0})
        #: Switches whose rules have just been read, with their ports.
        self.freshly_read: deque[tuple[int, list[PortInfo]]] = deque()
        self._xids = _xids()
        self._owned: dict[Hashable, dict[Slot, Rule]] = {}
        self._owners: dict[Slot, list[Hashable]] = {}
        self._waits: dict[int, dict[Key, list[Wait]]] = {}
        self._ended: deque[tuple[Wait, int | None]] = deque()
        self._to_flush: dict[int, None] = {}
        self._gathering: dict[int, float] = {}
        self._tick_at = 0.0

    def __getitem__(self, switch: int) -> Table:
        if switch not in self.by_switch:
            self.by_switch[switch] = Table(switch, self._xids, self)
        return self.by_switch[switch]

    def want(self, switch: int, key: Key, rule: Rule | None) -> None:
        self[switch].want(key, rule)
        self._to_flush[switch] = None

    def let_go(self, switch: int, key: Key) -> None:
        """Nobody waits for this, so the next `tick` picks it up, with others like it."""
        self[switch].let_go(key)

    def own(self, owner: Hashable, rules: Iterable[tuple[int, Rule]] = ()) -> list[Slot]:
        """Replace all that `owner` wants, and return the slots that changed.

        Where two owners want one slot, as when a client has moved, the later one wins.
        """
        old = self._owned.pop(owner, {})
        new = {(switch, rule.key): rule for switch, rule in rules}
        if new:
            self._owned[owner] = new
        changed = [slot for slot in old if slot not in new]
        for slot in changed:
            self._owners[slot].remove(owner)
        for slot, rule in new.items():
            if slot not in old:
                self._owners.setdefault(slot, []).append(owner)
            if old.get(slot) != rule:
                changed.append(slot)
        for slot in changed:
            owners = self._owners[slot]
            self.want(*slot, self._owned[owners[-1]][slot] if owners else None)
            if not owners:
                del self._owners[slot]
        return changed

    def slots_of(self, owner: Hashable) -> list[Slot]:
        return list(self._owned.get(owner, ()))

    def owner_of(self, slot: Slot) -> Hashable:
        return self._owners[slot][-1] if slot in self._owners else None

    def is_confirmed(self, owner: Hashable) -> bool:
        slots = self._owned.get(owner, ())
        return bool(slots) and all(self[switch].is_confirmed(key) for switch, key in slots)

    def is_idle(self, now: float, owner: Hashable) -> bool:
        """Whether no packet has matched any of an owner's on-demand flows for long."""
        limit = self.settings.connection_idle
        return all(self[switch].idle_for(now, key) >= limit for switch, key in self.slots_of(owner))

    def wait(self, slots: Iterable[Slot], then: Callable[[float, int | None], None]) -> Wait:
        """`then` is called from `flush`, never from here."""
        pending = [(switch, key) for switch, key in slots if not self[switch].is_confirmed(key)]
        wait = Wait(set(pending), then)
        failed = next((s for s, _ in pending if self[s].state in ("away", "stalled")), None)
        if failed is not None or not pending:
            self._ended.append((wait, failed))
            return wait
        for switch, key in dict.fromkeys(pending):
            self._waits.setdefault(switch, {}).setdefault(key, []).append(wait)
            self[switch].retry(key)
            self._to_flush[switch] = None
        return wait

    def connect(self, now: float, switch: int) -> Outgoing:
        self[switch].connect()
        return [(switch, message) for message in self[switch].tick(now, self.settings)]

    def sweep_entries(self, switch: int) -> None:
        self[switch].sweep_entries()
        self._to_flush[switch] = None

    def sweep(self, switch: int) -> None:
        self[switch].sweep()
        self._to_flush[switch] = None

    def receive(self, now: float, switch: int, reply: BarrierReply | Error | Reading) -> None:
        if isinstance(reply, Error):
            self.errors[reply.type] += 1
        self[switch].receive(now, reply)
        self._to_flush[switch] = None

    def tick(self, now: float) -> Outgoing:
        outgoing: Outgoing = []
        while self._gathering and len(outgoing) < _GATHERED_AT_A_TIME:
            switch, due = next(iter(self._gathering.items()))
            if now < due:
                break
            outgoing += self._changes_for(now, switch)
        if now < self._tick_at:
            return outgoing
        self._tick_at = now + _TICK_EVERY
        for switch, table in list(self.by_switch.items()):
            if table.state != "away":
                outgoing += zip(itertools.repeat(switch), table.tick(now, self.settings))
                if table.has_changes:
                    self._gathering.setdefault(switch, now + _GATHER_FOR)
            elif not table.wanted:
                del self.by_switch[switch]
        return outgoing

    def flush(self, now: float, gather: bool = False) -> Outgoing:
        """Continue whatever was waiting, and return the changes to send.

        A switch revises its caches after each batch, however small. So with `gather`, changes
        are kept back for a while, and then `tick` sends them together.
        """
        outgoing: Outgoing = []
        while self._ended or self._to_flush:
            while self._ended:
                wait, failed = self._ended.popleft()
                then, wait.then = wait.then, None
                if then:
                    then(now, failed)
            switches, self._to_flush = self._to_flush, {}
            for switch in switches:
                if not gather:
                    outgoing += self._changes_for(now, switch)
                elif self[switch].has_changes:
                    self._gathering.setdefault(switch, now + _GATHER_FOR)
        return outgoing

    def _changes_for(self, now: float, switch: int) -> Outgoing:
        self._gathering.pop(switch, None)
        messages = self[switch].flush(now, self.settings)
        self.rules_sent += sum(isinstance(message, Change) for message in messages)
        return [(switch, message) for message in messages]

    def key_confirmed(self, switch: int, key: Key) -> None:
        for wait in self._waits.get(switch, {}).pop(key, ()):
            wait.pending.discard((switch, key))
            if not wait.pending:
                self._ended.append((wait, None))

    def key_refused(self, switch: int, key: Key) -> None:
        self._ended.extend((wait, switch) for wait in self._waits.get(switch, {}).pop(key, ()))

    def switch_failed(self, switch: int) -> None:
        for waits in self._waits.pop(switch, {}).values():
            self._ended.extend((wait, switch) for wait in waits)

    def switch_read(self, switch: int, ports: list[PortInfo]) -> None:
        self.freshly_read.append((switch, ports))
