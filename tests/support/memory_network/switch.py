"""An OpenFlow 1.3 switch: its ports, and its answers to the controller."""

from controller.model.network import Port
from controller.openflow.messages import (
    Barrier,
    Change,
    Error,
    FlowCounters,
    MeterCounters,
    PacketIn,
    PacketOut,
    PortCounters,
    PortInfo,
    PortStatus,
    Reading,
    Role,
)
from controller.openflow.rules import CONTROLLER
from tests.support.memory_network.channel import Channel
from tests.support.memory_network.packets import decode, encode, size
from tests.support.memory_network.pipeline import Pipeline, Refused

_BAD_MULTIPART, _IS_SLAVE = ("bad_request", 2), ("bad_request", 10)
_STALE, _NO_ROLES = ("role_request_failed", 0), ("role_request_failed", 1)


class SwitchPort:
    def __init__(self, switch, number, speed):
        self.switch = switch
        self.number = number
        self.name = Port(switch.id, number)
        self.speed = speed
        self.cable = None
        self.up = False
        #: Whether to drop a packet before it is counted, as the queue of a shaped port does.
        self.drops = lambda packet: False
        self.reset_counters()

    def reset_counters(self):
        self.created_at = self.switch.clock.now
        self.tx_bytes = self.rx_bytes = self.tx_packets = self.rx_packets = 0

    @property
    def powered(self):
        return self.switch.powered

    @property
    def info(self):
        return PortInfo(self.number, self.up, self.speed)

    def carrier_changed(self, up):
        if up != self.up:
            self.up = up
            for channel in self.switch.channels:
                channel.reply(PortStatus(self.info))

    def receive(self, packet):
        self.rx_packets += 1
        self.rx_bytes += size(packet)
        self.switch.emit(self.number, self.switch.pipeline.process(self.number, packet))

    def send(self, packet):
        if self.up and not self.drops(packet):
            self.tx_packets += 1
            self.tx_bytes += size(packet)
            self.cable.carry(self, packet)

    def counters(self):
        age = self.switch.clock.now - self.created_at
        totals = (self.tx_bytes, self.rx_bytes, self.tx_packets, self.rx_packets)
        return PortCounters(self.number, *totals, age)


class Switch:
    def __init__(self, switch_id, clock, random):
        self.id = switch_id
        self.clock = clock
        self.powered = True
        self.ports = {}
        self.pipeline = Pipeline(clock, self._is_up)
        #: One for each controller. Most tests have only the first.
        self.channel = Channel(self, clock, random)
        self.channels, self._random = [self.channel], random
        self.has_roles, self.generation = True, None
        #: The channel whose request is being handled.
        self.caller = self.channel
        #: How many items fit in one part of a reply.
        self.part_size = 50
        #: Each is called with this switch and a `Change`, just after it was applied.
        self.watchers = []
        #: (change, error) for each change that was refused.
        self.refusals = []

    def rules(self):
        return self.pipeline.rules()

    def channel_to(self, controller):
        """Controllers are numbered from 0."""
        while controller >= len(self.channels):
            self.channels.append(Channel(self, self.clock, self._random))
        return self.channels[controller]

    def add_port(self, speed):
        number = max(self.ports, default=0) + 1
        self.ports[number] = SwitchPort(self, number, speed)
        return self.ports[number]

    def power_off(self):
        """Lose every rule, counter and connection, and take the links down."""
        for channel in self.channels:
            channel.close()
        self.generation = None
        self.pipeline.clear()
        self.pipeline.connections.flush()
        self._set_power(False)

    def power_on(self):
        for port in self.ports.values():
            port.reset_counters()
        self._set_power(True)
        for channel in self.channels:
            channel.open()

    def _set_power(self, powered):
        self.powered = powered
        for port in self.ports.values():
            if port.cable:
                port.cable.update_carrier()

    def _is_up(self, number):
        return number in self.ports and self.ports[number].up

    def handle(self, request):
        channel = self.caller
        try:
            if channel.role == "slave" and isinstance(request, PacketOut | Change):
                raise Refused(*_IS_SLAVE)
            if isinstance(request, PacketOut):
                self._packet_out(request)
            elif isinstance(request, Change):
                self._change(request)
            elif isinstance(request, Barrier):
                channel.reply(Barrier(request.xid))
            elif isinstance(request, Role):
                self._give_role(request, channel)
            else:
                self._read(request)
        except Refused as refusal:
            error = Error(getattr(request, "xid", 0), *refusal.args)
            if isinstance(request, Change):
                self.refusals.append((request, error))
            channel.reply(error)

    def _give_role(self, request, channel):
        if not self.has_roles:
            raise Refused(*_NO_ROLES)
        if request.role in ("master", "slave"):
            generation = request.generation or 0
            if self.generation is not None and (generation - self.generation) % 2**64 >= 2**63:
                raise Refused(*_STALE)
            self.generation = generation
        for other in self.channels if request.role == "master" else ():
            other.role = "slave" if other.role == "master" else other.role
        if request.role != "unchanged":
            channel.role = request.role
        channel.reply(Role(channel.role, self.generation, request.xid))

    def emit(self, in_port, outputs):
        for number, packet in outputs:
            if number == CONTROLLER:
                for channel in self.channels:
                    if channel.role != "slave":
                        channel.reply(PacketIn(in_port, encode(packet)))
            elif number in self.ports:
                self.ports[number].send(packet)

    def _packet_out(self, request):
        outputs = self.pipeline.send_out(request.in_port, decode(request.frame), request.actions)
        self.emit(request.in_port, outputs)

    def _change(self, change):
        self.pipeline.apply(change.command, change.rule)
        for watcher in self.watchers:
            watcher(self, change)

    def _read(self, read):
        items = tuple(self._items(read))
        for start in range(0, len(items) or 1, self.part_size):
            end = start + self.part_size
            self.caller.reply(Reading(read.what, read.xid, items[start:end], end < len(items)))

    def _items(self, read):
        pipeline = self.pipeline
        match read.what:
            case "ports":
                return (port.info for port in self.ports.values())
            case "port_counters":
                return (port.counters() for port in self.ports.values())
            case "flows":
                return (
                    FlowCounters(entry.flow, entry.packets, entry.bytes)
                    for entry in pipeline.entries.values()
                    if read.table in (None, entry.flow.table)
                    and not (entry.flow.cookie ^ read.cookie) & read.cookie_mask
                )
            case "groups" if pipeline.max_groups:
                return pipeline.groups.values()
            case "group_features" if pipeline.max_groups:
                return (pipeline.max_groups,)
            case "meters" if pipeline.max_meters:
                return pipeline.meters.values()
            case "meter_counters" if pipeline.max_meters:
                return (MeterCounters(meter, pipeline.dropped[meter]) for meter in pipeline.meters)
            case "meter_features" if pipeline.max_meters:
                return (pipeline.max_meters,)
        raise Refused(*_BAD_MULTIPART)
