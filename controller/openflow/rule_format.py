"""Matches, actions, instructions and buckets as OpenFlow 1.3 lays them out in bytes.

Decoding is tolerant, because it also meets rules that someone else has edited: whatever it does
not know becomes a value that equals nothing we would install.
"""

import itertools
import socket
import struct
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from ipaddress import ip_address
from typing import Any, Literal, NamedTuple

from controller.openflow.rules import (
    LOWER_TTL,
    POP_TAG,
    PUSH_TAG,
    Action,
    Bucket,
    Conntrack,
    Flow,
    Match,
    Nat,
    Value,
)

ANY = 0xFFFFFFFF
_ALL_BITS = 0xFFFFFFFFFFFFFFFF
_WHOLE_PACKET = 0xFFFF
# A field's code has its class in front.
_BASIC, _NICIRA, _EXPERIMENTER = 0x8000 << 7, 0x0001 << 7, 0xFFFF << 7
_OUTPUT, _GROUP, _SET_FIELD, _VENDOR = 0, 22, 25, 0xFFFF
_GOTO, _WRITE_METADATA, _APPLY, _METER = 1, 2, 4, 6
_TYPE_AND_LENGTH = struct.Struct("!HH")
_UNKNOWN = Action("unknown", 0)
#: These are written as a type and two bytes of value.
_SHORT_ACTIONS = {17: PUSH_TAG.name, 18: POP_TAG.name, 24: LOWER_TTL.name}
_SHORT_TYPES = {name: kind for kind, name in _SHORT_ACTIONS.items()}


class _Field(NamedTuple):
    code: int
    size: int
    pack: Callable[[Any], bytes]
    unpack: Callable[[bytes], Any]
    #: What comes between the header and the value.
    vendor: bytes = b""


def _number(code: int, size: int, family: int = _BASIC) -> _Field:
    return _Field(family | code, size, lambda value: value.to_bytes(size), int.from_bytes)


def _mac(code: int) -> _Field:
    return _Field(
        _BASIC | code, 6, lambda m: bytes.fromhex(m.replace(":", "")), lambda b: b.hex(":")
    )


def _ipv4(code: int) -> _Field:
    return _Field(_BASIC | code, 4, socket.inet_aton, socket.inet_ntoa)


def _ipv6(code: int) -> _Field:
    pack = partial(socket.inet_pton, socket.AF_INET6)
    return _Field(_BASIC | code, 16, pack, partial(socket.inet_ntop, socket.AF_INET6))


#: Each comes after those that it depends on, and is sent in this order.
_FIELDS = {
    "in_port": _number(0, 4),
    "metadata": _number(2, 8),
    "eth_dst": _mac(3),
    "eth_src": _mac(4),
    "eth_type": _number(5, 2),
    "vlan_vid": _number(6, 2),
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
    "ipv6_src": _ipv6(26),
    "ipv6_dst": _ipv6(27),
    "icmpv6_type": _number(29, 1),
    "tcp_flags": _number(42, 2, _EXPERIMENTER)._replace(vendor=b"ONF\0"),
    # `in_port` cannot be set, but its older form can.
    "old_in_port": _number(0, 2, family=0),
    "reg0": _number(0, 4, _NICIRA),
    "reg1": _number(1, 4, _NICIRA),
    "ip_frag": _number(26, 1, _NICIRA),
    "ct_state": _number(105, 4, _NICIRA),
    "ct_mark": _number(107, 4, _NICIRA),
    "xxreg3": _number(114, 16, _NICIRA),
    "ct_nw_proto": _number(119, 1, _NICIRA),
    "ct_tp_dst": _number(125, 2, _NICIRA),
}
_NAMES = {field.code: name for name, field in _FIELDS.items()}
_PLACES = {name: place for place, name in enumerate(_FIELDS)}


def padded(length: int) -> int:
    return (length + 7) & ~7


