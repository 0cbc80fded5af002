"""What IPv4 and IPv6 share: the headers as values, and as much of ICMP, TCP and UDP as we need.

ICMPv6 is given ICMP's numbers here, and neighbour discovery is an `Arp`. So whoever handles these
values need not know their family.
"""

import struct
from typing import NamedTuple

from controller.packets.ethernet import Malformed

ARP_REQUEST, ARP_REPLY = 1, 2
ICMP, TCP, UDP = 1, 6, 17
ECHO_REPLY, UNREACHABLE, ECHO_REQUEST, TIME_EXCEEDED = 0, 3, 8, 11
SYN, RST, ACK = 0x02, 0x04, 0x10
DHCP_CLIENT_PORT = 68

_TCP = struct.Struct("!HHIIBBHH2x")
_HEADER_SIZES = {ICMP: 8, TCP: _TCP.size, UDP: 8}


class Arp(NamedTuple):
    """Also a neighbour solicitation or advertisement. A reply's `sender` is what was asked for."""

    eth_src: str
    eth_dst: str
    op: int
    sender_mac: str
    sender: str
    target_mac: str
    target: str
    #: 0 for an untagged frame.
    vlan: int = 0
    #: Only an advertisement can say so.
    is_router: bool = False


class Ip(NamedTuple):
    """Ports and flags are 0, and `icmp_type` is None, for fragments and for other protocols."""

    eth_src: str
    eth_dst: str
    src: str
    dst: str
    protocol: int
    src_port: int = 0
    dst_port: int = 0
    tcp_flags: int = 0
    icmp_type: int | None = None
    is_fragment: bool = False
    vlan: int = 0
    #: All of an ICMP message after its checksum.
    icmp_rest: bytes = b""


def with_transport(ip: Ip, payload: bytes) -> Ip:
    if ip.is_fragment or ip.protocol not in _HEADER_SIZES:
        return ip
    if len(payload) < _HEADER_SIZES[ip.protocol]:
        raise Malformed("the transport header is cut short")
    if ip.protocol == ICMP:
        return ip._replace(icmp_type=payload[0], icmp_rest=payload[4:])
    src_port, dst_port = struct.unpack_from("!HH", payload)
    return Ip(*ip[:5], src_port, dst_port, payload[13] if ip.protocol == TCP else 0)


def icmp_message(kind: int, rest: bytes, pseudo_header: bytes = b"") -> bytes:
    return with_checksum(struct.pack("!B3x", kind) + rest, 2, pseudo_header)


def empty_segment(ip: Ip, sequence: int, addresses: bytes) -> bytes:
    offset = _TCP.size // 4 << 4
    segment = _TCP.pack(ip.src_port, ip.dst_port, sequence, 0, offset, ip.tcp_flags, 1024, 0)
    return with_checksum(segment, 16, addresses + struct.pack("!HH", TCP, len(segment)))


def with_checksum(data: bytes, at: int, pseudo_header: bytes = b"") -> bytes:
    start, end = data[:at], data[at + 2 :]
    # A one's-complement sum of 16-bit words is their remainder by 2^16 - 1.
    total = int.from_bytes(pseudo_header + start + end + bytes(len(data) % 2))
    return start + (-total % 0xFFFF if total else 0xFFFF).to_bytes(2) + end
