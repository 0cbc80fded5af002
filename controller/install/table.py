"""Keeps one switch's rules equal to the wanted ones.

`present` holds what the switch has confirmed: by a barrier reply with no error before it, or in
a reading of its rules. A key whose wanted and present rules differ is sent, with at most one
change in flight for it. A switch that misses a deadline is *stalled*: nothing more is sent
until it has been read again, since the unanswered changes may or may not have been applied.

Rules of ours that are found on connecting, and that nobody wants yet, are *strays*. They may
be carrying traffic for an earlier run, so they stay until `sweep` is called.
"""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Literal, Protocol

from controller.config.model import Install
from controller.install.ownership import COOKIE, COOKIE_MASK, ON_DEMAND, is_ours
from controller.install.pipeline import CLASSIFY, ROUTE
from controller.openflow.messages import (
    Barrier,
    BarrierReply,
    Change,
    Error,
    FlowCounters,
    PortInfo,
    Read,
    Reading,
    Request,
)
from controller.openflow.rules import Flow, Group, Key, Meter, Rule

_RETRY_AFTER = 2.0
# Reading every rule of a busy switch takes longer than confirming a few.
_READ_PATIENCE = 3


class Listener(Protocol):
    def key_confirmed(self, switch: int, key: Key) -> None: ...
    def key_refused(self, switch: int, key: Key) -> None: ...
    def switch_failed(self, switch: int) -> None: ...
    def switch_read(self, switch: int, ports: list[PortInfo]) -> None: ...


@dataclass
class _Batch:
    barrier: int
    deadline: float
    changes: dict[int, Change]


@dataclass
class _Audit:
    deadline: float
    unanswered: set[int]
    found: dict[Key, Rule] = field(default_factory=dict)
    packets: dict[Key, int] = field(default_factory=dict)
    ports: list[PortInfo] = field(default_factory=list)
    #: Changed since the reading began, so it says nothing about them.
    touched: set[Key] = field(default_factory=set)


