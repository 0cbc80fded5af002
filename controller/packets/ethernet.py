"""Ethernet: MAC addresses, ethertypes, the header and its VLAN tag."""

import struct

IPV4, ARP, RARP, VLAN, IPV6, LLDP = 0x0800, 0x0806, 0x8035, 0x8100, 0x86DD, 0x88CC
#: 0 and 4095 name no VLAN.
VLANS = range(1, 4095)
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


def frame(src: str, dst: str, ethertype: int, payload: bytes, vlan: int = 0) -> bytes:
    """A whole frame, padded to Ethernet's least length."""
    return with_tag((header(src, dst, ethertype) + payload).ljust(_SHORTEST_FRAME, b"\0"), vlan)


def with_tag(frame: bytes, vlan: int) -> bytes:
    return frame[:12] + struct.pack("!HH", VLAN, vlan) + frame[12:] if vlan else frame


def without_tag(frame: bytes) -> tuple[int, bytes]:
    """A frame's VLAN, or 0, and the rest of it. A tag that names no VLAN stays on."""
    if ethertype_of(frame) != VLAN:
        return 0, frame
    if len(frame) < HEADER_SIZE + 4:
        raise Malformed("the VLAN tag is cut short")
    vlan = int.from_bytes(frame[14:16]) & 0xFFF
    return (vlan, frame[:12] + frame[16:]) if vlan in VLANS else (0, frame)
