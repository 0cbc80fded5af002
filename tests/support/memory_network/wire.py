"""A switch's side of OpenFlow 1.3 in bytes: it reads requests and writes replies."""

import struct

from controller.openflow import rule_format as layout
from controller.openflow.messages import (
    Barrier,
    Change,
    Error,
    PacketIn,
    PacketOut,
    PortStatus,
    Read,
    Reading,
    Role,
)
from controller.openflow.rules import Flow, Group, Meter

HELLO, ECHO, ECHO_REPLY, FEATURES, FEATURES_REPLY = 0, 2, 3, 5, 6
HEADER = struct.Struct("!BBHI")
_COMMANDS = {0: "add", 1: "modify", 2: "delete"}
_FLOW_COMMANDS = {0: "add", 4: "delete"}
_READS = {
    1: "flows",
    4: "port_counters",
    7: "groups",
    8: "group_features",
    9: "meter_counters",
    10: "meters",
    11: "meter_features",
    13: "ports",
}
_READ_CODES = {what: code for code, what in _READS.items()}
_ROLES = "unchanged", "equal", "master", "slave"
_ERRORS = {
    "bad_request": 1,
    "bad_action": 2,
    "bad_instruction": 3,
    "bad_match": 4,
    "flow_mod_failed": 5,
    "group_mod_failed": 6,
    "role_request_failed": 11,
    "meter_mod_failed": 12,
}
_ALL_TABLES, _FAST_FAILOVER, _DROP_BAND, _PACKETS_WITH_BURST = 0xFF, 3, 1, 6
_KILOBITS_WITH_BURST = 5


def message(kind, xid, body=b""):
    return HEADER.pack(4, kind, HEADER.size + len(body), xid) + body


def features(switch):
    return struct.pack("!QIBB2xII", switch, 0, 254, 0, 0, 0)


def decode(data):
    """One whole request. None if it is of a kind that the controller's core never sends."""
    _, kind, _, xid = HEADER.unpack_from(data)
    body = data[HEADER.size :]
    match kind:
        case 13:
            in_port, length = struct.unpack_from("!4xIH", body)
            return PacketOut(body[16 + length :], _actions(body[16 : 16 + length]), in_port)
        case 14:
            return _flow_change(body, xid)
        case 15:
            command, number = struct.unpack_from("!H2xI", body)
            return Change(_COMMANDS[command], Group(number, layout.decode_buckets(body[8:])), xid)
        case 18:
            return _read(body, xid)
        case 20:
            return Barrier(xid)
        case 24:
            role, generation = struct.unpack("!I4xQ", body)
            return Role(_ROLES[role], generation, xid)
        case 29:
            command, flags, *meter = struct.unpack("!HHI4xII4x", body.ljust(24, b"\0"))
            return Change(_COMMANDS[command], Meter(*meter, flags == _KILOBITS_WITH_BURST), xid)
    return None


def _actions(data):
    as_instruction = struct.pack("!HH4x", 4, 8 + len(data)) + data
    return layout.decode_instructions(as_instruction)[0]


def _flow_change(body, xid):
    cookie, table, command, timeout, priority, length = struct.unpack_from("!Q8xBB2xHH18xH", body)
    match = layout.decode_match(body[44 : 40 + length])
    instructions = layout.decode_instructions(body[40 + layout.padded(length) :])
    flow = Flow(table, priority, match, *instructions, cookie, timeout)
    return Change(_FLOW_COMMANDS[command], flow, xid)


def _read(body, xid):
    what = _READS[int.from_bytes(body[:2])]
    if what != "flows":
        return Read(what, xid)
    table, cookie, mask = struct.unpack_from("!8xB15xQQ", body)
    return Read(what, xid, None if table == _ALL_TABLES else table, cookie, mask)


def encode(reply):
    match reply:
        case PacketIn(in_port, frame):
            head = struct.pack("!IHBBQ", layout.ANY, len(frame), 1, 0, 0)
            match = layout.encode_match((("in_port", in_port),))
            return message(10, 0, head + match + bytes(2) + frame)
        case PortStatus(port, deleted):
            return message(12, 0, struct.pack("!B7x", 1 if deleted else 2) + _port(port))
        case Barrier(xid):
            return message(21, xid)
        case Role(role, generation, xid):
            latest = 2**64 - 1 if generation is None else generation
            return message(25, xid, struct.pack("!I4xQ", _ROLES.index(role), latest))
        case Error(xid, kind, code):
            return message(1, xid, struct.pack("!HH", _ERRORS[kind], code))
        case Reading(what, xid, items, more):
            head = struct.pack("!HH4x", _READ_CODES[what], more)
            return message(19, xid, head + b"".join(map(_WRITERS[what], items)))
    raise TypeError(reply)


def _port(port):
    return struct.pack("!I28xII16xI4x", port.number, 0, not port.up, int(port.speed / 1e3))


def _port_counters(port):
    totals = port.rx_packets, port.tx_packets, port.rx_bytes, port.tx_bytes
    age = divmod(round(port.duration * 1e9), 10**9)
    return struct.pack("!I4xQQQQ64xII", port.number, *totals, *age)


def _flow(counters):
    flow, *totals = counters
    rest = layout.encode_match(flow.match) + layout.encode_instructions(flow)
    head = 48 + len(rest), flow.table, flow.priority, flow.hard_timeout, flow.cookie
    return struct.pack("!HB9xH2xH6xQQQ", *head, *totals) + rest


def _group(group):
    buckets = b"".join(map(layout.encode_bucket, group.buckets))
    return struct.pack("!HBxI", 8 + len(buckets), _FAST_FAILOVER, group.id) + buckets


def _meter(meter):
    band = struct.pack("!HHII4x", _DROP_BAND, 16, meter.rate, meter.burst)
    flags = _KILOBITS_WITH_BURST if meter.in_kilobits else _PACKETS_WITH_BURST
    return struct.pack("!HHI", 8 + len(band), flags, meter.id) + band


_WRITERS = {
    "ports": _port,
    "port_counters": _port_counters,
    "flows": _flow,
    "groups": _group,
    "meters": _meter,
    "meter_counters": lambda meter: struct.pack("!IH34xQ8x", meter.id, 56, meter.dropped),
    "group_features": lambda most: struct.pack("!I16xI16x", 1 << _FAST_FAILOVER, most),
    "meter_features": lambda most: struct.pack(
        "!III4x", most, 1 << _DROP_BAND, _PACKETS_WITH_BURST
    ),
}
