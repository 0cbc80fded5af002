"""Matches, actions, instructions and buckets as OpenFlow 1.3 lays them out in bytes.

Decoding is tolerant, because it also meets rules that someone else has edited: whatever it does
not know becomes a value that equals nothing we would install.
"""

import socket
import struct
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from controller.openflow.rules import Action, Bucket, Flow, Match, Value

ANY = 0xFFFFFFFF
_ALL_BITS = 0xFFFFFFFFFFFFFFFF
_WHOLE_PACKET = 0xFFFF
_BASIC_CLASS = 0x8000
_OUTPUT, _GROUP, _SET_FIELD = 0, 22, 25
_GOTO, _WRITE_METADATA, _APPLY, _METER = 1, 2, 4, 6
_TYPE_AND_LENGTH = struct.Struct("!HH")
_UNKNOWN = Action("unknown", 0)


class _Field(NamedTuple):
    code: int
    size: int
    pack: Callable[[Any], bytes]
    unpack: Callable[[bytes], Any]


def _number(code: int, size: int) -> _Field:
    return _Field(code, size, lambda value: value.to_bytes(size), int.from_bytes)


def _mac(code: int) -> _Field:
    return _Field(code, 6, lambda mac: bytes.fromhex(mac.replace(":", "")), lambda b: b.hex(":"))


def _ipv4(code: int) -> _Field:
    return _Field(code, 4, socket.inet_aton, socket.inet_ntoa)


_FIELDS = {
    "in_port": _number(0, 4),
    "metadata": _number(2, 8),
    "eth_dst": _mac(3),
    "eth_src": _mac(4),
    "eth_type": _number(5, 2),
    "ip_dscp": _number(8, 1),
    "ip_proto": _number(10, 1),
    "ipv4_src": _ipv4(11),
    "ipv4_dst": _ipv4(12),
    "tcp_src": _number(13, 2),
    "tcp_dst": _number(14, 2),
    "udp_src": _number(15, 2),
    "udp_dst": _number(16, 2),
    "icmpv4_type": _number(19, 1),
    "arp_op": _number(21, 2),
    "arp_spa": _ipv4(22),
    "arp_tpa": _ipv4(23),
    "arp_sha": _mac(24),
    "arp_tha": _mac(25),
}
_NAMES = {_BASIC_CLASS << 7 | field.code: name for name, field in _FIELDS.items()}


def padded(length: int) -> int:
    return (length + 7) & ~7


def _encode_field(name: str, value: Any) -> bytes:
    field = _FIELDS.get(name)
    if field is None:
        return bytes.fromhex(value)
    masked = isinstance(value, tuple)
    body = field.pack(value[0]) + field.pack(value[1]) if masked else field.pack(value)
    return struct.pack("!HBB", _BASIC_CLASS, field.code << 1 | masked, len(body)) + body


def _decode_field(data: bytes, start: int) -> tuple[str, Value, int]:
    """A field's name, its value, and where it ends. An unknown field keeps its bytes, in hex."""
    header = int.from_bytes(data[start : start + 3])
    end = start + 4 + data[start + 3]
    name = _NAMES.get(header >> 1)
    if name is None:
        return f"unknown_{header:x}", data[start:end].hex(), end
    _, size, _, unpack = _FIELDS[name]
    value = unpack(data[start + 4 : start + 4 + size])
    return name, (value, unpack(data[end - size : end])) if header & 1 else value, end


def _wire_order(item: tuple[str, Value]) -> int:
    # By field code, which puts each field after those that it depends on.
    return _FIELDS[item[0]].code if item[0] in _FIELDS else ANY


def encode_match(match: Match) -> bytes:
    body = b"".join([_encode_field(*item) for item in sorted(match, key=_wire_order)])
    length = 4 + len(body)
    return (_TYPE_AND_LENGTH.pack(1, length) + body).ljust(padded(length), b"\0")


def decode_match(data: bytes) -> Match:
    """`data` holds the fields alone."""
    fields, offset = [], 0
    while offset < len(data):
        name, value, offset = _decode_field(data, offset)
        fields.append((name, value))
    return tuple(sorted(fields))


def _encode_action(name: str, value: int | str) -> bytes:
    if name == "output":
        return struct.pack("!HHIH6x", _OUTPUT, 16, value, _WHOLE_PACKET)
    if name == "group":
        return struct.pack("!HHI", _GROUP, 8, value)
    field = _encode_field(name, value)
    length = padded(4 + len(field))
    return (_TYPE_AND_LENGTH.pack(_SET_FIELD, length) + field).ljust(length, b"\0")


def encode_actions(actions: tuple[Action, ...]) -> bytes:
    return b"".join([_encode_action(*action) for action in actions])


def typed_entries(data: bytes) -> Iterator[tuple[int, bytes]]:
    """The type and body of each entry in a list of actions, instructions or meter bands."""
    offset = 0
    while offset < len(data):
        kind, length = _TYPE_AND_LENGTH.unpack_from(data, offset)
        yield kind, data[offset + 4 : offset + length]
        offset += max(length, 4)


def sized_entries(data: bytes) -> Iterator[bytes]:
    """Each entry of a list whose entries start with their own length."""
    offset = 0
    while offset < len(data):
        length = max(data[offset] << 8 | data[offset + 1], 2)
        yield data[offset : offset + length]
        offset += length


def _decode_actions(data: bytes) -> tuple[Action, ...]:
    actions = []
    for kind, body in typed_entries(data):
        if kind == _SET_FIELD:
            name, value, _ = _decode_field(body, 0)
            actions.append(_UNKNOWN if isinstance(value, tuple) else Action(name, value))
        elif kind in (_OUTPUT, _GROUP):
            name = "output" if kind == _OUTPUT else "group"
            actions.append(Action(name, int.from_bytes(body[:4])))
        else:
            actions.append(_UNKNOWN)
    return tuple(actions)


def encode_instructions(flow: Flow) -> bytes:
    data = b""
    if flow.meter is not None:
        data += struct.pack("!HHI", _METER, 8, flow.meter)
    if flow.actions:
        actions = encode_actions(flow.actions)
        data += struct.pack("!HH4x", _APPLY, 8 + len(actions)) + actions
    if flow.metadata is not None:
        data += struct.pack("!HH4xQQ", _WRITE_METADATA, 24, flow.metadata, _ALL_BITS)
    if flow.goto is not None:
        data += struct.pack("!HHB3x", _GOTO, 8, flow.goto)
    return data


def decode_instructions(
    data: bytes,
) -> tuple[tuple[Action, ...], int | None, int | None, int | None]:
    """A flow's actions, next table, metadata and meter."""
    actions: tuple[Action, ...] = ()
    goto = metadata = meter = None
    for kind, body in typed_entries(data):
        if kind == _APPLY:
            actions += _decode_actions(body[4:])
        elif kind == _GOTO:
            goto = body[0]
        elif kind == _WRITE_METADATA:
            metadata = int.from_bytes(body[4:12])
        elif kind == _METER:
            meter = int.from_bytes(body)
        else:
            actions += (_UNKNOWN,)
    return actions, goto, metadata, meter


def encode_bucket(bucket: Bucket) -> bytes:
    actions = encode_actions(bucket.actions)
    return struct.pack("!HHII4x", 16 + len(actions), 0, bucket.watch_port, ANY) + actions


def decode_buckets(data: bytes) -> tuple[Bucket, ...]:
    return tuple(
        Bucket(int.from_bytes(entry[4:8]), _decode_actions(entry[16:]))
        for entry in sized_entries(data)
    )
