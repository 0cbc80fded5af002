"""IPv4, with ARP."""

import struct
from socket import inet_aton, inet_ntoa

from controller.packets import ethernet
from controller.packets.ethernet import Malformed, mac_bytes, mac_text
from controller.packets.ip import (
    ARP_REPLY,
    ARP_REQUEST,
    Arp,
    Ip,
    empty_segment,
    icmp_message,
    with_checksum,
    with_transport,
)

_ARP = struct.Struct("!6sH6s4s6s4s")
#: Hardware type, protocol type and the lengths of their addresses.
_IPV4_OVER_ETHERNET = struct.pack("!HHBB", 1, ethernet.IPV4, 6, 4)
_IPV4 = struct.Struct("!BxH2xHBBH4s4s")
_MORE_FRAGMENTS_AND_OFFSET = 0x3FFF
_TTL_AT, _CHECKSUM_AT = 8, 10


def read_arp(eth_src: str, eth_dst: str, packet: bytes) -> Arp:
    if len(packet) < _ARP.size:
        raise Malformed("the ARP packet is cut short")
    kind, op, sender_mac, sender, target_mac, target = _ARP.unpack_from(packet)
    if kind != _IPV4_OVER_ETHERNET or op not in (ARP_REQUEST, ARP_REPLY):
        raise Malformed("not an ARP request or reply for IPv4 over Ethernet")
    sender = mac_text(sender_mac), inet_ntoa(sender)
    target = mac_text(target_mac), inet_ntoa(target)
    return Arp(eth_src, eth_dst, op, *sender, *target)


def read(eth_src: str, eth_dst: str, packet: bytes) -> Ip:
    if len(packet) < _IPV4.size:
        raise Malformed("the IPv4 header is cut short")
    first, length, fragment, _, protocol, _, src, dst = _IPV4.unpack_from(packet)
    header_size = (first & 0x0F) * 4
    if first >> 4 != 4 or not _IPV4.size <= header_size <= length <= len(packet):
        raise Malformed("the IPv4 header has a wrong version or length")
    is_fragment = bool(fragment & _MORE_FRAGMENTS_AND_OFFSET)
    ip = Ip(eth_src, eth_dst, inet_ntoa(src), inet_ntoa(dst), protocol, is_fragment=is_fragment)
    return with_transport(ip, packet[header_size:length])


def arp_frame(arp: Arp) -> bytes:
    sender = mac_bytes(arp.sender_mac), inet_aton(arp.sender)
    target = mac_bytes(arp.target_mac), inet_aton(arp.target)
    packet = _ARP.pack(_IPV4_OVER_ETHERNET, arp.op, *sender, *target)
    return ethernet.frame(arp.eth_src, arp.eth_dst, ethernet.ARP, packet, arp.vlan)


def ip_frame(ip: Ip, sequence: int) -> bytes:
    src, dst = inet_aton(ip.src), inet_aton(ip.dst)
    if ip.icmp_type is None:
        body = empty_segment(ip, sequence, src + dst)
    else:
        body = icmp_message(ip.icmp_type, ip.icmp_rest or sequence.to_bytes(4))
    header = _IPV4.pack(0x45, _IPV4.size + len(body), 0, 64, ip.protocol, 0, src, dst)
    packet = with_checksum(header, _CHECKSUM_AT) + body
    return ethernet.frame(ip.eth_src, ip.eth_dst, ethernet.IPV4, packet, ip.vlan)


def with_higher_ttl(packet: bytes) -> bytes:
    header = bytearray(packet[: (packet[0] & 0x0F) * 4])
    header[_TTL_AT] = min(header[_TTL_AT] + 1, 255)
    return with_checksum(bytes(header), _CHECKSUM_AT) + packet[len(header) :]