class Table:
    def __init__(self, switch: int, xids: Iterator[int], listener: Listener) -> None:
        self.switch = switch
        self.state: Literal["away", "joining", "ready", "stalled"] = "away"
        self.wanted: dict[Key, Rule] = {}
        self.present: dict[Key, Rule] = {}
        self.strays: set[Key] = set()
        #: The strays, and those of them that have become wanted since.
        self._inherited: set[Key] = set()
        self.group_limit = self.meter_limit = self.groups = self.meters = 0
        self._xids, self._listener = xids, listener
        self._dirty: dict[Key, None] = {}
        self._in_flight: set[Key] = set()
        self._batches: deque[_Batch] = deque()
        self._refused: dict[Key, float] = {}
        self._audit: _Audit | None = None
        self._audit_at = 0.0
        #: For flows made on demand: the packet count, and when it was last seen to change.
        self._use: dict[Key, tuple[int, float]] = {}

    def connect(self) -> None:
        self.disconnect()
        self.state = "joining"

    def disconnect(self) -> None:
        self._give_up("away")
        self.present, self.strays, self._inherited, self._use = {}, set(), set(), {}
        self.group_limit = self.meter_limit = self.groups = self.meters = 0

    def want(self, key: Key, rule: Rule | None) -> None:
        if rule is None:
            self.wanted.pop(key, None)
            self._use.pop(key, None)
        else:
            self.wanted[key] = rule
        self.strays.discard(key)
        self.retry(key)

    def let_go(self, key: Key) -> None:
        """Stop wanting a rule. One that was a stray is one again: others may still lead to it."""
        self.want(key, None)
        if key in self._inherited:
            self.strays.add(key)

    def retry(self, key: Key) -> None:
        # A switch that is not ready is compared in full when it is next read.
        if self.state == "ready":
            self._dirty[key] = None

    def sweep_entries(self) -> None:
        """Of the strays, only those that put packets on a path."""
        for key in list(self.strays):
            rule = self.present.get(key)
            if isinstance(rule, Flow) and rule.table == ROUTE:
                self.strays.remove(key)
                self._inherited.discard(key)
                self.retry(key)

    def sweep(self) -> None:
        for key in self.strays:
            self.retry(key)
        self.strays.clear()
        self._inherited.clear()

    @property
    def has_changes(self) -> bool:
        return bool(self._dirty)

    def is_confirmed(self, key: Key) -> bool:
        return (
            self.state in ("ready", "stalled")
            and key not in self._in_flight
            and self.present.get(key) == self.wanted.get(key)
        )

    def idle_for(self, now: float, key: Key) -> float:
        return now - self._use[key][1] if key in self._use else 0.0

    def tick(self, now: float, settings: Install) -> list[Request]:
        """Watch the deadlines, and start a reading when one is due."""
        late_batch = self._batches and now > self._batches[0].deadline
        if late_batch or (self._audit and now > self._audit.deadline):
            self._give_up("joining" if self.state == "joining" else "stalled")
        for key in [key for key, when in self._refused.items() if now >= when]:
            del self._refused[key]
            self.retry(key)
        if self.state == "away" or self._audit or now < self._audit_at:
            return []
        # The switch's number spreads the readings, which all began together, over the period.
        spread = self.switch * 0.618 % 1 if self.state == "joining" else 0
        self._audit_at = now + settings.audit_period * (1 - spread * 0.9)
        return self._start_audit(now + settings.confirm_timeout * _READ_PATIENCE)

    def flush(self, now: float, settings: Install) -> list[Request]:
        """The changes that are due. A switch may reorder messages between two barriers.

        What other flows rely on comes first and goes last: groups, meters, and the flows that
        classify the replies to what is delivered.
        """
        before: list[Change] = []
        flows: list[Change] = []
        after: list[Change] = []
        changes: dict[int, Change] = {}
        dirty, self._dirty = self._dirty, {}
        for key in dirty:
            change = self._change_for(key)
            if change:
                changes[change.xid] = change
                self._in_flight.add(key)
                if self._audit:
                    self._audit.touched.add(key)
                if isinstance(change.rule, Flow) and change.rule.table != CLASSIFY:
                    flows.append(change)
                else:
                    (after if change.command == "delete" else before).append(change)
        messages: list[Request] = []
        for step in filter(None, (before, flows, after)):
            barrier = next(self._xids)
            messages += [*step, Barrier(barrier)]
        if changes:
            self._batches.append(_Batch(barrier, now + settings.confirm_timeout, changes))
        return messages

    def receive(self, now: float, reply: BarrierReply | Error | Reading) -> None:
        if self._audit and reply.xid in self._audit.unanswered:
            self._continue_audit(now, self._audit, reply)
        elif isinstance(reply, Error):
            self._refuse(now, reply.xid)
        elif any(batch.barrier == reply.xid for batch in self._batches):
            # A barrier reply also vouches for the batches before it, whose own may be lost.
            while self._confirm(self._batches.popleft()) != reply.xid:
                pass

    def _change_for(self, key: Key) -> Change | None:
        if key in self._in_flight or key in self.strays:
            return None
        wanted, present = self.wanted.get(key), self.present.get(key)
        if wanted == present:
            if wanted is not present and wanted:
                # An inherited rule is not stored twice.
                del self.present[key]
                self.present[key] = wanted
            self._listener.key_confirmed(self.switch, key)
        elif wanted:
            replaces = present and not isinstance(wanted, Flow)
            return Change("modify" if replaces else "add", wanted, next(self._xids))
        elif present:
            return Change("delete", present, next(self._xids))
        return None

    def _confirm(self, batch: _Batch) -> int:
        for change in batch.changes.values():
            key = change.rule.key
            self._in_flight.discard(key)
            self._note(key, None if change.command == "delete" else change.rule)
            if self.is_confirmed(key):
                self._listener.key_confirmed(self.switch, key)
            else:
                self._dirty[key] = None
        return batch.barrier

    def _note(self, key: Key, rule: Rule | None) -> None:
        old = self.present.pop(key, None)
        if rule:
            self.present[key] = rule
        self.groups += isinstance(rule, Group) - isinstance(old, Group)
        self.meters += isinstance(rule, Meter) - isinstance(old, Meter)

    def _refuse(self, now: float, xid: int) -> None:
        for batch in self._batches:
            if change := batch.changes.pop(xid, None):
                key = change.rule.key
                self._in_flight.discard(key)
                self._refused[key] = now + _RETRY_AFTER
                self._listener.key_refused(self.switch, key)

    def _give_up(self, state: Literal["away", "joining", "stalled"]) -> None:
        self.state = state
        self._batches.clear()
        self._dirty.clear()
        self._refused.clear()
        self._audit, self._audit_at = None, 0.0
        if state == "away":
            self._in_flight.clear()
        self._listener.switch_failed(self.switch)

    def _start_audit(self, deadline: float) -> list[Request]:
        xids = self._xids
        requests: list[Barrier | Read] = [Barrier(next(xids))]
        if self.state == "joining":
            requests += [Read("group_features", next(xids)), Read("meter_features", next(xids))]
        if self.state == "joining" or self.meter_limit:
            requests.append(Read("meters", next(xids)))
        if self.state == "joining" or self.group_limit:
            requests.append(Read("groups", next(xids)))
        flows = Read("flows", next(xids), cookie=COOKIE, cookie_mask=COOKIE_MASK)
        requests += [flows, Read("ports", next(xids))]
        self._audit = _Audit(deadline, {request.xid for request in requests})
        return list(requests)

    def _continue_audit(
        self, now: float, audit: _Audit, reply: BarrierReply | Error | Reading
    ) -> None:
        if isinstance(reply, BarrierReply):
            while self._batches and self._batches[0].barrier < reply.xid:
                self._confirm(self._batches.popleft())
        elif isinstance(reply, Reading):
            self._take_items(audit, reply)
            if reply.more:
                return
        # An error here means that the switch has no groups, or no meters.
        audit.unanswered.remove(reply.xid)
        if not audit.unanswered:
            self._finish_audit(now, audit)

    def _take_items(self, audit: _Audit, reading: Reading) -> None:
        for item in reading.items:
            if isinstance(item, FlowCounters):
                key = item.flow.key
                audit.found[key] = item.flow
                if item.flow.cookie & ON_DEMAND:
                    audit.packets[key] = item.packets
            elif isinstance(item, Group | Meter):
                audit.found[item.key] = item
            elif isinstance(item, PortInfo):
                audit.ports.append(item)
            elif isinstance(item, int) and reading.what == "group_features":
                self.group_limit = item
            elif isinstance(item, int):
                self.meter_limit = item

    def _finish_audit(self, now: float, audit: _Audit) -> None:
        was, self.state, self._audit = self.state, "ready", None
        if was != "ready":
            self._in_flight.clear()
            self._dirty = dict.fromkeys(self.wanted)
        found = audit.found
        changed = [key for key in self.present if key not in found]
        changed += [key for key, rule in found.items() if self.present.get(key) != rule]
        for key in changed:
            rule = found.get(key)
            foreign = rule and key not in self.wanted and not is_ours(rule, self.meter_limit)
            if key in audit.touched or foreign:
                continue
            # The wanted object is kept where they are equal, so that each rule is stored once.
            self._note(key, self.wanted[key] if rule and self.wanted.get(key) == rule else rule)
            self._dirty[key] = None
        if was == "joining":
            self.strays = self.present.keys() - self.wanted.keys()
            self._inherited = set(self.strays)
        elif was == "stalled":
            self._dirty.update(dict.fromkeys(self.present))
        self._use = {
            key: self._use[key] if self._use.get(key, (-1,))[0] == packets else (packets, now)
            for key, packets in audit.packets.items()
        }
        self._listener.switch_read(self.switch, audit.ports)
