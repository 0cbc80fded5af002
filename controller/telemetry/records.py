"""What is kept about each switch, each port and each direction of a link."""

import math
from collections import deque
from dataclasses import dataclass, field

from controller.model.network import Link, Port
from controller.openflow.messages import PortCounters
from controller.openflow.rules import CONTROLLER, Action
from controller.packets import lldp
from controller.telemetry.filters import Channel, DelayFilter, LossWindow, RateMeter

#: Probes that must cross a link, each way, before it is used.
PROOFS = 3
#: A probe or a loopback is overdue when it is this much later than usual.
OVERDUE = 0.05
#: For a link to count as working, probes must have crossed it both ways within this time.
FRESH = 1.5


@dataclass(slots=True, eq=False)
class Batch:
    """The probes that went to one switch together, and the loopback that followed them."""

    switch: "Switch"
    sent_at: float
    loopback: bytes
    #: When it went into the socket, if we are told. Otherwise it is the same as `sent_at`.
    written_at: float
    #: When the loopback came back. By then the probes had left the switch.
    returned_at: float = math.inf


@dataclass(slots=True, eq=False)
class Probe:
    port: "SwitchPort"
    batch: Batch
    frame: bytes
    arrived: bool = False


class Switch:
    def __init__(self, datapath: int) -> None:
        self.id = datapath
        self.preamble = lldp.preamble(Port(datapath, CONTROLLER))
        self.ports: dict[int, SwitchPort] = {}
        self.connected = False
        #: Connected, and answering.
        self.reachable = False
        self.reachable_since = math.inf
        self.lost_at = 0.0
        #: The batches whose loopbacks are still out, oldest first.
        self.batches: deque[Batch] = deque()
        self.channel = Channel()
        #: Whatever reached the switch before this time has reached the controller.
        self.heard_until = -math.inf
        #: Since when a loopback has been awaited, on the clock that stops while we are stalled.
        self.waiting_since: float | None = None
        #: When the barrier that is being timed was queued, and when it went into the socket.
        self.barrier_at: tuple[float, float] | None = None
        self.beat_at = math.inf
        self.beats = 0
        self.read_at = -math.inf
        self.read_due = -math.inf
        #: The parts of a reply that is still coming in, its xid and when it began.
        self.counters: list[PortCounters] = []
        self.counters_xid = 0
        self.counters_at = 0.0

    def is_lagging(self, now: float) -> bool:
        """Whether the switch, its channel or the controller is behind with its work."""
        usual = self.channel.round_trip + OVERDUE
        return bool(self.batches) and now - self.batches[0].sent_at > usual


class SwitchPort:
    def __init__(self, switch: Switch, number: int) -> None:
        self.switch = switch
        self.id = Port(switch.id, number)
        self.preamble = lldp.preamble(self.id)
        self.output = (Action("output", number),)
        self.up = False
        self.speed = 0.0
        self.meter = RateMeter()
        #: The probes whose fate is still open, oldest first.
        self.probes: deque[Probe] = deque()
        #: Where its probes arrive. That is only a link once they also come the other way.
        self.out: Direction | None = None
        #: Probes to send in quick succession, to find out where the port leads.
        self.tries = 0
        #: When the next probe out of turn is due.
        self.extra_at = math.inf


@dataclass(slots=True, eq=False)
class Direction:
    link: Link
    src: SwitchPort
    dst: SwitchPort
    found_at: float
    delay: DelayFilter = field(default_factory=DelayFilter)
    loss: LossWindow = field(default_factory=LossWindow)
    delay_at: float | None = None
    loss_at: float | None = None
    #: How long the first probes took. They are calibrated together, once there are enough.
    proofs: list[float] = field(default_factory=list)
    proved: bool = False
    proved_at: float = -math.inf
    #: When a probe last arrived, and how long that one took, channels included.
    arrived_at: float = -math.inf
    took: float = 0.0
    #: When the latest probe to arrive was sent, and the latest that gave a sample of the delay.
    heard_until: float = -math.inf
    sampled_until: float = -math.inf
    #: Whether its probes are expected to arrive.
    watched: bool = False
    #: Since when a probe has been overdue, with none arriving after it.
    suspect_since: float | None = None

    @property
    def reverse(self) -> "Direction | None":
        back = self.dst.out
        return back if back and back.dst is self.src else None

    @property
    def longest_delay(self) -> float:
        """The most that a probe should take over the link itself."""
        return max(self.delay.delay, 0.0) + 4 * self.delay.spread

    def works(self, now: float) -> bool:
        """Whether a probe has crossed just now."""
        return bool(self.proofs) and now - self.arrived_at < FRESH

    def doubt(self) -> None:
        """Ask for new proof."""
        self.proofs.clear()
        self.proved = False
        self.suspect_since = None
