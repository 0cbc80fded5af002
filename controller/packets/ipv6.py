"""IPv6, with neighbour discovery (RFC 4861)."""

import struct
from socket import AF_INET6, inet_ntop, inet_pton

from controller.packets import ethernet
from controller.packets.ethernet import NO_MAC, Malformed, mac_bytes, mac_text
from controller.packets.ip import (
    ARP_REPLY,
    ARP_REQUEST,
    ECHO_REPLY,
    ECHO_REQUEST,
    ICMP,
    TIME_EXCEEDED,
    UNREACHABLE,
    Arp,
    Ip,
    empty_segment,
    icmp_message,
    with_transport,
)

ICMPV6, FRAGMENT_HEADER = 58, 44
TOO_BIG, SOLICITATION, ADVERTISEMENT = 2, 135, 136
#: By ICMP's number for the same.
ICMP_TYPES = {ECHO_REQUEST: 128, ECHO_REPLY: 129, UNREACHABLE: 1, TIME_EXCEEDED: 3}

_AS_ICMP = {TOO_BIG: UNREACHABLE} | {own: kind for kind, own in ICMP_TYPES.items()}
#: Stands for a protocol or a type that would be taken for one of ICMP's. Both lists reserve it.
_OTHER = 255
_IPV6 = struct.Struct("!B3xHBB16s16s")
_HOP_LIMIT_AT = 7
#: Hop-by-hop options, routing and destination options: each gives its own length.
_EXTENSIONS = 0, 43, 60
#: Discovery has this hop limit, which shows that it has passed no router.
_ON_LINK = 255
_DISCOVERY = struct.Struct("!BB2xB3x16s")
_SOURCE_MAC, _TARGET_MAC = 1, 2
_ROUTER, _SOLICITED, _OVERRIDE = 0x80, 0x40, 0x20
_NO_ADDRESS, _ALL_NODES = "::", inet_pton(AF_INET6, "ff02::1")
_SOLICITED_NODES = inet_pton(AF_INET6, "ff02::1:ff00:0")[:13]


def read(eth_src: str, eth_dst: str, packet: bytes) -> Arp | Ip:
    if len(packet) < _IPV6.size:
        raise Malformed("the IPv6 header is cut short")
    first, length, protocol, hop_limit, src, dst = _IPV6.unpack_from(packet)
    payload = packet[_IPV6.size : _IPV6.size + length]
    if first >> 4 != 6 or len(payload) < length:
        raise Malformed("the IPv6 header has a wrong version or length")
    is_fragment = False
    while not is_fragment and protocol in (*_EXTENSIONS, FRAGMENT_HEADER):
        is_fragment = protocol == FRAGMENT_HEADER
        size = 8 if is_fragment else 8 + 8 * int.from_bytes(payload[1:2])
        if len(payload) < size:
            raise Malformed("an extension header is cut short")
        protocol, payload = payload[0], payload[size:]
    protocol = {ICMPV6: ICMP, ICMP: _OTHER}.get(protocol, protocol)
    addresses = inet_ntop(AF_INET6, src), inet_ntop(AF_INET6, dst)
    ip = with_transport(
        Ip(eth_src, eth_dst, *addresses, protocol, is_fragment=is_fragment), payload
    )
    if ip.icmp_type in (SOLICITATION, ADVERTISEMENT):
        return _read_discovery(ip, hop_limit, payload)
    if ip.icmp_type is None:
        return ip
    return ip._replace(icmp_type=_AS_ICMP.get(ip.icmp_type, _OTHER))


def _read_discovery(ip: Ip, hop_limit: int, message: bytes) -> Arp:
    if len(message) < _DISCOVERY.size:
        raise Malformed("the neighbour discovery message is cut short")
    kind, code, flags, about = _DISCOVERY.unpack_from(message)
    if code or hop_limit != _ON_LINK or about[0] == 0xFF:
        raise Malformed("not a neighbour's solicitation or advertisement")
    options, macs = message[_DISCOVERY.size :], {}
    while options:
        size = 8 * int.from_bytes(options[1:2])
        if not 0 < size <= len(options):
            raise Malformed("an option has a wrong length")
        macs[options[0]], options = mac_text(options[2:8]), options[size:]
    address = inet_ntop(AF_INET6, about)
    if kind == SOLICITATION:
        return Arp(*ip[:2], ARP_REQUEST, macs.get(_SOURCE_MAC, ip.eth_src), ip.src, NO_MAC, address)
    sender = macs.get(_TARGET_MAC, ip.eth_src), address
    return Arp(*ip[:2], ARP_REPLY, *sender, ip.eth_dst, ip.dst, is_router=bool(flags & _ROUTER))


def arp_frame(arp: Arp) -> bytes:
    """What ARP would broadcast goes to a group, as does the answer to a check for duplicates."""
    src, dst = inet_pton(AF_INET6, arp.sender), inet_pton(AF_INET6, arp.target)
    mac = mac_bytes(arp.sender_mac)
    if arp.op == ARP_REQUEST:
        option = b"" if arp.sender == _NO_ADDRESS else bytes((_SOURCE_MAC, 1)) + mac
        kind, rest = SOLICITATION, bytes(4) + dst + option
        dst = _SOLICITED_NODES + dst[13:] if ethernet.is_multicast(arp.eth_dst) else dst
    else:
        dst = _ALL_NODES if arp.target == _NO_ADDRESS else dst
        flags = _ROUTER * arp.is_router | _SOLICITED * (dst != _ALL_NODES) | _OVERRIDE
        kind, rest = ADVERTISEMENT, struct.pack("!B3x16sBB6s", flags, src, _TARGET_MAC, 1, mac)
    eth_dst = "33:33:" + mac_text(dst[12:]) if dst[0] == 0xFF else arp.eth_dst
    packet = _packet(src, dst, ICMPV6, _ON_LINK, _icmp(kind, rest, src + dst))
    return ethernet.frame(arp.eth_src, eth_dst, ethernet.IPV6, packet, arp.vlan)


def ip_frame(ip: Ip, sequence: int) -> bytes:
    src, dst = inet_pton(AF_INET6, ip.src), inet_pton(AF_INET6, ip.dst)
    if ip.icmp_type is None:
        protocol, body = ip.protocol, empty_segment(ip, sequence, src + dst)
    else:
        rest = ip.icmp_rest or sequence.to_bytes(4)
        protocol, body = ICMPV6, _icmp(ICMP_TYPES[ip.icmp_type], rest, src + dst)
    packet = _packet(src, dst, protocol, 64, body)
    return ethernet.frame(ip.eth_src, ip.eth_dst, ethernet.IPV6, packet, ip.vlan)


def with_higher_ttl(packet: bytes) -> bytes:
    hop_limit = min(packet[_HOP_LIMIT_AT] + 1, 255)
    return packet[:_HOP_LIMIT_AT] + hop_limit.to_bytes() + packet[_HOP_LIMIT_AT + 1 :]


def _icmp(kind: int, rest: bytes, addresses: bytes) -> bytes:
    return icmp_message(kind, rest, addresses + struct.pack("!HH", ICMPV6, 4 + len(rest)))


def _packet(src: bytes, dst: bytes, protocol: int, hop_limit: int, body: bytes) -> bytes:
    return _IPV6.pack(0x60, len(body), protocol, hop_limit, src, dst) + body
