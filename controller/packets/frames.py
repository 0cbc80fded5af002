"""Reading the frames that reach the controller, and writing those that it sends to hosts."""

import struct
from collections.abc import Callable
from socket import inet_aton, inet_ntoa
from typing import NamedTuple

from controller.openflow.rules import ARP, ICMP, IPV4, LLDP, TCP, UDP

BROADCAST = "ff:ff:ff:ff:ff:ff"
ARP_REQUEST, ARP_REPLY = 1, 2
ECHO_REPLY, ECHO_REQUEST = 0, 8
SYN, RST, ACK = 0x02, 0x04, 0x10

_ETHERNET = struct.Struct("!6s6sH")
_ARP = struct.Struct("!6sH6s4s6s4s")
#: Hardware type, protocol type and the lengths of their addresses.
_IPV4_OVER_ETHERNET = struct.pack("!HHBB", 1, IPV4, 6, 4)
_IPV4 = struct.Struct("!BxH2xHBBH4s4s")
_TCP = struct.Struct("!HHIIBBHH2x")
_HEADER_SIZES = {ICMP: 8, TCP: _TCP.size, UDP: 8}
_MORE_FRAGMENTS_AND_OFFSET = 0x3FFF
_SHORTEST_FRAME = 60
_END, _CHASSIS, _PORT, _TTL = range(4)


class Malformed(ValueError):
    """The frame is cut short, or contradicts itself."""


class Arp(NamedTuple):
    eth_src: str
    eth_dst: str
    op: int
    sender_mac: str
    sender: str
    target_mac: str
    target: str


class Ipv4(NamedTuple):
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


class Lldp(NamedTuple):
    """The two identifiers each start with their subtype."""

    eth_src: str
    eth_dst: str
    chassis_id: bytes
    port_id: bytes
    ttl: int


def parse(frame: bytes) -> Arp | Ipv4 | Lldp | None:
    """Read a frame's headers; None for another ethertype. Raises `Malformed` and nothing else."""
    if len(frame) < _ETHERNET.size:
        raise Malformed("the Ethernet header is cut short")
    dst, src, ethertype = _ETHERNET.unpack_from(frame)
    parser = _PARSERS.get(ethertype)
    return parser(src.hex(":"), dst.hex(":"), frame[_ETHERNET.size :]) if parser else None


def _parse_arp(eth_src: str, eth_dst: str, packet: bytes) -> Arp:
    if len(packet) < _ARP.size:
        raise Malformed("the ARP packet is cut short")
    kind, op, sender_mac, sender, target_mac, target = _ARP.unpack_from(packet)
    if kind != _IPV4_OVER_ETHERNET or op not in (ARP_REQUEST, ARP_REPLY):
        raise Malformed("not an ARP request or reply for IPv4 over Ethernet")
    addresses = sender_mac.hex(":"), inet_ntoa(sender), target_mac.hex(":"), inet_ntoa(target)
    return Arp(eth_src, eth_dst, op, *addresses)


def _parse_ipv4(eth_src: str, eth_dst: str, packet: bytes) -> Ipv4:
    if len(packet) < _IPV4.size:
        raise Malformed("the IPv4 header is cut short")
    first, length, fragment, _, protocol, _, src, dst = _IPV4.unpack_from(packet)
    header_size = (first & 0x0F) * 4
    if first >> 4 != 4 or not _IPV4.size <= header_size <= length <= len(packet):
        raise Malformed("the IPv4 header has a wrong version or length")
    common = eth_src, eth_dst, inet_ntoa(src), inet_ntoa(dst), protocol
    if fragment & _MORE_FRAGMENTS_AND_OFFSET or protocol not in _HEADER_SIZES:
        return Ipv4(*common)
    if length - header_size < _HEADER_SIZES[protocol]:
        raise Malformed("the transport header is cut short")
    if protocol == ICMP:
        return Ipv4(*common, icmp_type=packet[header_size])
    src_port, dst_port = struct.unpack_from("!HH", packet, header_size)
    return Ipv4(*common, src_port, dst_port, packet[header_size + 13] if protocol == TCP else 0)


def _parse_lldp(eth_src: str, eth_dst: str, packet: bytes) -> Lldp:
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


_PARSERS: dict[int, Callable[[str, str, bytes], Arp | Ipv4 | Lldp]] = {
    ARP: _parse_arp,
    IPV4: _parse_ipv4,
    LLDP: _parse_lldp,
}


def ethernet_header(src: str, dst: str, ethertype: int) -> bytes:
    return _ETHERNET.pack(_mac(dst), _mac(src), ethertype)


def arp_frame(arp: Arp) -> bytes:
    sender = _mac(arp.sender_mac), inet_aton(arp.sender)
    target = _mac(arp.target_mac), inet_aton(arp.target)
    packet = _ARP.pack(_IPV4_OVER_ETHERNET, arp.op, *sender, *target)
    return (ethernet_header(arp.eth_src, arp.eth_dst, ARP) + packet).ljust(_SHORTEST_FRAME, b"\0")


def ipv4_frame(ip: Ipv4, sequence: int = 0) -> bytes:
    """An empty ICMP echo or TCP segment. For an echo, `sequence` holds the identifier too."""
    src, dst = inet_aton(ip.src), inet_aton(ip.dst)
    if ip.protocol == ICMP:
        body = _with_checksum(struct.pack("!B3xI", ip.icmp_type, sequence), at=2)
    else:
        words = _TCP.size // 4
        body = _TCP.pack(ip.src_port, ip.dst_port, sequence, 0, words << 4, ip.tcp_flags, 1024, 0)
        body = _with_checksum(body, at=16, prefix=src + dst + struct.pack("!HH", TCP, len(body)))
    header = _IPV4.pack(0x45, _IPV4.size + len(body), 0, 64, ip.protocol, 0, src, dst)
    frame = ethernet_header(ip.eth_src, ip.eth_dst, IPV4) + _with_checksum(header, at=10) + body
    return frame.ljust(_SHORTEST_FRAME, b"\0")


def _with_checksum(data: bytes, at: int, prefix: bytes = b"") -> bytes:
    # A one's-complement sum of 16-bit words is their remainder by 2^16 - 1.
    checksum = -int.from_bytes(prefix + data) % 0xFFFF
    return data[:at] + checksum.to_bytes(2) + data[at + 2 :]


def _mac(text: str) -> bytes:
    return bytes.fromhex(text.replace(":", ""))
