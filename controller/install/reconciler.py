"""The wanted rules of every switch: who wants each, and waiting for switches to confirm them.

An *owner* is any name under which a part wants a set of rules, such as `("route", key)`. It gives
its whole set each time, and the reconciler works out the difference.
"""

import itertools
import math
from collections import Counter, deque
from collections.abc import Callable, Hashable, Iterable

from controller.config.model import Install
from controller.install.switch_rules import Slot, SwitchRead, SwitchRules
from controller.openflow.messages import HOST_PATHS_XID, ROLE_XID, Answer, Change, Error, Outgoing
from controller.openflow.rules import Key, Rule
from controller.timing import Agenda

_GATHER_FOR = 0.25
_GATHERED_AT_A_TIME = 150
# The first are left to the readers of counters, and the last to roles.
_XIDS = range(HOST_PATHS_XID + 1, ROLE_XID)

#: Takes the time, and None if every slot is confirmed, or else the switch that failed.
_Then = Callable[[float, int | None], None]


class Reconciler:
    def __init__(self, settings: Install) -> None:
        self.settings = settings
        self._by_switch: dict[int, SwitchRules] = {}
        self.rules_sent = 0
        self.errors = Counter({"flow_mod_failed": 0, "group_mod_failed": 0})
        self._xids = itertools.chain.from_iterable(itertools.repeat(_XIDS))
        self._owned: dict[Hashable, dict[Slot, Rule]] = {}
        self._owners: dict[Slot, list[Hashable]] = {}
        #: Owners whose rules were all confirmed: their switch, and its count of readings then.
        self._whole: dict[Hashable, tuple[SwitchRules, int]] = {}
        self._ended: deque[tuple[_Then, int | None]] = deque()
        self._to_flush: dict[int, None] = {}
        self._gathering: Agenda[int] = Agenda()

    def __getitem__(self, switch: int) -> SwitchRules:
        if switch not in self._by_switch:
            self._by_switch[switch] = SwitchRules(switch, self._xids)
        return self._by_switch[switch]

    def read_switches(self) -> list[int]:
        return [switch for switch, rules in self._by_switch.items() if rules.is_read]

    def want(self, switch: int, key: Key, rule: Rule | None) -> None:
        """For a rule that has no owner, as its users are counted elsewhere."""
        self[switch].want(key, rule)
        self._to_flush[switch] = None

    def own(self, owner: Hashable, rules: Iterable[tuple[int, Rule]] = ()) -> list[Slot]:
        """Replace all that `owner` wants, and return the slots that changed.

        Where two owners want one slot, as when a client has moved, the later one wins.
        """
        old = self._owned.pop(owner, {})
        new = {(switch, rule.key): rule for switch, rule in rules}
        if new:
            self._owned[owner] = new
        return self._exchange(owner, old, new)

    def amend(self, owner: Hashable, rules: Iterable[tuple[int, Rule]], wanted: bool) -> list[Slot]:
        """Add some rules to those that `owner` wants, or take them out. Returns their slots."""
        owned = self._owned.setdefault(owner, {})
        some = {(switch, rule.key): rule for switch, rule in rules}
        old = {slot: owned.pop(slot) for slot in some if slot in owned}
        owned.update(some if wanted else {})
        if not owned:
            del self._owned[owner]
        self._exchange(owner, old, some if wanted else {})
        return list(some)

    def _exchange(
        self, owner: Hashable, old: dict[Slot, Rule], new: dict[Slot, Rule]
    ) -> list[Slot]:
        self._whole.pop(owner, None)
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

    def own_at(self, owner: Hashable, switch: int, rules: Iterable[Rule]) -> list[Slot]:
        return self.own(owner, [(switch, rule) for rule in rules])

    def slots_of(self, owner: Hashable) -> list[Slot]:
        return list(self._owned.get(owner, ()))

    def open_slots(self, owner: Hashable) -> list[Slot]:
        """Those yet to be confirmed, of an owner that has one switch and shares only equal rules.

        Every route to a target asks this, and a target has flows for every service.
        """
        if (whole := self._whole.get(owner)) and whole[0].readings == whole[1]:
            return []
        owned = self._owned.get(owner, ())
        slots = [(switch, key) for switch, key in owned if not self[switch].is_confirmed(key)]
        if owned and not slots:
            rules = self[next(iter(owned))[0]]
            self._whole[owner] = rules, rules.readings
        return slots

    def owner_of(self, slot: Slot) -> Hashable:
        return self._owners[slot][-1] if slot in self._owners else None

    def is_confirmed(self, owner: Hashable) -> bool:
        slots = self._owned.get(owner, ())
        return bool(slots) and self.are_confirmed(slots)

    def are_confirmed(self, slots: Iterable[Slot]) -> bool:
        return all(self[switch].is_confirmed(key) for switch, key in slots)

    def is_idle(self, now: float, owner: Hashable) -> bool:
        """Whether no packet has matched any of an owner's on-demand flows for long."""
        limit = self.settings.connection_idle
        return all(self[switch].idle_for(now, key) >= limit for switch, key in self.slots_of(owner))

    def wait(self, slots: Iterable[Slot], then: _Then) -> None:
        """`then` is called once, from `flush`, never from here."""
        pending = {(s, key): None for s, key in slots if not self[s].is_confirmed(key)}

        def on_settled(slot: Slot, is_confirmed: bool) -> None:
            if slot in pending:
                del pending[slot]
                if not is_confirmed or not pending:
                    pending.clear()
                    self._ended.append((then, None if is_confirmed else slot[0]))

        failed = next((s for s, _ in pending if self[s].state not in ("joining", "ready")), None)
        if failed is not None or not pending:
            self._ended.append((then, failed))
            return
        for switch, key in pending:
            self[switch].wait_for(key, on_settled)
            self._to_flush[switch] = None

    def connect(self, now: float, switch: int) -> Outgoing:
        self[switch].reset("joining")
        return [(switch, message) for message in self[switch].check(now, self.settings)]

    def remove_strays(self, switch: int, only_entries: bool = False) -> None:
        self[switch].remove_strays(only_entries)
        self._to_flush[switch] = None

    def receive(self, now: float, switch: int, reply: Answer) -> SwitchRead | None:
        if isinstance(reply, Error) and not self[switch].is_trial(reply.xid):
            self.errors[reply.type] += 1
        self._to_flush[switch] = None
        return self[switch].receive(now, reply)

    def check(self, now: float) -> Outgoing:
        """Watch every switch's deadlines, and start the readings that are due."""
        outgoing: Outgoing = []
        for switch, rules in list(self._by_switch.items()):
            if rules.state != "away":
                for request in rules.check(now, self.settings):
                    outgoing.append((switch, request))
                if rules.has_changes:
                    self._gather(now, switch)
            elif not rules.wanted:
                del self._by_switch[switch]
        return outgoing

    def flush(self, now: float, gather: bool = False) -> Outgoing:
        """Continue whatever was waiting, and return the changes to send.

        A switch revises its caches after each batch, however small. So with `gather`, changes
        are kept back for a while, and then `send_gathered` sends them together.
        """
        outgoing: Outgoing = []
        while self._ended or self._to_flush:
            while self._ended:
                then, failed = self._ended.popleft()
                then(now, failed)
            switches, self._to_flush = self._to_flush, {}
            for switch in switches:
                if not gather:
                    outgoing += self._changes_for(now, switch)
                elif self[switch].has_changes:
                    self._gather(now, switch)
        return outgoing

    def send_gathered(self, now: float) -> Outgoing:
        outgoing: Outgoing = []
        for _, switch in self._gathering.take_due(now):
            outgoing += self._changes_for(now, switch)
            if len(outgoing) >= _GATHERED_AT_A_TIME:
                break
        return outgoing

    def _gather(self, now: float, switch: int) -> None:
        if self._gathering.time_of(switch) == math.inf:
            self._gathering.reschedule(now + _GATHER_FOR, switch)

    def _changes_for(self, now: float, switch: int) -> Outgoing:
        self._gathering.cancel(switch)
        messages = self[switch].flush(now, self.settings)
        self.rules_sent += sum(isinstance(message, Change) for message in messages)
        return [(switch, message) for message in messages]
