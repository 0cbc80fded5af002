"""A switch's rules: how OpenFlow 1.3 changes them, and what they do to a packet."""

import hashlib
from collections import Counter, defaultdict
from typing import NamedTuple

from controller.openflow.rules import (
    CONTROLLER,
    FRAGMENT,
    IN_PORT,
    LATER_FRAGMENT,
    LOWER_TTL,
    MAX_PORT,
    TABLE,
    Flow,
    Group,
)
from controller.packets.ethernet import ARP, IPV4, IPV6
from controller.packets.ip import ICMP, TCP, UDP
from tests.support.memory_network.conntrack import UNTRACKED, Connections
from tests.support.memory_network.packets import ICMPV6, TAGGED, Packet, size
from tests.support.memory_network.tables import Entry, FlowTable

_ANY, _IP = {None}, {("eth_type", IPV4), ("eth_type", IPV6)}
#: A flow must match one of these before it may match, or set, each field.
_PREREQUISITES = {
    **dict.fromkeys(("in_port", "metadata", "eth_type", "eth_src", "eth_dst"), _ANY),
    **dict.fromkeys(("vlan_vid", "push_vlan", "pop_vlan"), _ANY),
    **{
        name: {("eth_type", ARP)} for name in ("arp_op", "arp_spa", "arp_tpa", "arp_sha", "arp_tha")
    },
    **{name: {("eth_type", IPV4)} for name in ("ipv4_src", "ipv4_dst")},
    **{name: {("eth_type", IPV6)} for name in ("ipv6_src", "ipv6_dst")},
    **dict.fromkeys(("ip_proto", "ip_dscp", "dec_ttl"), _IP),
    **{name: {("ip_proto", TCP)} for name in ("tcp_src", "tcp_dst")},
    **{name: {("ip_proto", UDP)} for name in ("udp_src", "udp_dst")},
    **{name: {("ip_proto", ICMP)} for name in ("icmpv4_type", "icmpv4_code")},
    "icmpv6_type": {("ip_proto", ICMPV6)},
}
#: The same for what only Open vSwitch has.
_EXTENSIONS = {
    **dict.fromkeys(("reg0", "reg1", "xxreg3", "ct_state", "ct_mark", "old_in_port"), _ANY),
    **dict.fromkeys(("resubmit", "multipath"), _ANY),
    **dict.fromkeys(("ip_frag", "ct_nw_proto", "ct_tp_dst", "ct"), _IP),
    "tcp_flags": {("ip_proto", TCP)},
}
_UNMASKED_IF_PLAIN = ("tcp_src", "tcp_dst", "udp_src", "udp_dst")
_PLAIN_TABLES = 6
_AT_THE_START = {"metadata": 0, "reg0": 0, "reg1": 0, **UNTRACKED}

# OpenFlow's error types and codes.
BAD_EXPERIMENTER = ("bad_action", 2)
BAD_FIELD = ("bad_match", 6)
NO_SUCH_TABLE = ("flow_mod_failed", 2)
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


class _Run(NamedTuple):
    """One packet's way through a switch."""

    outputs: list
    looked_up: list | None
    connections: Connections


def _entering(in_port, packet):
    fragment = packet["fragment"] or 0
    kind = FRAGMENT * bool(fragment & 0x3FFF) | LATER_FRAGMENT * bool(fragment & 0x1FFF)
    vlan = packet["vlan_vid"] or 0
    return Packet(packet, in_port=in_port, ip_frag=kind, vlan_vid=vlan, **_AT_THE_START)


def _hash(packet):
    """Like Open vSwitch's, it is symmetric, and leaves a fragment's ports out."""
    ports = () if packet["ip_frag"] else ("tcp_src", "tcp_dst", "udp_src", "udp_dst")
    fields = sorted(map(str, [packet.src, packet.dst, *(packet[n] for n in ("ip_proto", *ports))]))
    return hashlib.blake2s(repr(fields).encode()).digest()[0]


