"""IPv4 with ARP, and as much of ICMP, TCP and UDP as the controller reads or writes."""

import struct
from ipaddress import IPv4Address
from socket import inet_aton, inet_ntoa
from typing import NamedTuple

from controller.packets import ethernet
from controller.packets.ethernet import Malformed, mac_bytes, mac_text

NO_ADDRESS, BROADCAST_ADDRESS = "0.0.0.0", "255.255.255.255"
ARP_REQUEST, ARP_REPLY = 1, 2
ICMP, TCP, UDP = 1, 6, 17
ECHO_REPLY, UNREACHABLE, ECHO_REQUEST = 0, 3, 8
SYN, RST, ACK = 0x02, 0x04, 0x10

_ARP = struct.Struct("!6sH6s4s6s4s")
#: Hardware type, protocol type and the lengths of their addresses.
_IPV4_OVER_ETHERNET = struct.pack("!HHBB", 1, ethernet.IPV4, 6, 4)
_IPV4 = struct.Struct("!BxH2xHBBH4s4s")
_TCP = struct.Struct("!HHIIBBHH2x")
_HEADER_SIZES = {ICMP: 8, TCP: _TCP.size, UDP: 8}
_MORE_FRAGMENTS_AND_OFFSET = 0x3FFF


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
    is_fragment: bool = False


def is_unicast(address: str) -> bool:
    """Whether a host on the network can have this address."""
    parsed = IPv4Address(address)
    is_group = parsed.is_multicast or address == BROADCAST_ADDRESS
    return not (is_group or parsed.is_unspecified or parsed.is_loopback)


def read_arp(eth_src: str, eth_dst: str, packet: bytes) -> Arp:
    if len(packet) < _ARP.size:
        raise Malformed("the ARP packet is cut short")
    kind, op, sender_mac, sender, target_mac, target = _ARP.unpack_from(packet)
    if kind != _IPV4_OVER_ETHERNET or op not in (ARP_REQUEST, ARP_REPLY):
        raise Malformed("not an ARP request or reply for IPv4 over Ethernet")
    sender = mac_text(sender_mac), inet_ntoa(sender)
    target = mac_text(target_mac), inet_ntoa(target)
    return Arp(eth_src, eth_dst, op, *sender, *target)


def read_ipv4(eth_src: str, eth_dst: str, packet: bytes) -> Ipv4:
    if len(packet) < _IPV4.size:
        raise Malformed("the IPv4 header is cut short")
    first, length, fragment, _, protocol, _, src, dst = _IPV4.unpack_from(packet)
    header_size = (first & 0x0F) * 4
    if first >> 4 != 4 or not _IPV4.size <= header_size <= length <= len(packet):
        raise Malformed("the IPv4 header has a wrong version or length")
    common = eth_src, eth_dst, inet_ntoa(src), inet_ntoa(dst), protocol
    is_fragment = bool(fragment & _MORE_FRAGMENTS_AND_OFFSET)
    if is_fragment or protocol not in _HEADER_SIZES:
        return Ipv4(*common, is_fragment=is_fragment)
    if length - header_size < _HEADER_SIZES[protocol]:
        raise Malformed("the transport header is cut short")
    if protocol == ICMP:
        return Ipv4(*common, icmp_type=packet[header_size])
    src_port, dst_port = struct.unpack_from("!HH", packet, header_size)
    return Ipv4(*common, src_port, dst_port, packet[header_size + 13] if protocol == TCP else 0)


def arp_frame(arp: Arp) -> bytes:
    sender = mac_bytes(arp.sender_mac), inet_aton(arp.sender)
    target = mac_bytes(arp.target_mac), inet_aton(arp.target)
    packet = _ARP.pack(_IPV4_OVER_ETHERNET, arp.op, *sender, *target)
    return ethernet.frame(arp.eth_src, arp.eth_dst, ethernet.ARP, packet)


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
    packet = _with_checksum(header, at=10) + body
    return ethernet.frame(ip.eth_src, ip.eth_dst, ethernet.IPV4, packet)


def _with_checksum(data: bytes, at: int, prefix: bytes = b"") -> bytes:
    # A one's-complement sum of 16-bit words is their remainder by 2^16 - 1.
    checksum = -int.from_bytes(prefix + data) % 0xFFFF
    return data[:at] + checksum.to_bytes(2) + data[at + 2 :]
