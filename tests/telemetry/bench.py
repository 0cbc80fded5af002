"""A network reduced to what telemetry sees of it, on a simulated clock."""

import heapq
import itertools
import random
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from controller.config.model import Config
from controller.model.network import CONTROLLER_MAC, Host, Link, Port
from controller.openflow.messages import Barrier, PortCounters, PortInfo, PortStatus, Read, Reading
from controller.openflow.rules import CONTROLLER
from controller.packets import arp_frame, ip, ip_frame, parse
from controller.packets.ethernet import ethertype_of
from controller.telemetry.telemetry import Telemetry

TICK = 0.01
NEAREST_BRIDGE = bytes.fromhex("0180c200000e")


@dataclass
class Wire:
    """One direction of a cable."""

    to: Port
    delay: float
    loss: float = 0.0
    jitter: float = 0.0
    #: Bit/s of other traffic that goes in, and whether any of it comes out.
    rate: float = 0.0
    carries: bool = True
    #: The share of that traffic that is lost on the way, and the share that the port itself drops.
    traffic_loss: float = 0.0
    port_drops: float = 0.0
    mtu: int = 9000
    has_bridge: bool = False
    #: Gives the time that a frame waits, from the time at which it enters.
    queue: Callable[[float], float] = lambda now: 0.0


@dataclass
class Channel:
    down: float = 0.0002
    up: float = 0.0002
    #: What each message that the switch is sent keeps the next one waiting.
    per_message: float = 0.0
    #: How long its daemon takes over its other switches, before it hands a loopback back.
    turn: float = 0.0
    #: While the switch is frozen, what is sent to it and by it waits here.
    held: list | None = None
    last_up: float = 0.0
    last_down: float = 0.0


@dataclass
class Machine:
    host: Host
    answers: bool = True
    pings: bool = True
    listening: set = field(default_factory=set)
    #: The header of each ARP or IP packet, and the ethertype of any other.
    received: list = field(default_factory=list)


