"""A switch's rules: how OpenFlow 1.3 changes them, and what they do to a packet."""

from collections import Counter, defaultdict

from controller.openflow.rules import CONTROLLER, IN_PORT, MAX_PORT, TABLE, Flow, Group
from controller.packets.ethernet import ARP, IPV4
from controller.packets.ipv4 import ICMP, TCP, UDP
from tests.support.memory_network.packets import Packet, size
from tests.support.memory_network.tables import Entry, FlowTable

#: What a flow must match before it may match, or set, each field.
_PREREQUISITES = {
    **dict.fromkeys(("in_port", "metadata", "eth_type", "eth_src", "eth_dst")),
    **dict.fromkeys(("arp_op", "arp_spa", "arp_tpa", "arp_sha", "arp_tha"), ("eth_type", ARP)),
    **dict.fromkeys(("ipv4_src", "ipv4_dst", "ip_proto", "ip_dscp"), ("eth_type", IPV4)),
    **dict.fromkeys(("tcp_src", "tcp_dst"), ("ip_proto", TCP)),
    **dict.fromkeys(("udp_src", "udp_dst"), ("ip_proto", UDP)),
    **dict.fromkeys(("icmpv4_type", "icmpv4_code"), ("ip_proto", ICMP)),
}

# OpenFlow's error types and codes.
BAD_OUT_PORT = ("bad_action", 4)
BAD_OUT_GROUP = ("bad_action", 9)
MATCH_INCONSISTENT = ("bad_action", 10)
BAD_TABLE_ID = ("bad_instruction", 2)
BAD_PREREQUISITE = ("bad_match", 9)
TABLE_FULL = ("flow_mod_failed", 1)
GROUP_EXISTS = ("group_mod_failed", 0)
OUT_OF_GROUPS = ("group_mod_failed", 3)
UNKNOWN_GROUP = ("group_mod_failed", 8)
METER_EXISTS = ("meter_mod_failed", 1)
INVALID_METER = ("meter_mod_failed", 2)
UNKNOWN_METER = ("meter_mod_failed", 3)
OUT_OF_METERS = ("meter_mod_failed", 10)


class Refused(Exception):
    """Its arguments are the type and code of the error to send."""


