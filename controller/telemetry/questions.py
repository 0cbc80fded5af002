"""Our ARP requests, and in whose name they are put.

A request from 0.0.0.0 would make a host that is booting give its address up (RFC 5227). So we ask
from an address of our own: a target's service's, or else a link-local one. But a host that filters
by reverse path ignores a request from an address to which it has no route, and we know no subnet.
So until a host has answered us, it is also asked in the name of another host, as if by that one.
"""

from functools import lru_cache

from controller.model.network import CONTROLLER_ADDRESS, CONTROLLER_MAC, SERVICE_MAC, Host, Port
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import Action
from controller.packets.ethernet import BROADCAST, NO_MAC
from controller.packets.ipv4 import ARP_REQUEST, Arp, arp_frame


@lru_cache(maxsize=1024)
def who_has(address: str, own: str = CONTROLLER_ADDRESS) -> bytes:
    mac = CONTROLLER_MAC if own == CONTROLLER_ADDRESS else SERVICE_MAC
    return arp_frame(Arp(CONTROLLER_MAC, BROADCAST, ARP_REQUEST, mac, own, NO_MAC, address))


def in_name_of(asker: Host, address: str, to: str = BROADCAST) -> bytes:
    """The frame itself is from us, or a bridge on the way would learn the asker's place wrong."""
    request = Arp(CONTROLLER_MAC, to, ARP_REQUEST, asker.mac, asker.address, NO_MAC, address)
    return arp_frame(request)


def send_to(port: Port, out: Outgoing, *frames: bytes) -> None:
    out += [(port.switch, PacketOut(each, (Action("output", port.number),))) for each in frames]
