"""Changes the flows at each target's switch, in steps that send no reply astray."""

from collections.abc import Iterable
from dataclasses import dataclass

from controller.install import target_flows
from controller.install.tables import Slot, Tables
from controller.model.network import Host
from controller.openflow.rules import Flow


@dataclass
class _Transition:
    switch: int
    goal: list[Flow]
    #: The slots that the last step changed, and since when they have all been confirmed.
    changed: list[Slot]
    confirmed_at: float | None = None


class Targets:
    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        self._flows: dict[str, list[Flow]] = {}
        self._transitions: dict[str, _Transition] = {}

    def slots(self, address: str) -> list[Slot]:
        """Once these are confirmed, the target can serve each of its services."""
        return self._tables.slots_of(("target", address))

    def want(self, host: Host, goal: list[Flow]) -> None:
        address, switch = host.address, host.port.switch
        under_way = self._transitions.pop(address, None)
        flows = self._flows.get(address, [])
        first = target_flows.prepare(flows, goal)
        changed = self._own(address, switch, first) + (under_way.changed if under_way else [])
        if set(first) != set(goal):
            self._transitions[address] = _Transition(switch, goal, changed)

    def arrive(self, host: Host, goal: list[Flow]) -> None:
        """For a host that is new on its port, unless an earlier run has left flows for it."""
        found = target_flows.found_in(self._tables[host.port.switch], host)
        self._own(host.address, host.port.switch, goal if found is None else found)
        self.want(host, goal)

    def leave(self, host: Host) -> None:
        self._transitions.pop(host.address, None)
        self._own(host.address, host.port.switch, [])

    def tick(self, now: float) -> None:
        tables = self._tables
        for address, transition in list(self._transitions.items()):
            if not all(tables[switch].is_confirmed(key) for switch, key in transition.changed):
                transition.confirmed_at = None
            elif transition.confirmed_at is None:
                transition.confirmed_at = now
            elif now >= transition.confirmed_at + tables.settings.linger:
                self._step(address, transition)

    def _step(self, address: str, transition: _Transition) -> None:
        flows = target_flows.advance(self._flows[address], transition.goal)
        transition.changed = self._own(address, transition.switch, flows)
        transition.confirmed_at = None
        if set(flows) == set(transition.goal):
            del self._transitions[address]

    def _own(self, address: str, switch: int, flows: Iterable[Flow]) -> list[Slot]:
        self._flows[address] = list(flows)
        owned = [(switch, flow) for flow in self._flows[address]]
        if not owned:
            del self._flows[address]
        return self._tables.own(("target", address), owned)
