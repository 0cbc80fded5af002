"""What is known of each switch, each of its ports, and the link that leaves the port."""

import math
from collections import deque
from dataclasses import dataclass, field
from functools import cached_property

from controller.model.network import Link, Port
from controller.openflow.messages import NO_COUNTER, PortCounters, Reading
from controller.openflow.rules import CONTROLLER, Action
from controller.packets import lldp
from controller.telemetry.counters import CHATTER, Count, CounterLoss, RateFilter
from controller.telemetry.delays import ChannelFilter, DelayFilter, QueueFilter
from controller.telemetry.losses import FullSizeFilter, LossFilter

#: A probe or a loopback is overdue when it is this much later than usual.
OVERDUE = 0.05
#: For a link to count as working, probes must have crossed it both ways within this time.
FRESH = 1.5

#: A port does not say how large the packets were that it failed to send.
_UNSENT = Count(1, 1514)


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
    #: Without any padding.
    frame: bytes
    is_full_size: bool = False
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
        #: Whether it has left a counter of packets or bytes out of a reading of its ports.
        self.lacks_counters = False
        #: Whether a link of it has gone for good since it connected.
        self.has_lost_links = False
        #: The xid of a reading whose parts are still coming in, and when it began.
        self._reading: tuple[int, float] | None = None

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
        #: When its counters were last asked for, and when they are next. Written by `ReadSchedule`.
        self.read_at = self.read_due = -math.inf

    def lose(self) -> None:
        self.reachable, self._reading = False, None

    def time_of(self, now: float, part: Reading) -> float:
        """All parts of a reading have the time of the first."""
        began = self._reading[1] if self._reading and self._reading[0] == part.xid else now
        self._reading = (part.xid, began) if part.more else None
        return began

    def is_lagging(self, now: float) -> bool:
        """Whether the switch, its channel or the controller is behind with its work."""
        if not self.batches:
            return False
        return now - self.batches[0].sent_at > self.channel.round_trip + OVERDUE


class KnownPort:
    def __init__(self, switch: KnownSwitch, number: int) -> None:
        self.switch = switch
        self.id = Port(switch.id, number)
        self.output = (Action("output", number),)
        self.up = False
        self.speed = 0.0
        self.traffic = RateFilter()
        #: Whether it may have been given traffic to send between the last two readings.
        self.is_sending = False
        self._given = math.inf
        #: The bytes and packets of the last reading.
        self._totals = 0, 0, 0, 0
        #: The probes that have left by it and come in by it. Written by `Probes`.
        self.probes_out = self.probes_in = Count()
        self.probes_sent = 0
        #: The probes whose fate is still open, oldest first. Written by `Probes`.
        self.probes: deque[Probe] = deque()
        #: Where its probes arrive. That is only a link once they also come the other way.
        #: `Probes` sets it, and `LinkMonitor` clears it.
        self.out: LinkDirection | None = None
        #: Probes still to send, to find out where the port leads. Written by `ProbeSchedule`.
        self.tries = 0

    @cached_property
    def preamble(self) -> bytes:
        return lldp.preamble(self.id)

    def count(self, counters: PortCounters) -> bool:
        """Take a reading, and say whether it can be compared with the one before."""
        old, self._totals = self._totals, (totals := counters[1:5])
        given = counters.tx_packets + counters.tx_lost - self.probes_out.packets
        self.is_sending = given > self._given + CHATTER or counters.tx_packets == NO_COUNTER
        self._given = given
        if NO_COUNTER in totals:
            self.switch.lacks_counters = True
            return False
        return (
            old[0] <= totals[0]
            and old[1] <= totals[1]
            and old[2] <= totals[2]
            and old[3] <= totals[3]
        )

    def sent(self, counters: PortCounters) -> Count:
        """What it has been given to send, beside probes."""
        given = Count(counters.tx_packets, counters.tx_bytes).plus(_UNSENT, counters.tx_lost)
        return given.plus(self.probes_out, -1)

    def received(self, counters: PortCounters) -> Count:
        return Count(counters.rx_packets, counters.rx_bytes).plus(self.probes_in, -1)


@dataclass(slots=True, eq=False)
class LinkDirection:
    """What has been measured one way over a link. `Probes` writes most of it."""

    link: Link
    src: KnownPort
    dst: KnownPort
    found_at: float
    delay: DelayFilter = field(default_factory=DelayFilter)
    queue: QueueFilter = field(default_factory=QueueFilter)
    loss: LossFilter = field(default_factory=LossFilter)
    full_size: FullSizeFilter = field(default_factory=FullSizeFilter)
    traffic: CounterLoss = field(default_factory=CounterLoss)
    #: Whether a probe that no bridge passes on has crossed it; and until then, the last one sent.
    is_direct: bool = False
    direct_probe: bytes = b""
    #: When a full-size probe was last sent. Written by `ProbeSchedule`.
    full_size_at: float = -math.inf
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
        return max(self.delay.delay, self.queue.floor + self.queue.high, 0) + 4 * self.delay.spread

    @property
    def in_doubt(self) -> bool:
        """Whether more probes are wanted soon, for its delay or for its loss of large frames."""
        return self.delay.in_doubt or self.queue.in_doubt or self.full_size.in_doubt

    def works(self, now: float) -> bool:
        """Whether a probe has crossed just now."""
        return bool(self.proofs) and now - self.arrived_at < FRESH

    def doubt(self) -> None:
        """Ask for new proof."""
        self.proofs.clear()
        self.proved = False
        self.suspect_since = None
        self.traffic.forget()

    def forget_way(self) -> None:
        """A link that is mended may take another way."""
        self.delay, self.queue, self.full_size = DelayFilter(), QueueFilter(), FullSizeFilter()
        self.is_direct = False
