"""Tells, at a target's switch, which service a reply belongs to.

A target sees its clients' own addresses, so its replies look the same whether the client called
one service, another on the same target, or the target itself. For each protocol and port, the
first service in the configuration *owns* the replies and needs no state. Any other connection is
*tracked*: its first packet goes to the controller, which adds flows for it. Pings have no ports,
but a reply repeats the request's DSCP, so all but the first service's are marked with that.

When the owner changes, the open connections must be tracked first, or their replies would go to
the wrong service. So a change takes steps: see `first_step` and `next_step`.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from controller.config.model import Limits, Service
from controller.install.pipeline import deliver
from controller.install.pipeline.fields import FiveTuple
from controller.install.pipeline.layout import CLASSIFY, DELIVER, FlowKind, is_kind
from controller.install.pipeline.services import plain_matches
from controller.install.reconciler import Reconciler
from controller.install.switch_rules import Slot, SwitchRules
from controller.model.network import TAG_PREFIX, Host
from controller.openflow.rules import Flow, Key

# Open vSwitch confirms a flow before it has revised its cache, and tells nobody when it has. Until
# then a nearby target's reply would be taken for another service's.
_CACHE_LAG = 0.03


@dataclass
class _Transition:
    switch: int
    goal: list[Flow]
    #: The slots that the last step changed, and since when they have all been confirmed.
    changed: list[Slot]
    confirmed_at: float | None = None


@dataclass
class _Tracked:
    #: The source MAC of the connection's requests, and whether they have a flow to pass by.
    eth_src: str
    passes: bool
    reply_flow: Key
    confirmed_at: float | None = None


class Replies:
    def __init__(self, reconciler: Reconciler, limits: Limits) -> None:
        self._reconciler, self.limits = reconciler, limits
        self._flows: dict[str, list[Flow]] = {}
        #: By target and tag: how many of those flows name that service as an owner.
        self._owned: dict[str, Counter[int | None]] = {}
        self._transitions: dict[str, _Transition] = {}
        #: By switch.
        self._tracked: dict[int, dict[FiveTuple, _Tracked]] = {}

    def open_slots(self, address: str) -> list[Slot]:
        return self._reconciler.open_slots(("target", address))

    @property
    def is_full(self) -> bool:
        return sum(map(len, self._tracked.values())) >= self.limits.connections

    def serves(self, address: str) -> bool:
        return address in self._flows

    def has_flows(self, address: str) -> bool:
        return bool(self._flows.get(address))

    def owns(self, address: str, service: Service, tag: int) -> bool:
        """Whether none of a service's connections to a target needs tracking."""
        return self._owned.get(address, Counter())[tag] == len(plain_matches(service))

    def serve(self, host: Host, goal: list[Flow]) -> None:
        """Bring a host's `deliver.target_flows` to `goal`."""
        address, switch = host.address, host.port.switch
        if address not in self._flows:
            found = _left_for(host, self._reconciler[switch])
            self._own(address, switch, goal if found is None else found)
        under_way = self._transitions.pop(address, None)
        first = first_step(self._flows[address], goal)
        changed = self._own(address, switch, first) + (under_way.changed if under_way else [])
        if set(first) != set(goal):
            self._transitions[address] = _Transition(switch, goal, changed)

    def leave(self, host: Host) -> None:
        switch = host.port.switch
        tracked = self._tracked.get(switch, ()) if self.has_flows(host.address) else ()
        self._transitions.pop(host.address, None)
        self._flows.pop(host.address, None)
        self._owned.pop(host.address, None)
        self._reconciler.own(("target", host.address))
        for connection in [c for c in tracked if c.dst == host.address]:
            self._untrack(switch, connection)

    def track(
        self, now: float, target: Host, connection: FiveTuple, eth_src: str, can_wait: bool
    ) -> bool:
        """Whether the target's switch can tell the replies of a connection yet.

        Until then its requests are kept from passing by themselves, if they `can_wait`.
        """
        switch = target.port.switch
        tracked = self._tracked.get(switch, {}).get(connection)
        if not tracked or tracked.eth_src != eth_src:
            old, tracked = tracked, self._own_tracked(target, connection, eth_src, not can_wait)
            # Only a service's tag changes the replies. Any other MAC differs with the way taken.
            if (
                old
                and tracked
                and not any(e.eth_src.startswith(TAG_PREFIX) for e in (old, tracked))
            ):
                tracked.confirmed_at = old.confirmed_at
        if not tracked:
            return False
        if not self._reconciler[switch].is_confirmed(tracked.reply_flow):
            tracked.confirmed_at = None
        elif tracked.confirmed_at is None:
            tracked.confirmed_at = now
        is_ready = tracked.confirmed_at is not None and now >= tracked.confirmed_at + _CACHE_LAG
        if not tracked.passes and (is_ready or not can_wait):
            tracked.passes = True
            flows = deliver.tracked(target, connection, eth_src)
            self._reconciler.own_at(("tracked", connection), switch, flows)
        return is_ready

    def adopt(self, flows: Iterable[Flow], hosts: Mapping[str, Host]) -> None:
        for connection, eth_src in deliver.read_tracked(flows):
            if target := hosts.get(connection.dst):
                self._own_tracked(target, connection, eth_src, passes=True)

    def expire(self, now: float, switch: int) -> None:
        for connection in list(self._tracked.get(switch, ())):
            if self._reconciler.is_idle(now, ("tracked", connection)):
                self._untrack(switch, connection)

    def tick(self, now: float) -> None:
        for address, transition in list(self._transitions.items()):
            if not self._reconciler.are_confirmed(transition.changed):
                transition.confirmed_at = None
            elif transition.confirmed_at is None:
                transition.confirmed_at = now
            elif now >= transition.confirmed_at + self._reconciler.settings.linger:
                self._step(address, transition)

    def _step(self, address: str, transition: _Transition) -> None:
        flows = next_step(self._flows[address], transition.goal)
        transition.changed = self._own(address, transition.switch, flows)
        transition.confirmed_at = None
        if set(flows) == set(transition.goal):
            del self._transitions[address]

    def _own(self, address: str, switch: int, flows: list[Flow]) -> list[Slot]:
        self._flows[address] = flows
        owners = (each.metadata for each in flows if is_kind(each, FlowKind.OWNED_REPLY))
        self._owned[address] = Counter(owners)
        return self._reconciler.own_at(("target", address), switch, flows)

    def _own_tracked(
        self, target: Host, connection: FiveTuple, eth_src: str, passes: bool
    ) -> _Tracked | None:
        """None if there is no room."""
        switch = target.port.switch
        at_switch = self._tracked.setdefault(switch, {})
        if connection not in at_switch and self.is_full:
            return None
        flows = deliver.tracked(target, connection, eth_src)
        self._reconciler.own_at(("tracked", connection), switch, flows if passes else flows[:-1])
        at_switch[connection] = _Tracked(eth_src, passes, flows[0].key)
        return at_switch[connection]

    def _untrack(self, switch: int, connection: FiveTuple) -> None:
        del self._tracked[switch][connection]
        self._reconciler.own(("tracked", connection))


