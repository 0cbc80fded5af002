"""What is known of each switch, each of its ports, and the link that leaves the port."""

import math
from collections import deque
from dataclasses import dataclass, field

from controller.model.network import Link, Port
from controller.openflow.messages import PortCounters, Reading
from controller.openflow.rules import CONTROLLER, Action
from controller.packets import lldp
from controller.telemetry.filters import ChannelFilter, DelayFilter, LossFilter, RateFilter

#: A probe or a loopback is overdue when it is this much later than usual.
OVERDUE = 0.05
#: For a link to count as working, probes must have crossed it both ways within this time.
FRESH = 1.5


@dataclass(slots=True, eq=False)
class ProbeBatch:
    """The probes that went to one switch together, and the loopback that followed them."""

    switch: "KnownSwitch"
    sent_at: float
    loopback: bytes
    #: When it went into the socket, if we are told. Otherwise it is the same as `sent_at`.
    written_at: float
    #: When the loopback came back. By then the probes had left the switch.
    returned_at: float = math.inf


@dataclass(slots=True, eq=False)
class Probe:
    port: "KnownPort"
    batch: ProbeBatch
    frame: bytes
    arrived: bool = False


class KnownSwitch:
    def __init__(self, datapath: int) -> None:
        self.id = datapath
        self.preamble = lldp.preamble(Port(datapath, CONTROLLER))
        self.ports: dict[int, KnownPort] = {}
        self.connected = False
        #: Connected, and answering.
        self.reachable = False
        self.reachable_since = math.inf
        #: The parts of a reply that is still coming in, its xid and when it began.
        self._counters: list[PortCounters] = []
        self._counters_xid = 0
        self._counters_at = 0.0

        # Written by `Probes`.
        #: The batches whose loopbacks are still out, oldest first.
        self.batches: deque[ProbeBatch] = deque()
        self.channel = ChannelFilter()
        #: Whatever reached the switch before this time has reached the controller.
        self.heard_until = -math.inf
        #: When the barrier that is being timed was queued, and when it went into the socket.
        self.barrier_at: tuple[float, float] | None = None

        # Written by `ProbeSchedule`.
        self.beats = 0
        #: Since when a loopback has been awaited, on the clock that stops while we are stalled.
        #: `Probes` clears it.
        self.waiting_since: float | None = None
        #: When its counters were last asked for, and when they are next.
        self.read_at = self.read_due = -math.inf

    def lose(self) -> None:
        self.reachable, self._counters = False, []

    def gather_counters(self, now: float, part: Reading) -> tuple[float, list[PortCounters]]:
        """When a reply began, and its counters: none until its last part is in."""
        if not self._counters or self._counters_xid != part.xid:
            self._counters, self._counters_xid, self._counters_at = [], part.xid, now
        self._counters += [item for item in part.items if isinstance(item, PortCounters)]
        if part.more:
            return self._counters_at, []
        counters, self._counters = self._counters, []
        return self._counters_at, counters

    def is_lagging(self, now: float) -> bool:
        """Whether the switch, its channel or the controller is behind with its work."""
        if not self.batches:
            return False
        return now - self.batches[0].sent_at > self.channel.round_trip + OVERDUE


class KnownPort:
    def __init__(self, switch: KnownSwitch, number: int) -> None:
        self.switch = switch
        self.id = Port(switch.id, number)
        self.preamble = lldp.preamble(self.id)
        self.output = (Action("output", number),)
        self.up = False
        self.speed = 0.0
        self.traffic = RateFilter()
        #: The probes whose fate is still open, oldest first. Written by `Probes`.
        self.probes: deque[Probe] = deque()
        #: Where its probes arrive. That is only a link once they also come the other way.
        #: `Probes` sets it, and `LinkMonitor` clears it.
        self.out: LinkDirection | None = None
        #: Probes still to send, to find out where the port leads. Written by `ProbeSchedule`.
        self.tries = 0


@dataclass(slots=True, eq=False)
class LinkDirection:
    """What the probes that go one way over a link have shown. `Probes` writes most of it."""

    link: Link
    src: KnownPort
    dst: KnownPort
    found_at: float
    delay: DelayFilter = field(default_factory=DelayFilter)
    loss: LossFilter = field(default_factory=LossFilter)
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
    #: Whether its probes are expected to arrive. Written by `LinkMonitor`.
    watched: bool = False
    #: Since when a probe has been overdue, with none arriving after it. Set by `ProbeSchedule`.
    suspect_since: float | None = None

    @property
    def reverse(self) -> "LinkDirection | None":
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
