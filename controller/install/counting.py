"""Which flows count which route's packets."""

from collections.abc import Mapping
from typing import NamedTuple

from controller.install.moves import Mover
from controller.install.pipeline.layout import REPLIES, FlowKind, is_kind, migrated
from controller.install.reconciler import Reconciler
from controller.model.routes import RouteKey
from controller.openflow.rules import Flow, Key


class Counted(NamedTuple):
    """Whose packets a flow counts."""

    key: RouteKey
    is_reply: bool
    #: At the end of their path, and not at its start.
    has_arrived: bool
    #: Its place among the branches in force. None for a path to an earlier target.
    branch: int | None
    #: None if the flow does not say.
    target: str | None


class Counting:
    def __init__(self, reconciler: Reconciler, movers: Mapping[RouteKey, Mover]) -> None:
        self._reconciler, self._movers = reconciler, movers

    def flows_of(self, key: RouteKey, switch: int) -> list[Key]:
        """The flows at a switch that may count a route's packets."""
        slots = map(self._reconciler.slots_of, (("route", key), ("arrivals", key)))
        return [flow for owned in slots for at, flow in owned if at == switch]

    def has_arrivals(self, key: RouteKey, switch: int) -> bool:
        """A full switch has no flows that count what arrives."""
        return any(at == switch for at, _ in self._reconciler.slots_of(("arrivals", key)))

    def counted_by(self, switch: int, flow: Flow) -> Counted | None:
        owner = self._reconciler.owner_of((switch, flow.key))
        if not (isinstance(owner, tuple) and owner[0] in ("route", "affinity", "arrivals")):
            return None
        flow, mover = migrated(flow), self._movers[owner[1]]
        is_reply, lane = is_kind(flow, *REPLIES), mover.ends.lane_of(flow)
        lanes = list(mover.in_force.lanes) if mover.in_force else []
        branch = lanes.index(lane) if lane and lane in lanes else None
        # A plain reply that has arrived no longer says which target it is from.
        branch = 0 if is_kind(flow, FlowKind.ARRIVED_REPLY) else branch
        target = lane.target if lane else None
        return Counted(owner[1], is_reply, owner[0] == "arrivals", branch, target)
