"""LLDP, and the probe: an LLDP frame with one field of our own, which is stamped and signed."""

import hmac
import struct
from hashlib import blake2s

from controller.model.network import CONTROLLER_MAC, Port
from controller.packets import ethernet

#: The kinds of field.
_END, _CHASSIS, _PORT, _TTL, _ORGANISATION = 0, 1, 2, 3, 127
#: Bridges keep a frame that is sent to LLDP's own address, and pass on one to this group of ours.
_NEAREST_BRIDGE, _ANY_BRIDGE = "01:80:c2:00:00:0e", "0f:5d:00:00:00:01"
_LOCALLY_ASSIGNED = b"\x07"
_TIME_TO_LIVE = 120
#: A locally administered organisation identifier, and a subtype.
_OUR_FIELD = b"\x0e\x5d\x00\x01"
#: A serial number and the time of sending.
_STAMP = struct.Struct("!Qd")
_SIGNATURE_SIZE = 16
_END_FIELD = b"\0\0"


def is_well_formed(frame: bytes) -> bool:
    """Whether its fields are whole, and start with a chassis, a port and a time to live."""
    *_, packet = ethernet.split(frame)
    kinds, sizes, start = [], [], 0
    while start < len(packet):
        kind, size = divmod(int.from_bytes(packet[start : start + 2]), 512)
        start += 2 + size
        if start > len(packet):
            return False
        if kind == _END:
            break
        kinds.append(kind)
        sizes.append(size)
    return kinds[:3] == [_CHASSIS, _PORT, _TTL] and min(sizes[:3]) >= 2


def _field(kind: int, value: bytes, to_follow: int = 0) -> bytes:
    return (kind << 9 | len(value) + to_follow).to_bytes(2) + value


def preamble(port: Port, passes_bridges: bool = True) -> bytes:
    """All of a probe up to its stamp: the same for every probe from one port."""
    group = _ANY_BRIDGE if passes_bridges else _NEAREST_BRIDGE
    return (
        ethernet.header(CONTROLLER_MAC, group, ethernet.LLDP)
        + _field(_CHASSIS, _LOCALLY_ASSIGNED + b"dpid:%016x" % port.switch)
        + _field(_PORT, _LOCALLY_ASSIGNED + b"%08x" % port.number)
        + _field(_TTL, _TIME_TO_LIVE.to_bytes(2))
        + _field(_ORGANISATION, _OUR_FIELD, to_follow=_STAMP.size + _SIGNATURE_SIZE)
    )


_PREAMBLE_SIZE = len(preamble(Port(0, 0)))
_SIGNED_SIZE = _PREAMBLE_SIZE + _STAMP.size
PROBE_SIZE = _SIGNED_SIZE + _SIGNATURE_SIZE + len(_END_FIELD)


def claims_to_be_probe(frame: bytes) -> bool:
    return frame.endswith(_OUR_FIELD, 0, _PREAMBLE_SIZE)


def sender(probe: bytes) -> Port:
    """Of a genuine one."""
    switch = probe.index(b"dpid:") + 5
    number = switch + 16 + len(_field(_PORT, _LOCALLY_ASSIGNED))
    return Port(int(probe[switch : switch + 16], 16), int(probe[number : number + 8], 16))


def signing_key(secret: bytes) -> blake2s:
    return blake2s(key=blake2s(secret).digest(), digest_size=_SIGNATURE_SIZE)


def probe(key: blake2s, preamble: bytes, serial: int, now: float) -> bytes:
    """Nobody can make one without the key, and the serial number makes each unlike the rest."""
    return _signed(key, preamble + _STAMP.pack(serial, now))


def padded(probe: bytes, mtu: int) -> bytes:
    """A frame as large as any that a link of this MTU carries."""
    return probe.ljust(ethernet.HEADER_SIZE + mtu, b"\0")


def is_genuine(key: blake2s, frame: bytes) -> bool:
    return hmac.compare_digest(frame[:PROBE_SIZE], _signed(key, frame[:_SIGNED_SIZE]))


def _signed(key: blake2s, start: bytes) -> bytes:
    signature = key.copy()
    signature.update(start)
    return start + signature.digest() + _END_FIELD