def _left_for(host: Host, rules: SwitchRules) -> list[Flow] | None:
    """The flows that an earlier run left for a host, or None if it did not deliver to it."""
    delivery = deliver.delivery(host)
    found = rules.present.get(delivery.key)
    if not isinstance(found, Flow) or found.actions != delivery.actions:
        return None
    if deliver.replies_to(host).key not in rules.present:
        return []
    return deliver.read_target_flows(rules.found_flows(), host)


def first_step(flows: list[Flow], goal: list[Flow]) -> list[Flow]:
    """The first step from one set of a target's flows to another, which is safe at any time.

    Whatever has different owners in the two sets is tracked or marked from here on.
    """
    if set(filter(_names_owner, flows)) == set(filter(_names_owner, goal)):
        added = goal
    else:
        added = [rule for rule in goal if not (_names_owner(rule) or _trusts_owner(rule))]
    stays = set(goal)
    kept = [rule for rule in flows if rule in stays or not _trusts_owner(rule)]
    return list({rule.key: rule for rule in kept + added}.values())


def next_step(flows: list[Flow], goal: list[Flow]) -> list[Flow]:
    """The next step, for when the packets that passed before the last one have been answered."""
    owners = list(filter(_names_owner, goal))
    if set(filter(_names_owner, flows)) != set(owners):
        return [rule for rule in flows if not _names_owner(rule)] + owners
    if {rule for rule in flows if rule.table == DELIVER} != {r for r in goal if r.table == DELIVER}:
        stays = set(goal)
        return goal + [rule for rule in flows if rule.table == CLASSIFY and rule not in stays]
    return goal


def _names_owner(rule: Flow) -> bool:
    return is_kind(rule, *deliver.NAMING_OWNER)


def _trusts_owner(rule: Flow) -> bool:
    return is_kind(rule, *deliver.TRUSTING_OWNER)
