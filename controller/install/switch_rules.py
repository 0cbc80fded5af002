"""Keeps one switch's rules equal to the wanted ones.

`present` holds what the switch has confirmed: by a barrier reply with no error before it, or in
a reading of its rules. A key whose wanted and present rules differ is sent, with at most one
change in flight for it. A switch that misses a deadline is *stalled*: nothing more is sent
until it has been read again, since the unanswered changes may or may not have been applied.

Rules of ours that are found on connecting, and that nobody wants yet, are *strays*. They may
be carrying traffic for an earlier run, so they stay until `remove_strays` is called.

Rules of other applications are *foreign*. None is ever changed, even where ours would have its key.

A switch with flows of a later layout than ours is *barred*. We cannot know what they mean, or
what ours would do beside them, so it is only read, until they are gone.
"""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

from controller.config.model import Install
from controller.install.audit import Audit
from controller.install.pipeline import layout
from controller.install.pipeline.conntrack import TRIAL
from controller.openflow.messages import (
    Answer,
    Barrier,
    Change,
    Error,
    PortInfo,
    Read,
    Reading,
    Request,
)
from controller.openflow.rules import Flow, Group, Key, Meter, Rule
from controller.timing import Agenda

#: A switch, and a rule's key on it.
Slot = tuple[int, Key]
_State = Literal["away", "joining", "barred", "ready", "stalled"]

_RETRY_AFTER = 2.0
_TABLE_FULL = "flow_mod_failed", 1
# Reading every rule of a busy switch takes longer than confirming a few.
_READ_PATIENCE = 3
_GUARDS = layout.FlowKind.GUARD.cookie, layout.FlowKind.SOURCE_GUARD.cookie


class SwitchRead(NamedTuple):
    """A switch's rules have been read, on connecting or in an audit."""

    ports: list[PortInfo]
    #: The version of the layout for which the switch is barred, if it is.
    newer_layout: int | None = None
    #: Foreign rules have come or gone.
    has_other_foreign: bool = False


