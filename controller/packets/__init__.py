"""Frames in and out: their constants, and the code that reads and writes their headers.

`parse` reads the Ethernet header with any VLAN tag, and hands the rest to the reader that its
ethertype names. A reader returns an immutable header, with addresses as text, or raises
`Malformed`. Both address families have the headers of `ip`, and each a file with the same four
functions. LLDP has no reader, since a probe is known by its bytes as a whole.
Nothing here knows of switches or of OpenFlow.
"""

from collections.abc import Callable

from controller.model.addresses import is_ipv6
from controller.packets import ethernet, ipv4, ipv6
from controller.packets.ip import Arp, Ip

Header = Arp | Ip

#: By ethertype. Each takes the source MAC, the destination MAC and the frame's payload.
_READERS: dict[int, Callable[[str, str, bytes], Header]] = {
    ethernet.ARP: ipv4.read_arp,
    ethernet.IPV4: ipv4.read,
    ethernet.IPV6: ipv6.read,
}


def parse(frame: bytes) -> Header | None:
    """Read a frame's headers; None for another ethertype. Raises `Malformed` and nothing else."""
    vlan, frame = ethernet.without_tag(frame)
    src, dst, ethertype, payload = ethernet.split(frame)
    header = _READERS[ethertype](src, dst, payload) if ethertype in _READERS else None
    return header._replace(vlan=vlan) if header and vlan else header


def arp_frame(arp: Arp) -> bytes:
    return (ipv6 if is_ipv6(arp.target) else ipv4).arp_frame(arp)


def ip_frame(ip: Ip, sequence: int = 0) -> bytes:
    """An ICMP message, or an empty TCP segment. `sequence` stands in for `icmp_rest` too."""
    return (ipv6 if is_ipv6(ip.dst) else ipv4).ip_frame(ip, sequence)


def as_sent(frame: bytes, src: str, vlan: int, has_lower_ttl: bool) -> bytes:
    """An untagged IP frame that `parse` has taken, as it was before its switch changed it."""
    _, dst, ethertype, packet = ethernet.split(frame)
    if has_lower_ttl:
        packet = (ipv6 if ethertype == ethernet.IPV6 else ipv4).with_higher_ttl(packet)
    return ethernet.frame(src, dst, ethertype, packet, vlan)
