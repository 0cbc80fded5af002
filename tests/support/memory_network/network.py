"""Switches and hosts joined by cables, and a trace of where a packet would go."""

import math
from dataclasses import dataclass, field
from ipaddress import ip_address
from random import Random

from controller.model.network import Link
from controller.openflow.rules import CONTROLLER
from tests.support.memory_network.clock import Clock
from tests.support.memory_network.hosts import Host, RoutedHost, Router
from tests.support.memory_network.packets import size
from tests.support.memory_network.switch import Switch


class Cable:
    """Joins two ports, or a port and a host. Its attributes may be set at any time."""

    def __init__(self, a, b, delay, clock, random):
        self.ends = (a, b)
        self.delay = delay
        self.loss = 0.0
        #: In bytes, of the largest frame that it carries.
        self.largest = math.inf
        #: It carries nothing, though its ports stay up.
        self.silent = False
        self.plugged = True
        self._clock = clock
        self._random = random
        a.cable = b.cable = self
        self.update_carrier()

    @property
    def link(self):
        """From the first switch to the second."""
        return Link(self.ends[0].name, self.ends[1].name)

    @property
    def works(self):
        return self.up and not self.silent

    def other_end(self, end):
        return self.ends[end is self.ends[0]]

    def cut(self):
        self.plugged = False
        self.update_carrier()

    def mend(self):
        self.plugged, self.silent = True, False
        self.update_carrier()

    def update_carrier(self):
        self.up = self.plugged and all(end.powered for end in self.ends)
        for end in self.ends:
            end.carrier_changed(self.up)

    def carry(self, sender, packet):
        is_lost = self.works and self.loss and self._random.random() < self.loss
        if self.works and not is_lost and size(packet) <= self.largest:
            self._clock.after(self.delay, self._arrive, self.other_end(sender), packet)

    def _arrive(self, receiver, packet):
        if self.up:
            receiver.receive(packet)


@dataclass
class Trace:
    #: The links crossed, in order.
    links: list = field(default_factory=list)
    #: (port, packet) as it came out of each of those links.
    arrivals: list = field(default_factory=list)
    #: (host, packet) for each copy that reaches a host.
    delivered: list = field(default_factory=list)
    #: (port it came in by, packet) for each copy sent to the controller.
    punted: list = field(default_factory=list)
    #: The ports by which it left into a cable that is down or silent.
    lost_at: list = field(default_factory=list)
    #: It came to the same port twice with the same headers.
    looped: bool = False
    #: For each switch passed, (table, packet, flow or None) for each look-up.
    look_ups: dict = field(default_factory=dict)
    #: For each switch passed, its connections as they would then be.
    connections: dict = field(default_factory=dict)

    @property
    def switches(self):
        return [link.src.switch for link in self.links[:1]] + [k.dst.switch for k in self.links]

    @property
    def receiver(self):
        """The address of the host that gets the packet, if exactly one does."""
        return self.delivered[0][0].address if len(self.delivered) == 1 else None


class Network:
    def __init__(self, links=(), hosts=None, seed=0):
        """`links` holds (a, b) or (a, b, delay), and `hosts` maps addresses to switches.

        Switches are made as they are named. Each numbers its ports from 1, as they are added.
        """
        self.clock = Clock()
        self.random = Random(seed)
        self.switches = {}
        self.hosts = {}
        #: Those between switches.
        self.cables = []
        for link in links:
            self.add_link(*link)
        for address, switch in (hosts or {}).items():
            self.add_host(address, switch)

    def add_switch(self, switch):
        if switch not in self.switches:
            self.switches[switch] = Switch(switch, self.clock, self.random)
        return self.switches[switch]

    def add_link(self, a, b, delay=0.001, speed=1e9):
        ends = [self.add_switch(switch).add_port(speed) for switch in (a, b)]
        self.cables.append(Cable(*ends, delay, self.clock, self.random))
        return self.cables[-1]

    def add_host(self, address, switch, vlan=0, gateway=None, kind=Host):
        packed = ip_address(address).packed
        mac = (b"\2\0" + packed if len(packed) == 4 else b"\6" + packed[3:6] + packed[-2:]).hex(":")
        host = self.hosts[address] = self.plug_in(kind(address, mac, self.clock), switch)
        host.vlan, host.gateway = vlan, gateway
        return host

    def add_router(self, address, switch, behind=(), **more):
        router = self.add_host(address, switch, kind=Router, **more)
        self.hosts.update({each: RoutedHost(each, router, self.clock) for each in behind})
        return router

    def plug_in(self, host, switch):
        """Put a host on a new port of a switch, taking it off any other."""
        if host.cable:
            host.cable.cut()
        Cable(self.add_switch(switch).add_port(1e9), host, 0.0, self.clock, self.random)
        return host

    def without_conntrack(self, *switches):
        """Make these switches plain, or all of them."""
        for number in switches or self.switches:
            self.switches[number].pipeline.has_conntrack = False
        return self

    def cable(self, a, b):
        """The first cable between two switches."""
        return next(c for c in self.cables if {end.switch.id for end in c.ends} == {a, b})

    def cable_at(self, port):
        return self.switches[port.switch].ports[port.number].cable

    def trace(self, port, packet, after=None):
        """Follow a packet that comes in by a switch's port. No time passes and nothing changes.

        A reply needs the trace of its request as `after`, for the connections that it opened.
        """
        trace, seen = Trace(connections=dict(after.connections) if after else {}), {}
        arrivals = [(self.switches[port.switch].ports[port.number], packet)]
        for arrived_at, packet in arrivals:
            earlier = seen.setdefault(arrived_at, [])
            if packet in earlier:
                trace.looped = True
                break
            earlier.append(packet)
            switch = arrived_at.switch
            look_ups = trace.look_ups.setdefault(switch.id, [])
            pipeline = switch.pipeline
            known = trace.connections.setdefault(switch.id, pipeline.connections.scratch())
            for number, sent in pipeline.process(arrived_at.number, packet, look_ups, known):
                if number == CONTROLLER:
                    trace.punted.append((arrived_at.name, sent))
                elif number in switch.ports:
                    arrivals += _cross(switch.ports[number], sent, trace)
        return trace


def _cross(port, packet, trace):
    if not port.cable.works:
        trace.lost_at.append(port.name)
        return []
    far_end = port.cable.other_end(port)
    if isinstance(far_end, Host):
        trace.delivered.append((far_end.receiver_of(packet), packet))
        return []
    trace.links.append(Link(port.name, far_end.name))
    trace.arrivals.append((far_end.name, packet))
    return [(far_end, packet)]
