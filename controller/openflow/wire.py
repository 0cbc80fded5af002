"""Messages to and from OpenFlow 1.3 bytes.

Ryu's own message classes take several times as long for each rule, and that time is spent on
the event loop, in the middle of a repair. The tests hold these bytes against Ryu's parser.
"""

import struct
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Any, Final

from controller.model.network import CONTROLLER_MAC, SERVICE_MAC
from controller.openflow import errors
from controller.openflow import rule_format as layout
from controller.openflow.messages import (
    FIRST_XID,
    HOST_PATHS_XID,
    NO_COUNTER,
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
    Read,
    Reading,
    Reply,
    Request,
    Role,
)
from controller.openflow.rule_format import ANY
from controller.openflow.rules import MAX_METER, Action, Flow, Group, Meter

VERSION = 4
_ERROR, _PACKET_IN, _PORT_STATUS, _PACKET_OUT, _FLOW_MOD, _GROUP_MOD = 1, 10, 12, 13, 14, 15
_HELLO, _READ, _READING, _BARRIER, _BARRIER_REPLY, _METER_MOD = 0, 18, 19, 20, 21, 29
_ROLE, _ROLE_REPLY = 24, 25
_ROLES: Final = "unchanged", "equal", "master", "slave"
_NO_GENERATION = 2**64 - 1
_COMMANDS = {"add": 0, "modify": 1, "delete": 2}
_DELETE_STRICT = 4
_ALL_TABLES = 0xFF
_FAST_FAILOVER = 3
_DROP_BAND = 1
_KILOBITS, _PACKET_RATE, _BURST = 1, 2, 4
_PORT_DELETED = 1
_MORE = 1
_NO_BYTES = bytes(8)
_OUR_MAC, _SERVICE_MAC = (bytes.fromhex(m.replace(":", "")) for m in (CONTROLLER_MAC, SERVICE_MAC))
_ARP = b"\x08\x06"

#: Several times as quick as a named tuple's own constructor.
_new_tuple = tuple.__new__

_HEADER = struct.Struct("!BBHI")
HEADER_SIZE = _HEADER.size
_FLOW_MOD_HEAD = struct.Struct("!QQBBHHHIIIH2x")
_FLOW_STATS_HEAD = struct.Struct("!2xBx8xH2xH6xQQQ")
_PORT = struct.Struct("!I28xII16xI4x")
_PORT_STATS = struct.Struct("!I4xQQQQ8xQ8xQ32xII")
_ROLE_BODY = struct.Struct("!I4xQ")
_METER_STATS_SIZE = 40
#: Of the readings that can be long. 0 where an entry starts with its own.
_ENTRY_SIZES = {
    "flows": 0,
    "groups": 0,
    "meters": 0,
    "ports": _PORT.size,
    "port_counters": _PORT_STATS.size,
}


def encode(message: Request) -> bytes:
    match message:
        case Change(xid=xid):
            kind, body = _encode_change(message)
        case PacketOut(frame, actions, in_port):
            kind, body, xid = _PACKET_OUT, _packet_out_head(in_port, actions) + frame, 0
        case Barrier(xid):
            kind, body = _BARRIER, b""
        case Read(xid=xid):
            kind, body = _READ, _encode_read(message)
        case Role(role, generation, xid):
            kind, body = _ROLE, _ROLE_BODY.pack(_ROLES.index(role), generation or 0)
    return _HEADER.pack(VERSION, kind, _HEADER.size + len(body), xid) + body


@lru_cache(maxsize=1024)
def _packet_out_head(in_port: int, actions: tuple[Action, ...]) -> bytes:
    encoded = layout.encode_actions(actions)
    return struct.pack("!IIH6x", ANY, in_port, len(encoded)) + encoded


def _encode_change(change: Change) -> tuple[int, bytes]:
    rule, deleting = change.rule, change.command == "delete"
    if isinstance(rule, Flow):
        mask, command = (2**64 - 1, _DELETE_STRICT) if deleting else (0, 0)
        head = _FLOW_MOD_HEAD.pack(
            *(rule.cookie, mask, rule.table, command),
            *(0, rule.hard_timeout, rule.priority, ANY, ANY, ANY, 0),
        )
        instructions = b"" if deleting else layout.encode_instructions(rule)
        return _FLOW_MOD, head + layout.encode_match(rule.match) + instructions
    command = _COMMANDS[change.command]
    if isinstance(rule, Group):
        buckets = b"" if deleting else b"".join(map(layout.encode_bucket, rule.buckets))
        return _GROUP_MOD, struct.pack("!HBxI", command, _FAST_FAILOVER, rule.id) + buckets
    band = b"" if deleting else struct.pack("!HHII4x", _DROP_BAND, 16, rule.rate, rule.burst)
    unit = _KILOBITS if rule.in_kilobits else _PACKET_RATE
    return _METER_MOD, struct.pack("!HHI", command, unit | _BURST, rule.id) + band


