"""LLDP, and the probe: an LLDP frame with one field of our own, which is stamped and signed."""

import hashlib
import hmac
import struct
from typing import NamedTuple

from controller.model.addresses import CONTROLLER_MAC
from controller.model.network import Port
from controller.packets import ethernet
from controller.packets.ethernet import Malformed

#: The kinds of field.
_END, _CHASSIS, _PORT, _TTL, _ORGANISATION = 0, 1, 2, 3, 127
#: No bridge forwards a frame that is sent to this address.
_NEAREST_BRIDGE = "01:80:c2:00:00:0e"
_LOCALLY_ASSIGNED = b"\x07"
_TIME_TO_LIVE = 120
#: A locally administered organisation identifier, and a subtype.
_OUR_FIELD = b"\x0e\x5d\x00\x01"
#: A serial number and the time of sending.
_STAMP = struct.Struct("!Qd")
_SIGNATURE_SIZE = 16
_END_FIELD = b"\0\0"


class Lldp(NamedTuple):
    """The two identifiers each start with their subtype."""

    eth_src: str
    eth_dst: str
    chassis_id: bytes
    port_id: bytes
    ttl: int


def read_lldp(eth_src: str, eth_dst: str, packet: bytes) -> Lldp:
    kinds, values, start = [], [], 0
    while start < len(packet):
        kind, size = divmod(int.from_bytes(packet[start : start + 2]), 512)
        if start + 2 + size > len(packet):
            raise Malformed("an LLDP field is cut short")
        if kind == _END:
            break
        kinds.append(kind)
        values.append(packet[start + 2 : start + 2 + size])
        start += 2 + size
    if kinds[:3] != [_CHASSIS, _PORT, _TTL] or min(map(len, values[:3])) < 2:
        raise Malformed("LLDP must start with a chassis, a port and a time to live")
    return Lldp(eth_src, eth_dst, values[0], values[1], int.from_bytes(values[2][:2]))


def _field(kind: int, value: bytes, to_follow: int = 0) -> bytes:
    return (kind << 9 | len(value) + to_follow).to_bytes(2) + value


def preamble(port: Port) -> bytes:
    """All of a probe up to its stamp: the same for every probe from one port."""
    return (
        ethernet.header(CONTROLLER_MAC, _NEAREST_BRIDGE, ethernet.LLDP)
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


class Signer:
    """Makes probes, no two alike, that nobody can make without the secret."""

    def __init__(self, secret: bytes) -> None:
        key = hashlib.blake2s(secret).digest()
        self._keyed = hashlib.blake2s(key=key, digest_size=_SIGNATURE_SIZE)
        self.count = 0

    def probe(self, preamble: bytes, now: float) -> bytes:
        self.count += 1
        return self._signed(preamble + _STAMP.pack(self.count, now))

    def is_genuine(self, frame: bytes) -> bool:
        return hmac.compare_digest(frame[:PROBE_SIZE], self._signed(frame[:_SIGNED_SIZE]))

    def _signed(self, start: bytes) -> bytes:
        signature = self._keyed.copy()
        signature.update(start)
        return start + signature.digest() + _END_FIELD
