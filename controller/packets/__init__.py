"""Frames in and out: their constants, and the code that reads and writes their headers.

`parse` reads the Ethernet header, and hands the rest to the reader that its ethertype names. A
reader returns an immutable header, with addresses as text, or raises `Malformed`. Each protocol
has one file with its constants, its reader and its writers, so another needs a file and a row in
`_READERS`. LLDP has no reader, since a probe is known by its bytes as a whole.
Nothing here knows of switches or of OpenFlow.
"""

from collections.abc import Callable

from controller.packets import ethernet, ipv4

Header = ipv4.Arp | ipv4.Ipv4

#: By ethertype. Each takes the source MAC, the destination MAC and the frame's payload.
_READERS: dict[int, Callable[[str, str, bytes], Header]] = {
    ethernet.ARP: ipv4.read_arp,
    ethernet.IPV4: ipv4.read_ipv4,
}


def parse(frame: bytes) -> Header | None:
    """Read a frame's headers; None for another ethertype. Raises `Malformed` and nothing else."""
    src, dst, ethertype, payload = ethernet.split(frame)
    reader = _READERS.get(ethertype)
    return reader(src, dst, payload) if reader else None