class Pipeline:
    def __init__(self, clock, is_up):
        self._clock = clock
        self._is_up = is_up
        #: How many of each fit. Set one to 0 for a switch without that feature.
        self.max_flows = self.max_groups = self.max_meters = 1_000_000
        self.clear()

    def clear(self):
        self.entries = {}
        self.groups = {}
        self.meters = {}
        self._tables = defaultdict(FlowTable)
        self._tokens = {}
        #: Packets, by meter.
        self.dropped = Counter()

    def rules(self):
        flows = (entry.flow for entry in self.entries.values())
        return {*flows, *self.groups.values(), *self.meters.values()}

    def apply(self, command, rule):
        if isinstance(rule, Flow):
            self._change_flow(command, rule)
        elif isinstance(rule, Group):
            self._change_group(command, rule)
        else:
            self._change_meter(command, rule)

    def _change_flow(self, command, flow):
        old = self.entries.get(flow.key)
        if command == "delete":
            if old and old.flow.cookie == flow.cookie:
                self._remove(old)
            return
        self._check(flow)
        if command == "modify":
            if old:
                old.flow = flow._replace(cookie=old.flow.cookie, hard_timeout=old.flow.hard_timeout)
            return
        entry = Entry(flow)
        if old:
            entry.packets, entry.bytes = old.packets, old.bytes
            self._remove(old)
        elif len(self.entries) >= self.max_flows:
            raise Refused(*TABLE_FULL)
        self.entries[flow.key] = entry
        self._tables[flow.table].add(entry)
        if flow.hard_timeout:
            self._clock.after(flow.hard_timeout, self._expire, entry)

    def _check(self, flow):
        allowed = {None, *flow.match}
        if not allowed.issuperset([_PREREQUISITES[name] for name, _ in flow.match]):
            raise Refused(*BAD_PREREQUISITE)
        if flow.goto is not None and flow.goto <= flow.table:
            raise Refused(*BAD_TABLE_ID)
        if flow.meter is not None and flow.meter not in self.meters:
            raise Refused(*INVALID_METER)
        self._check_outputs(flow.actions)
        for name, _ in flow.actions:
            if name not in ("output", "group") and _PREREQUISITES[name] not in allowed:
                raise Refused(*MATCH_INCONSISTENT)

    def _check_outputs(self, actions):
        for name, value in actions:
            if name == "group" and value not in self.groups:
                raise Refused(*BAD_OUT_GROUP)
            if name == "output" and value in (0, TABLE):
                raise Refused(*BAD_OUT_PORT)

    def _expire(self, entry):
        if self.entries.get(entry.flow.key) is entry:
            self._remove(entry)

    def _remove(self, entry):
        del self.entries[entry.flow.key]
        self._tables[entry.flow.table].remove(entry)

    def _remove_users(self, uses):
        for entry in [entry for entry in self.entries.values() if uses(entry.flow)]:
            self._remove(entry)

    def _change_group(self, command, group):
        if command == "delete":
            if self.groups.pop(group.id, None):
                self._remove_users(lambda flow: ("group", group.id) in flow.actions)
            return
        if command == "modify" and group.id not in self.groups:
            raise Refused(*UNKNOWN_GROUP)
        if command == "add" and group.id in self.groups:
            raise Refused(*GROUP_EXISTS)
        if command == "add" and len(self.groups) >= self.max_groups:
            raise Refused(*OUT_OF_GROUPS)
        for bucket in group.buckets:
            self._check_outputs(bucket.actions)
        self.groups[group.id] = group

    def _change_meter(self, command, meter):
        if command == "delete":
            if self.meters.pop(meter.id, None):
                self._remove_users(lambda flow: flow.meter == meter.id)
            return
        if command == "modify" and meter.id not in self.meters:
            raise Refused(*UNKNOWN_METER)
        if command == "add" and meter.id in self.meters:
            raise Refused(*METER_EXISTS)
        if command == "add" and len(self.meters) >= self.max_meters:
            raise Refused(*OUT_OF_METERS)
        self.meters[meter.id] = meter
        self._tokens[meter.id] = (meter.burst, self._clock.now)

    def process(self, in_port, packet, looked_up=None):
        """Where a packet leaves, as (port, packet) pairs.

        Given a list as `looked_up`, this is a trace: counters and meters are left alone, and the
        list gets (table, packet, flow or None) for each look-up.
        """
        outputs = []
        packet = Packet(packet, in_port=in_port, metadata=0)
        table = 0
        while table is not None:
            entry = self._tables[table].look_up(packet)
            if looked_up is not None:
                looked_up.append((table, packet, entry and entry.flow))
            if entry is None:
                break
            flow = entry.flow
            if looked_up is None:
                entry.packets += 1
                entry.bytes += size(packet)
                if flow.meter is not None and not self._passes_meter(flow.meter):
                    break
            if flow.actions:
                packet = self.act(flow.actions, packet, outputs)
            if flow.metadata is not None:
                packet = Packet(packet, metadata=flow.metadata)
            table = flow.goto
        return outputs

    def act(self, actions, packet, outputs):
        """Add to `outputs`, and return the packet as changed. None is changed in place."""
        for name, value in actions:
            if name == "output":
                self._output(value, packet, outputs)
            elif name == "group":
                buckets = self.groups[value].buckets if value in self.groups else ()
                live = next((bucket for bucket in buckets if self._is_up(bucket.watch_port)), None)
                if live:
                    self.act(live.actions, packet, outputs)
            elif name in packet:
                packet = Packet(packet)
                packet[name] = value
        return packet

    def _output(self, port, packet, outputs):
        if port == IN_PORT:
            outputs.append((packet["in_port"], packet))
        elif port == TABLE:
            outputs += self.process(packet["in_port"], packet)
        elif port == CONTROLLER or (port <= MAX_PORT and port != packet["in_port"]):
            outputs.append((port, packet))

    def _passes_meter(self, meter_id):
        meter, now = self.meters[meter_id], self._clock.now
        tokens, then = self._tokens[meter_id]
        tokens = min(max(meter.burst, 1), tokens + (now - then) * meter.rate)
        passes = tokens >= 1
        self._tokens[meter_id] = (tokens - passes, now)
        self.dropped[meter_id] += not passes
        return passes
