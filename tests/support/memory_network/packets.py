"""Packets as their OpenFlow fields, and as the bytes that a controller sees.

This is written apart from the controller's own parsers, so that each checks the other.
"""

import socket
import struct

from controller.packets.ethernet import ARP, IPV4, IPV6, VLAN
from controller.packets.ip import ICMP, TCP, UDP

BROADCAST = "ff:ff:ff:ff:ff:ff"
ARP_REQUEST, ARP_REPLY = 1, 2
ECHO_REPLY, ECHO_REQUEST = 0, 8
#: Unreachable, and time exceeded.
ERRORS = (3, 11)
ICMPV6, SOLICITATION, ADVERTISEMENT = 58, 135, 136
#: ICMPv6's types, by ICMP's for the same. "Packet too big" is 2.
_IN_ICMPV6 = {ECHO_REQUEST: 128, ECHO_REPLY: 129, 3: 1, 11: 3}
_IN_ICMP = {2: 3} | {six: four for four, six in _IN_ICMPV6.items()}
TAGGED = 0x1000
FIN, SYN, RST, ACK = 0x01, 0x02, 0x04, 0x10

_ARP = struct.Struct("!6sH6s4s6s4s")
_ARP_OF_IPV4 = bytes.fromhex("000108000604")
_IPV4 = struct.Struct("!BBHHHBBH4s4s")
_IPV6 = struct.Struct("!IHBB16s16s")
_TCP = struct.Struct("!HHIIBBHHH")
_UDP = struct.Struct("!HHHH")
_FRAGMENT_OFFSET = 0x1FFF
_HEADER_BYTES = {ARP: 42, ICMP: 38, ICMPV6: 38, UDP: 42, TCP: 54}


class Packet(dict):
    """Fields by OXM name, and the `payload` after them. A field that it lacks reads as None."""

    __slots__ = ()

    def __missing__(self, name):
        return None

    def but(self, **fields):
        return Packet(self, **fields)

    @property
    def src(self):
        return self["ipv4_src"] or self["ipv6_src"]

    @property
    def dst(self):
        return self["ipv4_dst"] or self["ipv6_dst"]

    @property
    def vlan(self):
        return (self["vlan_vid"] or 0) % TAGGED

    @property
    def icmp_kind(self):
        """By ICMP's numbers, in either family."""
        return _IN_ICMP.get(self["icmpv6_type"], self["icmpv4_type"])

    def between(self, src, dst):
        version = 6 if ":" in src else 4
        return Packet(self, **{f"ipv{version}_src": src, f"ipv{version}_dst": dst})

    def in_vlan(self, vlan):
        return self.but(vlan_vid=TAGGED | vlan if vlan else 0) if vlan != self.vlan else self


def arp(op, sender_mac, sender, target, target_mac=None):
    """For IPv6, the solicitation or advertisement that says the same."""
    if ":" in target:
        return _discovery(op, sender_mac, sender, target, target_mac)
    return Packet(
        eth_dst=target_mac or BROADCAST,
        eth_src=sender_mac,
        eth_type=ARP,
        arp_op=op,
        arp_sha=sender_mac,
        arp_spa=sender,
        arp_tha=target_mac or "00:00:00:00:00:00",
        arp_tpa=target,
    )


def _discovery(op, sender_mac, sender, target, target_mac):
    if op == ARP_REQUEST:
        option = b"" if sender == "::" else b"\1\1" + _mac(sender_mac)
        kind, payload = SOLICITATION, bytes(4) + _packed(target) + option
        group = _packed("ff02::1:ff00:0")[:13] + _packed(target)[13:]
        dst = target if target_mac else socket.inet_ntop(socket.AF_INET6, group)
    else:
        kind, payload = ADVERTISEMENT, b"\x60\0\0\0" + _packed(sender) + b"\2\1" + _mac(sender_mac)
        dst = target if target_mac else "ff02::1"
    eth_dst = target_mac or "33:33:" + _packed(dst)[12:].hex(":")
    packet = _ip(sender, dst, ICMPV6, payload, icmpv6_type=kind, icmpv6_code=0)
    return packet.but(eth_src=sender_mac, eth_dst=eth_dst, ttl=255)


def question_in(packet):
    """The operation, sender's MAC, sender and target of ARP or discovery; None for all else."""
    if packet["arp_op"]:
        return packet["arp_op"], packet["arp_sha"], packet["arp_spa"], packet["arp_tpa"]
    if packet["icmpv6_type"] not in (SOLICITATION, ADVERTISEMENT):
        return None
    payload = packet["payload"]
    about = socket.inet_ntop(socket.AF_INET6, payload[4:20])
    mac = payload[22:28].hex(":") or packet["eth_src"]
    if packet["icmpv6_type"] == SOLICITATION:
        return ARP_REQUEST, mac, packet.src, about
    return ARP_REPLY, mac, about, packet.dst