def _encode_read(read: Read) -> bytes:
    code, _ = _READS[read.what]
    body = struct.pack("!HH4x", code, 0)
    if read.what == "flows":
        table = _ALL_TABLES if read.table is None else read.table
        body += struct.pack("!B3xII4xQQ", table, ANY, ANY, read.cookie, read.cookie_mask)
        return body + layout.encode_match(())
    if read.what in ("port_counters", "meters", "meter_counters"):
        return body + struct.pack("!I4x", ANY)
    return body


def is_hello(data: bytes) -> bool:
    return data[1] == _HELLO


_OF_COUNTERS = FIRST_XID, HOST_PATHS_XID


def is_packet_in(data: bytes) -> bool:
    return data[1] == _PACKET_IN


def is_only_for_us(data: bytes) -> bool:
    """Whether a message is one of our probes coming back, or answers a request or ARP of ours."""
    if data[1] == _PACKET_IN:
        start = _frame_start(data)
        dst, src = data[start : start + 6], data[start + 6 : start + 12]
        return _OUR_MAC in (src, dst) or (dst, data[start + 12 : start + 14]) == (
            _SERVICE_MAC,
            _ARP,
        )
    xid = int.from_bytes(data[4:8])
    return data[1] in (_READING, _BARRIER_REPLY, _ERROR, _ROLE_REPLY) and not 0 < xid < FIRST_XID


def is_routine(data: bytes) -> bool:
    """Whether a message only measures, or answers our ARP, and so can wait for a tick."""
    if data[1] == _BARRIER_REPLY:
        return int.from_bytes(data[4:8]) in _OF_COUNTERS
    if data[1] == _READING:
        return int.from_bytes(data[4:8]) in (0, *_OF_COUNTERS)
    return data[1] == _PACKET_IN and is_only_for_us(data)


def _frame_start(packet_in: bytes) -> int:
    return 26 + (int.from_bytes(packet_in[26:28]) + 7 & ~7)


def in_parts(data: bytes, size: int) -> list[bytes]:
    """A long reading as several of about `size` bytes, which mean the same."""
    if len(data) <= size or data[1] != _READING:
        return [data]
    what = _READ_NAMES.get(int.from_bytes(data[8:10]))
    if what not in _ENTRY_SIZES:
        return [data]
    parts, start, end = [], 16, 16
    while end + 1 < len(data):
        if end - start >= size:
            parts.append((_MORE.to_bytes(2), data[start:end]))
            start = end
        end += _ENTRY_SIZES[what] or max(int.from_bytes(data[end : end + 2]), 2)
    parts.append((data[10:12], data[start:]))
    return [
        data[:2] + (16 + len(body)).to_bytes(2) + data[4:10] + flags + data[12:16] + body
        for flags, body in parts
    ]


def decode(data: bytes) -> Reply | None:
    """None for a message that the controller has no use for; ValueError for a damaged one."""
    try:
        return _decode(data)
    except (struct.error, IndexError, OSError, ValueError) as error:
        raise ValueError(f"damaged OpenFlow message: {error}") from error


def _decode(data: bytes) -> Reply | None:
    _, kind, _, xid = _HEADER.unpack_from(data)
    if kind == _PACKET_IN:
        end = 24 + (data[26] << 8 | data[27])
        in_port = _in_port(data[28:end])
        return (
            None if in_port is None else _new_tuple(PacketIn, (in_port, data[(end + 7 & ~7) + 2 :]))
        )
    if kind == _BARRIER_REPLY:
        return Barrier(xid)
    if kind == _READING:
        code, flags = struct.unpack_from("!HH", data, 8)
        what = _READ_NAMES.get(code)
        if what is None:
            return None
        read_items = _used_flows if what == "flows" and xid in _OF_COUNTERS else _READS[what][1]
        return Reading(what, xid, tuple(read_items(data[16:])), bool(flags & _MORE))
    if kind == _PORT_STATUS:
        (port,) = _ports(data[16:])
        return PortStatus(port, data[8] == _PORT_DELETED)
    if kind == _ERROR:
        code, detail = struct.unpack_from("!HH", data, 8)
        return Error(xid, errors.TYPES[code] if code < len(errors.TYPES) else "other", detail)
    if kind == _ROLE_REPLY:
        role, generation = _ROLE_BODY.unpack_from(data, 8)
        return Role(_ROLES[role], None if generation == _NO_GENERATION else generation, xid)
    return None


