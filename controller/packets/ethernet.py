"""Ethernet: MAC addresses, ethertypes and the header."""

import struct

IPV4, ARP, RARP, LLDP = 0x0800, 0x0806, 0x8035, 0x88CC
BROADCAST = "ff:ff:ff:ff:ff:ff"
NO_MAC = "00:00:00:00:00:00"

_HEADER = struct.Struct("!6s6sH")
HEADER_SIZE, _SHORTEST_FRAME = _HEADER.size, 60


class Malformed(ValueError):
    """The frame is cut short, or contradicts itself."""


def mac_bytes(mac: str) -> bytes:
    return bytes.fromhex(mac.replace(":", ""))


def mac_text(mac: bytes) -> str:
    return mac.hex(":")


def is_multicast(mac: str) -> bool:
    """Broadcast counts too."""
    return bool(int(mac[:2], 16) & 1)


def ethertype_of(frame: bytes) -> int:
    """A quick look that never raises. A frame that is too short gives no known ethertype."""
    return int.from_bytes(frame[12:14])


def split(frame: bytes) -> tuple[str, str, int, bytes]:
    """A frame's source, destination, ethertype and payload."""
    if len(frame) < _HEADER.size:
        raise Malformed("the Ethernet header is cut short")
    dst, src, ethertype = _HEADER.unpack_from(frame)
    return mac_text(src), mac_text(dst), ethertype, frame[_HEADER.size :]


def header(src: str, dst: str, ethertype: int) -> bytes:
    return _HEADER.pack(mac_bytes(dst), mac_bytes(src), ethertype)


def frame(src: str, dst: str, ethertype: int, payload: bytes) -> bytes:
    """A whole frame, padded to Ethernet's least length."""
    return (header(src, dst, ethertype) + payload).ljust(_SHORTEST_FRAME, b"\0")
