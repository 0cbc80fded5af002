"""Which probes go out when.

Each switch has a steady *beat*, on which its ports are probed together. Between beats a port gets
extra probes for as long as there is an open question, of one of two kinds:

    status   where the port leads, or whether its link is dead; may exceed the budget for a moment
    detail   a closer look at a link's delay or loss; gets what the beats leave of the budget

A tick gathers its *orders* from the beats that are due and from the two queues of extra probes, and
then sends each switch one batch. While a repair is urgent, beats and detail probes wait a moment.
A full-size probe goes along with a small one, whenever its link is due for one.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable, Mapping, Set

from controller.config.model import Probing
from controller.model.network import Link, Port
from controller.openflow.messages import Outgoing
from controller.telemetry.budget import LOADED_GAP, share_budget
from controller.telemetry.links import LinkMonitor
from controller.telemetry.probes import PROOFS, Probes
from controller.telemetry.reads import ReadSchedule
from controller.telemetry.switches import FRESH, OVERDUE, KnownPort, KnownSwitch, LinkDirection
from controller.timing import Agenda, TokenBucket

#: The waits between extra probes, and how many go out at a time, by what is to be found out.
DISCOVERY_GAP = 0.025
SUSPECT_GAP, SUSPECT_PROBES = 0.035, 2
LOSS_GAP, LOSS_PROBES = 0.045, 5
DELAY_GAP = 0.115
#: Full-size probes may take this share of a link's capacity, and this share while some are lost.
FULL_SIZE_LOAD, FULL_SIZE_LOAD_IN_DOUBT = 0.005, 0.02
#: The least wait between two of them, for a closer look or on a link that is being found.
FULL_SIZE_SOONEST = 0.06
#: The budget is short when detail probes have been waiting without a break for this long.
SHORT_AFTER = 10.0
#: While a link is suspect, its far switch's counters are read this often.
SUSPECT_READ_GAP = 0.1
#: Status probes a second are limited to twice the budget, or to this if it is more.
STATUS_RATE = 2000.0
#: Probes that one tick may send of each kind, so that their answers do not come as a flood.
BURST = 60
#: A probe waits in the switch for those before it, which reads as delay. So a beat sends a switch
#: only this many in one tick, and the rest in the ticks that follow.
BATCH = 8
#: A switch is out of reach when a loopback has been awaited for this long.
MUTE_AFTER = 1.8
#: A longer gap between ticks is our own stall, which does not count against any switch.
LONGEST_TICK = 0.25
REPLAN_GAP = 0.25
#: Beats wait for urgent work for at most this many seconds at a time, and this share of all time.
PAUSE_FOR, PAUSE_SHARE = 0.2, 0.15
#: In bit/s: a port that sends more has traffic beside our probes.
LOADED_RATE = 5000.0
_GOLDEN_RATIO = (math.sqrt(5) - 1) / 2

#: The ports to probe at each switch. A switch with none still gets a loopback.
Orders = dict[KnownSwitch, list[KnownPort]]
#: The ports that wait for extra probes, by switch, in order of arrival.
ProbeQueue = dict[KnownSwitch, dict[KnownPort, None]]


class ProbeSchedule:
    def __init__(
        self,
        probing: Probing,
        switches: Mapping[int, KnownSwitch],
        links: LinkMonitor,
        probes: Probes,
        on_mute: Callable[[float, KnownSwitch], None],
    ) -> None:
        self._probing = probing
        self._switches = switches
        self._links = links
        self._probes = probes
        self._on_mute = on_mute
        self._used_links: Set[Link] = frozenset()
        self._used: set[Port] = set()
        self._loaded: dict[Port, KnownPort] = {}
        self._periods = share_budget(probing, 0, 0, 0)
        #: The version of the link ports that the periods are for; None if they are out of date.
        self._planned_for: int | None = None
        self._plan_at = -math.inf
        # Time is counted in beats here, so that switches stay spread out when the beat changes.
        self._beats: Agenda[KnownSwitch] = Agenda()
        self._beat_clock = 0.0
        self._started = 0
        #: When each port's next extra probe is due.
        self._extras: Agenda[KnownPort] = Agenda()
        #: For each probe on a watched link, when it is overdue; with the time it was sent.
        self._deadlines: Agenda[tuple[LinkDirection, float]] = Agenda()
        self._reads = ReadSchedule(probing.stats_period)
        #: The ports of a beat that did not fit into its first batch.
        self._left_over: Orders = {}
        self._status_queue: ProbeQueue = {}
        self._detail_queue: ProbeQueue = {}
        self._status_allowance = TokenBucket(STATUS_RATE, BURST)
        self._detail_allowance = TokenBucket(self._periods.spare, BURST)
        self._pause_allowance = TokenBucket(PAUSE_SHARE, PAUSE_FOR)
        self._ticked_at = math.inf
        #: A clock that stops while we are stalled.
        self._attended = 0.0
        self._detail_waits_since = math.inf
        #: By switch: until when probes are out that follow a queue, and must be timed exactly.
        self._follows_queue: dict[int, float] = {}

    @property
    def is_short_of_budget(self) -> bool:
        """Whether links that change get fewer probes than they need."""
        return self._ticked_at > self._detail_waits_since + SHORT_AFTER

    def follows_queues_at(self, now: float) -> Set[int]:
        self._follows_queue = {k: until for k, until in self._follows_queue.items() if now < until}
        return self._follows_queue.keys()

    def configure(self, probing: Probing) -> None:
        self._probing, self._reads.period = probing, probing.stats_period
        self._planned_for = None

    def use_links(self, links: Set[Link]) -> None:
        """Name the links that carry routes, in either direction. They are probed most often."""
        if links != self._used_links:
            self._used_links = frozenset(links)
            self._used = {port for link in links for port in link}
            self._planned_for = None

    def counted(self, port: KnownPort) -> None:
        if (port.traffic.rate > LOADED_RATE) != (port.id in self._loaded):
            if not self._loaded.pop(port.id, None):
                self._loaded[port.id] = port
            self._planned_for = None

    def start(self, switch: KnownSwitch) -> None:
        """Give a switch its beat, out of step with the others."""
        self._started += 1
        switch.beats = self._started
        switch.read_at = switch.read_due = -math.inf
        self._beats.reschedule(self._beat_clock + self._started * _GOLDEN_RATIO % 1, switch)
        self.send_loopback(switch)

    def send_loopback(self, switch: KnownSwitch) -> None:
        """It goes out with the next status probes."""
        self._status_queue.setdefault(switch, {})

    def explore(self, now: float, port: KnownPort, tries: int = PROOFS) -> None:
        """Find out quickly where a port leads."""
        port.tries = max(port.tries, tries)
        self._planned_for = None
        self._probe_by(now, port)

    def crossed(self, now: float, direction: LinkDirection) -> None:
        """Follow up on a probe that has arrived."""
        src = direction.src
        if not (direction.proved and direction.watched):
            self._complete(now, direction)
        elif self._extras.time_of(src) > now + DELAY_GAP:
            if direction.loss.losses:
                self._probe_by(now + LOSS_GAP, src)
            elif direction.in_doubt:
                self._probe_by(max(now, direction.sampled_until + DELAY_GAP), src)
            elif self._is_favoured(src):
                self._probe_by(max(now, direction.heard_until + LOADED_GAP), src)

    def _is_favoured(self, port: KnownPort) -> bool:
        return self._periods.favours_loaded and port.id in self._loaded and port.id in self._used

    def _complete(self, now: float, direction: LinkDirection) -> None:
        """Probe whichever way it takes to make a link of a direction that works."""
        src, back = direction.src, direction.reverse
        if not direction.proved:
            awaited = any(not (probe.arrived or probe.is_full_size) for probe in src.probes)
            if not (src.tries or awaited):
                self.explore(now + DISCOVERY_GAP / 2, src, 1)
        elif back and back.proved and now - direction.proved_at < FRESH:
            # All that stands in the way is a host on one of the ports, which may prove false.
            self.explore(now + DELAY_GAP, src, 1)
        if not (back and back.works(now)):
            self.explore(now, direction.dst, PROOFS if len(direction.proofs) == 1 else 1)

    def tick(self, now: float, out: Outgoing, urgent: bool) -> None:
        elapsed = max(now - self._ticked_at, 0.0)
        self._attended += min(elapsed, LONGEST_TICK)
        paused = urgent and self._pause_allowance.is_open(now)
        if paused:
            self._pause_allowance.spend(min(elapsed, PAUSE_FOR))
        else:
            self._beat_clock += elapsed / self._periods.beat
        self._ticked_at = now
        if self._planned_for != self._links.ports_version and now >= self._plan_at:
            self._plan(now)
        orders: Orders = {}
        self._take_left_over(orders)
        self._take_beats(now, orders)
        self._take_deadlines(now)
        self._take_extras(now)
        self._grant(now, self._status_queue, self._status_allowance, orders)
        if not paused:
            self._grant(now, self._detail_queue, self._detail_allowance, orders)
        is_waiting = bool(self._detail_queue)
        self._detail_waits_since = min(self._detail_waits_since, now) if is_waiting else math.inf
        self._probes.send_barriers(now, orders, out)
        for switch, ports in orders.items():
            if switch.connected:
                self._send(now, switch, ports, out)
        # A switch takes a while over its counters, so the probes go first.
        self._reads.tick(now, paused, out)

    def _plan(self, now: float) -> None:
        """Count the probes of each kind, with their loopbacks, and share the budget afresh."""
        switches = [switch for switch in self._switches.values() if switch.connected]
        used = self._used & self._links.ports
        busy = sum(map(_batches, Counter(port.switch for port in used).values()))
        loopbacks = sum(_batches(len(switch.ports)) for switch in switches)
        idle = len(self._links.ports) - len(used) + max(loopbacks - busy, 0)
        edge = max(sum(len(switch.ports) for switch in switches) - len(self._links.ports), 0)
        loaded, links = len(used & self._loaded.keys()), len(self._links.ports)
        self._periods = share_budget(self._probing, len(used) + busy, idle, edge, loaded, links)
        self._reads.use_loaded(self._loaded.values())
        self._detail_allowance.rate = self._periods.spare
        self._status_allowance.rate = max(STATUS_RATE, 2 * self._probing.budget)
        self._planned_for = self._links.ports_version
        self._plan_at = now + REPLAN_GAP

    def _take_beats(self, now: float, orders: Orders) -> None:
        # After a stall the work is spread over several ticks.
        room = max(BURST, 0.05 * self._probing.budget)
        for at, switch in self._beats.take_due(self._beat_clock):
            if not switch.connected:
                continue
            self._beats.reschedule(at + 1 + math.floor(self._beat_clock - at), switch)
            waited = 0.0 if switch.waiting_since is None else self._attended - switch.waiting_since
            if switch.reachable and waited > MUTE_AFTER:
                self._on_mute(now, switch)
            ports = self._ports_on_beat(switch)
            doubted = switch.is_lagging(now) or not switch.reachable
            if ports or doubted or switch.beats % self._periods.idle_every == 0:
                self._order(switch, ports, orders)
            self._reads.on_beat(now, switch, self._periods.beat)
            room -= min(len(ports), BURST) + 1
            if room <= 0:
                break

    def _order(self, switch: KnownSwitch, ports: list[KnownPort], orders: Orders) -> None:
        """What is still left of the last beat goes out at once, as far as a tick has room."""
        left = self._left_over.pop(switch, [])
        if len(ports) > BURST:
            ports.sort(key=lambda port: port.out is None)
        orders[switch] = [*orders.get(switch, ()), *left[:BURST], *ports[:BATCH]]
        if len(left) > BURST:
            # Links do not wait behind thousands of edge ports.
            links = [port for port in ports[BATCH:] if port.out]
            self._left_over[switch] = list(dict.fromkeys([*links, *left[BURST:], *ports[BATCH:]]))
        elif len(ports) > BATCH:
            self._left_over[switch] = ports[BATCH:]

    def _take_left_over(self, orders: Orders) -> None:
        left_over, self._left_over = self._left_over, {}
        for switch, ports in left_over.items():
            if switch.reachable:
                orders[switch] = [port for port in ports[:BATCH] if port.up]
                if len(ports) > BATCH:
                    self._left_over[switch] = ports[BATCH:]

    def _ports_on_beat(self, switch: KnownSwitch) -> list[KnownPort]:
        switch.beats += 1
        beats, periods = switch.beats, self._periods
        if beats % periods.used_every or not switch.reachable:
            return []
        if beats % periods.edge_every == 0:
            return [port for port in switch.ports.values() if port.up]
        wanted = self._used if beats % periods.idle_every else self._links.ports
        return [port for port in switch.ports.values() if port.id in wanted and port.up]

    def _take_deadlines(self, now: float) -> None:
        for _, (direction, sent_at) in self._deadlines.take_due(now):
            if direction.heard_until < sent_at and direction.suspect_since is None:
                direction.suspect_since = now
                self._probe_by(now, direction.src)

    def _probe_by(self, at: float, port: KnownPort) -> None:
        if at < self._extras.time_of(port):
            self._extras.reschedule(at, port)

    def _take_extras(self, now: float) -> None:
        for _, port in self._extras.take_due(now, most=10 * BURST):
            for_status = port.tries or (port.out and port.out.suspect_since is not None)
            queue = self._status_queue if for_status else self._detail_queue
            queue.setdefault(port.switch, {})[port] = None

    def _grant(self, now: float, queue: ProbeQueue, allowance: TokenBucket, orders: Orders) -> None:
        """Move waiting ports into this tick's orders, for as long as the allowance lasts."""
        while queue and allowance.is_open(now):
            switch = next(iter(queue))
            waiting = queue.pop(switch)
            before = len(orders)
            if not waiting:
                orders.setdefault(switch, [])
            for port in list(itertools.islice(waiting, BURST)):
                del waiting[port]
                if count := self._extra_probes(now, port, orders):
                    ports = orders.setdefault(switch, [])
                    count -= port in ports
                    ports += [port] * count
                    allowance.spend(count)
            allowance.spend(len(orders) - before)
            if waiting:
                queue[switch] = waiting

    def _extra_probes(self, now: float, port: KnownPort, orders: Orders) -> int:
        """How many extra probes the port needs now. This also sets the time of its next ones."""
        direction = port.out
        if not (port.up and port.switch.reachable):
            port.tries = 0
            return 0
        if port.tries:
            return self._next_try(now, port, orders)
        if not (direction and direction.watched and direction.dst.switch.reachable):
            return 0
        if direction.suspect_since is not None:
            return self._investigate(now, direction, orders)
        if port.switch.is_lagging(now):
            self._probe_by(now + DELAY_GAP, port)
            return 0
        if direction.loss.losses:
            self._probe_by(now + LOSS_GAP, port)
            count = LOSS_PROBES
        elif direction.in_doubt:
            self._probe_by(now + DELAY_GAP, port)
            count = 1
            if direction.queue.in_doubt:
                for switch, _ in direction.link:
                    until = now + direction.longest_delay + 2 * DELAY_GAP
                    self._follows_queue[switch] = max(until, self._follows_queue.get(switch, now))
        elif self._is_favoured(port):
            self._probe_by(now + LOADED_GAP, port)
            return 1
        else:
            return 0
        # The far channel may be what has changed.
        orders.setdefault(direction.dst.switch, [])
        return count

    def _next_try(self, now: float, port: KnownPort, orders: Orders) -> int:
        self._probe_by(now + DISCOVERY_GAP, port)
        if port.switch.channel.is_calibrated and port.switch.is_lagging(now):
            return 0
        port.tries -= 1
        if port.out and not port.out.full_size.is_known:
            # It takes a loopback from the far switch to know that a full-size probe is lost.
            orders.setdefault(port.out.dst.switch, [])
        return 1

    def _investigate(self, now: float, direction: LinkDirection, orders: Orders) -> int:
        """Declare a suspect link silent, or say how many more probes to send over it."""
        near, far = direction.src.switch, direction.dst.switch
        if self._probes.is_silent(direction):
            self._links.fell_silent(now, direction)
            return 0
        self._probe_by(now + SUSPECT_GAP, direction.src)
        if near.is_lagging(now) or far.is_lagging(now):
            # More probes would only add to the backlog that holds up the first.
            return 0
        if now - max(far.read_at, direction.suspect_since or 0.0) >= SUSPECT_READ_GAP:
            self._reads.read(now, far)
        orders.setdefault(far, [])
        return SUSPECT_PROBES

    def _send(self, now: float, switch: KnownSwitch, ports: list[KnownPort], out: Outgoing) -> None:
        if switch.read_at == -math.inf:
            self._reads.read(now, switch)
        full_size = [port for port in ports if port.out and self._takes_full_size(now, port.out)]
        self._probes.send(now, switch, ports, full_size, out)
        if switch.waiting_since is None:
            switch.waiting_since = self._attended
        for port in ports:
            direction = port.out
            if direction and direction.watched and direction.dst.switch.reachable:
                near, far = switch.channel, direction.dst.switch.channel
                channels = (near.round_trip + far.round_trip) / 2 + near.noise + far.noise
                overdue_at = now + channels + direction.longest_delay + OVERDUE
                self._deadlines.add(overdue_at, (direction, now))

    def _takes_full_size(self, now: float, direction: LinkDirection) -> bool:
        in_doubt = direction.full_size.in_doubt or not direction.full_size.is_known
        gap = FULL_SIZE_SOONEST if in_doubt else self._periods.full_size_gap
        if now < direction.full_size_at + gap:
            return False
        if direction.proved and (capacity := self._links.capacity(direction.src)):
            allowed = capacity * (FULL_SIZE_LOAD_IN_DOUBT if in_doubt else FULL_SIZE_LOAD)
            if now < direction.full_size_at + 8 * self._probing.mtu / allowed:
                return False
        direction.full_size_at = now
        if in_doubt and direction.proved:
            self._detail_allowance.spend(1)
        return True


def _batches(ports: int) -> int:
    return math.ceil(ports / BATCH) or 1
