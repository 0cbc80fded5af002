"""What placement hands to damping."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Literal, NamedTuple

from controller.choosing.functions import Reply
from controller.model.criteria import Values
from controller.policy.bookings import Level
from controller.policy.network.congestion import room_needed
from controller.policy.network.delivered import Suspicion
from controller.policy.network.graph import FrontTable
from controller.policy.network.links import Arcs
from controller.policy.network.readings import OwnQueue
from controller.policy.record import RouteRecord

#: What a route needs another path for:
#:
#: - `repair`: it has none, or must leave the one that it has.
#: - `reconsider`: its policy has changed, or a switch has refused its move.
#: - `restore`: its policy has dropped it.
#: - `escape`: its path breaks the SLA.
#: - `widen`: only its own queue breaks the SLA or overflows, and another path has room.
#: - `improve`: nothing is wrong, but another path may be better.
Purpose = Literal["repair", "reconsider", "restore", "escape", "widen", "improve"]

_NO_VALUES: Values = MappingProxyType({})


class Choice(NamedTuple):
    """The winner of a route's front."""

    target: str
    arcs: Arcs
    values: Values
    #: The front, and the best value of each criterion in it, which scores are relative to.
    front: FrontTable
    ideals: Values
    #: Whose bookings were counted, and the values of the route's own path by the same count.
    level: Level
    current: Values
    #: The same again, but without queues that would follow the route to this path.
    rival: Values
    #: Whether the route's demand can be booked on it.
    booked: bool
    #: It crowds fewer booked routes than the route's own path.
    makes_way: bool = False
    #: What the policy's function has said, if it was asked.
    reply: Reply | None = None

    @property
    def is_picked(self) -> bool:
        """By that function, and not by the preference."""
        return bool(self.reply and self.reply.offer)

    def is_taken_by(self, route: RouteRecord) -> bool:
        return (self.target, self.arcs) == (route.target, route.arcs)

    def has_room(self, room: float) -> bool:
        return not room or self.values["bandwidth"] >= room


class Proposal(NamedTuple):
    route: RouteRecord
    purpose: Purpose

    #: What packets get on the route's own path, and that without its own queues. Empty with none.
    measured: Values = _NO_VALUES
    current: Values = _NO_VALUES
    #: Whether those packets break the SLA, and whether its demand fits there.
    is_breached: bool = False
    booked: bool = True
    #: The links there that its traffic fills, and whether any is busy, whoever's the traffic.
    queues: Mapping[int, OwnQueue] = MappingProxyType({})
    is_queued: bool = False
    #: The bit/s that it sends, in the busier direction.
    traffic: float = 0.0
    #: The links on which it has lost more than they showed.
    suspects: Mapping[int, Suspicion] = MappingProxyType({})

    #: Whether a path was looked for, and the one that was found.
    searched: bool = False
    choice: Choice | None = None

    @property
    def is_safe(self) -> bool:
        """Whether neither noise nor a queue is likely to make its path break the SLA."""
        return not self.is_queued and self.route.sla.clearly_met(self.measured)

    @property
    def room(self) -> float:
        """The bandwidth that another path needs for the route's traffic."""
        return room_needed(self.traffic, self.current["bandwidth"])