@lru_cache(maxsize=1024)
def _in_port(fields: bytes) -> int | None:
    in_port = dict(layout.decode_match(fields)).get("in_port")
    return in_port if isinstance(in_port, int) else None


def _ports(data: bytes) -> Iterator[PortInfo]:
    for number, config, state, kilobits in _PORT.iter_unpack(data):
        yield PortInfo(number, up=not (config | state) & 1, speed=kilobits * 1e3)


def _port_counters(data: bytes) -> Iterator[PortCounters]:
    for entry in _PORT_STATS.iter_unpack(data):
        number, rx_packets, tx_packets, rx_bytes, tx_bytes, dropped, failed, seconds, nanos = entry
        duration = None if seconds == ANY else seconds + nanos / 1e9
        lost = (dropped != NO_COUNTER and dropped) + (failed != NO_COUNTER and failed)
        totals = tx_bytes, rx_bytes, tx_packets, rx_packets
        yield _new_tuple(PortCounters, (number, *totals, duration, lost))


def _flows(data: bytes) -> Iterator[FlowCounters]:
    for entry in layout.sized_entries(data):
        table, priority, timeout, cookie, packets, size = _FLOW_STATS_HEAD.unpack_from(entry)
        yield FlowCounters(_flow(table, priority, timeout, cookie, entry[48:]), packets, size)


def _used_flows(data: bytes) -> Iterator[FlowCounters]:
    """Thousands of flows are read each second for their counters, and most have never matched."""
    start, size = 0, _FLOW_STATS_HEAD.size
    while start < len(data):
        end = start + max(data[start] << 8 | data[start + 1], 2)
        if not data.startswith(_NO_BYTES, start + size - len(_NO_BYTES)):
            *head, packets, count = _FLOW_STATS_HEAD.unpack_from(data, start)
            yield FlowCounters(_same_flow(*head, data[start + size : end]), packets, count)
        start = end


def _flow(table: int, priority: int, timeout: int, cookie: int, rest: bytes) -> Flow:
    length = int.from_bytes(rest[2:4])
    instructions = layout.decode_instructions(rest[layout.padded(length) :])
    return Flow(
        table, priority, layout.decode_match(rest[4:length]), *instructions, cookie, timeout
    )


_same_flow = lru_cache(maxsize=1 << 14)(_flow)


def _groups(data: bytes) -> Iterator[Group]:
    for entry in layout.sized_entries(data):
        buckets = layout.decode_buckets(entry[8:]) if entry[2] == _FAST_FAILOVER else ()
        yield Group(int.from_bytes(entry[4:8]), buckets)


def _meters(data: bytes) -> Iterator[Meter]:
    for entry in layout.sized_entries(data):
        flags, number = struct.unpack_from("!2xHI", entry)
        bands = list(layout.typed_entries(entry[8:]))
        like_ours = len(bands) == 1 and bands[0][0] == _DROP_BAND
        rate, burst = struct.unpack_from("!II", bands[0][1]) if like_ours else (0, 0)
        yield Meter(number, rate, burst, not flags & _PACKET_RATE)


def _meter_counters(data: bytes) -> Iterator[MeterCounters]:
    offset = 0
    while offset < len(data):
        number, length = struct.unpack_from("!IH", data, offset)
        bands = struct.iter_unpack("!Q8x", data[offset + _METER_STATS_SIZE : offset + length])
        yield MeterCounters(number, sum(count for (count,) in bands if count != NO_COUNTER))
        offset += max(length, _METER_STATS_SIZE)


def _group_features(data: bytes) -> Iterator[int]:
    types, most = struct.unpack_from("!I16xI", data)
    yield most if types & 1 << _FAST_FAILOVER else 0


def _meter_features(data: bytes) -> Iterator[int]:
    most, bands, abilities = struct.unpack_from("!III", data)
    needed = _PACKET_RATE | _BURST
    # Open vSwitch may claim every number, the reserved ones too.
    yield min(most, MAX_METER) if bands & 1 << _DROP_BAND and abilities & needed == needed else 0


#: Each kind of `Read` with its multipart type, and what reads the reply.
_READS: dict[str, tuple[int, Callable[[bytes], Iterator[Any]]]] = {
    "flows": (1, _flows),
    "port_counters": (4, _port_counters),
    "groups": (7, _groups),
    "group_features": (8, _group_features),
    "meter_counters": (9, _meter_counters),
    "meters": (10, _meters),
    "meter_features": (11, _meter_features),
    "ports": (13, _ports),
}
_READ_NAMES = {code: what for what, (code, _) in _READS.items()}