class SwitchRules:
    def __init__(self, switch: int, xids: Iterator[int]) -> None:
        self.switch = switch
        self.state: _State = "away"
        self.wanted: dict[Key, Rule] = {}
        self.present: dict[Key, Rule] = {}
        self.strays: set[Key] = set()
        self.foreign: dict[Key, Rule] = {}
        #: Why it refuses the wanted rules that it does.
        self.refusals: dict[Key, Error] = {}
        #: Whether it has left a flow's counters out of a reading.
        self.lacks_counters = False
        #: The flows of branches that had matched no packet at the last audit.
        self.unmatched: set[Key] = set()
        #: The strays, and those of them that have become wanted since.
        self._inherited: set[Key] = set()
        self.group_limit = self.meter_limit = self.groups = self.meters = 0
        #: Rises whenever `present` may have changed other than by our own changes.
        self.readings = 0
        #: Whether it has refused a flow for want of room: ever, and lately, by audits.
        self.is_full = self.lacks_room = False
        self._lacked_room = False
        #: Whether that was why it refused the last rule that it did, a trial included.
        self.last_lacked_room = False
        self._xids = xids
        self._waits: dict[Key, list[Callable[[Slot, bool], None]]] = {}
        self._dirty: dict[Key, None] = {}
        self._in_flight: set[Key] = set()
        #: The unconfirmed changes by their xids, under that of the barrier that follows them.
        self._batches: dict[int, dict[int, Change]] = {}
        self._deadlines: Agenda[int | Literal["audit"]] = Agenda()
        self._refused: Agenda[Key] = Agenda()
        self._audit: Audit | None = None
        self._audit_at = 0.0
        #: For flows made on demand: the packet count, and when it was last seen to change.
        self._use: dict[Key, tuple[int, float]] = {}

    @property
    def is_read(self) -> bool:
        """Whether `present` and the switch's limits are known."""
        return self.state in ("ready", "stalled")

    @property
    def has_changes(self) -> bool:
        return bool(self._dirty)

    def reset(self, state: _State) -> None:
        """Forget all that the switch has said."""
        self._give_up(state)
        self.readings += 1
        self._in_flight.clear()
        self.present, self.strays, self._inherited, self._use = {}, set(), set(), {}
        self.group_limit = self.meter_limit = self.groups = self.meters = 0
        self.foreign, self.refusals = {}, {}
        self.is_full = self.lacks_room = self.lacks_counters = False

    def want(self, key: Key, rule: Rule | None) -> None:
        if rule is None:
            self.wanted.pop(key, None)
            self._use.pop(key, None)
            self.refusals.pop(key, None)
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

    def wait_for(self, key: Key, on_settled: Callable[[Slot, bool], None]) -> None:
        """`on_settled` hears whether the rule has been confirmed, or has failed."""
        self._waits.setdefault(key, []).append(on_settled)
        self.retry(key)

    def remove_strays(self, only_entries: bool) -> None:
        """Entries are the flows that put packets on a path, or lead to conntrack's that do."""
        for key in list(self.strays):
            rule = self.present.get(key)
            if not only_entries or (isinstance(rule, Flow) and _is_entry(rule)):
                self.strays.remove(key)
                self._inherited.discard(key)
                self.retry(key)
        if not only_entries:
            self._inherited.clear()

    def found_flows(self) -> list[Flow]:
        """The present flows in today's layout, for the pipeline's readers. Hops are left out."""
        flows = (rule for rule in self.present.values() if isinstance(rule, Flow))
        kept = (f for f in flows if f.table != layout.LABEL or layout.is_above_hops(f))
        return list(map(layout.migrated, kept))

    def is_confirmed(self, key: Key) -> bool:
        # Not through `is_read`, as this is called for every rule of every move.
        return (
            self.state in ("ready", "stalled")
            and key not in self._in_flight
            and self.present.get(key) == self.wanted.get(key)
        )

    def idle_for(self, now: float, key: Key) -> float:
        return now - self._use[key][1] if key in self._use else 0.0

    def check(self, now: float, settings: Install) -> list[Request]:
        """Watch the deadlines, and start a reading when one is due."""
        if self._deadlines.has_due(now) and any(self._deadlines.take_due(now)):
            self._give_up("stalled" if self.is_read else self.state)
        for _, key in self._refused.take_due(now) if self._refused.has_due(now) else ():
            self.retry(key)
        if self.state == "away" or self._audit or now < self._audit_at:
            return []
        # The switch's number spreads the readings, which all began together, over the period.
        spread = 0 if self.is_read else self.switch * 0.618 % 1
        self._audit_at = now + settings.audit_period * (1 - spread * 0.9)
        self._deadlines.reschedule(now + settings.confirm_timeout * _READ_PATIENCE, "audit")
        return self._start_audit()

    def flush(self, now: float, settings: Install) -> list[Request]:
        """The changes that are due. A switch may reorder messages between two barriers.

        What other flows rely on comes first and goes last: see `_step_of`.
        """
        steps: dict[int, list[Change]] = {}
        changes: dict[int, Change] = {}
        dirty, self._dirty = self._dirty, {}
        for key in dirty:
            change = self._change_for(key)
            if change:
                changes[change.xid] = change
                self._in_flight.add(key)
                if self._audit:
                    self._audit.touched.add(key)
                steps.setdefault(_step_of(change), []).append(change)
        messages: list[Request] = []
        for step in sorted(steps):
            barrier = next(self._xids)
            messages += [*steps[step], Barrier(barrier)]
        if changes:
            self._batches[barrier] = changes
            self._deadlines.reschedule(now + settings.confirm_timeout, barrier)
        return messages

    def receive(self, now: float, reply: Answer) -> SwitchRead | None:
        if self._audit and reply.xid in self._audit.unanswered:
            return self._continue_audit(now, self._audit, reply)
        if isinstance(reply, Error):
            self.last_lacked_room = (reply.type, reply.code) == _TABLE_FULL
            if self.last_lacked_room and not self.is_trial(reply.xid):
                self.is_full = self.lacks_room = self._lacked_room = True
            self._refuse(now, reply)
        # A barrier reply also vouches for the batches before it, whose own may be lost.
        while isinstance(reply, Barrier) and reply.xid in self._batches:
            self._confirm(next(iter(self._batches)))
        return None

    def is_trial(self, xid: int) -> bool:
        """Whether a request only asks what the switch has, so that a refusal is no error."""
        change = self.change_of(xid)
        return change.rule == TRIAL if change else bool(self._audit and xid in self._audit.trials)

    def change_of(self, xid: int) -> Change | None:
        return next((each[xid] for each in self._batches.values() if xid in each), None)

    def _change_for(self, key: Key) -> Change | None:
        if key in self._in_flight or key in self.strays:
            return None
        wanted, present = self.wanted.get(key), self.present.get(key)
        if wanted == present:
            if wanted is not present and wanted:
                # An inherited rule is not stored twice.
                del self.present[key]
                self.present[key] = wanted
            self._settle(key, is_confirmed=True)
        elif key in self.foreign:
            self._settle(key, is_confirmed=False)
        elif wanted:
            replaces = present and not isinstance(wanted, Flow)
            return Change("modify" if replaces else "add", wanted, next(self._xids))
        elif present:
            return Change("delete", present, next(self._xids))
        return None

    def _confirm(self, barrier: int) -> None:
        self._deadlines.cancel(barrier)
        for change in self._batches.pop(barrier).values():
            key = change.rule.key
            self._in_flight.discard(key)
            self.refusals.pop(key, None)
            self._note(key, None if change.command == "delete" else change.rule)
            if self.is_confirmed(key):
                self._settle(key, is_confirmed=True)
            else:
                self._dirty[key] = None

    def _note(self, key: Key, rule: Rule | None) -> None:
        old = self.present.pop(key, None)
        if rule:
            self.present[key] = rule
        self.groups += isinstance(rule, Group) - isinstance(old, Group)
        self.meters += isinstance(rule, Meter) - isinstance(old, Meter)

    def _refuse(self, now: float, error: Error) -> None:
        for changes in self._batches.values():
            if change := changes.pop(error.xid, None):
                key = change.rule.key
                if key in self.wanted:
                    self.refusals[key] = error
                self._in_flight.discard(key)
                self._refused.reschedule(now + _RETRY_AFTER, key)
                self._settle(key, is_confirmed=False)

    def _settle(self, key: Key, is_confirmed: bool) -> None:
        for on_settled in self._waits.pop(key, ()):
            on_settled((self.switch, key), is_confirmed)

    def _give_up(self, state: _State) -> None:
        self.state = state
        self._batches.clear()
        self._dirty.clear()
        self._refused, self._deadlines = Agenda(), Agenda()
        self._audit, self._audit_at = None, 0.0
        for key in list(self._waits):
            self._settle(key, is_confirmed=False)

    def _start_audit(self) -> list[Request]:
        asks = [] if self.is_read else [Read("group_features"), Read("meter_features")]
        if not self.is_read or self.meter_limit:
            asks.append(Read("meters"))
        if not self.is_read or self.group_limit:
            asks.append(Read("groups"))
        self._audit = Audit(self._xids, asks)
        return list(self._audit.requests)

    def _continue_audit(self, now: float, audit: Audit, reply: Answer) -> SwitchRead | None:
        if isinstance(reply, Barrier):
            for barrier in [barrier for barrier in self._batches if barrier < reply.xid]:
                self._confirm(barrier)
        elif isinstance(reply, Reading):
            audit.take(reply, self.present, self._in_flight)
            if reply.more:
                return None
        # An error here means that the switch has no groups, or no meters.
        audit.unanswered.remove(reply.xid)
        return None if audit.unanswered else self._finish_audit(now, audit)

    def _finish_audit(self, now: float, audit: Audit) -> SwitchRead:
        self._deadlines.cancel("audit")
        self.readings += 1
        self.group_limit = audit.features.get("group_features", self.group_limit)
        self.meter_limit = audit.features.get("meter_features", self.meter_limit)
        self.lacks_counters |= audit.lacks_counters
        self.lacks_room, self._lacked_room = self.lacks_room and self._lacked_room, False
        self.unmatched = audit.unmatched if self.state == "ready" else set()
        differing = {k: rule for k, rule in audit.differing.items() if self.present.get(k) != rule}
        is_whole = audit.found.issuperset(self.present)
        missing = [] if is_whole else [key for key in self.present if key not in audit.found]
        version = max(map(layout.version_of, differing.values()), default=0)
        if version > layout.VERSION:
            next_audit = self._audit_at
            self.reset("barred")
            self._audit_at = next_audit
            return SwitchRead(audit.ports, newer_layout=version)
        was, self.state, self._audit = self.state, "ready", None
        if was != "ready":
            self._in_flight.clear()
            self._dirty = dict.fromkeys(self.wanted)
        was_foreign, self.foreign = self.foreign, {}
        for key in [*missing, *differing]:
            if key in audit.touched:
                continue
            if (rule := differing.get(key)) and self._is_foreign(rule):
                self.foreign[key], rule = rule, None
            if rule or key in self.present:
                self._note(key, rule)
                self._dirty[key] = None
        self._dirty.update((key, None) for key in was_foreign if key in self.wanted)
        if was == "stalled":
            self._dirty.update(dict.fromkeys(self.present))
        elif was != "ready":
            self.strays = self.present.keys() - self.wanted.keys()
            self._inherited = set(self.strays)
        self._use = {
            key: self._use[key] if self._use.get(key, (-1,))[0] == packets else (packets, now)
            for key, packets in audit.packets.items()
        }
        return SwitchRead(audit.ports, has_other_foreign=self.foreign.keys() != was_foreign.keys())

    def _is_foreign(self, rule: Rule) -> bool:
        """A meter has no cookie, so one that we have made stays ours when someone edits it."""
        was_ours = isinstance(rule, Meter) and rule.key in self.present
        return not (was_ours or layout.is_ours(rule, self.meter_limit))


def _is_entry(flow: Flow) -> bool:
    leads_on = layout.is_kind(flow, layout.FlowKind.FROM_TARGET, layout.FlowKind.HASH)
    starts = flow.table == layout.ROUTE or layout.is_above_hops(flow)
    return starts or leads_on or ("resubmit", layout.LABEL) in flow.actions


def _step_of(change: Change) -> int:
    """Meters are outermost; then groups and conntrack's tables; then guards and `CLASSIFY`."""
    rule = change.rule
    if isinstance(rule, Flow) and rule.table <= layout.PUNT:
        depth = int(rule.table == layout.CLASSIFY or rule.cookie in _GUARDS)
    else:
        depth = 2 + isinstance(rule, Meter)
    return depth if change.command == "delete" else -depth