class Bench:
    def __init__(self, config=None, seed=0, speed=10e9):
        self.telemetry = Telemetry(config or Config(), b"secret")
        self.random = random.Random(seed)
        self.now = 1000.0
        self.speed = speed
        self.ports = {}
        self.channels = {}
        self.wires = {}
        self.machines = {}
        #: By port: called with each frame that leaves it.
        self.taps = {}
        #: Gives the extra time that each message to or from a switch takes.
        self.noise = lambda: 0.0
        self.outcomes = Counter()
        self.sent = Counter()
        self.reads = self.barriers = 0
        self.urgent = False
        self._bytes = Counter()
        self._probes = Counter()
        self._counted_at = self.now
        self._events = []
        self._order = itertools.count()

    def add_port(self, switch):
        self.channels.setdefault(switch, Channel())
        ports = self.ports.setdefault(switch, {})
        ports[len(ports) + 1] = True
        return Port(switch, len(ports))

    def cable(self, a, b, delay=0.005):
        return self.join(self.add_port(a), self.add_port(b), delay)

    def join(self, a, b, delay=0.005):
        self.wires[a], self.wires[b] = Wire(b, delay), Wire(a, delay)
        return Link(a, b)

    def machine(self, switch, address):
        port = self.add_port(switch)
        mac = f"02:00:00:00:00:{int(address.rsplit('.')[-1]):02x}"
        self.machines[port] = Machine(Host(address, mac, port))
        return self.machines[port]

    def connect(self, *switches):
        for switch in switches or self.ports:
            ports = [PortInfo(number, up, self.speed) for number, up in self.ports[switch].items()]
            self.telemetry.switch_connected(self.now, switch, ports)
        return self

    def set_port(self, port, up):
        self.ports[port.switch][port.number] = up
        status = PortStatus(PortInfo(port.number, up, self.speed))
        self.telemetry.port_changed(self.now, port.switch, status)

    def set_link(self, link, **values):
        for port in link:
            vars(self.wires[port]).update(values)

    def freeze(self, switch):
        self.channels[switch].held = []

    def thaw(self, switch):
        held, self.channels[switch].held = self.channels[switch].held, None
        for action, arguments in held:
            action(*arguments)

    def snapshot(self):
        return self.telemetry.snapshot(self.now)

    def events(self):
        """What has happened since the last call: each event's kind, and its sentence."""
        return [news[:2] for news in self.telemetry.drain_events()]

    def state(self, link):
        return self.snapshot().links[link]

    def run(self, seconds, each=None):
        for _ in range(round(seconds / TICK)):
            self.step()
            if each:
                each()
        return self

    def time_until(self, condition, limit=60.0):
        start = self.now
        while not condition():
            assert self.now - start < limit, "the condition never came true"
            self.step()
        return self.now - start

    def stall(self, seconds):
        """The controller does nothing for a while, and its timer fires before it reads again."""
        self.now += seconds
        self.step()

    def shift_clock(self, seconds):
        """The clock steps, while everything in flight arrives when it would have."""
        self.now += seconds
        self._events = [(at + seconds, *rest) for at, *rest in self._events]
        for channel in self.channels.values():
            channel.last_down += seconds
            channel.last_up += seconds

    def step(self):
        self.send(self.telemetry.tick(self.now, self.urgent))
        end = self.now + TICK
        while self._events and self._events[0][0] <= end:
            at, _, action, arguments = heapq.heappop(self._events)
            self.now = max(self.now, at)
            action(*arguments)
        self.now = end

    def send(self, outgoing):
        for switch, message in outgoing:
            if getattr(message, "frame", b"").startswith(NEAREST_BRIDGE):
                self._pass_cable_only(Port(switch, message.actions[0].value), message.frame)
                continue
            channel = self.channels[switch]
            free_at = channel.last_down + channel.per_message
            channel.last_down = max(free_at, self.now + channel.down + self.noise())
            self._at(channel.last_down, self._obey, switch, message)

    def inject(self, port, frame):
        """A frame comes into a switch."""
        if port.number == CONTROLLER or self.ports[port.switch][port.number]:
            self._probes[port, "rx"] += 1
            self._probes[port, "bytes in"] += len(frame) * (len(frame) > 500)
            self._reply(port.switch, self._packet_in, port, frame)

    def _pass_cable_only(self, port, frame):
        """Such a probe is not timed, so it meets no noise."""
        self.sent[port] += 1
        if (wire := self.wires.get(port)) and wire.carries and not wire.has_bridge:
            self._probes[wire.to, "rx"] += 1
            self._at(self.now + wire.delay, self._packet_in, wire.to, frame)

    def _at(self, at, action, *arguments):
        heapq.heappush(self._events, (at, next(self._order), action, arguments))

    def _reply(self, switch, action, *arguments):
        channel = self.channels[switch]
        if channel.held is not None:
            channel.held.append((self._reply, (switch, action, *arguments)))
            return
        channel.last_up = max(channel.last_up, self.now + channel.up + self.noise())
        self._at(channel.last_up, action, *arguments)

    def _obey(self, switch, message):
        if self.channels[switch].held is not None:
            self.channels[switch].held.append((self._obey, (switch, message)))
        elif isinstance(message, Barrier):
            self.barriers += 1
            self._reply(switch, lambda: self.telemetry.probes.barrier_answered(self.now, switch))
        elif isinstance(message, Read):
            self.reads += 1
            counters = tuple(self._counters(Port(switch, number)) for number in self.ports[switch])
            self._reply(switch, self._counters_in, switch, Reading("port_counters", 0, counters))
        else:
            for action in message.actions:
                self._output(Port(switch, action.value), message.frame)

    def _count_traffic(self):
        elapsed, self._counted_at = self.now - self._counted_at, self.now
        for port, wire in self.wires.items():
            offered = wire.rate * elapsed / 8
            sent = offered * (1 - wire.port_drops)
            self._bytes[port, "dropped"] += offered - sent
            self._bytes[port, "tx"] += sent
            self._bytes[wire.to, "rx"] += sent * wire.carries * (1 - wire.traffic_loss)

    def _counters(self, port):
        """Traffic comes in packets of 1,000 bytes. The bytes of small probes are left out."""
        if self._counted_at != self.now:
            self._count_traffic()
        tx, rx, dropped = (int(self._bytes[port, way]) for way in ("tx", "rx", "dropped"))
        packets = tx // 1000 + self.sent[port], rx // 1000 + self._probes[port, "rx"]
        tx, rx = tx + self._probes[port, "bytes out"], rx + self._probes[port, "bytes in"]
        return PortCounters(port.number, tx, rx, *packets, self.now - 0.4321, dropped // 1000)

    def _output(self, port, frame):
        self.sent[port] += 1
        if port in self.taps:
            self.taps[port](frame)
        if port.number == CONTROLLER and (turn := self.channels[port.switch].turn):
            self._at(self.now + turn, self.inject, port, frame)
        elif port.number == CONTROLLER:
            self.inject(port, frame)
        elif not self.ports[port.switch][port.number]:
            return
        elif wire := self.wires.get(port):
            self._probes[port, "bytes out"] += len(frame) * (len(frame) > 500)
            if wire.carries and self.random.random() >= wire.loss and len(frame) <= wire.mtu + 14:
                delay = wire.delay + self.random.uniform(-wire.jitter, wire.jitter)
                self._at(self.now + delay + wire.queue(self.now), self.inject, wire.to, frame)
        elif (machine := self.machines.get(port)) and (answer := _answer(machine, frame)):
            self._at(self.now + 0.0001, self.inject, port, answer)

    def _counters_in(self, switch, reading):
        self.telemetry.counters_read(self.now, switch, reading)

    def _packet_in(self, port, frame):
        if frame[12:14] == b"\x08\x06":
            arp = parse(frame)
            if arp.eth_src != CONTROLLER_MAC:
                self.telemetry.learn_host(
                    self.now, Host(arp.sender, arp.sender_mac, port), arp.target
                )
        else:
            self.outcomes[self.telemetry.frame_received(self.now, port, frame)] += 1


def _answer(machine, frame):
    packet, (address, mac, *_) = parse(frame), machine.host
    machine.received.append(packet or ethertype_of(frame))
    if not machine.answers:
        return None
    if isinstance(packet, ip.Arp) and packet.target == address:
        asker = packet.sender_mac, packet.sender
        return arp_frame(ip.Arp(mac, packet.eth_src, 2, mac, address, *asker))
    if not isinstance(packet, ip.Ip) or (packet.eth_dst, packet.dst) != (mac, address):
        return None
    back = ip.Ip(mac, packet.eth_src, address, packet.src, packet.protocol)
    if packet.protocol == ip.ICMP:
        return machine.pings and ip_frame(back._replace(icmp_type=ip.ECHO_REPLY))
    if packet.tcp_flags != ip.SYN:
        return None
    flags = ip.ACK | (ip.SYN if packet.dst_port in machine.listening else ip.RST)
    ports = {"src_port": packet.dst_port, "dst_port": packet.src_port}
    return ip_frame(back._replace(tcp_flags=flags, **ports))


def pair(config=None, delay=0.005, used=True, **options):
    """Two switches and the link between them, discovered and measured."""
    bench = Bench(config, **options)
    link = bench.cable(1, 2, delay)
    bench.telemetry.schedule.use_links({link} if used else set())
    return bench.connect().run(2), link


def mesh(switches, links, config=None, seed=0):
    """A random connected network, not yet connected to the controller."""
    bench = Bench(config, seed)
    ends = [(switch, bench.random.randrange(1, switch)) for switch in range(2, switches + 1)]
    ends += [bench.random.sample(range(1, switches + 1), 2) for _ in range(links - len(ends))]
    return bench, [bench.cable(a, b, bench.random.uniform(0.001, 0.02)) for a, b in ends]