def _encode_field(name: str, value: Any) -> bytes:
    field = _FIELDS.get(name)
    if field is None:
        return bytes.fromhex(value)
    masked = isinstance(value, tuple)
    body = field.pack(value[0]) + field.pack(value[1]) if masked else field.pack(value)
    return _field_header(field, masked) + field.vendor + body


def _field_header(field: _Field, masked: bool = False) -> bytes:
    length = len(field.vendor) + field.size * (1 + masked)
    return (field.code << 9 | masked << 8 | length).to_bytes(4)


# An audit reads every rule, and most fields and actions are in many of them.
@lru_cache(maxsize=1024)
def _decode_field(data: bytes) -> tuple[str, Value]:
    """A field's name and value. An unknown field keeps its bytes, in hex."""
    header, end = int.from_bytes(data[:3]), 4 + data[3]
    name = _NAMES.get(header >> 1)
    if name is None:
        return f"unknown_{header:x}", data[:end].hex()
    _, size, _, unpack, vendor = _FIELDS[name]
    value = unpack(data[4 + len(vendor) : 4 + len(vendor) + size])
    return name, (value, unpack(data[end - size : end])) if header & 1 else value


def _wire_order(item: tuple[str, Value]) -> int:
    return _PLACES.get(item[0], ANY)


def encode_match(match: Match) -> bytes:
    body = b"".join([_encode_field(*item) for item in sorted(match, key=_wire_order)])
    length = 4 + len(body)
    return (_TYPE_AND_LENGTH.pack(1, length) + body).ljust(padded(length), b"\0")


def decode_match(data: bytes) -> Match:
    """`data` holds the fields alone."""
    fields, start = [], 0
    while start < len(data):
        end = start + 4 + data[start + 3]
        fields.append(_decode_field(data[start:end]))
        start = end
    return tuple(sorted(fields))


def _encode_action(name: str, value: int | str | Conntrack) -> bytes:
    if isinstance(value, Conntrack):
        return _encode_conntrack(value)
    if name == "resubmit":
        return _vendor_action(_RESUBMIT, struct.pack("!HB", _SAME_PORT, value))
    if name == "multipath" and isinstance(value, int):
        body = _MULTIPATH_HEAD.pack(_ADDRESSES_AND_PORTS, 2**value - 1, value - 1)
        return _vendor_action(_MULTIPATH, body + _field_header(_FIELDS["reg1"]))
    if name == "output":
        return struct.pack("!HHIH6x", _OUTPUT, 16, value, _WHOLE_PACKET)
    if name == "group":
        return struct.pack("!HHI", _GROUP, 8, value)
    if name in _SHORT_TYPES:
        return struct.pack("!HHH2x", _SHORT_TYPES[name], 8, value)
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
    return tuple(itertools.starmap(_decode_action, typed_entries(data)))


@lru_cache(maxsize=1024)
def _decode_action(kind: int, body: bytes) -> Action:
    if kind == _SET_FIELD:
        name, value = _decode_field(body)
        return _UNKNOWN if isinstance(value, tuple) else Action(name, value)
    if kind in (_OUTPUT, _GROUP):
        return Action("output" if kind == _OUTPUT else "group", int.from_bytes(body[:4]))
    if kind in _SHORT_ACTIONS:
        return Action(_SHORT_ACTIONS[kind], int.from_bytes(body[:2]))
    return _decode_vendor_action(body) if kind == _VENDOR else _UNKNOWN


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


# Open vSwitch's own actions

_NICIRA_ID = (0x2320).to_bytes(4)
_MOVE, _MULTIPATH, _RESUBMIT, _CONNTRACK, _NAT, _CLONE = 6, 10, 14, 35, 36, 42
#: The fields to hash (symmetric_l3l4+udp), the highest result, and the highest bit to write.
_MULTIPATH_HEAD, _ADDRESSES_AND_PORTS = struct.Struct("!H6xH6xH"), 3
_SAME_PORT, _NO_TABLE = 0xFFF8, 0xFF
_CONNTRACK_HEAD = struct.Struct("!H4xHB5x")
_NAT_HEAD = struct.Struct("!2xHH")
_NAT_SIDES: tuple[Literal["", "src", "dst"], ...] = ("", "src", "dst")
_HAS_IPV4, _HAS_IPV6, _HAS_PORTS = 0x01, 0x04, 0x30
#: The bytes of a clone's body before the actions inside it.
_CLONE_HEAD = 12


