"""Our ARP requests and neighbour solicitations, and in whose name they are put.

A request from 0.0.0.0 would make a host that is booting give its address up (RFC 5227). So we ask
from an address of our own: the gateway's, a target's service's, or else a link-local one. But a
host that filters by reverse path ignores a request from an address to which it has no route. So
until a host has answered us, it is also asked in the name of another host, as if by that one.
IPv6 needs none of this, since every host answers a link-local address.
"""

from functools import lru_cache

from controller.model.network import CONTROLLER_MAC, Host, Port
from controller.openflow.messages import Outgoing, PacketOut
from controller.openflow.rules import Action
from controller.packets import arp_frame
from controller.packets.ethernet import BROADCAST, NO_MAC
from controller.packets.ip import ARP_REQUEST, Arp


@lru_cache(maxsize=1024)
def who_has(address: str, own: str, mac: str, vlan: int, to: str = BROADCAST) -> bytes:
    """The frame itself is from us, or a bridge on the way would learn the asker's place wrong."""
    return arp_frame(Arp(CONTROLLER_MAC, to, ARP_REQUEST, mac, own, NO_MAC, address, vlan))


def in_name_of(asker: Host, address: str, to: str = BROADCAST) -> bytes:
    return who_has(address, asker.address, asker.mac, asker.vlan, to)


def send_to(port: Port, out: Outgoing, *frames: bytes) -> None:
    out += [(port.switch, PacketOut(each, (Action("output", port.number),))) for each in frames]