class Pipeline:
    def __init__(self, clock, is_up):
        self._clock = clock
        self._is_up = is_up
        #: How many of each fit. Set one to 0 for a switch without that feature.
        self.max_flows = self.max_groups = self.max_meters = 1_000_000
        #: Without it, this is plain OpenFlow 1.3 with six tables.
        self.has_conntrack = True
        self.connections = Connections(clock)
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
        known = _PREREQUISITES | _EXTENSIONS if self.has_conntrack else _PREREQUISITES
        if not self.has_conntrack:
            self._check_plain(flow)
        if any(allowed.isdisjoint(known[name]) for name, _ in flow.match):
            raise Refused(*BAD_PREREQUISITE)
        if flow.goto is not None and flow.goto <= flow.table:
            raise Refused(*BAD_TABLE_ID)
        if flow.meter is not None and flow.meter not in self.meters:
            raise Refused(*INVALID_METER)
        self._check_outputs(flow.actions)
        for name, _ in flow.actions:
            if name not in ("output", "group") and allowed.isdisjoint(known[name]):
                raise Refused(*MATCH_INCONSISTENT)

    def _check_plain(self, flow):
        if any(name in _EXTENSIONS for name, _ in flow.actions):
            raise Refused(*BAD_EXPERIMENTER)
        for name, value in flow.match:
            if name in _EXTENSIONS or (isinstance(value, tuple) and name in _UNMASKED_IF_PLAIN):
                raise Refused(*BAD_FIELD)
        if max(flow.table, flow.goto or 0) >= _PLAIN_TABLES:
            raise Refused(*NO_SUCH_TABLE)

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

    def process(self, in_port, packet, looked_up=None, connections=None):
        """Where a packet leaves, as (port, packet) pairs.

        Given a list as `looked_up`, this is a trace: counters, meters and connections are left
        alone, and the list gets (table, packet, flow or None) for each look-up. A trace keeps what
        it commits in `connections`.
        """
        if connections is None:
            connections = self.connections if looked_up is None else self.connections.scratch()
        run = _Run([], looked_up, connections)
        self._from_table(0, _entering(in_port, packet), run)
        return run.outputs

    def send_out(self, in_port, packet, actions):
        """Where a packet-out leaves."""
        run = _Run([], None, self.connections)
        self._act(actions, _entering(in_port, packet), run)
        return run.outputs

    def _from_table(self, table, packet, run):
        while table is not None:
            entry = self._tables[table].look_up(packet)
            if run.looked_up is not None:
                run.looked_up.append((table, packet, entry and entry.flow))
            if entry is None:
                break
            flow = entry.flow
            if run.looked_up is None:
                entry.packets += 1
                entry.bytes += size(packet)
                if flow.meter is not None and not self._passes_meter(flow.meter, packet):
                    break
            if LOWER_TTL in flow.actions and packet["ttl"] <= 1:
                break
            if flow.actions:
                packet = self._act(flow.actions, packet, run)
            if flow.metadata is not None:
                packet = Packet(packet, metadata=flow.metadata)
            table = flow.goto
        return packet

    def _act(self, actions, packet, run):
        """Return the packet as changed. None is changed in place."""
        for name, value in actions:
            if name == "output":
                self._output(value, packet, run)
            elif name == "group":
                buckets = self.groups[value].buckets if value in self.groups else ()
                live = next((bucket for bucket in buckets if self._is_up(bucket.watch_port)), None)
                if live:
                    self._act(live.actions, packet, run)
            elif name == "resubmit":
                packet = self._from_table(value, packet, run)
            elif name == "ct":
                tracked = run.connections.track(value, packet)
                self._from_table(value.table, tracked, run)
                packet = packet if value.on_copy else tracked.but(**UNTRACKED)
            elif name in ("push_vlan", "pop_vlan"):
                assert bool(packet["vlan_vid"]) == (name == "pop_vlan"), f"{name} on {packet}"
                packet = packet.but(vlan_vid=TAGGED * (name == "push_vlan"))
            elif name == "dec_ttl":
                packet = packet.but(ttl=packet["ttl"] - 1)
            elif name == "multipath":
                packet = packet.but(
                    reg1=packet["reg1"] >> value << value | _hash(packet) % 2**value
                )
            elif name == "old_in_port":
                packet = packet.but(in_port=value)
            elif name in packet:
                packet = Packet(packet)
                packet[name] = value
        return packet

    def _output(self, port, packet, run):
        if port == IN_PORT:
            run.outputs.append((packet["in_port"], packet))
        elif port == TABLE:
            run.outputs.extend(self.process(packet["in_port"], packet))
        elif port == CONTROLLER or (port <= MAX_PORT and port != packet["in_port"]):
            run.outputs.append((port, packet))

    def _passes_meter(self, meter_id, packet):
        meter, now = self.meters[meter_id], self._clock.now
        tokens, then = self._tokens[meter_id]
        tokens = min(max(meter.burst, 1), tokens + (now - then) * meter.rate)
        cost = size(packet) * 8 / 1e3 if meter.in_kilobits else 1
        passes = tokens >= cost
        self._tokens[meter_id] = (tokens - passes * cost, now)
        self.dropped[meter_id] += not passes
        return passes