def icmp(src, dst, kind=ECHO_REQUEST, payload=bytes(4)):
    """The payload begins with the echo's identifier and sequence number."""
    if ":" in src:
        return _ip(src, dst, ICMPV6, payload, icmpv6_type=_IN_ICMPV6[kind], icmpv6_code=0)
    return _ip(src, dst, ICMP, payload, icmpv4_type=kind, icmpv4_code=0)


def udp(src, dst, src_port, dst_port, payload=b""):
    return _ip(src, dst, UDP, payload, udp_src=src_port, udp_dst=dst_port)


def tcp(src, dst, src_port, dst_port, flags=SYN, payload=b"", seq=0, ack=0):
    ports = {"tcp_src": src_port, "tcp_dst": dst_port}
    return _ip(src, dst, TCP, payload, tcp_flags=flags, tcp_seq=seq, tcp_ack=ack, **ports)


def fragment(src, dst, protocol=200):
    """From the middle of a datagram, by default of a protocol that no host answers."""
    return _ip(src, dst, protocol, bytes(1200), fragment=0x2000 + 1200 // 8)


def error_about(packet, sender, code=3):
    """An ICMP "unreachable". Code 3 is for a closed port, and 4 for a packet that is too big."""
    error = icmp(sender, packet.src, ERRORS[0], quoting(packet))
    if ":" not in sender:
        return error.but(icmpv4_code=code)
    return error.but(icmpv6_type=2) if code == 4 else error.but(icmpv6_code=4)


def quoting(packet):
    return bytes(4) + _encode_ip(packet)


def quoted(error):
    packet = Packet(eth_type=error["eth_type"])
    (_decode_ipv4 if error["eth_type"] == IPV4 else _decode_ipv6)(packet, error["payload"][4:])
    return packet


def _ip(src, dst, protocol, payload, **fields):
    eth_type = IPV6 if ":" in src else IPV4
    packet = Packet(
        fields, eth_type=eth_type, ip_proto=protocol, ip_dscp=0, ttl=64, payload=payload
    )
    return packet.between(src, dst)


def _packed(address):
    return socket.inet_pton(socket.AF_INET6 if ":" in address else socket.AF_INET, address)


def reply_to(packet):
    """An IP packet with its addresses and ports swapped. Only an echo keeps its DSCP."""
    reply = packet.between(packet.dst, packet.src)
    reply.update(eth_src=packet["eth_dst"], eth_dst=packet["eth_src"], ttl=64)
    if packet["ip_proto"] == ICMP:
        return reply.but(icmpv4_type=ECHO_REPLY)
    if packet["ip_proto"] == ICMPV6:
        return reply.but(icmpv6_type=_IN_ICMPV6[ECHO_REPLY])
    if packet["ip_proto"] == UDP:
        return reply.but(udp_src=packet["udp_dst"], udp_dst=packet["udp_src"], ip_dscp=0)
    return reply.but(tcp_src=packet["tcp_dst"], tcp_dst=packet["tcp_src"], ip_dscp=0)


def size(packet):
    """Bytes on the wire. A packet with a `size` of its own stands for a burst of that many."""
    headers = _HEADER_BYTES.get(packet.get("ip_proto") or packet.get("eth_type"), 14)
    headers += 20 * ("ipv6_src" in packet)
    return packet.get("size") or headers + len(packet.get("payload", b""))


def encode(packet):
    if packet["eth_type"] is None:
        return packet["payload"]
    if "arp_op" in packet:
        body = _encode_arp(packet)
    elif "ip_proto" in packet:
        body = _encode_ip(packet)
    else:
        body = packet["payload"]
    tag = struct.pack("!HH", VLAN, packet.vlan) if packet["vlan_vid"] else b""
    macs = _mac(packet["eth_dst"]) + _mac(packet["eth_src"])
    return macs + tag + packet["eth_type"].to_bytes(2) + body


def _mac(text):
    return bytes.fromhex(text.replace(":", ""))


def _encode_arp(packet):
    return _ARP.pack(
        _ARP_OF_IPV4,
        packet["arp_op"],
        _mac(packet["arp_sha"]),
        socket.inet_aton(packet["arp_spa"]),
        _mac(packet["arp_tha"]),
        socket.inet_aton(packet["arp_tpa"]),
    )


def _encode_ip(packet):
    src, dst = _packed(packet.src), _packed(packet.dst)
    body = _encode_transport(packet, src + dst)
    if packet["eth_type"] == IPV6:
        first = 6 << 28 | packet["ip_dscp"] << 22
        return _IPV6.pack(first, len(body), packet["ip_proto"], packet["ttl"], src, dst) + body
    length, fragment = _IPV4.size + len(body), packet["fragment"] or 0
    tos, protocol = packet["ip_dscp"] << 2, packet["ip_proto"]
    header = _IPV4.pack(0x45, tos, length, 0, fragment, packet["ttl"], protocol, 0, src, dst)
    return _with_checksum(header, 10) + body


def _encode_transport(packet, addresses):
    payload = packet["payload"]
    if packet["icmpv4_type"] is not None:
        header = bytes((packet["icmpv4_type"], packet["icmpv4_code"], 0, 0))
        return _with_checksum(header + payload, 2)
    if packet["icmpv6_type"] is not None:
        message = bytes((packet["icmpv6_type"], packet["icmpv6_code"], 0, 0)) + payload
        return _with_checksum(message, 2, addresses + struct.pack("!HH", ICMPV6, len(message)))
    if packet["udp_src"] is not None:
        header = _UDP.pack(packet["udp_src"], packet["udp_dst"], _UDP.size + len(payload), 0)
        return header + payload
    if packet["tcp_src"] is not None:
        numbers = [packet[name] for name in ("tcp_src", "tcp_dst", "tcp_seq", "tcp_ack")]
        segment = _TCP.pack(*numbers, 0x50, packet["tcp_flags"], 0xFFFF, 0, 0) + payload
        return _with_checksum(segment, 16, addresses + struct.pack("!HH", TCP, len(segment)))
    return payload


def _with_checksum(data, offset, pseudo_header=b""):
    # Adding 16-bit words with an end-around carry is taking the remainder by 0xFFFF.
    total = int.from_bytes(pseudo_header + data + bytes(len(data) % 2)) % 0xFFFF
    return data[:offset] + (-total % 0xFFFF).to_bytes(2) + data[offset + 2 :]


def decode(frame):
    """Read as many fields as are whole. What is left stays in the payload."""
    if len(frame) < 14:
        return Packet(payload=frame)
    kind, body = frame[12] << 8 | frame[13], frame[14:]
    packet = Packet(eth_dst=frame[:6].hex(":"), eth_src=frame[6:12].hex(":"), eth_type=kind)
    if kind == VLAN and len(body) >= 4:
        kind, vlan, body = int.from_bytes(body[2:4]), int.from_bytes(body[:2]) % TAGGED, body[4:]
        packet.update(eth_type=kind, vlan_vid=TAGGED | vlan)
    if kind == ARP and len(body) >= _ARP.size and body.startswith(_ARP_OF_IPV4):
        _decode_arp(packet, body)
    elif kind == IPV4 and _is_whole_ipv4(body):
        _decode_ipv4(packet, body)
    elif kind == IPV6 and len(body) >= _IPV6.size and body[0] >> 4 == 6:
        _decode_ipv6(packet, body)
    else:
        packet["payload"] = body
    return packet


def _decode_arp(packet, body):
    _, op, sender_mac, sender, target_mac, target = _ARP.unpack_from(body)
    packet.update(
        arp_op=op,
        arp_sha=sender_mac.hex(":"),
        arp_spa=socket.inet_ntoa(sender),
        arp_tha=target_mac.hex(":"),
        arp_tpa=socket.inet_ntoa(target),
    )


def _is_whole_ipv4(body):
    return body[:1] == b"\x45" and _IPV4.size <= int.from_bytes(body[2:4]) <= len(body)


def _decode_ipv4(packet, body):
    _, tos, length, _, fragment, ttl, protocol, _, src, dst = _IPV4.unpack_from(body)
    rest = body[_IPV4.size : length]
    packet.update(
        ipv4_src=socket.inet_ntoa(src),
        ipv4_dst=socket.inet_ntoa(dst),
        ip_proto=protocol,
        ip_dscp=tos >> 2,
        ttl=ttl,
        payload=rest,
    )
    if fragment:
        packet["fragment"] = fragment
    if not fragment & _FRAGMENT_OFFSET:
        _decode_transport(packet, protocol, rest)


def _decode_ipv6(packet, body):
    """It knows no extension header."""
    first, length, protocol, ttl, *ends = _IPV6.unpack_from(body)
    src, dst = (socket.inet_ntop(socket.AF_INET6, each) for each in ends)
    rest = body[_IPV6.size : _IPV6.size + length]
    packet.update(ipv6_src=src, ipv6_dst=dst, ip_proto=protocol, ip_dscp=first >> 22 & 63)
    packet.update(ttl=ttl, payload=rest)
    _decode_transport(packet, protocol, rest)


def _decode_transport(packet, protocol, rest):
    if protocol == ICMPV6 and len(rest) >= 4:
        packet.update(icmpv6_type=rest[0], icmpv6_code=rest[1], payload=rest[4:])
    elif protocol == ICMP and len(rest) >= 4:
        packet.update(icmpv4_type=rest[0], icmpv4_code=rest[1], payload=rest[4:])
    elif protocol == UDP and len(rest) >= _UDP.size:
        src_port, dst_port, _, _ = _UDP.unpack_from(rest)
        packet.update(udp_src=src_port, udp_dst=dst_port, payload=rest[_UDP.size :])
    elif protocol == TCP and len(rest) >= _TCP.size:
        src_port, dst_port, seq, ack, offset, flags, *_ = _TCP.unpack_from(rest)
        packet.update(tcp_src=src_port, tcp_dst=dst_port, tcp_seq=seq, tcp_ack=ack)
        packet.update(tcp_flags=flags, payload=rest[(offset >> 4) * 4 :])
