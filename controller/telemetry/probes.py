"""Probes in flight, and what their arrival or absence says about a link.

A probe's time is the link's delay plus the way down one control channel and up another. Each
batch of probes therefore ends with a loopback: a probe that the switch hands straight back.
Half its undisturbed round trip is taken off for either end, but see `ChannelFilter`.

Loopbacks also tell a lost probe from a late one. A channel keeps its order, so when a batch's
loopback is back its probes have left, and when a later loopback is back from the far switch,
any probe that got there is back too.

Some batches also hold a full-size probe for a link. It tells only whether such frames arrive. With
it goes one that no bridge passes on, until that has shown the link to be a plain cable.

Where many switches connect from one address, they are taken to share a daemon, as in a stock
Mininet. Barriers are then timed too, for `ChannelFilter`.
"""

import math
from collections import Counter
from collections.abc import Container, Iterable, Mapping

from controller.model.network import Link, Port
from controller.openflow.messages import FIRST_XID, Barrier, Outgoing, PacketOut
from controller.openflow.rules import CONTROLLER, Action
from controller.packets import lldp
from controller.telemetry.counters import Count
from controller.telemetry.delays import ChannelFilter
from controller.telemetry.links import LinkMonitor
from controller.telemetry.switches import (
    OVERDUE,
    KnownPort,
    KnownSwitch,
    LinkDirection,
    Probe,
    ProbeBatch,
)

#: Probes that must cross a link, each way, before it is used.
PROOFS = 3
#: A probe that takes longer is not waited for.
LIFETIME = 5.0
#: Samples of the delay are at least this far apart, so that no one hiccup spoils them all.
SAMPLE_GAP = 0.085
#: A probe that a later one has overtaken is lost when it is this much later than usual.
REORDERING = 0.1
#: A link is silent no sooner than this after a probe was due, as its delay may have jumped.
PATIENCE = 0.35
#: The same for a link whose far port still receives traffic, as on one that is saturated.
PATIENCE_UNDER_LOAD = 4.0
#: It takes at least this many lost probes in a row, and on a lossy link more.
MISSES = 12
FALSE_ALARM = 1e-7
#: Where a port leads may change only so often, so that no host can keep us searching.
REWIRE_AFTER = 0.5
#: With fewer switches, a daemon's turn is too short to matter.
SHARED_BY = 5
#: In bit/s: a port that sends less is unlikely to fill any link.
MAY_QUEUE = 250e3

_TO_CONTROLLER = (Action("output", CONTROLLER),)
TIMED_BARRIER = Barrier(FIRST_XID)