def _vendor_action(subtype: int, body: bytes) -> bytes:
    length = padded(10 + len(body))
    head = _TYPE_AND_LENGTH.pack(_VENDOR, length) + _NICIRA_ID + subtype.to_bytes(2)
    return (head + body).ljust(length, b"\0")


def _encode_conntrack(action: Conntrack) -> bytes:
    """NAT comes last, which is where the switch puts it when it is read back."""
    zone, table, mark, nat, on_copy = action
    if on_copy:
        return _vendor_action(_CLONE, bytes(6) + _encode_conntrack(action._replace(on_copy=False)))
    body = _CONNTRACK_HEAD.pack(mark is not None, zone, _NO_TABLE if table is None else table)
    if isinstance(mark, int):
        body += _encode_action("ct_mark", mark)
    elif mark:
        ends = _field_header(_FIELDS[mark]) + _field_header(_FIELDS["ct_mark"])
        body += _vendor_action(_MOVE, struct.pack("!H4x", 32) + ends)
    if nat:
        ranges = ip_address(nat.address).packed if nat.address else b""
        present = {0: 0, 4: _HAS_IPV4, 16: _HAS_IPV6}[len(ranges)] | _HAS_PORTS * bool(nat.ports)
        ranges += struct.pack("!HH", *nat.ports) if nat.ports else b""
        body += _vendor_action(_NAT, _NAT_HEAD.pack(_NAT_SIDES.index(nat.side), present) + ranges)
    return _vendor_action(_CONNTRACK, body)


def _decode_vendor_action(body: bytes) -> Action:
    """Read loosely, and believed only if it would be written with the very same bytes."""
    subtype, action = int.from_bytes(body[4:6]), _UNKNOWN
    if subtype == _RESUBMIT and len(body) > 8:
        action = Action("resubmit", body[8])
    elif subtype == _MULTIPATH and len(body) >= 6 + _MULTIPATH_HEAD.size:
        action = Action("multipath", _MULTIPATH_HEAD.unpack_from(body, 6)[2] % 16 + 1)
    elif subtype == _CONNTRACK and len(body) >= 6 + _CONNTRACK_HEAD.size:
        action = Action("ct", _decode_conntrack(body[6:]))
    elif subtype == _CLONE and len(inner := body[_CLONE_HEAD + 10 :]) >= _CONNTRACK_HEAD.size:
        action = Action("ct", _decode_conntrack(inner)._replace(on_copy=True))
    return action if action is not _UNKNOWN and _encode_action(*action)[4:] == body else _UNKNOWN


def _decode_conntrack(data: bytes) -> Conntrack:
    _, zone, table = _CONNTRACK_HEAD.unpack_from(data)
    found = Conntrack(zone, None if table == _NO_TABLE else table)
    for kind, body in typed_entries(data[_CONNTRACK_HEAD.size :]):
        if kind == _SET_FIELD:
            found = found._replace(mark=int.from_bytes(body[4:8]))
        elif int.from_bytes(body[4:6]) != _NAT:
            found = found._replace(mark="reg1")
        else:
            body = body.ljust(32, b"\0")
            side, present = struct.unpack_from("!8xHH", body)
            size = 16 if present & _HAS_IPV6 else 4 if present & _HAS_IPV4 else 0
            address = str(ip_address(body[12 : 12 + size])) if size else ""
            span = struct.unpack_from("!HH", body, 12 + size) if present & _HAS_PORTS else None
            found = found._replace(nat=Nat(_NAT_SIDES[side % 3], address, span))
    return found