class Probes:
    def __init__(
        self, secret: bytes, switches: Mapping[int, KnownSwitch], links: LinkMonitor
    ) -> None:
        self.sent = self.mtu = 0
        self._key = lldp.signing_key(secret)
        self._switches = switches
        self._links = links
        # Looking up the whole frame checks its signature and that it is fresh, at no cost.
        self._probes: dict[bytes, Probe] = {}
        self._loopbacks: dict[bytes, ProbeBatch] = {}
        #: Where each switch connects from, and how many do from each address.
        self._addresses: dict[int, str] = {}
        self._switches_at: Counter[str | None] = Counter()
        #: The switches that wait for a timed barrier.
        self._to_time: dict[KnownSwitch, None] = {}

    def connects_from(self, switch: int, address: str | None) -> None:
        """Say where a new connection comes from. None means that the switch has disconnected."""
        if before := self._addresses.pop(switch, None):
            self._switches_at[before] -= 1
        if address:
            self._addresses[switch] = address
            self._switches_at[address] += 1

    def send(
        self,
        now: float,
        switch: KnownSwitch,
        ports: list[KnownPort],
        full_size: Iterable[KnownPort],
        out: Outgoing,
    ) -> None:
        """A probe for each entry of `ports`, then one for each of `full_size`, and the loopback."""
        self.sent += 1
        loopback = lldp.probe(self._key, switch.preamble, self.sent, now)
        batch = ProbeBatch(switch, now, loopback, written_at=now)
        # A probe waits in the switch for those before it, so each port is sometimes the first.
        first = self.sent % len(ports) if ports else 0
        for port in ports[first:] + ports[:first]:
            out.append((switch.id, self._launch(port, batch, is_full_size=False)))
        for port in full_size:
            out.append((switch.id, self._launch(port, batch, is_full_size=True)))
            if port.out and not port.out.is_direct and (port.out.watched or not port.out.proved):
                out.append((switch.id, self._try_direct(now, port.out)))
        while switch.batches and now - switch.batches[0].sent_at > LIFETIME:
            del self._loopbacks[switch.batches.popleft().loopback]
        self._loopbacks[batch.loopback] = batch
        switch.batches.append(batch)
        out.append((switch.id, PacketOut(batch.loopback, _TO_CONTROLLER)))
        shares_daemon = self._switches_at.get(self._addresses.get(switch.id), 0) >= SHARED_BY
        if switch.channel.wants_barrier(shares_daemon):
            self._to_time[switch] = None

    def send_barriers(self, now: float, busy: Container[KnownSwitch], out: Outgoing) -> None:
        """A barrier goes alone, since answers that are read together get the time of the last."""
        for switch in [each for each in self._to_time if not (each.batches or each in busy)]:
            del self._to_time[switch]
            if switch.reachable and not switch.barrier_at:
                switch.barrier_at = now, now
                out.append((switch.id, TIMED_BARRIER))

    def barrier_answered(self, now: float, datapath: int) -> None:
        switch = self._switches.get(datapath)
        if switch and switch.barrier_at:
            if now >= switch.barrier_at[1]:
                switch.channel.add_barrier(now - switch.barrier_at[1])
            switch.barrier_at = None

    def written(self, now: float, datapath: int) -> None:
        """What is queued for a switch goes into its socket now. The wait so far is no delay."""
        switch = self._switches.get(datapath)
        if not switch:
            return
        if switch.barrier_at and switch.barrier_at[0] == switch.barrier_at[1]:
            switch.barrier_at = switch.barrier_at[0], now
        for batch in reversed(switch.batches):
            if batch.written_at > batch.sent_at:
                break
            batch.written_at = max(now, batch.sent_at)

    def returned(self, now: float, switch: KnownSwitch, frame: bytes) -> bool:
        """Take a frame if it is a loopback that this switch owes us."""
        batch = self._loopbacks.get(frame[: lldp.PROBE_SIZE])
        if not batch or batch.switch is not switch:
            return False
        while batch.loopback in self._loopbacks:
            del self._loopbacks[switch.batches.popleft().loopback]
        batch.returned_at = now
        switch.heard_until = batch.sent_at
        switch.waiting_since = None
        if now >= batch.written_at:
            switch.channel.add(now, now - batch.written_at)
        return True

    def arrived(self, now: float, port: KnownPort, frame: bytes) -> LinkDirection | None:
        """The direction that this frame has crossed, if it is a probe and that is credible."""
        probe = self._probes.get(frame[: lldp.PROBE_SIZE])
        if not probe:
            return None
        src, sent_at = probe.port, probe.batch.sent_at
        direction = src.out
        if not direction or direction.dst is not port:
            direction = self._rewire(now, src, port)
            if not direction:
                return None
        del self._probes[probe.frame]
        probe.arrived = True
        port.probes_in = port.probes_in.plus(Count(1, len(frame)))
        if not direction.proofs:
            # What was sent before the link worked says nothing of its loss.
            while src.probes[0] is not probe:
                self._probes.pop(src.probes.popleft().frame, None)
        if not probe.is_full_size:
            direction.arrived_at, direction.took = now, now - probe.batch.written_at
        if sent_at > direction.heard_until:
            direction.heard_until = sent_at
            direction.suspect_since = None
        self._settle(now, src)
        self._sample(now, direction, probe)
        if direction.watched and direction.proved:
            self._links.measured(src)
        self._links.crossed(now, direction)
        return direction

    def arrived_direct(self, port: KnownPort, frame: bytes) -> bool:
        """Take a frame if it is the probe that shows the link to this port to have no bridge."""
        direction = port.out.reverse if port.out else None
        if not (direction and direction.direct_probe == frame):
            return False
        direction.is_direct = True
        port.probes_in = port.probes_in.plus(Count(1, len(frame)))
        return True

    def sender_of(self, frame: bytes) -> Port | None:
        """If the frame is a probe of ours, also one that has arrived elsewhere already."""
        if probe := self._probes.get(frame[: lldp.PROBE_SIZE]):
            return probe.port.id
        return lldp.sender(frame) if lldp.is_genuine(self._key, frame) else None

    def classify(self, frame: bytes) -> str:
        """Why some LLDP frame was not taken."""
        if not lldp.is_well_formed(frame):
            return "malformed"
        if not lldp.claims_to_be_probe(frame):
            return "foreign"
        return "replayed" if lldp.is_genuine(self._key, frame) else "forged"

    def is_silent(self, direction: LinkDirection) -> bool:
        """Whether so many probes are known to be lost, for so long, that the link has failed."""
        horizon = direction.dst.switch.heard_until - direction.longest_delay
        missed = [
            probe.batch.returned_at
            for probe in direction.src.probes
            if probe.batch.sent_at > direction.heard_until
            and probe.batch.returned_at + OVERDUE <= horizon
            and not probe.is_full_size
        ]
        loss = min(direction.loss.loss, 0.75)
        needed = max(MISSES, math.log(FALSE_ALARM, loss)) if loss else MISSES
        patience = PATIENCE_UNDER_LOAD if direction.dst.traffic.receiving else PATIENCE
        return len(missed) >= needed and missed[0] + patience <= horizon

    def abandon_port(self, port: KnownPort) -> None:
        while port.probes:
            self._probes.pop(port.probes.popleft().frame, None)

    def abandon_switch(self, switch: KnownSwitch) -> None:
        """Wait for nothing that was sent to the switch, and calibrate its channel afresh."""
        while switch.batches:
            del self._loopbacks[switch.batches.popleft().loopback]
        switch.channel = ChannelFilter()
        switch.waiting_since = switch.barrier_at = None
        for port in switch.ports.values():
            self.abandon_port(port)

    def _launch(self, port: KnownPort, batch: ProbeBatch, is_full_size: bool) -> PacketOut:
        if port.probes:
            self._settle(batch.sent_at, port)
        self.sent += 1
        frame = lldp.probe(self._key, port.preamble, self.sent, batch.sent_at)
        self._probes[frame] = probe = Probe(port, batch, frame, is_full_size)
        port.probes.append(probe)
        port.probes_sent += not is_full_size
        if is_full_size:
            frame = lldp.padded(frame, self.mtu)
            port.traffic.probed += len(frame)
        port.probes_out = port.probes_out.plus(Count(1, len(frame)))
        return PacketOut(frame, port.output)

    def _try_direct(self, now: float, direction: LinkDirection) -> PacketOut:
        """The same frame each time, as several may be on their way."""
        port, self.sent = direction.src, self.sent + 1
        if not direction.direct_probe:
            preamble = lldp.preamble(port.id, passes_bridges=False)
            direction.direct_probe = lldp.probe(self._key, preamble, self.sent, now)
        port.probes_out = port.probes_out.plus(Count(1, lldp.PROBE_SIZE))
        return PacketOut(direction.direct_probe, port.output)

    def _rewire(self, now: float, src: KnownPort, dst: KnownPort) -> LinkDirection | None:
        if src is dst or self._links.is_taken(src) or self._links.is_taken(dst):
            return None
        if src.out and now - src.out.found_at < REWIRE_AFTER:
            return None
        self._links.forget(src)
        src.out = LinkDirection(Link(src.id, dst.id), src, dst, found_at=now)
        return src.out

    def _settle(self, now: float, port: KnownPort) -> None:
        """Count the probes whose fate is known, in the order in which they were sent."""
        probes, direction = port.probes, port.out
        while probes:
            probe = probes[0]
            if direction and (probe.arrived or _is_lost(probe, direction)):
                if probe.is_full_size:
                    direction.full_size.add(not probe.arrived, direction.loss.loss)
                else:
                    direction.loss.add(lost=not probe.arrived)
                direction.loss_at = now
            elif now - probe.batch.sent_at < LIFETIME:
                return
            probes.popleft()
            if not probe.arrived:
                del self._probes[probe.frame]

    def _sample(self, now: float, direction: LinkDirection, probe: Probe) -> None:
        near, far = direction.src.switch.channel, direction.dst.switch.channel
        batch, floor, took = probe.batch, direction.delay, direction.took
        # A probe that waited for the far switch to wake up has measured only that.
        if not 0 <= took <= LIFETIME or batch.sent_at < direction.dst.switch.reachable_since:
            return
        if not direction.proved:
            if not probe.is_full_size:
                direction.proofs.append(took)
            is_ready = near.is_calibrated and far.is_calibrated and direction.full_size.is_known
            if len(direction.proofs) < PROOFS or not is_ready:
                return
            direction.proved, direction.proved_at = True, now
            for each in direction.proofs:
                floor.add(now, each, near, far)
            direction.queue.add(now, floor.delay, floor.delay, noise=0.0)
        elif batch.sent_at - direction.sampled_until >= SAMPLE_GAP and not probe.is_full_size:
            floor.add(now, took, near, far)
            # Whatever held up the batch's loopback has most likely held up the probe too.
            held_up = max(min(batch.returned_at, now) - batch.written_at - near.round_trip, 0.0)
            delay = took - near.share - far.share - held_up
            direction.queue.add(now, delay, floor.delay, _noise(direction))
        else:
            return
        direction.sampled_until = batch.sent_at
        direction.delay_at = now


def _noise(direction: LinkDirection) -> float:
    """What the channels may add to a probe. A queue needs less proof where there is traffic."""
    near, far = direction.src.switch.channel.high_noise, direction.dst.switch.channel.high_noise
    less, more = (near, far) if near < far else (far, near)
    return more + (less / 2 if direction.src.traffic.rate > MAY_QUEUE else less)


def _is_lost(probe: Probe, direction: LinkDirection) -> bool:
    """With none arriving after it, a probe belongs to an outage, which is not loss."""
    if probe.batch.sent_at > direction.heard_until:
        return False
    # In the middle of a step, up or down, the estimate is no bound.
    longest = max(direction.longest_delay, direction.delay.slowest, direction.took)
    return probe.batch.returned_at + longest + REORDERING <= direction.dst.switch.heard_until
